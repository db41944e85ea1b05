"""The paper's model. Each benchmark yields rows of (work, what was measured, result)."""

import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from sweeps import scattered, sweeps_of
from timing import ms, seconds, whole

import libvmp

FIT_ALONE = ("--no-checks", "--no-calibration")


def output_of(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, check=True, text=True).stdout


def yardstick(programs, copies=1):
    """Several copies run at once, which shows what the machine's cores can give together."""

    def measure():
        with ThreadPoolExecutor(copies) as pool:
            return [float(text) / 1e3 for text in pool.map(output_of, [programs / "yardstick"] * copies)]

    return measure


def drawn(**sizes):
    return libvmp.simulate(real_covariates=True, **sizes).recording


def sweep(programs):
    recording = drawn()
    base, pair, one, two, semi = seconds(
        yardstick(programs),
        yardstick(programs, copies=2),
        sweeps_of(recording),
        sweeps_of(recording, threads=2),
        sweeps_of(recording, dynamics="semi-markov"),
        rounds=10,
    )
    yield "Sweep, one thread", f"{ms(one)}; yardstick {ms(base)}", f"{one / base:.2f}x the yardstick"
    yield (
        "Sweep, two threads",
        f"{ms(two)}; two yardsticks at once gain {2 * base / pair:.2f}x",
        f"{one / two:.2f}x faster",
    )
    yield "Semi-Markov sweep, D = 100", ms(semi), f"{semi / one:.2f}x Markov"


def repeats(_):
    single, many = seconds(sweeps_of(drawn()), sweeps_of(drawn(repeats=50)))
    yield "Sweep with 50 repeats", f"{ms(many)}; one repeat {ms(single)}", f"{many / single:.2f}x"


def whole_fit(programs):
    recording = libvmp.simulate().recording
    model = libvmp.NeuronsEye(threads=2, checks=False, calibration=False, progress=False)
    base, fit = seconds(yardstick(programs), whole(lambda: model.fit(recording)))
    yield (
        "Whole default fit, two threads",
        f"{ms(fit)}; yardstick {ms(base)}",
        f"{fit / base:.0f} yardstick sweeps",
    )


def scaling(_):
    recording = drawn()
    larger = {
        "units": sweeps_of(drawn(units=1000), sweeps=12),
        "bins": sweeps_of(drawn(bins=100_000), sweeps=12),
        "features": sweeps_of(recording, features=50, sweeps=12),
    }
    base, *others = seconds(sweeps_of(recording, sweeps=12), *larger.values(), rounds=3)
    for name, time in zip(larger, others, strict=True):
        yield f"Ten times the {name}", f"{ms(time)} against {ms(base)}", f"{time / base:.1f}x"


def peak_bytes(*command):
    """Through a small parent, since a child inherits its parent's peak."""
    probe = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True);"
    probe += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    return 1024 * int(output_of(sys.executable, "-c", probe, *command))


def sparse(programs):
    """A tenth of the rows, and a tenth of the grid, show which of them the costs follow."""
    random = np.random.default_rng(1)
    for rows, units in ((1_000_000, 1000), (1_000_000, 100), (100_000, 1000)):
        table = scattered(random, rows, units)
        (time,) = seconds(sweeps_of(libvmp.Recording.from_table(table), sweeps=12), rounds=3)
        with tempfile.TemporaryDirectory() as name:
            table.to_csv(counts := Path(name) / "counts.csv", index=False)
            peak = peak_bytes(programs / "neurons-eye", "fit", counts, "--out", name, *FIT_ALONE)
            total = sum(json.loads((Path(name) / "summary.json").read_text())["seconds"].values())
        yield (
            f"{rows:,} rows over 100,000 bins and {units:,} units",
            f"{ms(time)} a sweep",
            f"`fit` takes {total:.0f} s and {peak / 1e6:.0f} MB",
        )


def ten_million_rows(programs, folder, *flags):
    output_of(programs / "neurons-eye", "simulate", "--out", folder, "--overwrite", "--units", 1000, *flags)
    return Path(folder) / "counts.csv"


def reading(programs):
    def compared(form, counts, **options):
        ours, theirs = seconds(
            whole(lambda: libvmp.Recording.read(counts, **options)),
            whole(lambda: pd.read_csv(counts)),
            rounds=3,
        )
        return (
            f"Reading 10 million rows, {form}",
            f"{ms(ours)}; pandas {ms(theirs)}",
            f"{theirs / ours:.2f}x faster",
        )

    with tempfile.TemporaryDirectory() as folder:
        counts = ten_million_rows(programs, folder, "--covariates", 0)
        yield compared("in order", counts)
        header, *lines = counts.read_text().splitlines(keepends=True)
        np.random.default_rng(1).shuffle(lines)
        counts.write_text(header + "".join(lines))
        yield compared("shuffled", counts)
        counts = ten_million_rows(programs, folder, "--real-covariates")
        yield compared("with 3 real covariates", counts, covariates="x1,x2,x3")


def memory(programs):
    with tempfile.TemporaryDirectory() as folder:
        counts = ten_million_rows(programs, folder, "--covariates", 0)
        for name, flags in (("", ()), (", resumed with a restart", ("--resume", "--restarts", 2))):
            peak = peak_bytes(
                programs / "neurons-eye",
                "fit",
                counts,
                "--out",
                folder,
                "--checkpoint",
                2,
                *FIT_ALONE,
                *flags,
            )
            yield (
                f"Peak memory of `fit`, 10 million rows{name}",
                f"{peak / 1e6:.0f} MB",
                f"100 MB + {(peak - 1e8) / 1e7:.0f} bytes a row",
            )
