"""Small graphs with the nodes that release 1.1 added. Each returns the names to observe."""

import numpy as np

import libvmp as vmp

STICKY = [[9, 1], [1, 9]]


def inputs(*shape):
    """Quarters, which every processor computes alike."""
    return (np.arange(np.prod(shape)) * 7 % 11 - 5).reshape(shape) / 4


def two_likelihoods(g):
    unit, time, feature, state = (g.plate(*each) for each in [("unit", 5), ("time", 40), ("k", 2), ("s", 2)])
    transition = vmp.dirichlet(g, "transition", [feature, state], state, concentration=STICKY)
    z = vmp.factorial_hmm(g, "z", feature, time, start=[0.5, 0.5], transition=transition)
    gain = vmp.gamma(g, "gain", [unit, feature], shape=2, rate=2)
    vmp.poisson(g, "count", [unit, time], 6 * vmp.product(feature, gain**z))
    weight = vmp.normal(g, "weight", [unit, feature], mean=0, precision=0.3)
    vmp.normal(g, "field", [unit, time], mean=vmp.sum(feature, weight * z), precision=4)
    return ["count", "field"]


def links(g):
    row, group = g.plate("row", 12), g.plate("group", 3)
    spread = vmp.gamma(g, "spread", [], shape=6, rate=2)
    level = vmp.normal(g, "level", [group], mean=0.5, precision=spread)
    line = level + vmp.normal(g, "slope", [], mean=0, precision=2) * vmp.data([row], inputs(12))
    vmp.poisson(g, "count", [row, group], vmp.exp(line))
    vmp.bernoulli(g, "choice", [row, group], probability=vmp.logistic(line))
    vmp.binomial(g, "hits", [row, group], trials=5, probability=vmp.probit(line))
    return ["count", "choice", "hits"]


def softmax_choice(g):
    row, option = g.plate("row", 20), g.plate("option", 3)
    utility = vmp.normal(g, "utility", [option], mean=0, precision=1)
    vmp.categorical(g, "choice", [row], probabilities=vmp.softmax(option, utility))
    return ["choice"]


def dirichlet_process(g):
    point, cluster = g.plate("point", 24), g.plate("cluster", 4)
    shares = vmp.beta(g, "shares", [cluster], a=1, b=2)
    kind = vmp.categorical(g, "kind", [point], probabilities=vmp.stick_breaking(cluster, shares))
    centre = vmp.normal(g, "centre", [cluster], mean=0, precision=0.02)
    vmp.normal(g, "y", [point], mean=centre[kind], precision=2)
    return ["y"]


def logistic_errors(value, centre):
    return -(value - centre) - 2 * np.logaddexp(0, centre - value)


def own_likelihood(g):
    centre = vmp.normal(g, "centre", [], mean=1, precision=0.5)
    row = g.plate("row", 9)
    vmp.likelihood(g, "y", [row], logistic_errors, centre, draw=lambda at, random: random.logistic(at))
    return ["y"]


def far_from_zero(g):
    centre = vmp.normal(g, "centre", [], mean=1.7e9, precision=0.01)
    spread = vmp.gamma(g, "spread", [], shape=6, rate=3)
    vmp.normal(g, "y", [g.plate("row", 15)], mean=centre, precision=spread)
    return ["y"]


def streamed(g):
    def declare(graph):
        rate = vmp.gamma(graph, "rate", [], shape=2, rate=1)
        return vmp.poisson(graph, "count", [graph.plate("row", 4)], rate)

    declare(earlier := vmp.Graph()).observe([3, 1, 4, 1])
    declare(g)
    g["rate"].set_prior(vmp.infer(earlier, progress=False)["rate"])
    return ["count"]


def minibatched(g):
    point, cluster = g.plate("point", 60), g.plate("cluster", 2)
    kind = vmp.categorical(g, "kind", [point], probabilities=[0.5, 0.5], states=cluster)
    centre = vmp.normal(g, "centre", [cluster], mean=0, precision=0.02)
    vmp.normal(g, "y", [point], mean=centre[kind], precision=2)
    return ["y"]


GRAPHS = [two_likelihoods, links, softmax_choice, dirichlet_process, own_likelihood, far_from_zero]
GRAPHS += [streamed, minibatched]
