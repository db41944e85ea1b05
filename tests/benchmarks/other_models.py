"""The default search on models of other kinds than the paper's, against the known truth and plain sweeps."""

import time

import numpy as np

import libvmp as vmp

QUIET = dict(threads=1, tolerance=1e-6, progress=False)


def worst_match(found, truth):
    """The lowest correlation that a true row has with its best match, up to a sign."""
    found = found[found.std(axis=1) > 1e-9]
    return np.abs(np.corrcoef(truth, found)[: len(truth), len(truth) :]).max(axis=1, initial=0).min()


def topics(random, documents=120, length=40, size=6, vocabulary=90):
    truth = random.dirichlet(np.full(vocabulary, 0.08), size)
    shares = random.dirichlet(np.full(size, 0.2), documents)
    words = np.concatenate([random.choice(vocabulary, length, p=each @ truth) for each in shares])
    g = vmp.Graph()
    document, topic, word = (
        g.plate("document", documents),
        g.plate("topic", size),
        g.plate("word", vocabulary),
    )
    token = g.rows("token", {document: np.arange(len(words)) // length})
    share = vmp.dirichlet(g, "share", [document], topic, concentration=0.2)
    usage = vmp.dirichlet(g, "usage", [topic], word, concentration=0.08)
    z = vmp.categorical(g, "z", [token], probabilities=share)
    vmp.categorical(g, "w", [token], probabilities=usage[z]).observe(words)
    return g, lambda fit: worst_match(fit[usage].mean(), truth) > 0.9


def factor_analysers(random, points=300, size=3, axes=6):
    label = np.arange(points) % size
    centres, loadings = random.normal(0, 1, (size, axes)), random.normal(0, 1, (size, axes))
    values = random.normal(centres[label] + loadings[label] * random.normal(size=(points, 1)), 0.3)
    g = vmp.Graph()
    point, part, axis = g.plate("point", points), g.plate("part", size), g.plate("axis", axes)
    z = vmp.categorical(g, "z", [point], probabilities=vmp.dirichlet(g, "p", [], part, concentration=1))
    centre, loading = (
        vmp.normal(g, name, [part, axis], mean=0, precision=1) for name in ("centre", "loading")
    )
    mean = centre[z] + loading[z] * vmp.normal(g, "score", [point], mean=0, precision=1)
    precision = vmp.gamma(g, "precision", [], shape=1, rate=0.1)
    vmp.normal(g, "x", [point, axis], mean=mean, precision=precision).observe(values)
    return g, lambda fit: worst_match(fit[z].mean().T, np.eye(size)[label].T) > 0.9


def gaussian_tensor(random, shape=(10, 12, 8), size=3, slots=4):
    truth = [random.normal(size=(size, length)) for length in shape]
    values = random.normal(np.einsum("ki,kj,kl->ijl", *truth), 0.5)
    g = vmp.Graph()
    part, axes = g.plate("part", slots), [g.plate(f"axis{i}", length) for i, length in enumerate(shape)]
    a, b, c = (vmp.normal(g, f"factor{i}", [axis, part], mean=0, precision=1) for i, axis in enumerate(axes))
    precision = vmp.gamma(g, "precision", [], shape=1, rate=0.1)
    vmp.normal(g, "y", axes, mean=vmp.sum(part, a * b * c), precision=precision).observe(values)
    return g, lambda fit: worst_match(fit[b].mean().T, truth[1]) > 0.9


def poisson_factorisation(random, rows=30, columns=40, size=5):
    truth = random.gamma(0.4, 2.5, (size, columns))
    counts = random.poisson(random.gamma(0.4, 2.5, (rows, size)) @ truth)
    g = vmp.Graph()
    row, column, part = g.plate("row", rows), g.plate("column", columns), g.plate("part", size)
    w, h = (vmp.gamma(g, name, [on, part], shape=0.4, rate=0.4) for name, on in (("w", row), ("h", column)))
    vmp.poisson(g, "count", [row, column], vmp.sum(part, w * h)).observe(counts)
    return g, lambda fit: worst_match(fit[h].mean().T, truth) > 0.9


def latent_classes(random, people=500, items=25, size=6):
    label = random.choice(size, people, p=random.dirichlet(np.full(size, 8)))
    answers = random.random((people, items)) < random.beta(0.6, 0.6, (size, items))[label]
    g = vmp.Graph()
    person, item, kind = g.plate("person", people), g.plate("item", items), g.plate("kind", size)
    z = vmp.categorical(g, "z", [person], probabilities=vmp.dirichlet(g, "p", [], kind, concentration=1))
    chance = vmp.beta(g, "chance", [kind, item], a=0.6, b=0.6)
    vmp.bernoulli(g, "answer", [person, item], probability=chance[z]).observe(answers)
    return g, lambda fit: worst_match(fit[z].mean().T, np.eye(size)[label].T) > 0.9


MODELS = [topics, factor_analysers, gaussian_tensor, poisson_factorisation, latent_classes]


def other_models(_, seeds=range(101, 111)):
    for model in MODELS:
        right, spent, harm = np.zeros(2, int), np.zeros(2), -np.inf
        for seed in seeds:
            graph, is_right = model(np.random.default_rng(seed))
            elbos = []
            for i, search in enumerate((True, False)):
                began = time.process_time()
                fit = vmp.infer(graph, search=search, **QUIET)
                spent[i] += time.process_time() - began
                right[i] += is_right(fit)
                elbos.append(fit.elbo())
            harm = max(harm, elbos[1] - elbos[0])
        yield (
            model.__name__.replace("_", " ").capitalize(),
            f"{spent[0] / len(seeds):.2f} s, {spent[0] / spent[1]:.1f} plain fits, {harm:+.2f} nats behind",
            f"right in {right[0]} of {len(seeds)}; plain sweeps {right[1]}",
        )
