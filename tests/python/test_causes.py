"""Clocks that restart, NWB files that do not open, and folders that are taken."""

import fcntl
import os
import subprocess
import time

import numpy as np
import pandas as pd
import pytest
from lab_files import TRIALS, alf_spikes, binned, read, refusal, save, session, trains, write_arrays

import libvmp as vmp

pytestmark = pytest.mark.filterwarnings("ignore")


def test_a_clock_that_restarts_is_noted_but_a_shuffled_table_is_not(tmp_path):
    once, twice = trains(2), [np.concatenate(trains(2, seed=1)), trains(1)[0]]
    assert "fall back" not in read(save(session(once), tmp_path / "once.nwb"))[1]
    assert "1 unit ('0') fall back" in read(save(session(twice), tmp_path / "twice.nwb"))[1]

    pd.DataFrame(TRIALS).to_csv(trials := tmp_path / "trials.csv")
    write_arrays(alf_spikes(tmp_path / "alf", twice[:1]), {"spikes.times": twice[0]})
    assert "fall back" in read(tmp_path / "alf", trials=trials)[1]
    table = pd.DataFrame({"unit": 0, "time": twice[0]})
    for rows, is_noted in (table, True), (table.sample(frac=1, random_state=0), False):
        rows.to_csv(tmp_path / "spikes.csv")
        assert ("fall back" in read(tmp_path / "spikes.csv", trials=trials)[1]) == is_noted


def test_an_nwb_file_opens_where_locks_are_refused(command, tmp_path, monkeypatch):
    path, library = save(session(trains(2)), tmp_path / "a.nwb"), tmp_path / "no_locks.so"
    source = "#include <errno.h>\nint flock(int file, int kind) { errno = ENOLCK; return -1; }\n"
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", library], input=source, text=True, check=True)
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    monkeypatch.setenv("LD_PRELOAD", str(library))
    assert len(binned(command, path, "--bin-width", 0.5)[0]) == 16
    fitted = command("fit", path, "--bin-width", 0.5, "--features", 1, "--out", tmp_path / "fit")
    assert "cannot be locked" in fitted.stderr
    monkeypatch.setenv("HDF5_USE_FILE_LOCKING", "TRUE")
    assert "HDF5_USE_FILE_LOCKING=FALSE" in refusal(command, path, "--bin-width", 0.5)


def test_each_reason_that_an_nwb_file_does_not_open_is_named(command, tmp_path, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    path = save(session(trains(2)), tmp_path / "a.nwb")
    with open(path) as writer:
        fcntl.flock(writer, fcntl.LOCK_EX)
        assert "being written" in refusal(command, path, "--bin-width", 0.5)
    for content, cause in [
        (path.read_bytes()[:5000], "cut off or damaged"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (b"<html>", "not HDF5"),
    ]:
        path.write_bytes(content)
        assert cause in refusal(command, path, "--bin-width", 0.5)
    (tmp_path / "zarr.json").write_text("{}")
    assert "Zarr" in refusal(command, tmp_path, "--bin-width", 0.5)


def test_a_folder_takes_one_fit_at_a_time_and_a_kill_frees_it(command, model, table, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    table.to_csv(counts := tmp_path / "counts.csv", index=False)
    out, flags = tmp_path / "fit", ("--features", "1", "--no-checks", "--no-calibration", "--overwrite")
    first = subprocess.Popen([command.program, "fit", pipe, "--out", out])
    try:
        writer = None
        while writer is None and first.poll() is None:
            try:  # This succeeds once the first has the folder, and waits for its input.
                writer = os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)
            except OSError:
                time.sleep(0.01)
        assert "another process" in command("fit", counts, "--out", out, *flags, status=2).stderr
        as_rank = os.environ | {"OMPI_COMM_WORLD_SIZE": "2"}
        assert "neurons-eye-mpi" in command("fit", counts, "--out", out, status=2, env=as_rank).stderr
        with pytest.raises(vmp.InputError, match="another process"):
            model.save(out)
    finally:
        first.kill()
        first.wait()
    os.close(writer)
    assert list(out.iterdir()) == []
    command("fit", counts, "--out", out, *flags)
    assert len(list(out.iterdir())) == 6


def test_a_refused_fit_leaves_no_folder(command, tmp_path):
    command("fit", tmp_path / "absent.csv", "--out", tmp_path / "new/fit", status=2)
    assert list(tmp_path.iterdir()) == []
