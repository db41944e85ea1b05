"""Textbook models beside other libraries: the same data, one thread, double precision, after warming up."""

import logging
import warnings

import numpy as np
from timing import each_sweep, ms, seconds, whole

import libvmp as vmp

warnings.simplefilter("ignore")
logging.disable(logging.WARNING)


def our_sweep(graph):
    sweeps = each_sweep(
        lambda progress: vmp.infer(graph, tolerance=0, max_sweeps=30, threads=1, progress=progress)
    )
    return seconds(sweeps)[0]


def per_iteration(fit, iterations):
    """Leaves out what a peer spends on starting."""
    more, one = seconds(whole(lambda: fit(iterations + 1)), whole(lambda: fit(1)))
    return (more - one) / iterations


def bayespy_sweep(selector, *nodes, rounds=5):
    from bayespy.inference import VB

    selector.initialize_from_random()
    engine = VB(*nodes, selector)
    return seconds(whole(lambda: engine.update(repeat=1, verbose=False, tol=0)), rounds=rounds)[0]


def compared(work, ours, **others):
    for name, theirs in others.items():
        yield f"{work}, against {name}", f"{ms(ours)}; theirs {ms(theirs)}", f"{theirs / ours:.1f}x faster"


def mixture(_):
    from bayespy import nodes
    from sklearn.mixture import BayesianGaussianMixture

    random = np.random.default_rng(1)
    points = random.normal(0, 5, (10, 2))[random.integers(10, size=100_000)] + random.normal(
        size=(100_000, 2)
    )
    g = vmp.Graph()
    n, component, axis = g.plate("n", len(points)), g.plate("component", 10), g.plate("axis", 2)
    z = vmp.categorical(g, "z", [n], probabilities=vmp.dirichlet(g, "pi", [], component, concentration=1))
    mean = vmp.multivariate_normal(g, "mean", [component], axis, mean=0, precision=0.01)
    precision = vmp.wishart(g, "precision", [component], axis, dof=3, inverse_scale=1)
    vmp.multivariate_normal(g, "x", [n], axis, mean=mean[z], precision=precision[z]).observe(points)

    def scikit_learn(iterations):
        options = dict(
            tol=0, init_params="random_from_data", weight_concentration_prior_type="dirichlet_distribution"
        )
        BayesianGaussianMixture(n_components=10, max_iter=iterations, random_state=1, **options).fit(points)

    pi = nodes.Dirichlet(np.ones(10))
    selector = nodes.Categorical(pi, plates=(len(points),))
    means, precisions = (
        nodes.Gaussian(np.zeros(2), 0.01 * np.eye(2), plates=(10,)),
        nodes.Wishart(3, np.eye(2), plates=(10,)),
    )
    x = nodes.Mixture(selector, nodes.Gaussian, means, precisions)
    x.observe(points)
    others = {
        "scikit-learn": per_iteration(scikit_learn, 10),
        "BayesPy": bayespy_sweep(selector, x, means, precisions, pi),
    }
    yield from compared("Gaussian mixture", our_sweep(g), **others)


def hmm(_):
    import jax
    from dynamax.hidden_markov_model import PoissonHMM as DynamaxHMM
    from hmmlearn.hmm import PoissonHMM

    random = np.random.default_rng(1)
    counts = random.poisson(np.array([1, 4, 9, 16])[np.repeat(random.integers(4, size=5000), 20)])
    g = vmp.Graph()
    time, state = g.plate("time", len(counts)), g.plate("state", 4)
    start = vmp.dirichlet(g, "start", [], state, concentration=1)
    z = vmp.markov_chain(
        g, "z", [], time, start=start, transition=vmp.dirichlet(g, "A", [state], state, concentration=1)
    )
    vmp.poisson(g, "y", [time], vmp.gamma(g, "rate", [state], shape=1, rate=0.1)[z]).observe(counts)

    def hmmlearn(iterations):
        PoissonHMM(4, n_iter=iterations, tol=-np.inf, implementation="scaling", random_state=1).fit(
            counts[:, None]
        )

    # One compiled step, since `fit_em` would compile anew in every call.
    model = DynamaxHMM(4, 1)
    parameters, properties = model.initialize(jax.random.PRNGKey(1))
    emissions, memory = (
        jax.numpy.asarray(counts[None, :, None], dtype=float),
        model.initialize_m_step_state(parameters, properties),
    )

    @jax.jit
    def step(parameters, emissions):
        statistics, likelihood = jax.vmap(lambda each: model.e_step(parameters, each))(emissions)
        return model.m_step(parameters, properties, statistics, memory)[0], likelihood

    (dynamax,) = seconds(whole(lambda: jax.block_until_ready(step(parameters, emissions))), rounds=10)
    yield from compared("Poisson HMM", our_sweep(g), hmmlearn=per_iteration(hmmlearn, 10), dynamax=dynamax)


def lda(_):
    from bayespy import nodes
    from bayespy.inference.vmp.nodes.categorical import CategoricalMoments
    from bayespy.inference.vmp.nodes.constant import Constant

    random = np.random.default_rng(1)
    documents = np.repeat(np.arange(500), 200)
    topics = np.concatenate(
        [random.choice(10, 200, p=random.dirichlet(np.full(10, 0.5))) for _ in range(500)]
    )
    words = (100 * topics + random.integers(200, size=len(topics))) % 1000
    g = vmp.Graph()
    document, topic, term = g.plate("document", 500), g.plate("topic", 10), g.plate("term", 1000)
    token = g.rows("token", {document: documents})
    z = vmp.categorical(
        g, "z", [token], probabilities=vmp.dirichlet(g, "theta", [document], topic, concentration=0.5)
    )
    phi = vmp.dirichlet(g, "phi", [topic], term, concentration=0.1)
    vmp.categorical(g, "word", [token], probabilities=phi[z]).observe(words)

    theta, by_topic = (
        nodes.Dirichlet(np.full(10, 0.5), plates=(500,)),
        nodes.Dirichlet(np.full(1000, 0.1), plates=(10,)),
    )
    selector = nodes.Categorical(
        nodes.Gate(Constant(CategoricalMoments(500), documents), theta), plates=(len(words),)
    )
    word = nodes.Categorical(nodes.Gate(selector, by_topic))
    word.observe(words)
    yield from compared("LDA", our_sweep(g), BayesPy=bayespy_sweep(selector, word, by_topic, theta, rounds=2))
