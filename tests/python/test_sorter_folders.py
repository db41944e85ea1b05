"""The folders of Kilosort, SpikeInterface, Steinmetz et al. and the IBL, as NumPy writes them."""

import numpy as np
import pandas as pd
import pytest
from lab_files import SPANS, STARTS, alf_spikes, binned, histogram, merged, refusal, trains, write_arrays

import libvmp as vmp


def phy(folder, spikes, starts):
    times, clusters = merged(spikes)
    write_arrays(folder, {"spike_times": (30_000 * times).astype(np.int64), "spike_clusters": clusters})
    (folder / "params.py").write_text("sample_rate = 30000.0\n")
    pd.DataFrame({"start": starts, "stop": starts + 1}).to_csv(folder / "trials.csv", index=False)
    return folder, "--trials", folder / "trials.csv", "--bin-width", 0.5


def test_time_before_kilosorts_tmin_is_not_recorded(command, tmp_path):
    spikes, starts = trains(10, 120, 60), np.arange(0.5, 180, 2)
    table, notes = binned(command, *phy(tmp_path, spikes, starts))
    assert table["count"].tolist() == histogram(spikes, starts[30:60], 0.5, 2)
    assert "no cluster fires before 60" in notes


def test_spikeinterfaces_unsorted_clusters_are_unrated(command, tmp_path):
    arguments = phy(tmp_path, trains(3), STARTS)
    (tmp_path / "cluster_group.tsv").write_text("cluster_id\tgroup\n0\tunsorted\n1\tunsorted\n2\tunsorted\n")
    assert binned(command, *arguments)[0]["count"].tolist() == histogram(trains(3), STARTS, 0.5, 2)
    assert "cannot be obeyed" in refusal(command, *arguments, "--quality", "good")
    (tmp_path / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n0\tmua\n1\tgood\n2\tmua\n")
    assert set(binned(command, *arguments)[0].unit) == {1}


@pytest.mark.filterwarnings("ignore")
def test_a_steinmetz_folder_is_read_as_matlab_saved_it(command, tmp_path):
    spikes = trains(4)
    times, clusters = merged(spikes)
    arrays = {
        "spikes.times": times[:, None],
        "spikes.clusters": clusters.astype(np.uint32)[:, None],
        "clusters._phy_annotation": np.array([[1.0], [2], [3], [1]]),
        "trials.intervals": np.asfortranarray(SPANS),
        "trials.visualStim_times": STARTS[:, None] + 0.3,
        "trials.visualStim_contrastLeft": np.array([[0], [0.25], [0], [1]]),
        "trials.visualStim_contrastRight": np.array([[0.5], [0], [0.5], [1]]),
        "trials.included": np.array([[True], [False], [True], [True]]),
        "passiveVisual.times": np.array([8.0, 9]),
        "passiveVisual.kind": np.array(["café", "bar"]),
    }
    write_arrays(tmp_path, arrays)
    sides = "visualStim_contrastLeft,visualStim_contrastRight"
    table, _ = binned(
        command, tmp_path, "--bin-width", 0.5, "--stimulus-column", sides, "--covariates", "included"
    )
    assert table["count"].tolist() == histogram(spikes[1:3], STARTS, 0.5, 2)
    assert table.stimulus[:8:2].tolist() == ["0+0.5", "0.25+0", "0+0.5", "1+1"]
    assert table.included[:8:2].tolist() == [1, 0, 1, 1]

    aligned = vmp.Recording.read(
        tmp_path, bin_width=0.1, align="visualStim_times", window=(-0.1, 0.4), quality="all"
    )
    assert aligned.to_table()["count"].tolist() == histogram(spikes, STARTS + 0.2, 0.1, 5)
    passive = (
        "--intervals",
        "passiveVisual",
        "--align",
        "times",
        "--window",
        "0,0.5",
        "--stimulus-column",
        "kind",
    )
    assert binned(command, tmp_path, "--bin-width", 0.5, *passive)[0].stimulus.tolist() == ["café", "bar"] * 2


def test_the_probes_of_an_ibl_session_share_its_trials(command, tmp_path):
    alf, first, second = tmp_path / "alf", trains(2), trains(3, seed=1)
    contrasts = {"Left": [1, np.nan, 1, 0], "Right": [np.nan, 0.25, np.nan, np.nan]}
    write_arrays(alf, {f"_ibl_trials.contrast{side}": values for side, values in contrasts.items()})
    write_arrays(alf, {"_ibl_trials.intervals.9198edcd": SPANS.T, "_ibl_trials.intervals_bpod": SPANS + 0.4})
    alf_spikes(alf / "probe00", trains(2, seed=2))
    alf_spikes(alf / "probe00/#2024-05-06#", first)
    sorted_by = alf_spikes(alf / "probe01/pykilosort", second)
    metrics = pd.DataFrame({"cluster_id": [0, 1, 2], "ks2_label": "good", "label": [1, 2 / 3, 1]})
    metrics.to_csv(sorted_by / "clusters.metrics.csv")

    flags = ("--bin-width", 0.5, "--stimulus-column", "contrastLeft,contrastRight")
    table, _ = binned(command, alf / "probe00", sorted_by, *flags)
    assert table["count"].tolist() == histogram(first + second[::2], STARTS, 0.5, 2)
    assert table.trial.unique().tolist() == [1, 2, 3, 4]
    assert table.stimulus.unique().tolist() == ["1+NA", "NA+0.25", "0+NA"]
    pd.testing.assert_frame_equal(
        binned(command, alf / "probe00", alf / "probe01", *flags)[0].drop(columns="unit"),
        table.drop(columns="unit"),
    )


@pytest.mark.parametrize(
    "arrays, cause",
    [
        ({"spikes.clusters": np.arange(3)}, "it has 3 spikes"),
        ({"trials.intervals": np.ones((4, 3))}, "a start and a stop"),
        ({"trials.stimulus": np.arange(3)}, "3 values for 4 rows"),
        ({"trials.stimulus": np.array([{}, 1, 2, 3], object)}, "type '|O'"),
        ({"clusters._phy_annotation": np.array([2.0])}, "cluster 1"),
        ({"_ibl_trials.intervals": SPANS}, "the same attribute"),
    ],
)
def test_a_broken_alf_folder_is_refused(command, tmp_path, arrays, cause):
    write_arrays(alf_spikes(tmp_path, trains(2)), {"trials.intervals": SPANS} | arrays)
    assert cause in refusal(command, tmp_path, "--bin-width", 0.5)


def test_trials_in_parquet_are_named_as_such(command, tmp_path):
    (alf_spikes(tmp_path, trains(2)) / "_ibl_trials.table.pqt").write_bytes(b"PAR1")
    assert "Parquet is not read" in refusal(command, tmp_path, "--bin-width", 0.5)
