"""Recordings that outgrow memory or one machine, fitted from files."""

import json
import os
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from speed import output_of, peak_bytes

import libvmp

MPIRUN = ("mpirun", "--allow-run-as-root", "--mca", "pml", "ob1", "--mca", "btl", "self,vader")


@contextmanager
def recording(programs, units, repeats):
    with tempfile.TemporaryDirectory() as folder:
        output_of(programs / "bench_neuropixels", folder, units, repeats)
        yield Path(folder)


def fitted(folder, *command):
    """The default fit with room for 20 features: its summary, and the peak bytes of its largest process."""
    days = sorted(folder.glob("day*.csv"))
    peak = peak_bytes(*command, *days, "--out", folder / "fit", "--overwrite", "--features", 20)
    return json.loads((folder / "fit/summary.json").read_text()), peak


def recovery(folder):
    found = pd.read_csv(folder / "fit/features.csv").filter(regex=r"^feature_\d+$")
    truth = np.loadtxt(folder / "true_features.csv", delimiter=",").T
    worst = min(max(libvmp.nmi(found[name], on) for name in found) for on in truth)
    return f"{found.shape[1]} features for {len(truth)} true ones, worst NMI {worst:.3f}"


def times(summary):
    return ", ".join(f"{stage} {seconds:.0f} s" for stage, seconds in summary["seconds"].items())


def from_files(programs, units, repeats):
    with recording(programs, units, repeats) as folder:
        summary, peak = fitted(folder, programs / "neurons-eye", "fit")
        return (
            f"{units:,} units, {repeats} repeats",
            f"{peak / 1e6:,.0f} MB; {times(summary)}",
            recovery(folder),
        )


def neuropixels(programs):
    yield from_files(programs, 1000, 10)


def pooling(programs):
    for repeats in (10, 100):
        yield from_files(programs, 100, repeats)


def ranks(programs):
    with recording(programs, int(os.environ.get("VMP_UNITS", 400)), 10) as folder:
        for count in (1, 2):
            command = *MPIRUN, "-n", count, programs / "neurons-eye-mpi", "fit", "--threads", 1
            summary, peak = fitted(folder, *command)
            whole = sum(summary["seconds"].values())
            measured = f"{peak / 1e6:,.0f} MB each; {whole:.1f} s: {times(summary)}"
            yield f"Ranks: {count}", measured, f"ELBO {summary['elbo']:.1f}; {recovery(folder)}"


class CountingPeer:
    """One of two threads that stand in for ranks. It counts what it sends."""

    size, calls, bytes = 2, 0, 0

    def __init__(self, rank, barrier, given):
        self.rank, self.barrier, self.given = rank, barrier, given

    def Allreduce(self, own, sums):
        self.given[self.rank] = own
        self.barrier.wait()
        np.add(*self.given, out=sums)
        self.barrier.wait()
        self.calls += 1
        self.bytes += own.nbytes


def traffic(programs):
    barrier, given = threading.Barrier(2, timeout=600), [None, None]

    def count(rank):
        """Up to the last sweep, since the counts are then gathered once."""
        peer, seen = CountingPeer(rank, barrier, given), []
        model = libvmp.NeuronsEye(20, threads=1, checks=False, calibration=False)
        model.set_params(progress=lambda now: seen.append((now.sweeps, peer.calls, peer.bytes)))
        model.fit(sorted(folder.glob("day*.csv")), peers=peer)
        return seen[-1]

    with recording(programs, 60, 10) as folder, ThreadPoolExecutor(2) as pool:
        (sweeps, calls, size), _ = pool.map(count, range(2))
    yield (
        "All-reduces of the search",
        f"{calls:,} of {size / 1e6:,.0f} MB in all, in {sweeps} sweeps",
        f"{calls / sweeps:.0f} and {size / sweeps / 1e6:.1f} MB a sweep",
    )
