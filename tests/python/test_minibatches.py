"""Stochastic updates, against fits of all the data at once."""

import pickle

import numpy as np
import pytest

import libvmp as vmp

STICKY = [[0.9, 0.1], [0.1, 0.9]]


def mixture(g, part, random):
    kind = g.plate("kind", 3)
    z = vmp.categorical(g, "z", [part], probabilities=vmp.dirichlet(g, "share", [], kind, concentration=1))
    mean, precision = (
        vmp.normal(g, "q", [kind], mean=0, precision=0.01),
        vmp.gamma(g, "tau", [], shape=1, rate=1),
    )
    x = random.normal(random.choice([-6, 2, 9], part.size))
    vmp.normal(g, "x", [part], mean=mean[z], precision=precision).observe(
        np.where(random.random(part.size) < 0.1, np.nan, x)
    )


def topics(g, part, random):
    document = random.integers(part.size, size=15 * part.size)  # In no order, and of any lengths.
    token, topic, term = g.rows("token", {part: document}), g.plate("topic", 2), g.plate("term", 6)
    z = vmp.categorical(
        g, "z", [token], probabilities=vmp.dirichlet(g, "theta", [part], topic, concentration=0.3)
    )
    chosen = random.random(token.size) < random.beta(0.3, 0.3, part.size)[document]
    words = 3 * chosen + random.choice(3, token.size, p=[0.5, 0.3, 0.2])
    vmp.categorical(
        g, "word", [token], probabilities=vmp.dirichlet(g, "q", [topic], term, concentration=1)[z]
    ).observe(words)


def switching(g, part, random):
    time = g.sequences("time", random.integers(0, 16, part.size), each=part)
    return time, np.cumsum(random.random(time.size) < 0.1) % 2


def sequences(g, part, random):
    (time, truth), state = switching(g, part, random), g.plate("state", 2)
    z = vmp.markov_chain(
        g,
        "z",
        [],
        time,
        start=[0.5, 0.5],
        transition=vmp.dirichlet(g, "A", [state], state, concentration=1),
        states=state,
    )
    vmp.poisson(g, "count", [time], vmp.gamma(g, "q", [state], shape=1, rate=0.1)[z]).observe(
        random.poisson(2 + 8 * truth)
    )


def additive_features(g, part, random):
    (time, truth), channel, feature = switching(g, part, random), g.plate("channel", 4), g.plate("feature", 1)
    z = vmp.factorial_hmm(g, "z", feature, time, start=[0.5, 0.5], transition=STICKY)
    mean = vmp.sum(feature, vmp.normal(g, "q", [channel, feature], mean=0, precision=0.1) * z)
    vmp.normal(g, "y", [time, channel], mean=mean, precision=1).observe(
        random.normal(np.outer(truth, [1, 2, 3, 4]))
    )


def shared_features(g, part, random):
    time, unit, feature = g.plate("time", 20), g.plate("unit", 3), g.plate("feature", 1)
    z = vmp.factorial_hmm(g, "z", feature, time, start=[1, 0], transition=STICKY)
    gain, s = vmp.gamma(g, "q", [unit, feature], shape=2, rate=1), vmp.gamma(g, "s", [], shape=10, rate=1)
    rate = vmp.gamma(g, "baseline", [unit], shape=1, rate=1) * vmp.product(feature, gain**z)
    counts = random.poisson(
        2 * np.c_[[2, 3, 0.5]] ** (np.arange(20) >= 10) * random.gamma(10, 0.1, (part.size, 1, 1))
    )
    vmp.poisson(
        g, "count", [part, unit, time], rate * vmp.gamma(g, "noise", [part], shape=s, rate=s)
    ).observe(counts)


def regression(g, part, random):
    x, trials = random.normal(size=(part.size, 2)), random.integers(10, 40, part.size)
    w = vmp.multivariate_normal(g, "q", [], g.plate("input", 2), mean=0, precision=0.01)
    probability = vmp.logistic(vmp.dot(w, vmp.data([part], x)))
    hits = random.binomial(trials, 1 / (1 + np.exp(-x @ [1.5, -0.7])))
    vmp.binomial(g, "hits", [part], trials=vmp.data([part], trials), probability=probability).observe(hits)


def random_effects(g, part, random):
    visit = g.plate("visit", 5)
    effect = vmp.normal(g, "effect", [part], mean=0, precision=4)
    rate = vmp.exp(vmp.normal(g, "q", [visit], mean=0, precision=1e-4) + effect)
    counts = random.poisson(np.exp(random.normal(0, 0.5, (part.size, 1)) + np.linspace(0.8, 1.6, 5)))
    vmp.poisson(g, "count", [part, visit], rate).observe(counts)


def walks(g, part, random):
    time, one = g.plate("time", 6), g.plate("one", 1)
    x = vmp.gaussian_chain(
        g, "x", [part], time, one, start_mean=0, start_precision=4, dynamics=[[0.5]], precision=4
    )
    mean = vmp.normal(g, "q", [], mean=0, precision=0.01) + vmp.dot(x, [1.0])
    vmp.normal(g, "y", [part, time], mean=mean, precision=1).observe(random.normal(3, 1.2, (part.size, 6)))
    drift = vmp.running_product(g, "drift", [part], time, shape=50, rate=50)
    vmp.poisson(g, "count", [part, time], vmp.gamma(g, "b", [], shape=1, rate=1) * drift).observe(
        random.poisson(3, (part.size, 6))
    )


def declared(model, parts=600):
    g = vmp.Graph()
    part = g.plate("part", parts)
    model(g, part, np.random.default_rng(1))
    return g, part


