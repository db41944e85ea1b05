"""Units and trials chosen by their columns, against pandas' queries, and by their publishers' ratings."""

import json

import numpy as np
import pandas as pd
import pynapple as nap
import pytest
import xarray as xr
from lab_files import (
    SPANS,
    STARTS,
    TRIALS,
    add_units,
    alf_spikes,
    binned,
    heard,
    histogram,
    merged,
    read,
    refusal,
    save,
    session,
    trains,
    units_of,
    write_arrays,
)

import libvmp as vmp

pytestmark = pytest.mark.filterwarnings("ignore")

ALLEN = {
    "quality": ["good"] * 4 + ["noise"],
    "isi_violations": [0.5, np.inf, 0.1, 0.1, 0.1],
    "amplitude_cutoff": [0.1, 0.01, np.nan, 0.01, 0.01],
    "presence_ratio": [0.95, 0.99, 0.99, 0.9, 0.99],
}
IBL = {
    "kilosort2_label": ["good", "good", "good", "mua", "mua"],
    "ibl_quality_score": [1.0, 2 / 3, 1 / 3, 1, 0],
}


def readers(folder, spikes, units, trials):
    """For each kind of input, a function that reads this experiment with the options that it is given."""
    lists = {name: column.tolist() for name, column in units.items()}
    nwb = save(session(spikes, TRIALS | trials.to_dict("list"), **lists), folder / "a.nwb")
    loaded = nap.load_file(str(nwb))
    trials.assign(start=STARTS, stop=STARTS + 1).to_csv(timing := folder / "trials.csv", index=False)
    times, clusters = merged(spikes)
    units.iloc[clusters].assign(unit=clusters, time=times).to_csv(folder / "spikes.csv", index=False)
    phy = write_arrays(folder / "phy", {"spike_times": (1e9 * times).astype(int), "spike_clusters": clusters})
    alf = write_arrays(alf_spikes(folder / "alf", spikes), {"trials.intervals": SPANS})
    units.to_parquet(alf / "clusters.metrics.pqt")
    write_arrays(alf, {f"trials.{name}": column for name, column in trials.items()})
    for name, column in units.items():
        column.rename_axis("cluster_id").to_csv(phy / f"cluster_{name}.tsv", sep="\t")

    counts = np.reshape(histogram(spikes, STARTS, 0.5, 2), (len(spikes), 4, 2))
    coordinates = {name: ("unit", column.to_numpy()) for name, column in units.items()}
    coordinates |= {name: ("trial", column.to_numpy()) for name, column in trials.items()}
    array = xr.DataArray(counts, coordinates, ["unit", "trial", "time"], "count")
    long = array.to_dataframe().reset_index()
    long.to_csv(folder / "counts.csv", index=False)
    long.to_parquet(folder / "counts.parquet")

    def by_path(path, **fixed):
        return lambda **choice: vmp.Recording.read(path, bin_width=0.5, **fixed, **choice)

    return [
        *map(by_path, [nwb, alf, folder / "counts.csv", folder / "counts.parquet"]),
        by_path(folder / "spikes.csv", trials=timing),
        by_path(phy, trials=timing, sample_rate=1e9),
        lambda **choice: vmp.Recording.from_table(long, **choice),
        lambda **choice: vmp.Recording.from_array(array, **choice),
        lambda **choice: vmp.Recording.from_spikes(loaded["units"], loaded["trials"], 0.5, **choice),
    ]


