"""Shifting or rescaling the data, with the priors, shifts or rescales the posterior."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import libvmp as vmp

MOVES = [(shift, 1) for shift in (1e3, -1e6, 1.7e9, 1e12)] + [(0, 1e-6), (0, 1e6), (-1e9, 1e-6), (1e9, 1e6)]


class Units:
    """Declares a model in which a value y has become (y + shift) * scale, and notes how to convert back."""

    def __init__(self, shift, scale):
        self.shift, self.scale = shift, scale
        self.graph, self.random = vmp.Graph(), np.random.default_rng(7)
        self.values = 0  # How many are observed.
        self.reports = []

    def place(self, y):
        return (np.asarray(y) + self.shift) * self.scale

    def observe(self, variable, y):
        y = np.round(y * 1024) / 1024  # So that a shift loses nothing.
        variable.observe(self.place(y))
        self.values += np.isfinite(y).sum()

    def report(self, variable, quantity, power, shifted=0):
        """The quantity is in the data's units to this power, and has `shifted` times their shift."""
        self.reports.append((variable, quantity, power, shifted))

    def normal(self, name, plates, shifted=1):
        mean = shifted * self.shift * self.scale
        variable = vmp.normal(self.graph, name, plates, mean=mean, precision=0.02 / self.scale**2)
        self.report(variable, "mean", 1, shifted)
        self.report(variable, "variance", 2)
        return variable

    def vector(self, name, plates, axis, shifted=1):
        mean, precision = np.multiply(shifted, self.shift * self.scale), 0.02 / self.scale**2
        variable = vmp.multivariate_normal(self.graph, name, plates, axis, mean=mean, precision=precision)
        self.report(variable, "mean", 1, shifted)
        self.report(variable, "covariance", 2)
        return variable

    def precision(self, name, plates):
        variable = vmp.gamma(self.graph, name, plates, shape=2, rate=1.5 * self.scale**2)
        self.report(variable, "rate", 2)
        return variable

    def states(self, name, plates, states):
        shares = vmp.dirichlet(self.graph, name + " shares", [], states, concentration=3)
        return vmp.categorical(self.graph, name, plates, probabilities=shares)

    def posterior(self, fit):
        """In the original units."""
        return [
            fit[variable].get(quantity) / self.scale**power - np.multiply(shifted, self.shift)
            for variable, quantity, power, shifted in self.reports
        ]

    def elbo(self, fit):
        return fit.elbo() + self.values * np.log(self.scale)


def hierarchy(u):
    g = u.graph
    row, group = g.plate("row", 12), g.plate("group", 5)
    mean = vmp.normal(g, "mean", [group], mean=u.normal("top", []), precision=u.precision("between", []))
    u.report(mean, "mean", 1, 1)
    y = u.random.normal(u.random.normal(0, 2, 5), 0.7, (12, 5))
    y[3, 1] = np.nan
    u.observe(vmp.normal(g, "y", [row, group], mean=mean, precision=u.precision("within", [group])), y)


def known_mean(u):
    y = vmp.normal(
        u.graph, "y", [u.graph.plate("row", 30)], mean=u.place(0.5), precision=u.precision("t", [])
    )
    u.observe(y, u.random.normal(size=30))


def regression(u):
    g = u.graph
    row, column = g.plate("row", 40), g.plate("column", 3)
    x = u.random.normal(size=(40, 3))
    mean = u.normal("a", []) + vmp.sum(column, u.normal("b", [column], 0) * vmp.data([row, column], x))
    y = vmp.normal(g, "y", [row], mean=mean, precision=u.precision("noise", []))
    u.observe(y, u.random.normal(1 + x @ [2, -1, 0.3]))


def vector_regression(u):
    g = u.graph
    row, output, column = g.plate("row", 40), g.plate("output", 2), g.plate("column", 3)
    x = np.c_[np.ones(40), u.random.normal(size=(40, 2))]
    for name, plates in ("shared", []), ("own", [output]):
        mean = vmp.dot(vmp.data([row], x), u.vector(name, plates, column, [1, 0, 0]))
        y = vmp.normal(g, "y " + name, [output, row], mean=mean, precision=u.precision(name + " noise", []))
        u.observe(y, u.random.normal(x @ [1, 2, -1], 0.5, (2, 40)))


def mixture(u):
    g = u.graph
    row, part = g.plate("row", 60), g.plate("part", 2)
    z = u.states("z", [row], part)
    mean, precision = u.normal("mean", [part]), u.precision("noise", [part])
    y = vmp.normal(g, "y", [row], mean=mean[z], precision=precision[z])
    u.observe(y, u.random.normal(np.repeat([-3, 2], [20, 40])))


def normal_gamma_mixture(u):
    g = u.graph
    row, part = g.plate("row", 60), g.plate("part", 2)
    pair = vmp.normal_gamma(
        g, "pair", [part], mean=u.place(0), precision_scale=0.05, shape=2, rate=u.scale**2
    )
    u.report(pair, "mean", 1, 1)
    u.report(pair, "rate", 2)
    y = vmp.normal(g, "y", [row], mean_and_precision=pair[u.states("z", [row], part)])
    u.observe(y, u.random.normal(np.repeat([-3, 2], [20, 40])))


