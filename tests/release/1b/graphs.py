"""Small graphs that between them have every node of release 1.0. Each returns the names to observe."""

import numpy as np

import libvmp as vmp

STICKY = [[9, 1], [1, 9]]


def wave(*shape):
    """Fixed inputs that are not round numbers."""
    return np.sin(1.7 * np.arange(np.prod(shape)) ** 1.1).reshape(shape)


def hierarchical_rates(g, stirling=False):
    unit, repeat = g.plate("unit", 6), g.plate("repeat", 5)
    c = vmp.gamma(g, "c", [], shape=8, rate=2)
    d = vmp.gamma(g, "d", [], shape=4, rate=12)
    rate = vmp.gamma(g, "rate", [unit], shape=c, rate=c * d, stirling=stirling)
    s = vmp.gamma(g, "s", [unit], shape=12, rate=2)
    theta = vmp.gamma(g, "theta", [unit, repeat], shape=s, rate=s, stirling=stirling)
    vmp.poisson(g, "count", [unit, repeat], rate * theta * vmp.data([repeat], 1.5 + wave(5)))
    return ["count"]


def stirling_rates(g):
    return hierarchical_rates(g, stirling=True)


def powers(g):
    row, column = g.plate("row", 30), g.plate("column", 2)
    base = vmp.gamma(g, "base", [], shape=9, rate=2)
    slope = vmp.gamma(g, "slope", [column], shape=11, rate=10)
    step = vmp.gamma(g, "step", [], shape=4, rate=3)
    real = vmp.product(column, slope ** vmp.data([row, column], wave(30, 2)))
    vmp.poisson(g, "count", [row], base * real * step ** vmp.data([row], wave(30) > 0))
    return ["count"]


def gaussian_mixture(g):
    point, cluster = g.plate("point", 24), g.plate("cluster", 3)
    weights = vmp.dirichlet(g, "weights", [], cluster, concentration=4)
    kind = vmp.categorical(g, "kind", [point], probabilities=weights)
    both = vmp.normal_gamma(g, "both", [cluster], mean=0.5, precision_scale=0.02, shape=6, rate=3)
    vmp.normal(g, "y", [point], mean_and_precision=both[kind])
    return ["y"]


def vector_mixture(g):
    point, cluster, axis = g.plate("point", 20), g.plate("cluster", 2), g.plate("axis", 2)
    kind = vmp.categorical(g, "kind", [point], probabilities=[0.4, 0.6], states=cluster)
    centre = vmp.multivariate_normal(g, "centre", [cluster], axis, mean=[0.5, -0.5], precision=0.05)
    spread = vmp.wishart(g, "spread", [cluster], axis, dof=5, inverse_scale=3)
    vmp.multivariate_normal(g, "y", [point], axis, mean=centre[kind], precision=spread[kind])
    return ["y"]


def regression(g):
    group, axis = g.plate("group", 3), g.plate("axis", 3)
    row = g.rows("row", {group: np.arange(21) % 3})
    alpha = vmp.gamma(g, "alpha", [axis], shape=3, rate=2)
    w = vmp.multivariate_normal(g, "w", [], axis, mean=0, precision=alpha)
    offset = vmp.normal(g, "offset", [group], mean=0.3, precision=0.5)
    tau = vmp.gamma(g, "tau", [], shape=6, rate=2)
    weight = vmp.gamma(g, "weight", [row], shape=3, rate=3)
    vmp.normal(g, "y", [row], mean=vmp.dot(w, vmp.data([row], wave(21, 3))) + offset, precision=tau * weight)
    return ["y"]


def factors(g):
    row, column, factor = g.plate("row", 8), g.plate("column", 5), g.plate("factor", 2)
    score = vmp.normal(g, "score", [row, factor], mean=0, precision=0.7)
    loading = vmp.normal(g, "loading", [column, factor], mean=0.2, precision=0.7)
    vmp.normal(g, "y", [row, column], mean=vmp.sum(factor, score * loading), precision=9)
    return ["y"]


def coins(g):
    coin, side = g.plate("coin", 12), g.plate("side", 2)
    share = vmp.beta(g, "share", [], a=3, b=4)
    bent = vmp.bernoulli(g, "bent", [coin], probability=share, states=side)
    p = vmp.beta(g, "p", [side], a=[2, 9], b=[8, 2])
    vmp.binomial(g, "heads", [coin], trials=9, probability=p[bent])
    vmp.bernoulli(g, "toss", [coin], probability=p[bent])
    return ["heads", "toss"]


