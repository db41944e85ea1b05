"""Written against release 1.1, with fits that it saved. Later releases must run this unchanged."""

import json
import math
import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import libvmp as vmp

here = Path(__file__).parent
held_out = pd.read_csv(here / "held_out.csv")


def check_saved_model(name, model):
    expected = json.loads((here / f"fits/{name}.json").read_text())
    assert model.elbo_ == expected["elbo"], name
    assert_allclose(
        model.findings_["p_value"].astype(float), np.array(expected["p_value"], float), err_msg=name
    )
    for column, values in expected["units"].items():
        assert_allclose(model.units_[column], values, rtol=1e-4, err_msg=f"{name}: {column}")
    assert_allclose(model.predict()["mean"], expected["mean"], rtol=1e-6, err_msg=name)
    score = model.score(held_out, measure="poisson_bits_per_spike")
    assert math.isclose(score, expected["score"], rel_tol=1e-3), name


def check_saved_graph(declare):
    stem = here / "graphs" / declare.__name__
    expected = json.loads(stem.with_suffix(".json").read_text())
    g = vmp.Graph()
    for variable in declare(g):
        g[variable].observe(np.array(expected["data"][variable]))
    fit = vmp.load(g, stem.with_suffix(".fit"))
    assert math.isclose(fit.elbo(), expected["elbo"], rel_tol=1e-8), stem.name
    assert fit.elbo_is_estimate() == (stem.name == "minibatched")
    assert vmp.calibrated_variables(fit) == expected["calibrated"], stem.name
    for variable, quantities in expected["posteriors"].items():
        for quantity, values in quantities.items():
            where = f"{stem.name}: {quantity} of {variable}"
            assert_allclose(fit[variable].get(quantity), values, rtol=1e-6, atol=1e-9, err_msg=where)
    assert vmp.infer(g, resume=fit, search=False, max_sweeps=5000, progress=False).status() == "converged"


class OneProcess:
    rank, size = 0, 1

    def Allreduce(self, own, sums):
        sums[:] = own


def use_the_estimator():
    model = vmp.NeuronsEye(3, noise="independent+shared", checks=True, private=False, calibration=True)
    model.set_params(covariates=["laser"]).fit([here / "counts.csv"], peers=OneProcess())
    assert model.findings_["confirmed"].sum() == 2
    assert list(model.transform(held_out, per_trial=True).index.names) == ["stimulus", "trial", "time"]


def spiking(counts):
    g = vmp.Graph()
    trial, unit, time = g.plate("trial", len(counts)), g.plate("unit", 10), g.sequences("time", [10, 10, 10])
    feature = g.plate("feature", 3)
    baseline = vmp.gamma(g, "baseline", [unit], shape=2, rate=2)
    gain = vmp.gamma(g, "gain", [unit, feature], shape=2, rate=2)
    z = vmp.factorial_hmm(g, "z", feature, time, start=[0.5, 0.5], transition=[[0.8, 0.2], [0.2, 0.8]])
    rate = baseline * vmp.product(feature, gain**z)
    vmp.poisson(g, "count", [trial, unit, time], rate).observe(counts)
    return g, trial, unit, rate


def use_a_graph():
    counts = pd.read_csv(here / "counts.csv")["count"].to_numpy().reshape(10, 12, 30).swapaxes(0, 1)
    g, trial, unit, rate = spiking(counts)
    found = vmp.find_features(g, "z", trial, bin_width=0.05, progress=False)
    assert found.features["confirmed"].sum() >= 2
    wider = vmp.calibrate(found.fit, ["baseline", "gain"], each=unit)
    assert np.all(wider["baseline"].variance() > found.fit["baseline"].variance())
    assert vmp.covariance(wider, ["baseline", "gain"], each=unit).shape == (10, 4, 4)
    rates = vmp.FormulaPosterior(wider, rate)
    assert np.all(rates.quantile(0.025) < rates.mean())
    learned = [found.fit[name] for name in ("baseline", "gain", "z")]
    assert vmp.held_out_score(spiking(counts[:2])[0], learned).log_likelihood < 0
    assert (
        vmp.infer(g, hold=learned[:2], progress=False)["gain"].mean().tolist() == learned[1].mean().tolist()
    )


def shard_a_plate():
    g = vmp.Graph()
    rate = vmp.gamma(g, "rate", [], shape=2, rate=1)
    vmp.poisson(g, "count", [g.shard("row", 3, OneProcess(), positions=[2, 0, 1])], rate).observe([2, 5, 3])
    assert_allclose(vmp.restore_portable(g, vmp.portable_snapshot(vmp.infer(g)))[rate].mean(), 3)


saved = sorted(here.glob("fits/*.h5"))
assert len(saved) == 6
for path in saved:
    check_saved_model(path.stem, vmp.NeuronsEye.load(path))
check_saved_model("default", pickle.loads((here / "estimator.pickle").read_bytes()))
for declare in runpy.run_path(str(here / "graphs.py"))["GRAPHS"]:
    check_saved_graph(declare)
use_the_estimator()
use_a_graph()
shard_a_plate()