@pytest.mark.parametrize(
    "model",
    [mixture, topics, sequences, additive_features, shared_features, regression, random_effects, walks],
)
def test_minibatches_reach_the_fit_of_all_data(model):
    g, part = declared(model)
    whole = vmp.infer(g, tolerance=1e-7, threads=1)
    fit = vmp.infer(g, minibatches=vmp.Minibatches(part, size=60, passes=4), threads=1)
    assert np.sort(fit["q"].mean(), None) == pytest.approx(
        np.sort(whole["q"].mean(), None), rel=0.05, abs=0.01
    )
    if model is not topics:
        assert fit["q"].variance().sum() == pytest.approx(whole["q"].variance().sum(), rel=0.1)
    assert fit.elbo() == pytest.approx(whole.elbo(), rel=0.01)
    assert sum(fit.elbo_terms().values()) == pytest.approx(fit.elbo())
    assert pickle.loads(pickle.dumps(fit)).elbo_terms() == fit.elbo_terms()
    polished = vmp.infer(g, resume=fit, tolerance=1e-7, threads=1)
    assert not polished.elbo_is_estimate()
    assert polished.elbo() == pytest.approx(whole.elbo(), rel=1e-4)


def test_topics_of_many_rare_words_are_found_from_a_small_first_minibatch():
    random = np.random.default_rng(2)
    truth = random.dirichlet([0.1] * 1000, 4)
    document = np.repeat(np.arange(1500), 40)
    words = np.concatenate([random.choice(1000, 40, p=truth[k]) for k in random.integers(4, size=1500)])
    g = vmp.Graph()
    part, topic = g.plate("part", 1500), g.plate("topic", 4)
    token = g.rows("token", {part: document})
    z = vmp.categorical(
        g, "z", [token], probabilities=vmp.dirichlet(g, "theta", [part], topic, concentration=0.1)
    )
    q = vmp.dirichlet(g, "q", [topic], g.plate("term", 1000), concentration=0.05)
    vmp.categorical(g, "word", [token], probabilities=q[z]).observe(words)
    found = vmp.infer(g, minibatches=vmp.Minibatches(part, size=50), threads=1)["q"].mean()
    assert np.abs(truth[:, None] - found).sum(2).min(1).max() < 0.3


def test_minibatches_keep_their_digits_far_from_zero():
    g = vmp.Graph()
    part, x = g.plate("part", 200), np.random.default_rng(3).normal(1e9, 1, 200)
    q = vmp.normal_gamma(g, "q", [], mean=1e9, precision_scale=1, shape=1, rate=1)
    vmp.normal(g, "x", [part], mean_and_precision=q).observe(x)
    fit = vmp.infer(g, minibatches=vmp.Minibatches(part, size=20, forgetting=1))
    assert fit["q"].get("rate") == pytest.approx(vmp.infer(g)["q"].get("rate"), rel=1e-9)


def test_the_elbo_is_labelled_and_local_variables_are_explained():
    g, part = declared(mixture)
    fit = vmp.infer(g, minibatches=vmp.Minibatches(part, size=30))
    assert fit.elbo_is_estimate()
    assert "20 minibatches, estimated ELBO" in repr(fit)
    for ask in (lambda: fit["z"], lambda: vmp.predict(fit, "x")):
        with pytest.raises(vmp.ModelError, match="keeps nothing for each 'part'"):
            ask()
    with pytest.raises(vmp.InputError, match="needs a fit of all data"):
        vmp.feature_strengths(fit, "z")
    assert vmp.infer(g, hold=[fit[name] for name in ("share", "q", "tau")])["z"].mean().shape == (600, 3)


def test_a_fit_by_minibatches_stops_resumes_holds_and_ignores_threads():
    g, part = declared(topics, 1500)
    minibatches = vmp.Minibatches(part, size=500)
    one, two = (vmp.infer(g, minibatches=minibatches, threads=threads) for threads in (1, 2))
    assert (one["q"].mean() == two["q"].mean()).all()
    for sweeps in (1, one.sweeps() - 1):
        stopped = vmp.infer(g, minibatches=minibatches, progress=lambda now, last=sweeps: now.sweeps < last)
        assert (stopped.status(), stopped.sweeps()) == ("interrupted", sweeps)
    assert len(vmp.infer(g, minibatches=minibatches, resume=stopped).elbo_trace()) == 15 + 3
    assert (vmp.infer(g, minibatches=minibatches, hold=[one["q"]])["q"].mean() == one["q"].mean()).all()
    with pytest.raises(vmp.InputError, match="another graph"):
        vmp.infer(declared(topics)[0], resume=one)


@pytest.mark.parametrize(
    "model, plate, words",
    [
        (sequences, "time", "this chain runs along it"),
        (shared_features, "feature", "all of its elements at once"),
        (mixture, "kind", "all of its elements at once"),
        (random_effects, "other", "no observation lies on it"),
    ],
)
def test_parts_that_are_not_independent_are_refused(model, plate, words):
    g, _ = declared(model, 20)
    g.plate("other", 3)
    with pytest.raises(vmp.ModelError, match=words):
        vmp.infer(g, minibatches=vmp.Minibatches(vmp.Plate(g, plate)))


@pytest.mark.parametrize("setting", [{"size": 0}, {"size": 2.5}, {"passes": np.nan}, {"forgetting": 0.2}])
def test_bad_settings_are_refused(setting):
    g, part = declared(mixture, 20)
    with pytest.raises(vmp.InputError, match=next(iter(setting))):
        vmp.infer(g, minibatches=vmp.Minibatches(part, **setting))
