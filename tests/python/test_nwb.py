"""NWB files as pynwb writes them, against the counts of pynapple and NumPy."""

import h5py
import numpy as np
import pandas as pd
import pynapple as nap
import pytest
from hdmf.backends.hdf5 import H5DataIO
from lab_files import STARTS, TRIALS, add_units, binned, histogram, intervals, refusal, save, session, trains
from pynwb import NWBHDF5IO
from pynwb.misc import Units

import libvmp as vmp

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "session.nwb"


def trials_by_unit(table):
    return table.groupby("unit").trial.unique().map(list).to_dict()


def replace_dataset(file, name, create):
    attributes = dict(file[name].attrs)
    del file[name]
    create().attrs.update(attributes)


@pytest.mark.parametrize("seed", range(5))
def test_counts_are_pynapples_on_random_recordings(command, path, seed):
    random = np.random.default_rng(seed)
    width, trials = random.choice([0.01, 0.025, 0.1]), random.integers(5, 20)
    starts = 5 + np.cumsum(random.uniform(3.5, 5, trials)).round(4)
    # pynapple keeps a last bin that is half full or more, so the trials end before that.
    stops = starts + width * (random.integers(2, 30, trials) + random.uniform(0.05, 0.45, trials))
    spikes = trains(random.integers(2, 6), stop=120, seed=seed)
    columns = {"start_time": starts, "stop_time": stops, "stimulus": random.integers(3, size=trials)}
    save(session(spikes, columns), path)

    loaded = nap.load_file(str(path))
    expected = loaded["units"].count(width, loaded["trials"]).values.T.ravel()
    assert expected.sum() > 0
    assert binned(command, path, "--bin-width", width)[0]["count"].tolist() == expected.tolist()
    assert vmp.Recording.read(path, bin_width=width).to_table()["count"].tolist() == expected.tolist()


@pytest.mark.parametrize("link", ["probe", "electrode_group", "electrodes", "peak_channel_id"])
def test_invalid_times_of_one_probe_spare_the_others(command, path, link):
    nwb = session([])
    device = nwb.create_device("probes")
    groups = [nwb.create_electrode_group(f"probe{letter}", "probe", "V1", device) for letter in "ABC"]
    for number, group in enumerate(groups):
        nwb.add_electrode(id=50 - number, group=group, location="V1")
    values = {"probe": ["probeA", "probeB"], "electrode_group": groups, "electrodes": [[0], [1]]}
    add_units(nwb, trains(2), **{link: values.get(link, [50, 49])})
    nwb.add_invalid_time_interval(1.9, 3.1, tags=["EcephysProbe", "1", "probeA"])
    nwb.add_invalid_time_interval(5.9, 7.1, tags=["EcephysSession", "7", "stimulus"])
    table, notes = binned(command, save(nwb, path), "--bin-width", 0.5)
    assert trials_by_unit(table) == {0: [0, 2], 1: [0, 1, 2]}
    assert "'probeA'" in notes


def test_very_many_invalid_times_each_cost_their_bins(command, path):
    pulses = np.random.default_rng(0).permutation(100_000) * 0.3 + 0.01
    nwb = session(trains(50))
    nwb.invalid_times = intervals("invalid_times", {"start_time": pulses, "stop_time": pulses + 0.002})
    table, _ = binned(command, save(nwb, path), "--bin-width", 0.1)
    kept = [(trial, time) for trial in range(4) for time in range(10) if (20 * trial + time) % 3]
    assert list(zip(table.trial, table.time, strict=True)) == kept * 50


