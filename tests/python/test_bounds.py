"""The ELBO is a bound, and a calibration is right, however large or wide the argument of a link is."""

import math

import numpy as np
import pytest

import libvmp as vmp

pytestmark = pytest.mark.filterwarnings("error")

erfc = np.vectorize(math.erfc)


def softmax_bound(means, variances, counts):
    exponents = means + variances / 2
    return counts @ (means - np.logaddexp.reduce(exponents))


@pytest.mark.parametrize("seed", range(6))
def test_a_softmax_does_not_change_when_every_logit_is_shifted(seed):
    random = np.random.default_rng(seed)
    outcomes, precision = random.integers(3, size=30), 10 ** random.uniform(-3, 1)

    def fitted(shift):
        g = vmp.Graph()
        row, kind = g.plate("row", 30), g.plate("kind", 3)
        w = vmp.normal(g, "w", [kind], mean=shift, precision=precision)
        vmp.categorical(g, "y", [row], probabilities=vmp.softmax(kind, w)).observe(outcomes)
        return vmp.infer(g, threads=1)

    fit = fitted((-1) ** seed * 10 ** random.uniform(2, 3.5))
    assert fit.elbo() == pytest.approx(fitted(0).elbo(), abs=1e-4)
    right = softmax_bound(fit["w"].mean(), fit["w"].variance(), np.bincount(outcomes))
    assert fit.elbo_terms()["y"] == pytest.approx(right, abs=1e-5)


@pytest.mark.parametrize("mean, variance", [(0, 1), (0, 1e3), (0, 1e6), (90, 30), (160, 1), (1e4, 1)])
def test_a_softmax_of_switched_logits_is_its_closed_form(mean, variance):
    g = vmp.Graph()
    row, kind = g.plate("row", 4), g.plate("kind", 2)
    w = vmp.normal(g, "w", [kind], mean=0, precision=1)
    z = vmp.bernoulli(g, "z", [row], probability=0.5)
    vmp.categorical(g, "y", [row], probabilities=vmp.softmax(kind, w * z)).observe([0, 0, 0, 1])
    means = np.array([mean, mean - 1.0])
    start = {w: {"mean": means, "precision": 1 / variance}, z: {"probability": 1}}
    right = softmax_bound(means, variance, np.array([3, 1]))
    assert vmp.infer(g, max_sweeps=0, start=start).elbo_terms()["y"] == pytest.approx(right)
    off = start | {z: {"probability": 0}}
    assert vmp.infer(g, max_sweeps=0, start=off).elbo_terms()["y"] == pytest.approx(4 * math.log(0.5))


@pytest.mark.parametrize("seed", range(6))
def test_the_term_of_counts_under_a_vague_product_of_normals_is_its_closed_form(seed):
    random = np.random.default_rng(seed)
    counts, precision = random.poisson(10 ** random.uniform(0, 2.5, 8)), 10 ** random.uniform(-4, -1)
    g = vmp.Graph()
    row = g.plate("row", 8)
    w = vmp.normal(g, "w", [], mean=0.2, precision=precision)
    x = vmp.normal(g, "x", [row], mean=0.2, precision=precision)
    vmp.poisson(g, "y", [row], vmp.exp(w * x)).observe(counts)
    fit = vmp.infer(g, seed=seed, threads=1, tolerance=0, max_sweeps=40)

    (a, va), (b, vb) = ((fit[each].mean(), fit[each].variance()) for each in (w, x))
    rest = 1 - va * vb
    rates = np.exp((a * b + (a * a * vb + b * b * va) / 2) / rest) / np.sqrt(rest)
    right = np.sum(counts * a * b - rates) - sum(math.lgamma(count + 1) for count in counts)
    assert fit.elbo_terms()["y"] == pytest.approx(right, rel=1e-6)
    assert np.diff(fit.elbo_trace()).min() > -1e-7