def hidden_markov(g):
    time, state, word = g.sequences("time", [18, 12]), g.plate("state", 3), g.plate("word", 4)
    start = vmp.dirichlet(g, "start", [], state, concentration=2)
    A = vmp.dirichlet(g, "A", [state], state, concentration=1 + 6 * np.eye(3))
    z = vmp.markov_chain(g, "z", [], time, start=start, transition=A)
    rate = vmp.gamma(g, "rate", [state], shape=[3, 12, 40], rate=3)
    words = vmp.dirichlet(g, "words", [state], word, concentration=0.8)
    vmp.poisson(g, "count", [time], rate[z])
    vmp.categorical(g, "said", [time], probabilities=words[z])
    return ["count", "said"]


def dwell_table(g):
    time, state, length = g.sequences("time", [20, 9]), g.plate("state", 2), g.plate("length", 5)
    dwell = vmp.dirichlet(g, "dwell", [state], length, concentration=[1, 2, 4, 4, 2])
    z = vmp.semi_markov_chain(
        g, "z", [], time, start=[0.4, 0.6], transition=[[0.1, 0.9], [0.8, 0.2]], dwell=dwell, states=state
    )
    level = vmp.normal(g, "level", [state], mean=[-2, 2], precision=2)
    vmp.normal(g, "y", [time], mean=level[z], precision=3)
    return ["y"]


def state_space(g):
    time, axis, channel = g.sequences("time", [9, 6]), g.plate("axis", 2), g.plate("channel", 3)
    dynamics = vmp.multivariate_normal(g, "dynamics", [axis], axis, mean=0.6 * np.eye(2), precision=30)
    noise = vmp.gamma(g, "noise", [axis], shape=8, rate=4)
    x = vmp.gaussian_chain(
        g, "x", [], time, axis, start_mean=0, start_precision=2, dynamics=dynamics, precision=noise
    )
    loading = vmp.multivariate_normal(g, "loading", [channel], axis, mean=0.3, precision=0.8)
    vmp.normal(g, "y", [channel, time], mean=vmp.dot(loading, x), precision=6)
    return ["y"]


def joint_walk(g, factorised=False):
    unit, time = g.plate("unit", 2), g.sequences("time", [8, 5])
    s = vmp.gamma(g, "s", [unit], shape=20, rate=1)
    walk = vmp.running_product(g, "walk", [unit], time, shape=s, rate=s, factorised=factorised)
    vmp.poisson(g, "count", [unit, time], vmp.gamma(g, "base", [unit], shape=12, rate=2) * walk)
    return ["count"]


def factorised_walk(g):
    return joint_walk(g, factorised=True)


def _features(g, switches):
    unit, feature, time = g.plate("unit", 10), g.plate("feature", 2), g.sequences("time", [24, 16])
    gain = vmp.gamma(g, "gain", [unit, feature], shape=1.5, rate=1)
    baseline = vmp.gamma(g, "baseline", [unit], shape=12, rate=3)
    rate = baseline * vmp.product(feature, gain ** switches(feature, time))
    vmp.poisson(g, "count", [unit, time], rate)
    return ["count"]


def markov_features(g):
    def switches(feature, time):
        state = g.plate("state", 2)
        A = vmp.dirichlet(g, "A", [feature, state], state, concentration=np.multiply(STICKY, 3))
        return vmp.markov_chain(g, "z", [feature], time, start=[0.6, 0.4], transition=A)

    return _features(g, switches)


def bernoulli_features(g):
    def switches(feature, time):
        return vmp.bernoulli(g, "z", [feature, time], probability=vmp.beta(g, "p", [feature], a=6, b=9))

    return _features(g, switches)


def gaussian_features(g):
    channel, feature, time = g.plate("channel", 5), g.plate("feature", 2), g.sequences("time", [30])
    z = vmp.markov_chain(g, "z", [feature], time, start=[0.6, 0.4], transition=np.divide(STICKY, 10))
    w = vmp.normal(g, "w", [channel, feature], mean=0, precision=0.3)
    vmp.normal(g, "y", [channel, time], mean=vmp.sum(feature, w * z), precision=5)
    return ["y"]


GRAPHS = [
    hierarchical_rates,
    stirling_rates,
    powers,
    gaussian_mixture,
    vector_mixture,
    regression,
    factors,
    coins,
    hidden_markov,
    dwell_table,
    state_space,
    joint_walk,
    factorised_walk,
    markov_features,
    bernoulli_features,
    gaussian_features,
]
