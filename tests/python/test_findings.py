"""What a user sees of the checks, from the command and from Python."""

import json

import matplotlib
import pandas as pd
import pytest

import libvmp as vmp


@pytest.fixture(scope="module")
def repeated():
    return vmp.simulate(
        units=15, stimuli=4, bins=30, repeats=10, features=1, covariates=0
    ).recording.to_table()


def test_the_summary_records_the_test_the_warnings_and_the_source(command, repeated, tmp_path):
    repeated.assign(depth=1).replace({"unit": {1: "A", 2: "a"}}).to_csv(tmp_path / "in<b>.csv", index=False)
    said = command("fit", "in<b>.csv", "--out", "fit", "--features", 2, "--threads", 1, cwd=tmp_path).stdout
    summary = json.loads((tmp_path / "fit/summary.json").read_text())
    assert said.startswith("Found 1 confirmed feature")
    assert summary["features"][0]["confirmed"] is True and summary["features"][0]["p_value"] < 0.05
    assert summary["features"][0]["reproducibility"] > 0.9 and summary["seconds"]["checks"] > 0
    assert ["differ only in case" in warning for warning in summary["warnings"]] == [True]
    assert (summary["source"]["inputs"], summary["source"]["flags"]) == (["in<b>.csv"], ["--features 2"])
    page = (tmp_path / "fit/report.html").read_text()
    assert all(words in page for words in ("Input: in&lt;b&gt;.csv", "'depth'", "differ only in case"))

    command("fit", "in<b>.csv", "--out", "quick", "--features", 2, "--no-checks", cwd=tmp_path)
    feature = json.loads((tmp_path / "quick/summary.json").read_text())["features"][0]
    assert (feature["confirmed"], feature["p_value"], feature["reproducibility"]) == (None, None, None)


def test_python_has_the_findings_compare_and_decode(repeated, tmp_path):
    model = vmp.NeuronsEye(2, bin_width=0.05, noise="shared+independent", private=True).fit(repeated)
    assert model.findings_["confirmed"].tolist() == [True]
    assert "dispersion_shared" in model.units_
    model.save(tmp_path / "fit.h5")
    again = vmp.NeuronsEye.load(tmp_path / "fit.h5")
    assert (again.noise, again.private) == ("independent+shared", True)

    ranks = vmp.NeuronsEye().compare(repeated, {"features": [0, 1]}, folds=2)
    assert ranks["features"][:2].tolist() == [1, 0] and ranks["gap_se"][0] == 0
    assert ranks["bits_per_spike"][0] - ranks["bits_per_spike"][1] > 3 * ranks["gap_se"][1] > 0

    labels = model.features_["feature_1"].round().rename("state").reset_index()
    decoded = model.decode(repeated, labels, folds=2).query("inputs == 'mean counts'")
    assert (decoded["mean_hit_rate"] > 0.5).all() and decoded["standard_error"].between(0.01, 0.4).all()

    matplotlib.use("agg")
    ax = model.plot_features(labels)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["feature_1", "state"]
    assert ax.get_xlim() == pytest.approx((0, 4 * 30 * 0.05))


def test_trials_that_outlast_the_fit_are_scored_without_their_extra_bins(repeated):
    short = repeated[repeated["time"] < 20]
    model = vmp.NeuronsEye(1, checks=False).fit(short)
    with pytest.warns(UserWarning, match="left out 6000 of 18000"):
        assert model.score(repeated) == model.score(short)


def test_one_mistyped_time_is_named_by_its_line(command, repeated, tmp_path):
    slip = pd.DataFrame([{"unit": 1, "trial": 1, "stimulus": 1, "time": 9999999, "count": 0}])
    pd.concat([repeated[:7], slip, repeated[7:]]).to_csv(tmp_path / "in.csv", index=False)
    assert "in.csv, line 9" in command("fit", "in.csv", "--out", "fit", status=2, cwd=tmp_path).stderr
