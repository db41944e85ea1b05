"""Which sorting and which trials an ALF folder means. tests/clients compares with the ONE library itself."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from lab_files import (
    SPANS,
    STARTS,
    alf_spikes,
    binned,
    histogram,
    read,
    refusal,
    trains,
    units_of,
    write_arrays,
)

import libvmp as vmp


@pytest.fixture
def alf(tmp_path):
    return write_arrays(tmp_path / "alf", {"_ibl_trials.intervals": SPANS})


def rate(path, labels, **columns):
    path.parent.mkdir(exist_ok=True)
    table = pd.DataFrame({"label": labels, **columns})
    table.to_parquet(path) if path.suffix == ".pqt" else table.to_csv(path, index=False)


def trials_table(folder, shift=0.0):
    folder.mkdir(parents=True, exist_ok=True)
    columns = {"intervals_0": STARTS + shift, "intervals_1": STARTS + shift + 1, "side": list("LRRL")}
    pd.DataFrame(columns).to_parquet(folder / "_ibl_trials.table.pqt")


def test_a_session_gives_the_current_sorting_of_each_probe(alf, command):
    first, second = trains(3, seed=1), trains(2, seed=2)
    trials_table(alf / "#2025-03-03#", 0.25)
    alf_spikes(alf / "probe00", trains(4))
    alf_spikes(alf / "probe00/pykilosort", trains(5))
    rate(alf_spikes(alf / "probe00/pykilosort/#2024-05-06#", first) / "clusters.metrics.pqt", [1, 2 / 3, 1])
    alf_spikes(alf / "probe01/pykilosort", trains(6))
    alf_spikes(alf / "probe01/iblsorter", second)
    alf_spikes(alf.parent / "spike_sorters", trains(7))

    table, notes = read(alf.parent, stimulus_column="side")
    assert units_of(table) == ["probe00/0", "probe00/2", "probe01/0", "probe01/1"]
    assert table["count"].tolist() == histogram(first[::2] + second, STARTS + 0.25, 0.5, 2)
    assert f"For another, give: {alf}/probe00/spikes.times.npy" in notes
    pd.testing.assert_frame_equal(read(alf / "probe00", alf / "probe01", stimulus_column="side")[0], table)

    flags = [alf, "--bin-width", "0.5", "--stimulus-column", "side"]
    assert "python -m libvmp" in refusal(command, *flags)
    subprocess.run([sys.executable, "-m", "libvmp", "bin", *flags, "--out", alf / "counts.csv"], check=True)
    assert pd.read_csv(alf / "counts.csv")["count"].tolist() == table["count"].tolist()


def test_a_revision_or_a_file_names_one_sorting(alf):
    for folder, units in {"": 2, "#2020#": 3, "#2021#": 4, "pykilosort": 5}.items():
        alf_spikes(alf / "probe00" / folder, trains(units))
    for path, units in {"spikes.times.npy": 2, "#2020#": 3, "#2021#/spikes.clusters.npy": 4, "": 5}.items():
        assert len(units_of(read(alf / "probe00" / path)[0])) == units


def test_sortings_of_unknown_rank_are_refused(alf, command):
    alf_spikes(alf / "probe00/kilosort4", trains(2))
    assert units_of(read(alf)[0]) == [0, 1]
    alf_spikes(alf / "probe00/yass", trains(3))
    assert f"{alf}/probe00/kilosort4 {alf}/probe00/yass" in refusal(command, alf, "--bin-width", 0.5)


@pytest.mark.parametrize("old, new", [("csv", "pqt"), ("pqt", "csv"), ("csv", "csv")])
def test_ratings_follow_the_revision_of_the_clusters(alf, old, new):
    rate(alf_spikes(alf, trains(3)) / f"clusters.metrics.{old}", [1, 0, 0])
    write_arrays(alf / "#1#", {"spikes.times": np.load(alf / "spikes.times.npy") + 0.001})
    assert units_of(read(alf)[0]) == [0]
    alf_spikes(alf / "#2#", trains(3, seed=1))
    table, notes = read(alf)
    assert units_of(table) == [0, 1, 2] and f"passed over 'clusters.metrics.{old}'" in notes
    rate(alf / f"#3#/clusters.metrics.{new}", [0, 1, 1])
    assert units_of(read(alf)[0]) == [1, 2]


def test_the_plain_program_takes_no_older_file_for_parquet(alf, command):
    flags = (alf_spikes(alf, trains(2)), "--bin-width", 0.5)
    rate(alf / "clusters.metrics.pqt", [0, 1])
    assert "clusters.metrics.pqt: Parquet" in refusal(command, *flags)
    assert units_of(binned(command, *flags, "--quality", "all")[0]) == [0, 1]
    rate(alf / "clusters.metrics.csv", [1, 0])
    assert units_of(binned(command, *flags)[0]) == [0]
    assert units_of(read(alf)[0]) == [1]
    os.utime(alf / "clusters.metrics.csv", (0, 0))
    assert "clusters.metrics.pqt: Parquet" in refusal(command, *flags)

    trials_table(alf)
    assert "table.pqt: took the arrays" in binned(command, *flags, "--quality", "all")[1]
    trials_table(alf / "#2025#", 0.5)
    assert "table.pqt: Parquet" in refusal(command, *flags, "--quality", "all")


def test_a_curators_namespace_is_read_only_on_request(alf):
    spikes = trains(4)
    rate(alf_spikes(alf, spikes) / "_av_clusters.metrics.csv", [0, 1])
    write_arrays(alf, {"_av_spikes.clusters": np.load(alf / "spikes.clusters.npy") // 2})
    table, notes = read(alf)
    assert units_of(table) == [0, 1, 2, 3] and "_av_spikes.clusters.npy" in notes
    curated, _ = read(alf / "_av_spikes.clusters.npy")
    assert curated["count"].tolist() == histogram([np.concatenate(spikes[2:])], STARTS, 0.5, 2)


def test_clusters_are_rows_even_if_some_are_empty(alf):
    alf_spikes(alf, trains(4))
    (alf / "clusters.metrics.csv").write_text("cluster_id,label\n3,0\n,\n \n0,1\n9,1\n")
    table, notes = read(alf)
    assert units_of(table) == [2, 3] and "--unit-column cluster_id" in notes
    assert units_of(read(alf, unit_column="cluster_id")[0]) == [0, 9]


def test_a_table_with_fewer_rows_than_clusters_needs_their_ids(alf):
    rate(alf_spikes(alf, trains(4)) / "clusters.metrics.csv", [1, 1], cluster_id=[1, 3])
    assert units_of(read(alf)[0]) == [1, 3]
    rate(alf / "clusters.metrics.csv", [1, 1], cluster_id=[0, 1])
    with pytest.raises(vmp.InputError, match="it has 2 rows, but some spikes are of cluster 3"):
        read(alf)


def test_phys_curator_comes_before_the_score_and_the_sorter_after(alf):
    (alf_spikes(alf, trains(4)) / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n0\tgood\n1\tmua\n")
    assert units_of(read(alf)[0]) == [0]
    rate(alf / "clusters.metrics.pqt", [0, 1, 0, 0])
    assert units_of(read(alf)[0]) == [1]
    rate(alf / "clusters.metrics.pqt", [0, 1, 0])
    (alf / "cluster_group.tsv").write_text("cluster_id\tgroup\n1\tnoise\n3\tgood\n")
    table, notes = read(alf)
    assert units_of(table) == [3] and "Other ratings, for --units: 'label', 'KSLabel'" in notes


def test_the_trials_of_a_task_are_found_or_chosen(tmp_path):
    spikes = trains(1)
    probe = alf_spikes(tmp_path / "alf/probe00", spikes)
    trials_table(tmp_path / "alf/task_00")
    assert read(probe)[0]["count"].tolist() == histogram(spikes, STARTS, 0.5, 2)
    trials_table(tmp_path / "alf/task_01", 0.7)
    with pytest.raises(vmp.InputError, match="--intervals task_00/trials"):
        read(probe)
    assert read(probe, intervals="task_01/trials")[0]["count"].tolist() == histogram(
        spikes, STARTS + 0.7, 0.5, 2
    )


def test_a_cluster_has_the_columns_of_its_channel(alf):
    write_arrays(alf_spikes(alf, trains(3)), {"clusters.channels": [2, 0, 1]})
    (alf / "channels.acronym.csv").write_text('acronym\n""\nVISp\nVISp\n')
    assert units_of(read(alf, units="acronym == VISp")[0]) == [0, 2]
