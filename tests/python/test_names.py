"""The names of units, and units of measure, as pandas, xarray and Neo carry them."""

import datetime
import pickle

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
import xarray as xr
from lab_files import STARTS, binned, heard, histogram, trains, units_of

import libvmp as vmp

COUNTS = np.random.default_rng(0).poisson(
    np.array([0.3, 2, 6]) * 3 ** (np.arange(30) // 5 % 2)[:, None], (4, 30, 3)
)
NAMES = ["n20", "n3", "n11"]


def quick(**settings):
    return vmp.NeuronsEye(1, threads=1, checks=False, calibration=False, **settings)


def tables(order=NAMES):
    return [pd.DataFrame(trial, columns=NAMES)[order] for trial in COUNTS]


def test_units_are_matched_by_the_names_of_columns(tmp_path):
    model = quick().fit(tables())
    assert model.units_.baseline.idxmin() == "n20"
    assert model.score(tables(NAMES[::-1])) == pytest.approx(model.score(tables()))
    model.save(tmp_path / "fit.h5")
    assert vmp.NeuronsEye.load(tmp_path / "fit.h5").score(COUNTS) == pytest.approx(model.score(tables()))


def test_a_fit_of_numbered_units_matches_by_position():
    model = quick().fit(COUNTS)
    for data in (tables(), pickle.loads(pickle.dumps(vmp.Recording.from_array(tables())))):
        with pytest.warns(UserWarning, match="by position"):
            assert model.score(data) == pytest.approx(model.score(COUNTS))


def test_columns_that_share_a_name_are_numbered():
    with pytest.warns(UserWarning, match="numbered by position"):
        assert units_of(vmp.Recording.from_array(tables(["n3", "n3"])).to_table()) == [0, 1]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0)])
def test_xarray_is_read_by_the_names_of_its_dimensions(order):
    dimensions = ["stimulus_presentation_id", "time_relative_to_stimulus_onset", "unit_id"]
    coordinates = {
        dimensions[0]: [7, 8, 20, 21],
        dimensions[1]: (dimensions[1], 20 * np.arange(30), {"units": "ms"}),
        dimensions[2]: NAMES,
        "stimulus": (dimensions[0], list("abab")),
    }
    array = xr.DataArray(COUNTS, coordinates, dimensions).transpose(*(dimensions[axis] for axis in order))
    table = vmp.Recording.from_array(array).to_table()
    assert len(table) == COUNTS.size
    for row in table.sample(20, random_state=0).itertuples():
        own = array.sel(stimulus_presentation_id=row.trial, unit_id=row.unit)
        assert (own[row.time].item(), own.stimulus.item()) == (row.count, row.stimulus)
    assert quick().fit(array).describe() == quick(bin_width=0.02).fit(array).describe()
    with pytest.raises(vmp.InputError, match="0.02 s wide, not 0.05"):
        quick(bin_width=0.05).fit(array)


@pytest.mark.parametrize(
    "width",
    [20 * pq.ms, np.timedelta64(20, "ms"), pd.Timedelta("20ms"), datetime.timedelta(milliseconds=20)],
    ids=lambda width: type(width).__name__,
)
def test_a_duration_is_taken_in_its_own_unit(width, tmp_path):
    assert quick(bin_width=width).fit(COUNTS).describe() == quick(bin_width=0.02).fit(COUNTS).describe()
    (tmp_path / "spikes.csv").write_text("unit,time\n1,0.99\n1,1.03\n")
    (tmp_path / "trials.csv").write_text("stimulus,start\na,1\n")
    options = {"trials": tmp_path / "trials.csv", "bin_width": width, "window": (-width, 2 * width)}
    assert vmp.Recording.read(tmp_path / "spikes.csv", **options).to_table()["count"].tolist() == [1, 0, 1]


def test_what_is_no_duration_or_no_count_is_refused():
    with pytest.raises(vmp.InputError, match="bin_width"):
        quick(bin_width=20 * pq.mV).fit(COUNTS)
    with pytest.raises(vmp.InputError, match="counts cannot be given"):
        quick().fit(COUNTS * pq.Hz)


