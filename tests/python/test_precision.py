"""Arithmetic where doubles cancel, against closed forms in exact fractions."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import libvmp as vmp

exactly = np.vectorize(Fraction, otypes=[object])


def infer(graph, **options):
    return vmp.infer(graph, **{"threads": 1, **options})


def invert(matrix):
    """The inverse of a positive definite matrix of fractions, and its determinant."""
    size, determinant = len(matrix), Fraction(1)
    rows = np.c_[matrix, exactly(np.eye(size))]
    for i in range(size):
        determinant *= rows[i, i]
        rows[i] /= rows[i, i]
        others = np.arange(size) != i
        rows[others] -= np.outer(rows[others, i], rows[i])
    return rows[:, size:], determinant


def linear_model(x, y, prior, noise=None):
    g = vmp.Graph()
    row, column = g.plate("row", len(y)), g.plate("column", x.shape[1])
    w = vmp.multivariate_normal(g, "w", [], column, mean=0, precision=prior)
    noise = noise or vmp.gamma(g, "noise", [], shape=1e-3, rate=1e-6)
    vmp.normal(g, "y", [row], mean=vmp.dot(vmp.data([row], x), w), precision=noise).observe(y)
    return g


def check_weights(fit, x, y, prior, noise, tolerance):
    """Returns the log evidence for that noise."""
    x, y, noise = exactly(x), exactly(y), Fraction(float(noise))
    covariance, determinant = invert(noise * x.T @ x + exactly(prior * np.eye(x.shape[1])))
    mean = covariance @ (noise * x.T @ y)
    assert_allclose(fit["w"].mean(), mean.astype(float), rtol=tolerance)
    assert_allclose(fit["w"].get("covariance"), covariance.astype(float), rtol=tolerance)
    squares = noise * (y @ y - y @ x @ mean)
    logs = len(y) * math.log(noise / 2 / math.pi) + x.shape[1] * math.log(prior) - math.log(determinant)
    return (logs - float(squares)) / 2


@pytest.mark.parametrize("origin", [0, 1e3, 1e6, 1.7e9, 1e12])
def test_a_line_through_clock_times(origin):
    random = np.random.default_rng(1)
    times = random.uniform(-10, 10, 30)
    x, y = np.c_[np.ones(30), origin + times], random.normal(2 + 0.5 * times, 0.7)
    fit = infer(linear_model(x, y, 1e-30, noise=2.0))
    assert fit.elbo() == pytest.approx(check_weights(fit, x, y, 1e-30, 2, 1e-6), abs=1e-5)


@pytest.mark.parametrize("level", [2.5, 250, 2.5e4, 2.5e6])
def test_a_signal_that_is_stuck(level):
    x, y = np.full((50, 2), level), np.full(50, level)
    fit = infer(linear_model(x, y, 0.1), tolerance=1e-12)
    # Only the sum of the weights is known, which takes up one value's worth of the squared errors.
    assert fit["noise"].mean() == pytest.approx((1e-3 + 49 / 2) / 1e-6, rel=1e-5)
    check_weights(fit, x, y, 0.1, fit["noise"].mean(), 1e-5)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("as_vector", [True, False])
def test_a_regression_finds_its_weights_in_any_units(as_vector, seed):
    random = np.random.default_rng(seed)
    x = np.c_[np.ones(60), random.normal(size=(60, 3)) + random.normal(size=(60, 1))]
    y = random.normal(x @ [1, 2, -1, 0.5])
    units = 10 ** random.permutation([-6, 6, *random.uniform(-6, 6, 2)])
    if as_vector:
        g = linear_model(x * units, y, 1e-24)
    else:
        g = vmp.Graph()
        row, column = g.plate("row", 60), g.plate("column", 4)
        w = vmp.normal(g, "w", [column], mean=0, precision=1e-24)
        mean, noise = vmp.sum(column, w * (x * units)), vmp.gamma(g, "noise", [], shape=1e-3, rate=1e-6)
        vmp.normal(g, "y", [row], mean=mean, precision=noise).observe(y)
    assert_allclose(infer(g)["w"].mean() * units, np.linalg.lstsq(x, y, rcond=None)[0], atol=0.01)


def test_a_logistic_regression_on_clock_times():
    random = np.random.default_rng(7)
    times = np.round(random.normal(size=50) * 1024) / 1024
    outcomes = random.logistic(times) > 0

    def slope(origin):
        g = vmp.Graph()
        row, column = g.plate("row", 50), g.plate("column", 2)
        w = vmp.multivariate_normal(g, "w", [], column, mean=0, precision=[1e-26, 0.1])
        odds = vmp.dot(vmp.data([row], np.c_[np.ones(50), origin + times]), w)
        vmp.bernoulli(g, "y", [row], probability=vmp.logistic(odds)).observe(outcomes)
        posterior = infer(g)[w]
        return posterior.mean()[1], posterior.variance()[1]

    assert_allclose(slope(1.7e9), slope(0), rtol=1e-3)


def clock_times(values, prior_mean=0, scale=1e-25):
    g = vmp.Graph()
    pair = vmp.normal_gamma(g, "pair", [], mean=prior_mean, precision_scale=scale, shape=3, rate=2)
    vmp.normal(g, "y", [g.plate("row", len(values))], mean_and_precision=pair).observe(values)
    return g


TIMES = np.random.default_rng(2).normal(1.7e9, 0.8, 40)


def test_a_vague_prior_at_zero():
    y, scale = exactly(TIMES), Fraction(1e-25)
    rate = float(2 + (y @ y - y.sum() ** 2 / (40 + scale)) / 2)
    fit = infer(clock_times(TIMES))
    assert fit["pair"].get("rate") == pytest.approx(rate, rel=1e-10)
    evidence = math.lgamma(23) - math.lgamma(3) + 3 * math.log(2) - 23 * math.log(rate)
    assert fit.elbo() == pytest.approx(evidence + math.log(1e-25 / 40) / 2 - 20 * math.log(2 * math.pi))


def test_a_precise_fit_is_saved_resumed_held_and_started(tmp_path):
    g = clock_times(TIMES)
    fit = infer(g)
    fit.save(tmp_path / "fit")
    parameters = {name: fit["pair"].get(name) for name in ("mean", "precision_scale", "shape", "rate")}
    for again in (
        vmp.load(g, tmp_path / "fit"),
        pickle.loads(pickle.dumps(fit)),
        infer(clock_times(TIMES), resume=fit),
        infer(clock_times(TIMES), hold=[fit["pair"]]),
        infer(g, start={"pair": parameters}, max_sweeps=0),
        infer(g, resume=infer(g, max_sweeps=0)),
    ):
        assert again["pair"].get("rate") == pytest.approx(parameters["rate"], rel=1e-10)
        assert again.elbo() == pytest.approx(fit.elbo())


def test_draws_and_scores_move_with_the_data():
    def outcomes(origin):
        values = np.round(TIMES * 1024) / 1024 - 1.7e9 + origin
        is_held_out = np.arange(40) >= 30
        g = clock_times(np.where(is_held_out, np.nan, values), origin, 0.1)
        fit, held_out = infer(g), np.where(is_held_out, values, np.nan)
        return np.r_[
            vmp.sample(g)["y"] - origin,
            vmp.predict(fit, "y", 50).upper - origin,
            vmp.log_predictive(fit, "y", held_out),
        ]

    assert_allclose(outcomes(1.7e9), outcomes(0), atol=1e-5)


def test_clusters_that_are_far_apart():
    random = np.random.default_rng(3)
    y = random.normal([[0], [1e9], [-3e11]], [[0.5], [1], [2]], (3, 3000))
    g = vmp.Graph()
    row, part = g.plate("row", y.size), g.plate("part", 3)
    z = vmp.categorical(g, "z", [row], probabilities=vmp.dirichlet(g, "shares", [], part, concentration=1))
    pair = vmp.normal_gamma(g, "pair", [part], mean=0, precision_scale=1e-30, shape=1e-3, rate=1e-3)
    vmp.normal(g, "y", [row], mean_and_precision=pair[z]).observe(y.ravel())
    fit = infer(g)
    assert_allclose(np.sort(1 / fit[pair].get("mean_precision")), y.var(axis=1), rtol=1e-4)
    assert_array_equal(infer(g, threads=2).elbo_trace(), fit.elbo_trace())


@pytest.mark.parametrize("size", [1e3, 1e6, 1e9])
def test_features_that_dwarf_the_noise(size):
    random = np.random.default_rng(4)
    on = np.arange(60) % 20 > 12
    y = random.normal(np.outer(on, size * random.normal(size=3)))
    g = vmp.Graph()
    time, channel, feature = g.plate("time", 60), g.plate("channel", 3), g.plate("feature", 1)
    z = vmp.bernoulli(g, "z", [feature, time], probability=0.3)
    z.observe([on])
    w = vmp.normal(g, "w", [channel, feature], mean=0, precision=1e-28)
    noise = vmp.gamma(g, "noise", [channel], shape=1e-9, rate=1e-9)
    vmp.normal(g, "y", [time, channel], mean=vmp.sum(feature, w * z), precision=noise).observe(y)
    squares = (y[~on] ** 2).sum(axis=0) + on.sum() * y[on].var(axis=0)
    assert_allclose(infer(g, tolerance=1e-12)[noise].mean(), 59 / squares, rtol=1e-5)


def test_a_channel_that_copies_another():
    x = np.random.default_rng(5).normal(0, 1e6, 30)
    y = np.c_[x, x]
    g = vmp.Graph()
    axis = g.plate("axis", 2)
    precision = vmp.wishart(g, "precision", [], axis, dof=3, inverse_scale=1e-6)
    vmp.multivariate_normal(g, "y", [g.plate("row", 30)], axis, mean=0, precision=precision).observe(y)
    inverse, _ = invert(exactly(y).T @ exactly(y) + exactly(1e-6 * np.eye(2)))
    assert_allclose(infer(g)[precision].mean(), 33 * inverse.astype(float), rtol=1e-8)


def test_a_matrix_need_be_symmetric_only_to_rounding():
    def posterior(matrix):
        g = vmp.Graph()
        vmp.wishart(g, "precision", [], g.plate("axis", 4), dof=5, inverse_scale=matrix)
        return infer(g)["precision"].get("inverse_scale")

    root = np.random.default_rng(6).normal(size=(4, 8))
    units = np.outer([1e-6, 1e-6, 1, 1e6], [1e-6, 1e-6, 1, 1e6])
    nearly = root @ root.T * units * (1 + 1e-7 * np.triu(np.ones((4, 4))))
    assert_allclose(posterior(nearly), (nearly + nearly.T) / 2, rtol=1e-12)
    nearly[0, 1] *= 1.5
    with pytest.raises(vmp.InputError, match=r"\.\.\. \(16 numbers\), but must be symmetric: entry \(0, 1\)"):
        posterior(nearly)
    with pytest.raises(vmp.InputError, match="must be positive definite"):
        posterior(np.diag([1, 2, -1e-9, 3]))