LOG_LINKS = {
    "logistic": lambda x: -np.logaddexp(0, -x),
    "probit": lambda x: np.where(
        x > -30,
        np.log(erfc(-np.maximum(x, -30) / math.sqrt(2)) / 2),
        -x * x / 2 - np.log(np.maximum(-x, 30) * math.sqrt(2 * math.pi)) - 1 / np.maximum(x * x, 900),
    ),
}


@pytest.mark.parametrize("link", LOG_LINKS)
@pytest.mark.parametrize("seed", range(5))
def test_the_quadrature_of_a_binary_link_matches_a_fine_grid_at_any_width(link, seed):
    random = np.random.default_rng(seed)
    deviation = 10 ** random.uniform(0, 3.3)
    mean = random.uniform(-1, 4) * deviation
    g = vmp.Graph()
    x = vmp.normal(g, "x", [], mean=0, precision=1)
    vmp.bernoulli(g, "y", [], probability=getattr(vmp, link)(x)).observe(1)
    fit = vmp.infer(g, max_sweeps=0, start={x: {"mean": mean, "precision": deviation**-2}})
    u = np.linspace(-9, 9, 100_001)
    right = np.average(LOG_LINKS[link](mean + deviation * u), weights=np.exp(-u * u / 2))
    assert fit.elbo_terms()["y"] == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize("link", LOG_LINKS)
@pytest.mark.parametrize("deviation", [100, 1000, 10_000])
def test_separated_data_are_calibrated_to_about_the_half_of_the_prior_that_they_leave(link, deviation):
    g = vmp.Graph()
    odds = vmp.normal(g, "odds", [], mean=0, precision=deviation**-2.0)
    vmp.bernoulli(g, "hit", [g.plate("trial", 20)], probability=getattr(vmp, link)(odds)).observe(np.ones(20))
    calibrated = vmp.calibrate(vmp.infer(g, threads=1), threads=1)
    half_normal = math.sqrt(1 - 2 / math.pi)
    assert calibrated[odds].variance() ** 0.5 / deviation == pytest.approx(half_normal, rel=0.25)


@pytest.mark.parametrize("factorised", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_calibration_beside_a_running_product_matches_refits_under_a_tilted_prior(factorised, seed):
    random = np.random.default_rng(seed)
    counts, pace = random.poisson(10 ** random.uniform(0, 1.5), 12), 10 ** random.uniform(0.7, 2)

    def fitted(rate):
        g = vmp.Graph()
        time = g.plate("time", 12)
        walk = vmp.running_product(g, "walk", [], time, shape=pace, rate=pace, factorised=factorised)
        vmp.poisson(g, "y", [time], vmp.gamma(g, "base", [], shape=2, rate=rate) * walk).observe(counts)
        return vmp.infer(g, threads=1, tolerance=0, max_sweeps=3000)

    # Lowering the prior's rate by e tilts the log density by e times the variable.
    response = (fitted(0.199)["base"].mean() - fitted(0.201)["base"].mean()) / 0.002
    assert vmp.calibrate(fitted(0.2), threads=1)["base"].variance() == pytest.approx(response, rel=0.01)


def test_a_calibration_at_a_saddle_says_so():
    g = vmp.Graph()
    row, kind = g.plate("row", 10), g.plate("kind", 2)
    z = vmp.categorical(g, "z", [], probabilities=[0.5, 0.5], states=kind)
    mean = vmp.normal(g, "mean", [kind], mean=0, precision=1)
    vmp.normal(g, "y", [row], mean=mean[z], precision=1).observe(np.full(10, 6))
    fit = vmp.infer(g, threads=1, order=[mean, z])
    assert fit[z].mean() == pytest.approx([0.5, 0.5])
    with pytest.raises(vmp.InferenceError, match="'mean'.*not at an optimum"):
        vmp.calibrate(fit, threads=1)


def test_a_count_can_be_drawn_at_a_rate_that_no_integer_holds():
    g = vmp.Graph()
    vmp.poisson(g, "y", [g.plate("row", 2000)], 1e20)
    errors = (vmp.sample(g, seed=1)["y"] - 1e20) / 1e10
    assert (errors.mean(), errors.std()) == pytest.approx((0, 1), abs=0.1)
