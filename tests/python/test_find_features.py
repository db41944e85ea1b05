"""The test and the report for a graph of one's own."""

import json
import pickle
import re
import shutil
import subprocess

import numpy as np
import pytest
from conftest import ROOT
from own_graphs import KINDS, own_graph

import libvmp as vmp


def report_data(path):
    return json.loads(re.search('type="application/json">(.*?)</script>', path.read_text())[1])


@pytest.mark.parametrize("kind", KINDS)
def test_a_true_feature_is_confirmed(kind):
    g, trial, truth, _ = own_graph(kind, 1)
    found = vmp.find_features(g, "z", trial, threads=1)
    assert found.features.confirmed.tolist().count(True) == 1
    first = found.features.iloc[0]
    assert vmp.nmi(found.fit["z"].mean()[first["index"], :, 1], truth) > 0.8
    assert min(first.units_raised, first.units_lowered) >= 3


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "noisy Poisson"])
def test_shared_fluctuations_give_features_that_are_not_confirmed(kind):
    g, trial, *_ = own_graph(kind, 2, signal=False, shared=2.5)
    found = vmp.find_features(g, "z", trial, threads=1)
    assert set(found.features.confirmed) == {False}
    assert str(found).startswith("Found no confirmed features")


def test_too_few_repeats_are_said_plainly(tmp_path):
    g, trial, *_ = own_graph("Poisson", 3, repeats=4, stimuli=1, bins=60)
    found = vmp.find_features(g, "z", trial, report=tmp_path / "report.html")
    assert len(found.features) == 1
    assert found.features.confirmed.isna().all()
    for text in (found.warnings[0], " ".join(str(found).split()), (tmp_path / "report.html").read_text()):
        assert "too few repeats to test on: 4 trials of 1 stimulus" in text
    assert pickle.loads(pickle.dumps(found)).fit.elbo() == pytest.approx(vmp.infer(g, tolerance=1e-6).elbo())


def test_the_report_has_the_effects_and_means_of_the_posterior(tmp_path):
    g, trial, truth, _ = own_graph("Poisson and Normal", 4)
    found = vmp.find_features(g, "z", trial, report=tmp_path / "report.html", labels={"<on>": truth})
    assert "&lt;on&gt; = 1 (1.00)" in (tmp_path / "report.html").read_text()
    data, fit, k = report_data(tmp_path / "report.html"), found.fit, found.features["index"].iloc[0]
    counts, field = np.reshape(data["features"][0]["gains"], (2, 12, 3))
    for shown, posterior in ((counts, fit["gain"]), (field, fit["w"])):
        assert shown[:, 0] == pytest.approx(posterior.mean()[:, k], rel=1e-5)
        ends = np.array([posterior.quantile(p)[:, k] for p in (0.025, 0.975)])
        assert np.abs(shown[:, 1:].T - ends).max() < 0.2 * np.diff(ends, axis=0).max()
    predicted = np.reshape(data["unitRates"]["points"], (60, 24, 5))[:, 12:, 2]
    expected = fit["b"].mean() + fit["z"].mean()[..., 1].T @ fit["w"].mean().T
    assert predicted == pytest.approx(expected)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_report_works_in_a_browser(tmp_path):
    g, trial, *_ = own_graph("Poisson and Normal", 4)
    page = tmp_path / "report.html"
    vmp.find_features(g, "z", trial, report=page, bin_width=0.02)
    page.write_text(
        f"{page.read_text()}<script>{(ROOT / 'tests/models/report/use_report.js').read_text()}</script>"
    )
    # Chromium's sandbox does not start as root, as in most containers.
    flags = "--headless --no-sandbox --disable-gpu --disable-dev-shm-usage --disable-background-networking"
    command = [
        "chromium",
        *flags.split(),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path}",
    ]
    shown = subprocess.run(
        [*command, "--enable-logging=stderr", "--dump-dom", page.as_uri()],
        capture_output=True,
        text=True,
        check=True,
    )
    assert ":CONSOLE" not in shown.stderr
    assert "figures: features gains gains-2 rates responses dwell elbo graph;" in shown.stdout


def test_what_cannot_be_tested_is_refused(tmp_path):
    g, trial, *_ = own_graph("Poisson", 1)
    time, feature = vmp.Plate(g, "time"), vmp.Plate(g, "feature")
    vmp.markov_chain(g, "mood", [trial], time, start=[1, 0], transition=np.eye(2))
    for z, plate, words in [
        ("gain", trial, "Gamma variable, not a factorial_hmm"),
        ("mood", trial, "states of their own for each 'trial'"),
        ("z", g.plate("other", 3), "lie on the plate 'other'"),
        ("z", feature, "states of their own"),
    ]:
        with pytest.raises(vmp.ModelError, match=words):
            vmp.find_features(g, z, plate)
    with pytest.raises(vmp.InputError, match="has 2 bins"):
        vmp.find_features(g, "z", trial, labels={"a": [0, 1]})
    with pytest.raises(vmp.InputError, match="no folder"):
        vmp.find_features(g, "z", trial, report=tmp_path / "absent/report.html")