@pytest.mark.parametrize("observed", [[[0, 5], [3, 10]], [[0, 5], [3, 10], [1.5, 5.5]]])
def test_transposed_intervals_are_read_as_meant(command, path, observed):
    spikes = [trains(1, stop, start)[0] for start, stop in observed]
    save(session(spikes, obs_intervals=[[each] for each in observed]), path)
    expected, notes = binned(command, path, "--bin-width", 0.5)
    assert trials_by_unit(expected)[1] == [2, 3] and "are transposed" not in notes
    with h5py.File(path, "r+") as file:
        name = "units/obs_intervals"
        replace_dataset(file, name, lambda: file.create_dataset(name, data=np.array(observed, float).T))
    table, notes = binned(command, path, "--bin-width", 0.5)
    pd.testing.assert_frame_equal(table, expected)
    assert "are transposed" in notes


@pytest.mark.parametrize("single", ["trials", "obs_intervals"])
def test_single_precision_costs_no_bin(command, path, single):
    starts = 3000 + np.cumsum(np.random.default_rng(0).uniform(1, 2, 40))
    spans = dict.fromkeys(["trials", "obs_intervals"], np.column_stack([starts, starts + 0.7]))
    spans[single] = spans[single].astype(np.float32)
    trials = {"start_time": spans["trials"][:, 0], "stop_time": spans["trials"][:, 1]}
    save(session(trains(1, 3100, 3000), trials, obs_intervals=[spans["obs_intervals"]]), path)
    assert len(binned(command, path, "--bin-width", 0.1)[0]) == 40 * 7


@pytest.mark.parametrize(
    "columns, flags, kept",
    [
        ({"quality": ["unsorted"] * 3, "KSLabel": ["good", "mua", "mua"]}, [], [0]),
        ({"quality": ["noise", "good", "mua"], "KSLabel": ["good"] * 3}, [], [1]),
        ({"quality": ["Excellent", "Good", "Fair", "Poor"]}, [], [0, 1]),
        ({"quality": ["Excellent", "Good", "Fair", "Poor"]}, ["--quality", "fair,excellent"], [0, 2]),
        ({"quality": [1.0, 2.0, 3.0]}, ["--quality", "2,3"], [1, 2]),
        ({"phy_annotations": [1, 2, 3]}, [], [1, 2]),
        ({"group": ["shank0", "shank1"], "label": ["V1", "LM"]}, [], [0, 1]),
        *(
            ({name: ["good", "mua", "noise"]}, ["--quality", "good"], [0])
            for name in ("KSlabel", "group", "ks2_label", "unit_quality", "cluster_quality")
        ),
    ],
)
def test_quality_is_found_under_other_names_and_scales(command, path, columns, flags, kept):
    save(session(trains(len(next(iter(columns.values())))), **columns), path)
    assert binned(command, path, "--bin-width", 0.5, *flags)[0].unit.unique().tolist() == kept


def test_quality_that_cannot_be_had_is_refused(command, path):
    save(session(trains(2), quality=["noise", "mua"]), path)
    assert "no unit has the quality 'good'" in refusal(command, path, "--bin-width", 0.5)
    other = save(session(trains(2), quality=["good", "mua"]), path.with_name("other.nwb"))
    table, notes = binned(command, path, other, "--bin-width", 0.5)
    assert set(table.unit) == {"other/0"} and "Left out this input" in notes
    save(session(trains(2)), path)
    assert "cannot be obeyed" in refusal(command, path, "--bin-width", 0.5, "--quality", "good")


def test_units_are_found_under_processing(command, path):
    def write(*names):
        nwb = session([])
        module = nwb.create_processing_module("ecephys", "sorted")
        for seed, name in enumerate(names):
            module.add(Units(name=name))
            for times in trains(2, seed=seed):
                module[name].add_unit(spike_times=times)
        return save(nwb, path), "--bin-width", 0.5

    assert binned(command, *write("units"))[0]["count"].tolist() == histogram(trains(2), STARTS, 0.5, 2)
    arguments = write("first", "second")
    assert "processing/ecephys/second" in refusal(command, *arguments)
    table, _ = binned(command, *arguments, "--unit-column", "processing/ecephys/second/id")
    assert table["count"].tolist() == histogram(trains(2, seed=1), STARTS, 0.5, 2)