def vector_mixture(u):
    g = u.graph
    row, part, axis = g.plate("row", 60), g.plate("part", 2), g.plate("axis", 2)
    z = u.states("z", [row], part)
    precision = vmp.wishart(g, "precision", [part], axis, dof=3, inverse_scale=2 * u.scale**2)
    u.report(precision, "inverse_scale", 2)
    mean = u.vector("mean", [part], axis)[z] + np.array([0.5, -2]) * u.scale
    y = vmp.multivariate_normal(g, "y", [row], axis, mean=mean, precision=precision[z])
    u.observe(y, u.random.normal(np.repeat([[-3, 1], [2, 4]], [20, 40], axis=0)))


def second_selector(u):
    g = u.graph
    row, kind, part = g.plate("row", 60), g.plate("kind", 2), g.plate("part", 2)
    mean = vmp.Expr(np.array([0, 0.5]) * u.scale)[u.states("k", [row], kind)]
    levels = vmp.normal(g, "levels", [part], mean=u.place([-2, 1]), precision=1 / u.scale**2)
    u.report(levels, "mean", 1, 1)
    mean = mean + levels[u.states("z", [row], part)]
    y = vmp.normal(g, "y", [row], mean=mean, precision=u.precision("noise", []))
    u.observe(y, u.random.normal(np.repeat([-3, 2], [20, 40])))


def trend(u, switching=False):
    """A level and its slope, with a forecast."""
    g = u.graph
    time, axis = g.sequences("time", [25, 15]), g.plate("axis", 2)
    noise = u.precision("steps", [axis])
    if switching:
        noise = noise * vmp.data([time], np.tile([0.5, 3], 20))
    x = vmp.gaussian_chain(
        g,
        "x",
        [],
        time,
        axis,
        start_mean=[u.place(0), 0],
        start_precision=0.1 / u.scale**2,
        dynamics=[[1, 1], [0, 0.9]],
        precision=noise,
    )
    u.report(x, "mean", 1, [1, 0])
    u.report(x, "covariance", 2)
    u.report(x, "lag_covariance", 2)
    y = u.random.normal(np.cumsum(u.random.normal(0.3, 1, 40)))
    y[[5, 38, 39]] = np.nan
    u.observe(vmp.normal(g, "y", [time], mean=vmp.dot([1, 0], x), precision=u.precision("noise", [])), y)


def driven_trend(u):
    trend(u, switching=True)


def features(u):
    g = u.graph
    time, channel, feature = g.plate("time", 80), g.plate("channel", 6), g.plate("feature", 1)
    z = vmp.factorial_hmm(g, "z", feature, time, start=[0.99, 0.01], transition=[[0.95, 0.05], [0.1, 0.9]])
    mean = u.normal("base", [channel]) + vmp.sum(feature, u.normal("weight", [channel, feature], 0) * z)
    y = vmp.normal(g, "y", [time, channel], mean=mean, precision=u.precision("noise", [channel]))
    u.observe(y, u.random.normal(np.outer(np.arange(80) % 30 > 20, u.random.normal(0, 3, 6))))


def factors(u):
    g = u.graph
    row, channel = g.plate("row", 30), g.plate("channel", 4)
    score = vmp.normal(g, "score", [row], mean=0, precision=1)
    loading = vmp.normal(g, "loading", [channel], mean=u.scale, precision=1 / u.scale**2)
    u.report(score, "variance", 0)
    mean = u.normal("base", [channel]) + loading * score
    y = vmp.normal(g, "y", [row, channel], mean=mean, precision=u.precision("noise", []))
    u.observe(y, u.random.normal(np.outer(u.random.normal(size=30), [1, 2, 0.5, 1.5]), 0.7))


def heavy_tails(u):
    def student(y, mean):
        return -2.5 * np.log1p(((y - mean) / u.scale) ** 2 / 4) + np.log(3 / 8 / u.scale)

    row, part = u.graph.plate("row", 30), u.graph.plate("part", 2)
    mean = u.normal("mean", [part])[u.states("z", [row], part)]
    u.observe(vmp.likelihood(u.graph, "y", [row], student, mean), u.random.normal(np.repeat([-4, 3], 15)))


MODELS = [
    hierarchy,
    known_mean,
    regression,
    vector_regression,
    mixture,
    normal_gamma_mixture,
    vector_mixture,
    second_selector,
    trend,
    driven_trend,
    features,
    factors,
    heavy_tails,
]


@functools.cache
def fitted(model, shift, scale):
    units = Units(shift, scale)
    model(units)
    return units, vmp.infer(units.graph, threads=1, tolerance=1e-12)


@pytest.mark.parametrize(("shift", "scale"), MOVES)
@pytest.mark.parametrize("model", MODELS)
def test_the_posterior_moves_with_the_data(model, shift, scale):
    (plain, expected), (moved, fit) = fitted(model, 0, 1), fitted(model, shift, scale)
    assert fit.status() == "converged"
    assert moved.elbo(fit) == pytest.approx(plain.elbo(expected), abs=1e-5 + 1e-14 * abs(shift))
    for actual, wanted in zip(moved.posterior(fit), plain.posterior(expected), strict=True):
        # The states of a mixture may have changed places.
        assert_allclose(np.sort(actual, None), np.sort(wanted, None), rtol=1e-3, atol=1e-3)
    assert np.diff(fit.elbo_trace()).min(initial=0) > -1e-5 - 1e-14 * abs(shift)
