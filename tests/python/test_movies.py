"""Movies stored frame by frame, and the exposure that their frames give the model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from lab_files import binned, intervals, refusal, save, session, trains

import libvmp as vmp

pytestmark = pytest.mark.filterwarnings("ignore")

FRAMES, REPEATS = 90, 3
EDGES = 5 + np.cumsum(np.r_[0, np.random.default_rng(0).normal(0.03336, 0.002, FRAMES * REPEATS)])
SPIKES = trains(3, 20, hz=50)


def allen_file(path, frames):
    nwb = session(SPIKES, None)
    columns = {
        "start_time": EDGES[:-1],
        "stop_time": EDGES[1:],
        "frame": frames,
        "name": ["one"] * len(frames),
    }
    nwb.add_time_intervals(intervals("movie", columns))
    return save(nwb, path), "--intervals", "movie", "--frame-column", "frame", "--stimulus-column", "name"


def test_each_frame_is_a_bin_of_a_repeated_stimulus(command, tmp_path):
    arguments = allen_file(tmp_path / "allen.nwb", np.tile(np.arange(FRAMES, dtype=float), REPEATS))
    table, _ = binned(command, *arguments, "--bin-width", 1 / 30)
    assert set(table.stimulus) == {"one"}
    assert table.trial.tolist() == np.repeat([1, 2, 3], FRAMES).tolist() * 3
    assert table.time.tolist() == list(range(FRAMES)) * REPEATS * 3
    assert table["count"].tolist() == [count for times in SPIKES for count in np.histogram(times, EDGES)[0]]
    np.testing.assert_allclose(table.bin_exposure, np.tile(30 * np.diff(EDGES), 3))
    assert binned(command, *arguments)[0].bin_exposure.median() == pytest.approx(1, abs=1e-3)
    assert "give --frame-column frame" in binned(command, *arguments[:3], "--bin-width", 0.02)[1]
    assert "each frame is one bin" in refusal(command, *arguments, "--bin-width", 0.02)


def test_images_in_random_order_are_no_movie(command, tmp_path):
    images = np.random.default_rng(0).integers(100, size=FRAMES * REPEATS)
    assert "--stimulus-column" in refusal(command, *allen_file(tmp_path / "scenes.nwb", images))


def test_exposure_survives_tables_pickles_and_splits(command, tmp_path):
    arguments = allen_file(tmp_path / "allen.nwb", np.tile(np.arange(FRAMES), REPEATS))
    recording = vmp.Recording.read(
        arguments[0], intervals="movie", frame_column="frame", stimulus_column="name"
    )
    table = recording.to_table()
    command("bin", *arguments, "--out", tmp_path / "counts.csv")
    for copy in (
        vmp.Recording.read(tmp_path / "counts.csv"),
        vmp.Recording.from_table(table.sample(frac=1, random_state=0)),
        pickle.loads(pickle.dumps(recording)),
    ):
        pd.testing.assert_frame_equal(copy.to_table(), table)
    assert (
        recording.split(1, 3)[1].to_table().bin_exposure.tolist()
        == table.bin_exposure[table.trial == 2].tolist()
    )


def test_long_frames_are_no_feature_but_a_true_one_is_found():
    random = np.random.default_rng(0)
    unit, trial, time = np.indices((12, 6, 200)).reshape(3, -1)
    exposure, on = np.where(time // 25 % 2, 3.0, 1.0), time // 40 % 2
    counts = random.poisson(0.7 * exposure * np.where(on & (unit < 6), 2.5, 1))
    table = pd.DataFrame(
        {"unit": unit, "trial": trial, "time": time, "count": counts, "bin_exposure": exposure}
    )
    model = vmp.NeuronsEye(3, threads=1).fit(table)
    assert model.features_.shape[1] == 1
    assert vmp.nmi(model.features_.iloc[:, 0], on[:200]) > 0.9
    rates = model.predict()
    assert rates["mean"][rates.unit >= 6].mean() == pytest.approx(0.7, rel=0.05)
    likelihood = {"measure": "log_likelihood"}
    assert model.score(table, **likelihood) > model.score(table.assign(bin_exposure=1.5), **likelihood) + 1000
