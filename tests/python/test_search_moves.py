"""What every search promises, and the regimes that each need one of its moves."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import libvmp as vmp

QUIET = dict(threads=1, tolerance=1e-6, progress=False)


@pytest.fixture
def benchmark_module(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[1] / "benchmarks")
    return importlib.import_module


def found_features(random, on, units, spread, repeats, slots):
    log_rate = (on.T - on.mean(axis=1)) @ random.normal(0, spread, (len(on), units))
    counts = random.poisson(2 * np.exp(log_rate), (repeats, *log_rate.shape))
    model = vmp.NeuronsEye(slots, threads=1, progress=False, checks=False, calibration=False).fit(counts)
    return model.features_.to_numpy().T


@pytest.mark.parametrize("name", ["topics", "factor_analysers", "gaussian_tensor", "latent_classes"])
def test_a_search_ends_no_lower_than_plain_sweeps(benchmark_module, name):
    for seed in (1, 2):
        graph, _ = getattr(benchmark_module("other_models"), name)(np.random.default_rng(seed))
        plain = vmp.infer(graph, seed=seed, search=False, **QUIET)
        assert vmp.infer(graph, seed=seed, **QUIET).elbo() > plain.elbo() - 0.01


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_feature_search_ends_no_lower_but_for_the_features_held_off(benchmark_module, seed):
    graph = benchmark_module("searches").Regime(seed).graph()
    fit = vmp.infer(graph, **QUIET)
    held_off = np.count_nonzero(vmp.feature_strengths(fit, "z") == 0)
    assert fit.elbo() > vmp.infer(graph, search=False, **QUIET).elbo() - 2 * held_off - 0.01


def test_a_search_with_nothing_to_gain_makes_few_sweeps():
    values = np.random.default_rng(1).normal(8 * (np.arange(120_000) % 3))
    g = vmp.Graph()
    point, component = g.plate("point", len(values)), g.plate("component", 3)
    z = vmp.categorical(g, "z", [point], probabilities=vmp.dirichlet(g, "w", [], component, concentration=1))
    mean = vmp.normal(g, "mean", [component], mean=0, precision=1e-3)
    vmp.normal(g, "x", [point], mean=mean[z], precision=1).observe(values)
    assert vmp.infer(g, **QUIET).sweeps() < 3 * vmp.infer(g, search=False, **QUIET).sweeps() + 20


def test_many_features_in_few_bins_are_found(benchmark_module):
    random = np.random.default_rng(1)
    on = np.cumsum(random.random((14, 400)) < 0.12, axis=1) % 2
    found = found_features(random, on, units=50, spread=0.4, repeats=5, slots=16)
    assert len(found) == len(on)
    assert benchmark_module("other_models").worst_match(found, on) > 0.95


@pytest.mark.parametrize("seed", range(1, 4))
def test_rare_features_are_each_found(benchmark_module, seed):
    random = np.random.default_rng(seed)
    on = (random.permutation(200).repeat(2) // 4 == np.arange(4)[:, None]) * 1.0
    found = found_features(random, on, units=30, spread=0.6, repeats=5, slots=8)
    assert len(found) == len(on)
    assert benchmark_module("other_models").worst_match(found, on) > 0.9


@pytest.mark.parametrize("seed", [5, 18, 24])
def test_a_random_walk_of_noise_does_not_keep_features_wrong(benchmark_module, seed):
    searches = benchmark_module("searches")
    assert searches.Regime(seed, "autocorrelated").nats_behind() < searches.SLACK


def test_a_dead_term_of_a_sum_is_revived(benchmark_module):
    graph, is_right = benchmark_module("other_models").gaussian_tensor(np.random.default_rng(1), slots=3)
    alive = np.random.default_rng(2).normal(size=(12, 3)) * [1, 1, 0]
    start = {
        name: {"mean": alive[:size], "precision": 100} for name, size in [("factor0", 10), ("factor1", 12)]
    }
    stuck = vmp.infer(graph, start=start, **QUIET)
    assert not is_right(stuck)
    interrupted = vmp.infer(graph, resume=stuck, **QUIET | {"progress": lambda now: False})
    assert is_right(vmp.infer(graph, resume=interrupted, **QUIET))