@pytest.mark.parametrize("seed", range(2))
def test_every_kind_of_input_gives_what_pandas_would_choose(tmp_path, seed):
    random = np.random.default_rng(seed)
    spikes = trains(12, seed=seed)
    units = pd.DataFrame(
        {
            "ratio": random.choice([0.9, 0.95, 1, np.nan], 12),
            "area": random.choice(["V1", "LM", "CA1, deep"], 12),
        }
    )
    trials = pd.DataFrame(
        {"included": random.permutation([True, True, True, False]), "contrast": [0, 0.25, 1, 1]}
    )
    cases = [
        ("ratio >= 0.95, area != V1", "ratio >= 0.95 and area != 'V1'", "included == true", "included"),
        ("area = LM|'CA1, deep'", "area != 'V1'", "contrast>0,included!=0", "contrast > 0 and included"),
        ("Ratio != NA, unit < 9", "ratio == ratio and index < 9", "contrast == 0.25|1.0", "contrast > 0"),
    ]
    for reader in readers(tmp_path, spikes, units, trials):
        for of_units, units_query, of_trials, trials_query in cases:
            kept, starts = units.query(units_query).index, STARTS[trials.query(trials_query).index]
            table = reader(units=of_units, where=of_trials).to_table()
            assert units_of(table) == kept.tolist()
            assert table["count"].tolist() == histogram([spikes[unit] for unit in kept], starts, 0.5, 2)
        for choice, cause in [
            ({"units": "region == V1"}, "no column 'region'.*'area'"),
            ({"where": "correct == 1"}, "no column 'correct'.*'included'"),
            ({"units": "area == v1"}, "leaves no unit.*'V1'"),
            ({"where": "contrast > 1"}, "leaves no (trial|row)"),
            ({"units": "area > 1"}, "not a finite number"),
        ]:
            with pytest.raises(vmp.InputError, match=cause):
                reader(**choice)


def test_the_command_adds_up_repeated_flags(command, tmp_path):
    (tmp_path / "wide.csv").write_text("time,n1,n2,n3\n0,1,2,3\n1,4,5,6\n2,7,8,9\n")
    flags = ("--wide", "--units", "unit == n1|n3", "--where", "time > 0", "--where", "time < 2")
    assert binned(command, tmp_path / "wide.csv", *flags)[0]["count"].tolist() == [4, 6]
    (tmp_path / "other.csv").write_text("time,n4\n1,0\n")
    table, notes = binned(command, tmp_path / "other.csv", tmp_path / "wide.csv", *flags)
    assert table["count"].tolist() == [4, 6] and "Left out this input" in notes


def test_a_unit_is_chosen_whole(command, table, tmp_path):
    table.to_csv(tmp_path / "counts.csv")
    assert "only some rows of unit" in refusal(command, tmp_path / "counts.csv", "--units", "count > 0")
    with pytest.raises(vmp.InputError, match="only some rows of unit"):
        vmp.Recording.from_table(table, units="count > 0")


def test_a_unit_that_is_left_out_does_not_return_as_silent(command, tmp_path):
    pd.DataFrame({"unit": [1, 2], "time": 0.3, "area": ["V1", "LM"]}).to_csv(tmp_path / "spikes.csv")
    pd.DataFrame({"unit": [1, 2, 3], "start": 0, "stop": 1}).to_csv(tmp_path / "trials.csv")
    flags = ("--trials", tmp_path / "trials.csv", "--bin-width", 0.5, "--units", "area == LM")
    assert units_of(binned(command, tmp_path / "spikes.csv", *flags)[0]) == [2]


def test_an_nwb_unit_has_the_columns_of_its_electrode(tmp_path):
    nwb = session([])
    group = nwb.create_electrode_group("probe", "probe", "brain", nwb.create_device("probe"))
    for number, area in enumerate(["VISp", "CA1"]):
        nwb.add_electrode(id=50 + number, group=group, location=area)
    add_units(nwb, trains(3), peak_channel_id=[51, 50, 50])
    assert units_of(read(save(nwb, tmp_path / "a.nwb"), units="location == VISp")[0]) == [1, 2]


