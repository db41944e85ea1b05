"""The searches, on models and data unlike the paper's, against the truth or a start at it."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import libvmp as vmp


@pytest.fixture
def searches(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[1] / "benchmarks")
    return importlib.import_module("searches")


def infer(graph, **options):
    return vmp.infer(graph, **{"threads": 1, "tolerance": 1e-6, "progress": False} | options)


def switches(random, features, bins):
    return np.cumsum(random.random((features, bins)) < 0.06, axis=1) % 2


def declare_features(g, slots, time):
    feature, state = g.plate("feature", slots), g.plate("state", 2)
    transition = vmp.dirichlet(g, "A", [feature, state], state, concentration=[[11, 1], [1, 11]])
    return feature, vmp.factorial_hmm(g, "z", feature, time, start=[0.5, 0.5], transition=transition)


def assert_finds(fit, truth):
    found = fit["z"].mean()[vmp.feature_strengths(fit, "z") > 0, :, 1]
    assert len(found) == len(truth)
    assert np.abs(np.corrcoef(found, truth)[: len(found), len(found) :]).max(axis=0).min() > 0.9


@pytest.mark.parametrize(
    "seed, noise, semi_markov",
    [(1, "independent", False), (2, "independent", False), (3, "none", True), (4, "trial", False)],
)
def test_the_search_reaches_a_start_at_the_truth(searches, seed, noise, semi_markov):
    assert searches.Regime(seed, noise, semi_markov).nats_behind() < searches.SLACK


@pytest.mark.parametrize("mean", [10, 100, 1000])
def test_noise_gains_do_not_hide_a_feature_in_large_counts(mean):
    random = np.random.default_rng(mean)
    on = switches(random, 1, 150)
    rate = mean * np.exp(on.T * random.normal(0, 0.6, 12))
    model = vmp.NeuronsEye(2, threads=1, progress=False)
    model.fit(random.poisson(rate * random.gamma(5, 0.2, (4, *rate.shape))))
    assert model.features_.shape[1] == 1
    assert abs(np.corrcoef(model.features_.to_numpy().T, on)[0, 1]) > 0.9


def test_a_start_from_random_states_escapes_a_blend_that_the_patterns_lead_to():
    truth = vmp.simulate(units=30, bins=3000, features=6, covariates=0, seed=16)
    found = vmp.NeuronsEye(10, threads=1, progress=False, checks=False).fit(truth.recording).features_
    assert found.shape[1] == 6
    assert np.abs(np.corrcoef(found.to_numpy().T, truth.features.T)[:6, 6:]).max(axis=0).min() > 0.9


@pytest.mark.parametrize("seed", [3, 4])
def test_strong_features_do_not_stay_in_each_others_place_for_a_few_bins(seed):
    random = np.random.default_rng(seed)
    on = switches(random, 3, 2000)
    rate = 120 * np.exp(on.T @ random.normal(0, 0.6, (3, 6)))
    counts = random.poisson(rate * random.gamma(50, 0.02, (2, *rate.shape)))
    found = vmp.NeuronsEye(4, threads=1, progress=False, checks=False).fit(counts).features_.to_numpy().T
    assert np.abs(np.corrcoef(found, on)[:-3, -3:]).max(axis=0).min() > 0.997


def test_one_bank_of_features_gives_up_what_it_took_of_another():
    random = np.random.default_rng(3)
    locked, by_trial = switches(random, 1, 300), switches(random, 3, 300)
    effects = random.normal(0, 0.6, (2, 20, 1))
    g = vmp.Graph()
    trial, unit, time = g.plate("trial", 3), g.plate("unit", 20), g.plate("time", 300)
    feature, z = declare_features(g, 3, time)
    mood, state = g.plate("mood", 2), g.plate("mood_state", 2)
    transition = vmp.dirichlet(g, "B", [mood, state], state, concentration=[[11, 1], [1, 11]])
    w = vmp.markov_chain(g, "w", [mood, trial], time, start=[0.5, 0.5], transition=transition)
    rate = vmp.gamma(g, "level", [unit], shape=1, rate=1)
    for name, plate, on in (("gain", feature, z), ("mood_gain", mood, w)):
        rate *= vmp.product(plate, vmp.gamma(g, name, [unit, plate], shape=3, rate=3) ** on)
    counts = random.poisson(2 * np.exp(effects[0] * locked + effects[1] * by_trial[:, None]))
    vmp.poisson(g, "count", [trial, unit, time], rate).observe(counts)
    fit = infer(g)
    assert_finds(fit, locked)
    assert np.count_nonzero(vmp.feature_strengths(fit, "w")) == 1


@pytest.mark.parametrize("likelihood", ["normal", "gamma"])
def test_features_are_found_through_other_likelihoods(likelihood):
    random = np.random.default_rng(5)
    on = switches(random, 2, 200)
    signal = random.normal(size=(15, 2)) @ on
    g = vmp.Graph()
    unit, time = g.plate("unit", 15), g.plate("time", 200)
    feature, z = declare_features(g, 3, time)
    if likelihood == "normal":
        weight = vmp.normal(g, "weight", [unit, feature], mean=0, precision=1)
        mean = vmp.normal(g, "level", [unit], mean=0, precision=1) + vmp.sum(feature, weight * z)
        vmp.normal(g, "y", [unit, time], mean=mean, precision=1).observe(random.normal(signal))
    else:
        gain = vmp.gamma(g, "gain", [unit, feature], shape=1, rate=1)
        rate = vmp.gamma(g, "level", [unit], shape=1, rate=1) * vmp.product(feature, gain**z)
        vmp.gamma(g, "y", [unit, time], shape=3, rate=rate).observe(random.gamma(3, np.exp(signal)))
    assert_finds(infer(g), on)


def test_features_seen_only_by_the_second_of_two_poisson_factors_are_found():
    random = np.random.default_rng(6)
    on = switches(random, 2, 200)
    g = vmp.Graph()
    time = g.plate("time", 200)
    feature, z = declare_features(g, 3, time)
    for area, spread in (("deaf", 0), ("tuned", 0.8)):
        unit = g.plate(area, 15)
        gain = vmp.gamma(g, f"{area}_gain", [unit, feature], shape=3, rate=3)
        rate = vmp.gamma(g, f"{area}_level", [unit], shape=1, rate=0.3) * vmp.product(feature, gain**z)
        counts = random.poisson(3 * np.exp(random.normal(0, spread, (15, 2)) @ on))
        vmp.poisson(g, f"{area}_count", [unit, time], rate).observe(counts)
    assert_finds(infer(g), on)


def test_many_separate_clusters_are_each_found():
    label = np.arange(400) % 16
    points = np.random.default_rng(7).normal(10 * np.stack([label % 4, label // 4], axis=1))
    g = vmp.Graph()
    point, component, axis = g.plate("point", 400), g.plate("component", 16), g.plate("axis", 2)
    z = vmp.categorical(g, "z", [point], probabilities=vmp.dirichlet(g, "w", [], component, concentration=1))
    mean = vmp.multivariate_normal(g, "mean", [component], axis, mean=[15, 15], precision=1e-3)
    precision = vmp.wishart(g, "precision", [component], axis, dof=3, inverse_scale=3)
    vmp.multivariate_normal(g, "x", [point], axis, mean=mean[z], precision=precision[z]).observe(points)
    found = infer(g)[z].mean().argmax(axis=1)
    assert len(set(zip(label, found, strict=True))) == len(set(found)) == 16


@pytest.mark.parametrize("seed", range(1, 6))
@pytest.mark.parametrize("levels", [(2, 8), (8, 2)])
def test_states_end_under_their_own_priors(levels, seed):
    values = np.random.default_rng(8).normal(np.where(np.arange(120) % 30 < 6, 2, 8))
    g = vmp.Graph()
    state, time = g.plate("state", 2), g.plate("time", 120)
    transition = vmp.dirichlet(g, "A", [state], state, concentration=1)
    z = vmp.markov_chain(g, "z", [], time, start=[0.5, 0.5], transition=transition)
    level = vmp.normal(g, "level", [state], mean=levels, precision=1)
    vmp.normal(g, "y", [time], mean=level[z], precision=1).observe(values)
    assert infer(g, seed=seed)[level].mean() == pytest.approx(levels, abs=0.6)


def test_states_that_start_identical_are_parted():
    g = vmp.Graph()
    state, time = g.plate("state", 2), g.plate("time", 80)
    z = vmp.markov_chain(
        g, "z", [], time, start=[0.5, 0.5], transition=[[0.9, 0.1], [0.1, 0.9]], states=state
    )
    rate = vmp.gamma(g, "rate", [state], shape=1, rate=0.1)
    vmp.poisson(g, "y", [time], rate[z]).observe(np.repeat([1, 15], 40))
    fit = infer(g, start={rate: {"shape": 1, "rate": 0.1}})
    assert np.sort(fit[rate].mean()) == pytest.approx([41 / 40.1, 601 / 40.1], rel=1e-3)


def test_a_tight_cluster_is_found_inside_a_broad_one():
    random = np.random.default_rng(9)
    values = np.r_[random.normal(0.7, 0.03, 100), random.normal(size=1200)]
    g = vmp.Graph()
    point, component = g.plate("point", len(values)), g.plate("component", 2)
    z = vmp.categorical(g, "z", [point], probabilities=vmp.dirichlet(g, "w", [], component, concentration=1))
    mean = vmp.normal(g, "mean", [component], mean=0, precision=0.1)
    precision = vmp.gamma(g, "precision", [component], shape=1, rate=0.01)
    vmp.normal(g, "x", [point], mean=mean[z], precision=precision[z]).observe(values)
    fit = infer(g)
    assert fit[mean].mean()[fit[precision].mean().argmax()] == pytest.approx(0.7, abs=0.03)
    assert fit[precision].mean().max() > 300
