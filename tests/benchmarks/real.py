"""Whole fits of the real recordings in VMP_DATA, and the cost of variants, beside release 1.0.

Release 1.0 is built from git in build/release-1.0, unless VMP_RELEASE names a checkout of it that has
build/bin/neurons-eye and its Python module. VMP_SEEDS is the number of seeds, 10 by default.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from speed import output_of, yardstick
from timing import ms, seconds

RELEASE = "78c60d3"
ROOT = Path(__file__).resolve().parents[2]
IT = "zhang-desimone-it"
SPEEDUPS = {IT: 3, "salamander-retina": 3, "shenoy-reach-plan": 3, "steinmetz-visual": 3, "roitman-lip": 2}
NOISE_COSTS = {"trial": 2, "autocorrelated": 4}


class Version:
    def __init__(self, program, package):
        self.program, self.package = program, package
        usage = output_of(program, "fit", "--help")
        self.flags = [flag for flag in ("--no-checks", "--no-calibration") if flag in usage]

    def fit(self, counts, *flags):
        """The seconds and the ELBO of a fit on two threads."""
        with tempfile.TemporaryDirectory() as out:
            output_of(self.program, "fit", counts, "--out", out, "--threads", 2, *self.flags, *flags)
            summary = json.loads((Path(out) / "summary.json").read_text())
        return summary["seconds"]["fit"], summary["elbo"]

    def sweeps(self, kind, threads=1):
        """A measurement of one of the sets in sweeps.py."""
        command = [sys.executable, Path(__file__).with_name("sweeps.py"), kind, str(threads)]
        environment = os.environ | {"PYTHONPATH": str(self.package)}
        return lambda: json.loads(subprocess.check_output(command, env=environment))


def built_release(programs):
    if named := os.environ.get("VMP_RELEASE"):
        return Path(named)
    source = programs.resolve().parent / "release-1.0"
    if not (source / "build/build.ninja").exists():
        source.mkdir(exist_ok=True)
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        options = ["-DVMP_UNITY=ON", "-DVMP_BUILD_TESTS=OFF", "-DVMP_BUILD_PYTHON=ON"]
        options += [f"-DPython_EXECUTABLE={sys.executable}", "-G", "Ninja"]
        subprocess.run(
            ["cmake", "-S", source, "-B", source / "build", *options], stdout=sys.stderr, check=True
        )
    command = [
        "cmake",
        "--build",
        source / "build",
        "-j",
        str(os.cpu_count()),
        "--target",
        "neurons-eye",
        "_core",
    ]
    subprocess.run(command, stdout=sys.stderr, check=True)
    return source


def verdict(is_met):
    return "met" if is_met else "**missed**"


def quartiles(values):
    return " / ".join(f"{value:,.0f}" for value in np.quantile(values, [0.25, 0.5, 0.75]))


def whole_fits(versions, folder, seeds):
    def turn_about(name, *flags):
        """For each version, the median time and the ELBOs."""
        counts = folder / name / "counts.csv.gz"
        fits = np.array([[each.fit(counts, "--seed", seed, *flags) for each in versions] for seed in seeds])
        return np.median(fits[..., 0], axis=0), fits[..., 1].T

    def elbo_row(work, elbos):
        is_met = np.median(elbos[1]) >= np.quantile(elbos[0], 0.25)
        return f"{work}: ELBO quartiles", *map(quartiles, elbos), "Median >= 1.0's first", verdict(is_met)

    default = {}
    for name, target in SPEEDUPS.items():
        default[name], elbos = turn_about(name)
        old, new = default[name]
        now = f"{ms(new)}, {old / new:.2f}x as fast"
        yield f"`{name}`", ms(old), now, f"{target}x", verdict(old / new >= target)
        yield elbo_row(f"`{name}`", elbos)
    for noise, target in NOISE_COSTS.items():
        times, elbos = turn_about(IT, "--noise", noise)
        yield cost_row(f"IT with `--noise {noise}`, against the default", times, default[IT], target)
        yield elbo_row(f"IT with `--noise {noise}`", elbos)


def cost_row(work, times, bases, target):
    ratios = np.divide(times, bases)
    cells = [f"{ms(time)}, {ratio:.2f}x" for time, ratio in zip(times, ratios, strict=True)]
    return work, *cells, f"{target}x", verdict(ratios[1] <= target)


def large_sweeps(versions, programs, rounds):
    def turn_about(base, *kind):
        """The times of `base`, and then of this kind of sweep, for each version."""
        times = seconds(*base, *(each.sweeps(*kind) for each in versions), rounds=rounds)
        return times[:-2], times[-2:]

    plain, exposed = turn_about([each.sweeps("variant") for each in versions], "exposure")
    yield cost_row("A sweep with an exposure for each row, against none", exposed, plain, 2)
    dense, sparse = turn_about([each.sweeps("dense") for each in versions], "sparse")
    yield cost_row("A sweep of a million sparse rows, against dense ones", sparse, dense, 2)
    base = [yardstick(programs), yardstick(programs, copies=2), *(each.sweeps("dense") for each in versions)]
    (fused, pair, *one), two = turn_about(base, "dense", 2)
    yield cost_row(f"The large sweep, against the yardstick's {ms(fused)}", one, fused, 1.1)
    gains = np.divide(one, two)
    yield (
        f"The same on two threads, where two yardsticks gain {2 * fused / pair:.2f}x",
        *(f"{ms(time)}, {gain:.2f}x as fast" for time, gain in zip(two, gains, strict=True)),
        "1.75x",
        verdict(gains[1] >= 1.75),
    )


def real(programs):
    folder = Path(os.environ.get("VMP_DATA", "../shared/data"))
    if absent := [name for name in SPEEDUPS if not (folder / name).is_dir()]:
        sys.exit(f"There is no {folder / absent[0]}. Set VMP_DATA to the folder of the recordings")
    seeds = os.environ.get("VMP_SEEDS", "10")
    if not seeds.isdecimal() or int(seeds) < 1:
        sys.exit(f"VMP_SEEDS is {seeds!r}; it must be 1 or more")
    release = built_release(programs)
    if not (release / "build/bin/neurons-eye").exists() or not any(release.glob("python/libvmp/_core*.so")):
        sys.exit(
            f"{release} lacks build/bin/neurons-eye or the Python module. Build both, or unset VMP_RELEASE"
        )
    versions = [
        Version(release / "build/bin/neurons-eye", release / "python"),
        Version(programs / "neurons-eye", ROOT / "python"),
    ]
    yield from whole_fits(versions, folder, range(1, int(seeds) + 1))
    yield from large_sweeps(versions, programs, rounds=min(int(seeds), 5))


real.columns = ("Work", "Release 1.0", "Now", "Target", "Result")
