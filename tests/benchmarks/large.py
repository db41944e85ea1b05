"""Recordings that outgrow memory or one machine, fitted from files."""

import json
import os
import tempfile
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
    with recording(programs, int(os.environ.get("VMP_UNITS", 200)), 10) as folder:
        for count in (1, 2):
            command = *MPIRUN, "-n", count, programs / "neurons-eye-mpi", "fit", "--threads", 1
            summary, peak = fitted(folder, *command)
            whole = sum(summary["seconds"].values())
            measured = f"{peak / 1e6:,.0f} MB each; {whole:.1f} s: {times(summary)}"
            yield f"Ranks: {count}", measured, f"ELBO {summary['elbo']:.1f}; {recovery(folder)}"


class CountingPeers:
    """A single process that counts what it would send."""

    rank, size, calls, bytes = 0, 1, 0, 0

    def Allreduce(self, own, sums):
        sums[:] = own
        self.calls += 1
        self.bytes += own.nbytes


def traffic(programs):
    with recording(programs, 100, 10) as folder:
        peers, sweeps = CountingPeers(), []
        model = libvmp.NeuronsEye(20, progress=lambda now: sweeps.append(now.sweeps))
        model.fit(sorted(folder.glob("day*.csv")), peers=peers)
    yield (
        "All-reduces of a default fit",
        f"{peers.calls:,} of {peers.bytes / 1e6:,.0f} MB in all, in {max(sweeps)} sweeps",
        f"{peers.calls / max(sweeps):.0f} and {peers.bytes / max(sweeps) / 1e6:.1f} MB a sweep",
    )