def test_each_role_gets_the_column_meant_for_it(command, path):
    own = {"start": STARTS + 0.25, "stop": STARTS + 0.75, "cluster": [5, 5, 6, 6]}
    save(session(trains(3), TRIALS | own, cluster=[5, 6, 7], depth=[1, 1, 2]), path)
    for flags in ([], ["--unit-column", "id"], ["--unit-column", "cluster"]):
        table, _ = binned(command, path, "--bin-width", 0.5, *flags)
        assert table["count"].tolist() == histogram(trains(3), STARTS, 0.5, 2)
    assert "two units are named '1'" in refusal(command, path, "--bin-width", 0.5, "--unit-column", "depth")


def test_columns_of_any_shape_give_one_label_per_trial(command, path):
    nwb = session(trains(1), None)
    for name, index in {
        "image": False,
        "image_index": False,
        "goal": False,
        "targets": True,
        "paths": 2,
    }.items():
        nwb.add_trial_column(name, name, index=index)
    nwb.add_trial_column("signed", "contrast")
    for trial, start in enumerate(STARTS):
        side = trial % 2
        nwb.add_trial(
            start,
            start + 1,
            image=["dog", "cat"][side],
            image_index=side,
            goal=[10 * side, 5],
            targets=[[side, 5], [7, 8]][: side + 1],
            paths=[[1, 2], [side]],
            signed=[0.0, -0.0, 0.5, -0.5][trial],
        )
    save(nwb, path)
    for column, labels in {
        "image": ["dog", "cat"],
        "image_index": ["0", "1"],
        "goal": ["0_5", "10_5"],
        "targets": ["0_5", "1_5+7_8"],
        "paths": ["1+2+0", "1+2+1"],
        "signed": ["0", "0.5", "-0.5"],
        "image,image_index": ["dog+0", "cat+1"],
    }.items():
        table, _ = binned(command, path, "--bin-width", 0.5, "--stimulus-column", column)
        assert table.stimulus.unique().tolist() == labels


@pytest.mark.parametrize(
    "layout, compression, cause",
    [
        (None, "gzip", None),
        (None, "lzf", "filter 'lzf'"),
        ("latest", None, "newer layout"),
        ("latest", "gzip", "newer layout"),
    ],
)
def test_other_storage_is_read_or_its_cause_named(command, path, layout, compression, cause):
    spikes = [times.round(3) + 0.0005 for times in trains(2, hz=200)]
    nwb = session(spikes)
    if compression:
        nwb.units.spike_times.set_data_io(H5DataIO, {"compression": compression})
    with h5py.File(path, "w", libver=layout) as file, NWBHDF5IO(file=file, mode="w") as writer:
        writer.write(nwb)
    # Which of these can be read depends on the HDF5 and the plugins that are installed.
    try:
        counts = vmp.Recording.read(path, bin_width=0.5).to_table()["count"]
    except vmp.InputError as error:
        assert cause and cause in str(error)
    else:
        assert counts.tolist() == histogram(spikes, STARTS, 0.5, 2)


def test_a_virtual_dataset_is_read_only_with_its_source(command, path):
    source, name = save(session(trains(2)), path.with_name("source.nwb")), "units/spike_times"
    with h5py.File(save(session(trains(2, seed=1)), path), "r+") as file:
        layout = h5py.VirtualLayout(file[name].shape, float)
        layout[:] = h5py.VirtualSource(source.name, name, file[name].shape)
        replace_dataset(file, name, lambda: file.create_virtual_dataset(name, layout))
    assert binned(command, path, "--bin-width", 0.5)[0]["count"].tolist() == histogram(
        trains(2), STARTS, 0.5, 2
    )
    source.unlink()
    assert "'source.nwb', which cannot be opened" in refusal(command, path, "--bin-width", 0.5)