def test_durations_in_a_table_become_bins():
    table = vmp.Recording.from_array(COUNTS).to_table()
    timed = table.assign(time=pd.to_timedelta(20 * table.time, "ms"))
    pd.testing.assert_frame_equal(vmp.Recording.from_table(timed, bin_width=0.02).to_table(), table)
    with pytest.raises(vmp.InputError, match="durations"):
        vmp.Recording.from_table(timed)


def test_neos_segments_are_trials_with_their_own_clocks():
    spikes, block = trains(3), neo.Block()
    for number, start in enumerate(STARTS):
        block.segments.append(segment := neo.Segment(stimulus="ab"[number % 2]))
        for unit in np.random.default_rng(number).permutation(3):
            own = spikes[unit][(spikes[unit] >= start) & (spikes[unit] < start + 1)] - start - 0.2
            labels = {"name": f"n{unit}", "quality": "noise" if unit == 1 else "good"}
            segment.spiketrains.append(
                neo.SpikeTrain(1000 * own * pq.ms, 800 * pq.ms, t_start=-200 * pq.ms, **labels)
            )
    recording, notes = heard(vmp.Recording.from_spikes, block, None, 100 * pq.ms)
    table = recording.to_table()
    assert table["count"].tolist() == histogram(spikes[::2], STARTS, 0.1, 10)
    assert units_of(table) == ["n0", "n2"] and set(table.stimulus) == {"a", "b"} and "'quality'" in notes
    lists = [list(segment.spiketrains) for segment in block.segments]
    model, _ = heard(quick(bin_width=0.1).fit, lists, list("abab"))
    assert model.elbo_ == quick().fit(recording).elbo_


def test_neos_trains_are_cut_by_an_epoch():
    spikes = trains(2)
    neurons = [
        neo.SpikeTrain(spikes[0] * pq.s, 10 * pq.s),
        neo.SpikeTrain(spikes[1] / 60 * pq.min, 1 * pq.min),
    ]
    epoch = neo.Epoch(1000 * STARTS * pq.ms, np.ones(4) * pq.s, np.array(list("abab")))
    table = vmp.Recording.from_spikes(neurons, epoch, 0.25)
    assert table.to_table()["count"].tolist() == histogram(spikes, STARTS, 0.25, 4)


@pytest.mark.parametrize("rows", [4, 3000])
def test_several_columns_name_a_unit_and_merging_them_is_noted(command, tmp_path, rows):
    index = pd.MultiIndex.from_product([[1, 2, 3], [1, 2], range(rows)], names=["tetrode", "unit", "time"])
    table = index.to_frame(index=False).assign(count=lambda own: own.tetrode - 1, stimulus="a", area="V1")
    table.to_csv(path := tmp_path / "counts.csv", index=False)
    merged = "merged 6 pairs of 'tetrode' and unit into 2 units"
    for notes in binned(command, path)[1], heard(vmp.Recording.from_table, table)[1]:
        assert merged in notes and "tetrode,unit" in notes and "pairs of 'area'" not in notes

    apart, notes = binned(command, path, "--unit-column", "tetrode,unit")
    assert apart.groupby("unit")["count"].mean().to_dict() == {
        f"{t}+{u}": t - 1 for t in (1, 2, 3) for u in (1, 2)
    }
    assert "merged" not in notes
    assert units_of(vmp.Recording.from_table(table, unit_column=["tetrode", "unit"]).to_table()) == units_of(
        apart
    )


def test_numpys_scalars_are_numbers_and_flags(tmp_path):
    settings = {
        "features": np.int64(2),
        "checks": np.False_,
        "seed": np.uint8(3),
        "tolerance": np.float32(0.5),
    }
    plain = {name: value.item() for name, value in settings.items()}
    model = vmp.NeuronsEye(**settings).fit(COUNTS)
    assert model.elbo_ == vmp.NeuronsEye(**plain).fit(COUNTS).elbo_
    assert len(model.compare(COUNTS, {"features": np.arange(1, 3)}, folds=np.int32(2))) == 4
    assert "trial" in model.transform(COUNTS, per_trial=np.True_).index.names
    assert len(vmp.simulate(units=np.int64(2), bins=np.int32(9), real_covariates=np.True_).recording) == 18
    (tmp_path / "wide.csv").write_text("time,a\n0,1\n")
    assert len(vmp.Recording.read(tmp_path / "wide.csv", wide=np.True_)) == 1
