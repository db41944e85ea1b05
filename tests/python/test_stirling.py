"""Stirling's rule is a bound only for shapes of 1 and more, which sparse counts would pull it below."""

import numpy as np
import pytest

import libvmp as vmp


@pytest.mark.parametrize("mean", [0.02, 0.25])
def test_stirling_stays_a_bound_on_sparse_counts(mean):
    counts = np.random.default_rng(1).poisson(mean, (5, 300))

    def fitted(stirling):
        g = vmp.Graph()
        unit, time = g.plate("unit", 5), g.plate("time", 300)
        s = vmp.gamma(g, "s", [unit], shape=1, rate=0.01)
        noise = vmp.gamma(g, "noise", [unit, time], shape=s, rate=s, stirling=stirling)
        rate = vmp.gamma(g, "level", [unit], shape=1, rate=1) * noise
        vmp.poisson(g, "count", [unit, time], rate).observe(counts)
        return vmp.infer(g, threads=1, tolerance=1e-8, progress=False)

    rough, exact = fitted(True), fitted(False)
    assert rough["s"].mean().min() >= 1 - 1e-9
    assert rough.elbo() <= exact.elbo() < 0
