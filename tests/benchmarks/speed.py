"""The paper's model. Each benchmark yields rows of (work, what was measured, result)."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import least_seconds, least_sweep, ms

import libvmp


def yardstick(programs):
    return (
        min(
            float(subprocess.run([programs / "yardstick"], capture_output=True, check=True).stdout)
            for _ in range(2)
        )
        / 1e3
    )


def sweep_seconds(recording, features=5, threads=1, sweeps=40, **settings):
    """From a random start, so that every feature is in use."""
    settings |= dict(search="random", restarts=1, tolerance=0, max_sweeps=sweeps, threads=threads)
    return least_sweep(
        lambda progress: libvmp.NeuronsEye(features, progress=progress, **settings).fit(recording)
    )


def drawn(**sizes):
    return libvmp.simulate(real_covariates=True, **sizes).recording


def sweep(programs):
    recording = drawn()
    base, one, two = yardstick(programs), sweep_seconds(recording), sweep_seconds(recording, threads=2)
    yield "Sweep, one thread", f"{ms(one)}; yardstick {ms(base)}", f"{one / base:.2f}x the yardstick"
    yield "Sweep, two threads", ms(two), f"{one / two:.2f}x faster"
    semi = sweep_seconds(recording, dynamics="semi-markov")
    yield "Semi-Markov sweep, D = 100", ms(semi), f"{semi / one:.2f}x Markov"
    single, many = (sweep_seconds(drawn(bins=2000, repeats=repeats), sweeps=200) for repeats in (1, 50))
    yield (
        "Sweep with 50 repeats (2,000 bins)",
        f"{ms(many)}; one repeat {ms(single)}",
        f"{many / single:.2f}x",
    )


def whole_fit(programs):
    recording = libvmp.simulate().recording
    seconds = least_seconds(lambda: libvmp.NeuronsEye(threads=2, progress=False).fit(recording), 3)
    yield (
        "Whole default fit, two threads",
        ms(seconds),
        f"{seconds / yardstick(programs):.0f} yardstick sweeps",
    )


def scaling(_):
    recording = drawn()
    base = sweep_seconds(recording)
    for name, seconds in (
        ("units", sweep_seconds(drawn(units=1000), sweeps=12)),
        ("bins", sweep_seconds(drawn(bins=100_000), sweeps=12)),
        ("features", sweep_seconds(recording, features=50, sweeps=12)),
    ):
        yield f"Ten times the {name}", f"{ms(seconds)} against {ms(base)}", f"{seconds / base:.1f}x"


def peak_bytes(*command):
    """Through a small parent, since a child inherits its parent's peak."""
    probe = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True);"
    probe += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    return 1024 * int(
        subprocess.run([sys.executable, "-c", probe, *command], check=True, capture_output=True).stdout
    )


def sparse(programs):
    random = np.random.default_rng(1)
    for units in (1000, 10_000):
        cells = random.choice(units * 100_000, 1_000_000, replace=False)
        table = pd.DataFrame(
            {"unit": cells % units, "time": cells // units, "count": random.poisson(0.4, len(cells))}
        )
        seconds = sweep_seconds(libvmp.Recording.from_table(table), sweeps=10)
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(Path(folder) / "counts.csv", index=False)
            peak = peak_bytes(programs / "neurons-eye", "fit", Path(folder) / "counts.csv", "--out", folder)
        yield (
            f"A million rows over 100,000 bins and {units:,} units",
            f"{ms(seconds)} a sweep",
            f"{peak / 1e6:.0f} MB for `fit`",
        )


def files(programs):
    with tempfile.TemporaryDirectory() as folder:
        command, counts = programs / "neurons-eye", Path(folder) / "counts.csv"
        subprocess.run(
            [command, "simulate", "--out", folder, "--units", "1000", "--covariates", "0"],
            check=True,
            capture_output=True,
        )
        ours, theirs = (
            least_seconds(lambda read=read: read(counts), 2) for read in (libvmp.Recording.read, pd.read_csv)
        )
        yield "Reading 10 million rows", f"{ms(ours)}; pandas {ms(theirs)}", f"{theirs / ours:.2f}x faster"
        peak = peak_bytes(command, "fit", counts, "--out", os.path.join(folder, "fit"), "--checkpoint", "2")
        yield (
            "Peak memory of `fit`, 10 million rows",
            f"{peak / 1e6:.0f} MB",
            f"100 MB + {(peak - 1e8) / 1e7:.0f} bytes a row",
        )


def neuropixels(programs):
    output = subprocess.run(
        [programs / "bench_neuropixels"], capture_output=True, check=True, text=True
    ).stdout
    yield "1,000 units, 30,000 bins, 10 repeats, K = 20", *output.strip().split("; ")
