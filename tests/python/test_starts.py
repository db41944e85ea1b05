"""Vague priors and inputs in any units must reach the optimum that a grid or Newton's method finds."""

import math

import numpy as np
import pytest

import libvmp as vmp

pytestmark = pytest.mark.filterwarnings("error")

erfc = np.vectorize(math.erfc)


def newton(inputs, y, link):
    """The weights of greatest likelihood and their deviations, found on standardised inputs."""
    scales = np.sqrt((inputs**2).mean(0))
    x = inputs / scales
    w = np.linalg.lstsq(x, np.log(y + 0.5) if link == "exp" else y if link == "identity" else 0 * y, None)[0]
    for _ in range(30):
        mean = {"exp": np.exp, "logistic": lambda a: 1 / (1 + np.exp(-a)), "identity": np.asarray}[link](
            x @ w
        )
        slope = {"exp": mean, "logistic": mean * (1 - mean), "identity": np.ones(len(y))}[link]
        covariance = np.linalg.inv(x.T * slope @ x)
        w = w + covariance @ x.T @ (y - mean)
    noise = np.std(y - mean) if link == "identity" else 1
    return w / scales, noise * np.sqrt(np.diag(covariance)) / scales


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("prior", ["vague", "learned", "learned for each"])
@pytest.mark.parametrize("link", ["exp", "logistic", "identity"])
def test_a_regression_in_any_units_reaches_the_weights_of_greatest_likelihood(link, prior, seed):
    random = np.random.default_rng([seed, len(prior), len(link)])
    # One precision for all weights suits only inputs of one scale, and a fixed one only weights within it.
    lowest = -2 if prior == "vague" else -4
    units = 10 ** random.uniform(lowest, 6, 1 if prior == "learned" else 2) * np.ones(2)
    inputs = random.normal(size=(600, 2)) * units
    line = inputs @ (random.choice([-1, 1], 2) / units) + random.normal()
    g = vmp.Graph()
    row, feature = g.plate("row", 600), g.plate("feature", 2)
    precision = 1e-8
    if prior != "vague":
        precision = vmp.gamma(g, "tau", [] if prior == "learned" else [feature], shape=1e-3, rate=1e-3)
    w = vmp.normal(g, "w", [feature], mean=random.choice([0, 0.2]), precision=precision)
    b = vmp.normal(g, "b", [], mean=0, precision=1e-8)
    formula = b + vmp.sum(feature, w * vmp.data([row, feature], inputs))
    if link == "exp":
        y = random.poisson(np.exp(line + random.uniform(0, 8)))
        vmp.poisson(g, "y", [row], vmp.exp(formula)).observe(y)
    elif link == "logistic":
        y = 1.0 * (random.logistic(size=600) < line)
        vmp.bernoulli(g, "y", [row], probability=vmp.logistic(formula)).observe(y)
    else:
        y = random.normal(line)
        noise = vmp.gamma(g, "noise", [], shape=1e-3, rate=1e-3)
        vmp.normal(g, "y", [row], mean=formula, precision=noise).observe(y)
    fit = vmp.infer(g, threads=1)

    right, deviations = newton(np.c_[inputs, np.ones(600)], y, link)
    assert fit.status() == "converged"
    assert np.abs((np.r_[fit[w].mean(), fit[b].mean()] - right) / deviations).max() < 0.5


def grid_posterior(log_likelihood, grid, mean, deviation):
    """The posterior mean and the log evidence."""
    logs = (
        log_likelihood - ((grid - mean) / deviation) ** 2 / 2 - math.log(deviation * math.sqrt(2 * math.pi))
    )
    weights = np.exp(logs - logs.max())
    return weights @ grid / weights.sum(), logs.max() + math.log(weights.sum() * (grid[1] - grid[0]))


