"""Factorial models of several likelihoods, with a known feature or only shared fluctuations."""

import numpy as np

import libvmp as vmp

KINDS = ["Poisson", "noisy Poisson", "Normal", "Gamma", "binomial", "function", "Poisson and Normal"]


def _exponential(value, log_mean):
    return -log_mean - value * np.exp(-log_mean)


def own_graph(kind, seed, *, signal=True, shared=0.0, repeats=8, units=12, stimuli=6, bins=10):
    """The graph, its plate of trials, and the true feature and effects.

    `shared` is the size of up and down states, which differ from trial to trial and move all units alike.
    """
    random = np.random.default_rng(seed)
    times = stimuli * bins
    truth = np.repeat(random.permutation(times // 5) % 2, 5)
    effects = signal * random.permutation(np.linspace(-1, 1, units))
    ups = np.repeat(random.integers(0, 2, (repeats, 1, times // 5)) - 0.5, 5, axis=2)
    level = random.normal(0, 0.3, (units, 1)) + np.outer(effects, truth) + shared * ups

    g = vmp.Graph()
    trial, unit, feature = g.plate("trial", repeats), g.plate("unit", units), g.plate("feature", 2)
    time = g.sequences("time", [bins] * stimuli)
    z = vmp.factorial_hmm(g, "z", feature, time, start=[0.5, 0.5], transition=[[0.9, 0.1], [0.1, 0.9]])
    cells = [trial, unit, time]

    def product():
        gain = vmp.gamma(g, "gain", [unit, feature], shape=2, rate=2)
        return vmp.gamma(g, "baseline", [unit], shape=1, rate=1) * vmp.product(feature, gain**z)

    def linear(centre=0):
        w = vmp.normal(g, "w", [unit, feature], mean=0, precision=1)
        return vmp.normal(g, "b", [unit], mean=centre, precision=1) + vmp.sum(feature, w * z)

    if "Poisson" in kind:
        rate = product()
        if "noisy" in kind:
            s = vmp.gamma(g, "s", [unit], shape=1, rate=0.01)
            rate = rate * vmp.gamma(g, "noise", cells, shape=s, rate=s)
        vmp.poisson(g, "count", cells, rate).observe(random.poisson(2 * np.exp(level)))
    if "Normal" in kind:
        precision = vmp.gamma(g, "tau", [unit], shape=1, rate=1)
        vmp.normal(g, "lfp", cells, mean=linear(-70), precision=precision).observe(
            random.normal(level - 70, 0.7)
        )
    if kind == "Gamma":
        vmp.gamma(g, "power", cells, shape=3, rate=3 * product()).observe(random.gamma(3, np.exp(level) / 3))
    if kind == "binomial":
        hits = random.binomial(10, 1 / (1 + np.exp(-level)))
        vmp.binomial(g, "hits", cells, trials=10, probability=vmp.logistic(linear())).observe(hits)
    if kind == "function":
        drive = vmp.normal(g, "drive", cells, mean=linear(), precision=3)
        vmp.likelihood(g, "wait", cells, _exponential, drive).observe(random.exponential(np.exp(1.5 * level)))
    return g, trial, truth, effects
