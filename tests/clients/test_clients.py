"""Folders that ONE, SpikeInterface and phylib write, against what they read back. See `./run clients`."""

import numpy as np
import pandas as pd
import pytest
import spikeinterface.full as si
from iblutil.io import parquet
from one.alf.cache import make_parquet_db
from one.alf.io import AlfBunch, save_object_npy
from one.api import One
from phylib.io.alf import EphysAlfCreator
from phylib.io.model import load_model

import libvmp as vmp

pytestmark = pytest.mark.filterwarnings("ignore")

STARTS = 0.50001 + 2 * np.arange(4)  # Off the grid of samples, so that no spike lies on an edge.


def counts_by_unit(*inputs, **options):
    table = vmp.Recording.read(*inputs, bin_width=0.5, **options).to_table()
    return table.groupby("unit")["count"].apply(list).to_dict()


def histogram(times, starts=STARTS):
    return [count for start in starts for count in np.histogram(times, start + np.arange(3) / 2)[0]]


def made(folder):
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def write_metrics(folder, clusters, random):
    scores = np.append(random.integers(4, size=clusters - 1) / 3, 1)
    parquet.save(
        made(folder) / "clusters.metrics.pqt", pd.DataFrame({"cluster_id": range(clusters), "label": scores})
    )


def write_sorting(folder, random):
    clusters = random.integers(3, 9)
    spikes = {"times": np.sort(random.uniform(0, 10, 2000)), "clusters": random.integers(clusters, size=2000)}
    save_object_npy(made(folder), spikes, "spikes")
    write_metrics(folder, clusters, random)
    return clusters


@pytest.mark.parametrize("seed", range(12))
def test_a_session_with_random_revisions_is_read_as_one_reads_it(tmp_path, seed):
    random = np.random.default_rng(seed)
    session = tmp_path / "lab/Subjects/mouse/2020-01-01/001"

    def some_revisions(folder):
        names = ["", "#2021-03-04#", "#2021-03-04a#", "#2024-05-06#"]
        return [folder / name for name in sorted(random.choice(names, random.integers(1, 4), replace=False))]

    for folder in some_revisions(session / "alf"):
        starts = STARTS + random.uniform(0, 0.4)
        trials = AlfBunch(intervals=np.c_[starts, starts + 1], choice=random.permutation([-1.0, 1, 1, -1]))
        parquet.save(made(folder) / "_ibl_trials.table.pqt", trials.to_df())
    for folder in some_revisions(session / "alf"):
        save_object_npy(
            made(folder),
            {"included": random.permutation([True, True, True, False])},
            "trials",
            namespace="ibl",
        )
    collections = ["alf/probe00/pykilosort", "alf/probe01"]
    for collection in ["alf/probe00", *collections]:
        for folder in some_revisions(session / collection):
            clusters = write_sorting(folder, random)
        if random.random() < 0.5:
            write_metrics(session / collection / "#2025-01-01#", clusters, random)

    make_parquet_db(tmp_path, hash_files=False)
    one = One(cache_dir=tmp_path, mode="local")
    [eid] = one.search(subject="mouse")
    trials = one.load_object(eid, "trials", collection="alf")
    starts = trials.intervals[trials.included & (trials.choice == 1), 0]
    expected = {}
    for collection in collections:
        spikes, clusters = (
            one.load_object(eid, name, collection=collection) for name in ("spikes", "clusters")
        )
        for good in np.flatnonzero(clusters.metrics.label == 1):
            expected[f"{collection.split('/')[1]}/{good}"] = histogram(
                spikes.times[spikes.clusters == good], starts
            )
    assert counts_by_unit(session, where="included == true, choice == 1") == expected


@pytest.fixture(scope="module")
def analyzer():
    recording, sorting = si.generate_ground_truth_recording(
        durations=[8.0], num_channels=4, num_units=5, seed=0
    )
    sorting = sorting.rename_units([9, 2, 14, 5, 6])
    sorting.set_property("area", ["V1", "LM", "V1", "LM", "V1"])
    made = si.create_sorting_analyzer(sorting, recording, sparse=False)
    made.compute(["random_spikes", "templates", "noise_levels", "spike_amplitudes"], progress_bar=False)
    made.compute("quality_metrics", metric_names=["snr", "firing_rate"])
    return made


@pytest.fixture
def trials(tmp_path):
    pd.DataFrame({"start": STARTS, "stop": STARTS + 1}).to_csv(tmp_path / "trials.csv", index=False)
    return tmp_path / "trials.csv"


def counts_of_sorting(sorting, units):
    return {
        int(unit): histogram(sorting.get_unit_spike_train(unit) / sorting.sampling_frequency)
        for unit in units
    }


def export_to_phy(analyzer, folder):
    si.export_to_phy(
        analyzer,
        folder,
        compute_pc_features=False,
        additional_properties=["area"],
        verbose=False,
        progress_bar=False,
    )
    return folder


def test_spikeinterfaces_export_to_alf_gives_its_good_units(analyzer, trials, tmp_path):
    snr = analyzer.get_extension("quality_metrics").get_data().snr
    si.export_to_ibl_gui(analyzer, tmp_path / "alf", good_units_query=f"snr > {snr.median()}", verbose=False)
    expected = counts_of_sorting(analyzer.sorting, snr.index[snr > snr.median()])
    assert len(expected) == 2
    assert counts_by_unit(tmp_path / "alf", trials=trials, unit_column="cluster_id") == expected


def test_spikeinterfaces_export_to_phy_is_chosen_by_its_properties(analyzer, trials, tmp_path):
    folder = export_to_phy(analyzer, tmp_path / "phy")
    back = si.read_phy(folder)
    expected = counts_of_sorting(back, back.unit_ids[back.get_property("area") == "V1"])
    assert set(expected) == {9, 14, 6}
    assert counts_by_unit(folder, trials=trials, units="area == V1", unit_column="si_unit_id") == expected


def test_a_curation_that_phy_saves_in_an_alf_folder_counts(analyzer, trials, tmp_path):
    sorted_by = load_model(export_to_phy(analyzer, tmp_path / "phy") / "params.py")
    curated = EphysAlfCreator(sorted_by).convert(tmp_path / "alf")
    curated.save_spike_clusters(np.where(curated.spike_clusters < 2, 5, curated.spike_clusters))
    curated.save_metadata("group", {2: "noise", 3: "good", 5: "good"})
    back = load_model(tmp_path / "alf/params.py")
    good = [cluster for cluster, group in back.metadata["group"].items() if group == "good"]
    expected = {cluster: histogram(back.spike_times[back.spike_clusters == cluster]) for cluster in good}
    assert set(expected) == {3, 5}
    assert counts_by_unit(tmp_path / "alf", trials=trials) == expected