@pytest.mark.parametrize("seed", range(8))
def test_a_likelihood_that_levels_off_is_not_left_on_its_plateau(seed):
    random = np.random.default_rng(seed)
    unit, lapse = 10 ** random.uniform(-2, 6), random.uniform(0.02, 0.1)
    mean, deviation = random.choice([0, 0.2]), max(10 ** random.uniform(1, 4), 10 / unit)
    x = random.normal(size=200) * unit

    def log_density(choice, log_odds):
        return np.log(0.5 + (0.5 - lapse) * np.tanh(log_odds / 2) * (2 * choice - 1))

    choices = 1.0 * (random.random(200) < np.exp(log_density(1, random.choice([-0.7, 0.7]) * x / unit)))
    g = vmp.Graph()
    trial = g.plate("trial", 200)
    w = vmp.normal(g, "w", [], mean=mean, precision=deviation**-2)
    vmp.likelihood(g, "choice", [trial], log_density, w * vmp.data([trial], x)).observe(choices)
    fit = vmp.infer(g, threads=1)

    grid = np.linspace(-3, 3, 601) / unit
    right, evidence = grid_posterior(log_density(choices, np.outer(grid, x)).sum(1), grid, mean, deviation)
    assert fit[w].mean() * unit == pytest.approx(right * unit, abs=0.02)
    assert evidence - 0.1 < fit.elbo() < evidence


def censored(centre, prior_precision):
    limit = centre + 0.5

    def log_density(reading, mean):
        with np.errstate(divide="ignore"):
            tail = np.log(erfc((reading - mean) / math.sqrt(2)) / 2)
        return np.where(reading >= limit, tail, -((reading - mean) ** 2 + math.log(2 * math.pi)) / 2)

    readings = np.minimum(np.random.default_rng(1).normal(centre, 1, 40), limit)
    g = vmp.Graph()
    mean = vmp.normal(g, "mean", [], mean=0, precision=prior_precision)
    vmp.likelihood(g, "reading", [g.plate("row", 40)], log_density, mean).observe(readings)
    return g, lambda grid: log_density(readings, grid[:, None]).sum(1)


@pytest.mark.parametrize("centre, precision", [(50, 1e-4), (300, 1e-8), (9000, 1e-8)])
def test_a_log_density_that_underflows_at_the_priors_mean_starts_where_it_does_not(centre, precision):
    g, log_likelihood = censored(centre, precision)
    grid = centre + np.linspace(-1.5, 1.5, 301)
    right, _ = grid_posterior(log_likelihood(grid), grid, 0, precision**-0.5)
    assert vmp.infer(g, threads=1)["mean"].mean() == pytest.approx(right, abs=0.01)


def test_a_log_density_that_is_not_finite_anywhere_near_the_prior_is_reported_with_its_arguments():
    g, _ = censored(500, 1)
    words = r"log density of 'reading' \(test_starts.py:\d+\) is -inf for the value 500.5 .*parent at.*start"
    with pytest.raises(vmp.InferenceError, match=words):
        vmp.infer(g, threads=1)


def test_a_log_density_is_not_called_for_a_missing_value():
    def exponential(y, log_rate):
        assert (y > 0).all()
        return log_rate - y * np.exp(log_rate)

    g = vmp.Graph()
    log_rate = vmp.normal(g, "log_rate", [], mean=0, precision=1e-8)
    vmp.likelihood(g, "y", [g.plate("row", 5)], exponential, log_rate).observe([1, np.nan, 2, 3, 4])
    fit = vmp.infer(g, threads=1)
    assert np.exp(fit[log_rate].mean() + fit[log_rate].variance() / 2) == pytest.approx(0.4, rel=1e-4)


@pytest.mark.parametrize("unit", [1, 1e3, 1e6])
def test_a_vague_gamma_parent_of_a_likelihood_finds_the_scale_of_the_data(unit):
    values = np.random.default_rng(2).normal(0, unit, 50)
    g = vmp.Graph()
    precision = vmp.gamma(g, "precision", [], shape=1e-3, rate=1e-3)

    def normal(y, precision):
        return (np.log(precision / (2 * math.pi)) - precision * y**2) / 2

    vmp.likelihood(g, "y", [g.plate("row", 50)], normal, precision).observe(values)
    fit = vmp.infer(g, threads=1, max_sweeps=20)
    assert fit[precision].mean() == pytest.approx(25.001 / (1e-3 + values @ values / 2), rel=1e-4)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e6])
