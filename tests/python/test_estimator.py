import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import libvmp as vmp


def test_it_finds_the_features_and_keeps_the_users_labels(model, simulation, table):
    for real in simulation.features.T:
        assert max(vmp.nmi(model.features_[name], real) for name in model.features_) > 0.9
    renamed = table.assign(
        unit="cell " + table.unit.astype(str), stimulus=table.stimulus.map({1: 0.5, 2: 2.0})
    )
    other = clone(model).fit(renamed.sample(frac=1, random_state=1).rename(columns=str.title))
    assert other.elbo_ == model.elbo_
    assert list(other.gains_.index[:2]) == ["cell 1", "cell 2"]
    assert list(other.features_.index.unique("stimulus")) == [0.5, 2.0]
    assert other.units_.loc["cell 3", "gain_1"] == pytest.approx(model.gains_.loc[3, "feature_1"], rel=1e-6)


def test_predictions_follow_from_the_features_and_gains(model):
    row = model.predict().set_index(["stimulus", "time", "unit"]).loc[2, 17, 5]
    on, gains = model.features_.loc[2, 17], model.gains_.loc[5]
    assert row["mean"] == pytest.approx(model.units_.baseline[5] * np.prod(1 - on + on * gains), rel=1e-6)
    assert row["lower"] < row["mean"] < row["upper"]


def test_an_array_with_gaps_is_the_same_as_a_table(model, table):
    counts = (
        table.sort_values(["stimulus", "trial", "time", "unit"])["count"].to_numpy(float).reshape(8, 200, 25)
    )
    counts[:, :30, 0] = np.nan
    from_array = clone(model).fit(counts, stimuli=list("aaaabbbb"), units=range(101, 126))
    assert from_array.elbo_ == clone(model).fit(table[(table.unit != 1) | (table.time >= 30)]).elbo_
    assert from_array.gains_.index[0] == 101


def test_a_pynapple_group_is_binned_into_the_same_counts(model, table):
    import pynapple as nap

    trial = (table.stimulus - 1) * 4 + table.trial - 1
    spikes = table.assign(t=20 * trial + table.time / 30 + 0.01).loc[table.index.repeat(table["count"])]
    spikes["t"] += 1e-5 * spikes.groupby(level=0).cumcount()
    group = nap.TsGroup({unit: nap.Ts(np.sort(each.t.to_numpy())) for unit, each in spikes.groupby("unit")})
    starts = 20.0 * np.arange(8)
    trials = nap.IntervalSet(starts, starts + 200 / 30, metadata={"stimulus": [1] * 4 + [2] * 4})
    assert clone(model).fit(group, trials=trials).elbo_ == model.elbo_
    with pytest.warns(UserWarning, match="not recorded"):
        part = vmp.Recording.from_spikes(group.restrict(nap.IntervalSet(0, 143.34)), trials, 1 / 30)
    assert len(part) == len(table) - 25 * 100


def test_python_and_the_command_agree_and_open_each_others_fits(model, table, command, tmp_path):
    table.to_csv(tmp_path / "counts.csv", index=False)
    command("fit", tmp_path / "counts.csv", "--features", 4, "--bin-width", 1 / 30, "--out", tmp_path / "cli")
    model.save(tmp_path / "python")
    for name in ("features.csv", "units.csv", "dwell.csv"):
        assert (tmp_path / "cli" / name).read_bytes() == (tmp_path / "python" / name).read_bytes()

    loaded = vmp.NeuronsEye.load(tmp_path / "cli")
    # Only the record of how each was made differs.
    assert loaded.summary_ | {"source": 0} == model.summary_ | {"source": 0}
    pd.testing.assert_frame_equal(loaded.features_, model.features_)
    assert clone(loaded).fit(table).elbo_ == model.elbo_
    command("predict", tmp_path / "python", "--out", tmp_path / "rates.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "rates.csv"), model.predict(), rtol=1e-6)


def test_models_and_recordings_pickle(model, simulation, table):
    copy, recording = pickle.loads(pickle.dumps((model, simulation.recording)))
    pd.testing.assert_frame_equal(recording.to_table(), table)
    assert copy.score(recording) == model.score(table) > 0
    assert not hasattr(pickle.loads(pickle.dumps(vmp.NeuronsEye())), "features_")


def test_priors_and_covariates_reach_the_model():
    table = vmp.simulate(units=5, bins=300, features=0, covariates=1).recording.to_table()
    model = vmp.NeuronsEye(0, covariates=["x1"], priors={"dispersion": {"shape": 7e6, "rate": 1e6}}).fit(
        table
    )
    assert model.units_.dispersion.to_numpy() == pytest.approx(7, rel=1e-3)
    assert "covariate_x1" in model.units_


@pytest.mark.parametrize(
    "change, words",
    [
        (lambda table: table.drop(columns="count"), "no column 'count'"),
        (lambda table: table.assign(count=-1), "row 0"),
        (lambda table: table.assign(time="early"), "time must hold numbers"),
        (lambda table: np.zeros((3, 4)), "trials x bins x units"),
    ],
)
def test_bad_data_is_refused(table, change, words):
    with pytest.raises(vmp.InputError, match=words):
        vmp.NeuronsEye().fit(change(table))


def test_bad_settings_are_refused(table):
    with pytest.raises(vmp.InputError, match="noise cannot be 'loud'.*autocorrelated"):
        vmp.NeuronsEye(noise="loud").fit(table)
    with pytest.raises(vmp.InputError, match="features is -1"):
        vmp.NeuronsEye(-1).fit(table)
    with pytest.raises(vmp.InputError, match="two paths"):
        vmp.NeuronsEye(bin_width=0.1).fit(table, trials=table)


def test_report_plots_and_progress_bar(model, table, tmp_path, capsys):
    import matplotlib

    matplotlib.use("agg")
    model.report(tmp_path / "report.html", pd.DataFrame({"stimulus": [1, 2], "kind": ["faces", "houses"]}))
    assert "houses" in (tmp_path / "report.html").read_text()
    np.testing.assert_array_equal(model.plot_features().images[0].get_array(), model.features_.T)
    assert len(model.plot_gains().collections) == 2
    assert model.plot_rates(3).lines[0].get_ydata() == pytest.approx(
        model.predict().query("unit == 3")["mean"] * 30
    )
    assert model.plot_elbo().lines[0].get_ydata()[-1] == pytest.approx(model.elbo_)
    vmp.NeuronsEye(1, progress=True).fit(table)
    assert "sweep 1" in capsys.readouterr().err


def test_a_loaded_model_keeps_chosen_priors_but_not_those_of_its_data(table, tmp_path):
    priors = {"dispersion": {"shape": 2, "rate": 0.25}}
    vmp.NeuronsEye(1, priors=priors).fit(table).save(tmp_path / "fit.h5")
    loaded = vmp.NeuronsEye.load(tmp_path / "fit.h5")
    assert loaded.get_params() == vmp.NeuronsEye(1, priors=priors).get_params()


def test_a_recording_takes_the_models_bin_width_unless_it_has_another(table):
    recording = vmp.Recording.from_table(table)
    assert vmp.NeuronsEye(0, bin_width=0.05).fit(recording).summary_["bin_width"] == 0.05
    assert vmp.NeuronsEye(0).fit(recording).summary_["bin_width"] is None
    with pytest.raises(vmp.InputError, match="0.1 s wide, not 0.05"):
        vmp.NeuronsEye(0, bin_width=0.05).fit(vmp.Recording.from_table(table, bin_width=0.1))