@pytest.mark.parametrize(
    "columns, choice, kept, said",
    [
        (
            IBL,
            {},
            [0, 3],
            "ibl_quality_score == 1, as the IBL.*Other ratings, for --units: 'kilosort2_label'",
        ),
        (IBL, {"quality": "mua"}, [3, 4], "'kilosort2_label' is 'mua'"),
        (IBL, {"units": "ibl_quality_score > 0.5"}, [0, 1, 3], "it alone chooses"),
        ({"label": [1 / 3, 1, 0], "ks2_label": ["good", "mua", "good"]}, {}, [1], "label == 1"),
        (ALLEN, {}, [0], "presence_ratio >= 0.95, as AllenSDK"),
        (ALLEN, {"units": "presence_ratio >= 0.9"}, [0, 3], "amplitude_cutoff <= 0.1, as AllenSDK"),
        (ALLEN, {"quality": "good,poor"}, [0, 1, 2, 3], "kept 4 of 5"),
        ({"quality": ["good", "noise"], "presence_ratio": [0.1, 1]}, {}, [0], "'quality' is 'good'"),
    ],
)
def test_good_is_what_the_publisher_means(tmp_path, columns, choice, kept, said):
    path = save(session(trains(len(next(iter(columns.values())))), **columns), tmp_path / "a.nwb")
    loaded = nap.load_file(str(path))
    for make in (
        lambda: vmp.Recording.read(path, bin_width=0.5, **choice),
        lambda: vmp.Recording.from_spikes(loaded["units"], loaded["trials"], 0.5, **choice),
        lambda: vmp.Recording._from_frame(
            loaded["units"].count(0.5, loaded["trials"]), bin_width=0.5, **choice
        ),
    ):
        with pytest.warns(UserWarning, match=said):
            assert units_of(make().to_table()) == kept


def test_a_saved_fit_keeps_its_units_whatever_the_default(command, tmp_path):
    paths = [save(session(trains(5, seed=day), **ALLEN), tmp_path / f"day{day}.nwb") for day in (1, 2)]
    out, quick = tmp_path / "fit", ("--features", 1, "--no-checks", "--no-calibration")
    chosen = ("--units", "quality == good, id > 0")
    command("fit", *paths, "--bin-width", 0.5, "--out", out, *chosen, *quick)
    score = command("score", out, *paths, *chosen).stdout
    assert command("score", out, *paths).stdout == score
    command("fit", *paths, "--out", out, "--resume")
    assert json.loads((out / "summary.json").read_text())["units"] == 6
    command("tag", out, *paths, "--out", tmp_path / "tags.csv")
    assert "observations            16" in command("score", out, *paths, "--units", "id == 2").stdout

    model = vmp.NeuronsEye(1, bin_width=0.5, checks=False).fit(paths[0], quality="good,poor")
    loaded = nap.load_file(str(paths[0]))
    assert model.score(loaded["units"], trials=loaded["trials"]) == model.score(paths[0], quality="good,poor")
    assert model.score(paths[0]) != model.score(paths[0], quality="good")


def test_a_saved_fit_keeps_its_sorting(command, tmp_path):
    probe = alf_spikes(write_arrays(tmp_path / "alf", {"trials.intervals": SPANS}) / "probe00", trains(3))
    command("fit", probe, "--bin-width", 0.5, "--out", tmp_path / "fit", "--features", 1, "--no-checks")
    score = command("score", tmp_path / "fit", probe).stdout
    alf_spikes(probe / "pykilosort", trains(3, seed=1))
    moved = probe.parent.rename(tmp_path / "moved") / "probe00"
    assert command("score", tmp_path / "fit", moved).stdout == score
    assert command("score", tmp_path / "fit", moved / "pykilosort").stdout != score


def test_a_table_is_cut_to_the_fits_units_only_if_they_were_chosen(table, tmp_path):
    table.to_csv(path := tmp_path / "counts.csv", index=False)
    few = table[table.unit <= 5]
    chosen = vmp.NeuronsEye(1, checks=False).fit(path, units="unit <= 5")
    score, notes = heard(chosen.score, table)
    assert score == chosen.score(path) == chosen.score(few) and "5 of 25 units that the fit has" in notes
    with pytest.raises(vmp.InputError, match="unit '6' is not in the fit"):
        vmp.NeuronsEye(1, checks=False).fit(few).score(path)