def test_a_weight_with_an_informative_prior_starts_on_its_side_of_0(unit):
    g = vmp.Graph()
    row = g.plate("row", 2000)
    w = vmp.normal(g, "w", [row], mean=1.3 * unit, precision=(0.7 * unit) ** -2)
    scale = vmp.normal(g, "scale", [], mean=0, precision=1)
    vmp.normal(g, "y", [row], mean=w * scale, precision=1).observe(np.ones(2000))
    start = vmp.infer(g, threads=1, max_sweeps=0)[w].mean() / unit
    assert start.min() > 0
    assert start.mean() == pytest.approx(1.3, abs=0.05)
    assert start.std() > 0.05  # Elements that are alike must still part.


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("level_first", [True, False])
def test_a_start_for_the_features_outlasts_the_first_updates_of_the_others(level_first, seed):
    random = np.random.default_rng(seed)
    truth = np.cumsum(random.random((2, 200)) < 0.1, 1) % 2
    rates = 10 ** random.uniform(0.3, 2) * np.exp(random.normal(0, 0.5, (30, 2)) @ (truth - 0.5))
    g = vmp.Graph()
    unit, time, feature = g.plate("unit", 30), g.plate("time", 200), g.plate("feature", 2)
    precision = 10 ** random.uniform(-8, 0)
    level = vmp.normal(g, "level", [unit], mean=0, precision=precision)
    w = vmp.normal(g, "w", [unit, feature], mean=0, precision=precision)
    z = vmp.factorial_hmm(g, "z", feature, time, start=[0.5, 0.5], transition=[[0.9, 0.1], [0.1, 0.9]])
    effects = vmp.sum(feature, w * z)
    log_rate = level + effects if level_first else effects + level
    vmp.poisson(g, "count", [unit, time], vmp.exp(log_rate)).observe(random.poisson(rates))
    start = {z: {"probabilities": np.eye(2)[truth] * 0.998 + 0.001}}
    fit = vmp.infer(g, start=start, search=False, threads=1, tolerance=1e-6)
    assert np.mean(fit[z].get("mode") == truth) > 0.97


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("is_folded", [False, True])
def test_every_term_of_a_sum_of_vague_gammas_gets_its_share(is_folded, seed):
    random = np.random.default_rng(seed)
    inputs, units = random.uniform(0, 2, (400, 2)), 10 ** random.uniform(-2, 6, 2)
    counts = random.poisson(inputs @ [4, 9])
    g = vmp.Graph()
    row, term = g.plate("row", 400), g.plate("term", 2)
    if is_folded:
        terms = [vmp.gamma(g, "w", [term], shape=1e-3, rate=1e-3)]
        rate = vmp.sum(term, terms[0] * vmp.data([row, term], inputs * units))
    else:
        terms = [vmp.gamma(g, name, [], shape=1e-3, rate=1e-3) for name in "ab"]
        a, b = (each * vmp.data([row], x) for each, x in zip(terms, (inputs * units).T, strict=True))
        rate = a + b
    vmp.poisson(g, "y", [row], rate).observe(counts)
    fit = vmp.infer(g, threads=1)

    right = np.ones(2)
    for _ in range(500):  # Expectation maximisation.
        right *= counts / (inputs @ right) @ inputs / inputs.sum(0)
    assert np.hstack([fit[each].mean() for each in terms]) * units == pytest.approx(right, rel=0.01)


def test_a_vague_concentration_is_no_term_of_a_sum_and_starts_at_its_prior():
    g = vmp.Graph()
    row, state = g.plate("row", 6), g.plate("state", 2)
    c = vmp.gamma(g, "c", [], shape=0.1, rate=2)
    p = vmp.dirichlet(g, "p", [], state, concentration=c)
    vmp.categorical(g, "y", [row], probabilities=p).observe([0, 1, 1, 0, 1, 1])
    assert vmp.infer(g, max_sweeps=0)[c].mean() == pytest.approx(0.05, rel=1e-3)
