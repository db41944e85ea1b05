"""Graph fits and pickles saved by release 1.0. Later releases must run this unchanged."""

import json
import math
import pickle
import runpy
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import libvmp

here = Path(__file__).parent


def check_graph_fit(name, graph, fit, expected):
    assert math.isclose(fit.elbo(), expected["elbo"], rel_tol=1e-8), (name, fit.elbo(), expected["elbo"])
    for variable, quantities in expected["posteriors"].items():
        for quantity, values in quantities.items():
            where = f"{name}: {quantity} of {variable}"
            assert_allclose(fit[variable].get(quantity), values, rtol=1e-6, atol=1e-9, err_msg=where)
    if "strengths" in expected:
        assert_allclose(libvmp.feature_strengths(fit, "z"), expected["strengths"], rtol=1e-6, err_msg=name)
    resumed = libvmp.infer(graph, resume=fit, search=False, max_sweeps=5000, threads=1, progress=False)
    assert resumed.status() == "converged", name
    assert resumed.elbo() > expected["converged_elbo"] - 1e-3, (name, resumed.elbo())


for declare in runpy.run_path(str(here / "graphs.py"))["GRAPHS"]:
    stem = here / "graphs" / declare.__name__
    expected = json.loads(stem.with_suffix(".json").read_text())
    g = libvmp.Graph()
    for variable in declare(g):
        g[variable].observe(np.array(expected["data"][variable]))
    check_graph_fit(stem.name, g, libvmp.load(g, stem.with_suffix(".fit")), expected)
    check_graph_fit(stem.name, g, pickle.loads(stem.with_suffix(".pickle").read_bytes()), expected)

model, recording = pickle.loads((here / "estimator.pickle").read_bytes())
expected = json.loads((here / "estimator.json").read_text())
assert list(model.gains_.index[:2]) == [0.5, 1.5] and model.get_params()["covariates"] == ["speed"]
assert_allclose(model.predict()["mean"], expected["mean"], rtol=1e-9)
assert math.isclose(model.score(recording), expected["score"], rel_tol=1e-8)
assert model.fit(recording).features_.shape[1] >= 2
