"""Calibration through Python and the command."""

import json
import pickle
import subprocess

import numpy as np
import pandas as pd
import pytest

import libvmp as vmp


def test_a_regression_gets_the_covariance_of_least_squares():
    x = np.linspace(40, 50, 25)
    g = vmp.Graph()
    row = g.plate("row", len(x))
    a, b = (vmp.normal(g, name, [], mean=0, precision=1e-12) for name in "ab")
    line = a + b * vmp.data([row], x)
    vmp.normal(g, "y", [row], mean=line, precision=3).observe(np.sin(x))
    design = np.column_stack([np.ones_like(x), x])
    exact = np.linalg.inv(3 * design.T @ design)

    plain = vmp.infer(g)
    fit = pickle.loads(pickle.dumps(vmp.calibrate(plain)))
    assert vmp.calibrated_variables(fit) == ["a", "b"]
    np.testing.assert_allclose(vmp.covariance(fit, [a, "b"]), exact, rtol=1e-6)
    np.testing.assert_allclose(
        vmp.covariance(vmp.calibrate(plain), line), design @ exact @ design.T, atol=1e-6
    )
    assert vmp.with_covariance(plain, [a, b], [], exact)[b].variance() == pytest.approx(exact[1, 1])
    with pytest.raises(vmp.InputError, match="'a' is not calibrated"):
        vmp.covariance(vmp.calibrate(plain, b), [a, b])


@pytest.mark.parametrize("correlation", [0, 0.995])
def test_covariates_get_the_intervals_of_a_poisson_regression(correlation):
    random = np.random.default_rng(4)
    bins, units = 2000, 6
    x = random.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], bins)
    x = (x - x.mean(0)) / x.std(0)
    counts = random.poisson(3 * np.exp(x @ random.normal(0, 0.2, (2, units))))
    table = {
        "unit": np.tile(np.arange(units), bins),
        "time": np.repeat(np.arange(bins), units),
        "count": counts.ravel(),
        "p": np.repeat(x[:, 0], units),
        "q": np.repeat(x[:, 1], units),
    }
    model = vmp.NeuronsEye(0, noise="none", covariates=["p", "q"]).fit(pd.DataFrame(table))
    rates = model.predict()
    design = np.column_stack([np.ones(bins), x])
    for unit, row in enumerate(model.units_.itertuples()):
        rate = rates.iloc[unit::units]
        information = design.T @ (rate["mean"].to_numpy()[:, None] * design) + np.diag([0, 10, 10])
        exact = np.linalg.inv(information)
        width = np.log(row.covariate_q_upper / row.covariate_q_lower)
        assert width == pytest.approx(3.92 * exact[2, 2] ** 0.5, rel=0.05)
        widths = 3.92 * np.sqrt(np.einsum("ti,ij,tj->t", design, exact, design))
        np.testing.assert_allclose(np.log(rate.upper / rate.lower), widths, rtol=0.07)


def test_intervals_cover_the_truth_and_means_do_not_move(tmp_path):
    truth = vmp.simulate(units=80, bins=1500, features=2, covariates=0, dispersion=4, seed=5)
    settings = {"start_off": True, "checks": False}
    plain = vmp.NeuronsEye(3, calibration=False, **settings).fit(truth.recording)
    model = vmp.NeuronsEye(3, **settings).fit(truth.recording)
    assert (model.summary_["calibrated"], plain.summary_["calibrated"]) == (True, False)
    assert model.units_.baseline.equals(plain.units_.baseline)
    np.testing.assert_allclose(model.predict()["mean"], plain.predict()["mean"])

    def covered(fitted, name, values, chosen=slice(None)):
        lower, upper = fitted.units_[f"{name}_lower"], fitted.units_[f"{name}_upper"]
        return np.mean((lower.le(values) & upper.ge(values))[chosen])

    assert covered(plain, "baseline", truth.baseline) < 0.87 < covered(model, "baseline", truth.baseline)
    busy = truth.baseline > np.quantile(truth.baseline, 0.75)  # The other units hardly show their dispersion.
    assert covered(plain, "dispersion", 4, busy) < 0.5 < 0.8 < covered(model, "dispersion", 4, busy)
    model.save(tmp_path / "fit.h5")
    assert vmp.NeuronsEye.load(tmp_path / "fit.h5").predict().equals(model.predict())


def test_the_command_times_calibration_and_can_leave_it_out(command, tmp_path):
    def run(*words):
        subprocess.run([command.program, *words], check=True, capture_output=True, cwd=tmp_path)

    run("simulate", "--units", "10", "--bins", "300", "--out", "data")
    for flags in [], ["--no-calibration"]:
        run("fit", "data/counts.csv", "--out", "fit", "--overwrite", *flags)
        summary = json.loads((tmp_path / "fit" / "summary.json").read_text())
        assert summary["calibrated"] == (summary["seconds"]["calibration"] > 0) == (not flags)


@pytest.mark.parametrize(("x_offset", "y_offset", "span"), [(2e4, 0, 10), (1.7e9, 0, 1e6), (3, 1.7e9, 1)])
def test_a_line_far_from_zero_is_found_and_calibrated(x_offset, y_offset, span):
    steps = np.linspace(-span, span, 50)
    rises = 3 * steps / span + np.random.default_rng(1).normal(size=50)
    g = vmp.Graph()
    row = g.plate("row", 50)
    a, b = (vmp.normal(g, name, [], mean=0, precision=1e-24) for name in "ab")
    noise = vmp.gamma(g, "noise", [], shape=1e-3, rate=1e-3)
    line = a + b * vmp.data([row], x_offset + steps)
    vmp.normal(g, "y", [row], mean=line, precision=noise).observe(y_offset + rises)
    (slope, _), exact = np.polyfit(steps, rises, 1, cov=True)
    fit = vmp.calibrate(vmp.infer(g))
    assert fit[b].mean() == pytest.approx(slope, abs=0.05 * exact[0, 0] ** 0.5)
    assert fit[b].variance() == pytest.approx(exact[0, 0], rel=0.05, abs=0)
