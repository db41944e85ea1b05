"""One fit over several processes: MPI ranks on this machine, and threads that stand in for ranks."""

import json
import os
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

import libvmp as vmp

SHARED_MEMORY_ONLY = {
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_plm": "isolated",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}


@pytest.fixture(scope="module")
def start():
    """Starts `neurons-eye-mpi fit` on some ranks."""
    program = Path(os.environ.get("NEURONS_EYE_MPI", ROOT / "build/bin/neurons-eye-mpi"))
    if "NEURONS_EYE_MPI" not in os.environ and not program.exists():
        pytest.skip("neurons-eye-mpi is not built")
    started = []

    def on_ranks(ranks, *arguments):
        words = ["mpirun", "-n", ranks, "--bind-to", "none", program, "fit", "--threads", 1, *arguments]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        environment = os.environ | SHARED_MEMORY_ONLY
        started.append(subprocess.Popen(list(map(str, words)), env=environment, text=True, **pipes))
        return started[-1]

    yield on_ranks
    for process in started:
        process.terminate()


def finish(process, succeeds=True):
    errors = "".join(process.communicate(timeout=300))
    assert (process.returncode == 0) == succeeds, errors
    return errors


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """Three files, with different numbers of units."""
    folder = tmp_path_factory.mktemp("days")
    drawn = vmp.simulate(units=36, stimuli=3, bins=80, repeats=12, features=2, covariates=0, seed=3)
    table = drawn.recording.to_table()
    day = np.digitize(pd.factorize(table["unit"])[0], [9, 24])
    for number, rows in table.groupby(day):
        rows.to_csv(folder / f"day{number}.csv", index=False)
    return sorted(folder.iterdir())


@pytest.fixture(scope="module")
def alone(command, days, tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    command("fit", *days, "--out", folder, "--features", 4)
    return folder


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def assert_same_table(folder, other, name, **tolerances):
    pd.testing.assert_frame_equal(pd.read_csv(folder / name), pd.read_csv(other / name), **tolerances)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_any_number_of_ranks_finds_what_one_process_does(start, days, alone, tmp_path, ranks):
    finish(start(ranks, *days, "--out", tmp_path, "--features", 4))
    assert summary(tmp_path)["elbo"] == pytest.approx(summary(alone)["elbo"], rel=1e-6)
    assert [feature["confirmed"] for feature in summary(tmp_path)["features"]] == [True, True]
    assert_same_table(tmp_path, alone, "features.csv", atol=1e-3)
    assert_same_table(tmp_path, alone, "units.csv", rtol=0.05)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(path.name for path in alone.iterdir())


def test_a_killed_rank_ends_the_others_and_the_fit_resumes_on_fewer(start, days, alone, tmp_path):
    endless = ("--tolerance", 0, "--max-sweeps", 10**8, "--checkpoint", 0)
    process = start(3, *days, "--out", tmp_path, "--features", 4, *endless)
    while not (tmp_path / "checkpoint.h5").exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    ranks = [
        int(stat.parent.name) for stat in Path("/proc").glob("[0-9]*/stat") if parent_of(stat) == process.pid
    ]
    assert len(ranks) == 3
    os.kill(max(ranks), signal.SIGKILL)
    assert "signal 9" in finish(process, succeeds=False)
    assert not (tmp_path / "fit.h5").exists()

    errors = finish(start(2, *days, "--out", tmp_path, "--resume", "--tolerance", 1e-6, "--max-sweeps", 1000))
    assert "afresh" not in errors
    assert summary(tmp_path)["status"] == "converged"
    assert summary(tmp_path)["elbo"] == pytest.approx(summary(alone)["elbo"], rel=1e-4)
    assert len(summary(tmp_path)["features"]) == 2


def parent_of(stat):
    try:
        return int(stat.read_text().rpartition(")")[2].split()[1])
    except OSError:  # It has ended since it was listed.
        return None


def test_bad_input_on_one_rank_ends_all_with_the_cause(start, days, tmp_path):
    lines = days[2].read_text().splitlines()
    lines[6] = lines[6].rpartition(",")[0] + ",many"
    (tmp_path / "bad.csv").write_text("\n".join(lines))
    errors = finish(start(3, *days[:2], tmp_path / "bad.csv", "--out", tmp_path / "out"), succeeds=False)
    assert "bad.csv" in errors and "7" in errors and "many" in errors
    assert not list(tmp_path.glob("out/*"))


def on_threads(size, work):
    """What `work(peers)` returns on each of `size` threads."""
    barrier, given = threading.Barrier(size, timeout=120), [None] * size

    class Thread:
        def __init__(self, rank):
            self.rank, self.size = rank, size

        def Allreduce(self, own, sums):
            given[self.rank] = own
            barrier.wait()
            sums[:] = np.sum(given, axis=0)
            barrier.wait()

    with ThreadPoolExecutor(size) as pool:
        return list(pool.map(work, map(Thread, range(size))))


def mixture(points, peers=None):
    g = vmp.Graph()
    if peers:
        points = np.array_split(points, peers.size)[peers.rank]
    point = g.shard("point", len(points), peers) if peers else g.plate("point", len(points))
    kind = g.plate("kind", 3)
    z = vmp.categorical(g, "z", [point], probabilities=vmp.dirichlet(g, "share", [], kind, concentration=1))
    centre = vmp.normal(g, "centre", [kind], mean=0, precision=0.01)
    vmp.normal(g, "x", [point], mean=centre[z], precision=1).observe(points)
    return g


def test_a_mixture_shards_and_moves_to_another_number_of_processes():
    random = np.random.default_rng(2)
    points = random.normal(random.choice([-5, 0, 6], 500))
    whole = vmp.infer(mixture(points))

    def fit_and_save(peers):
        fit = vmp.infer(mixture(points, peers), threads=1)
        return fit.elbo(), fit["centre"].mean(), vmp.portable_snapshot(fit)

    for elbo, centres, snapshot in on_threads(3, fit_and_save):
        assert elbo == pytest.approx(whole.elbo(), rel=1e-8)
        assert np.sort(centres) == pytest.approx(np.sort(whole["centre"].mean()), abs=1e-3)
        assert vmp.restore_portable(mixture(points), snapshot).elbo() == pytest.approx(elbo, rel=1e-10)


def test_the_estimator_divides_the_units_of_files(days, alone):
    models = on_threads(2, lambda peers: vmp.NeuronsEye(4, threads=1).fit(days, peers=peers))
    for model in models:
        assert model.elbo_ == pytest.approx(summary(alone)["elbo"], rel=1e-6)
        assert len(model.units_) == 36


def test_peers_of_the_wrong_kind_are_refused(table):
    with pytest.raises(TypeError, match="Allreduce"):
        vmp.Graph().shard("point", 3, "world")
    with pytest.raises(TypeError, match="give a path"):
        vmp.NeuronsEye().fit(table, peers=object())
