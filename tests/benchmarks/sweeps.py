"""Prints the seconds of each sweep of a set of a million rows, with whichever release of libvmp is imported.

Usage: sweeps.py dense|sparse|variant|exposure THREADS
"""

import inspect
import json
import sys

import numpy as np
import pandas as pd
from timing import each_sweep

import libvmp as vmp

FEATURES, SWEEPS = 5, 30


def sweeps_of(recording, features=FEATURES, threads=1, sweeps=SWEEPS, **settings):
    """From a random start, so that every feature is in use, and with nothing after the sweeps."""
    known = inspect.signature(vmp.NeuronsEye).parameters
    settings |= {name: False for name in ("checks", "calibration") if name in known}
    settings |= dict(search="random", restarts=1, tolerance=0, max_sweeps=sweeps, threads=threads)
    return each_sweep(lambda progress: vmp.NeuronsEye(features, progress=progress, **settings).fit(recording))


def scattered(random, rows, units, bins=100_000):
    cells = random.choice(units * bins, rows, replace=False)
    return pd.DataFrame({"unit": cells % units, "time": cells // units, "count": random.poisson(0.4, rows)})


def declared(random, threads, has_exposure):
    """The paper's graph without its covariates and hyperpriors, as a user would write it."""
    g = vmp.Graph()
    unit, time, feature = g.plate("unit", 100), g.plate("time", 10_000), g.plate("feature", FEATURES)
    cells = np.arange(1_000_000)
    row = g.rows("row", {unit: cells % 100, time: cells // 100})
    z = vmp.markov_chain(g, "z", [feature], time, start=[0.5, 0.5], transition=[[0.95, 0.05], [0.05, 0.95]])
    gain = vmp.gamma(g, "gain", [unit, feature], shape=2, rate=2)
    s = vmp.gamma(g, "s", [unit], shape=1, rate=0.01)
    rate = vmp.gamma(g, "baseline", [unit], shape=1, rate=1) * vmp.product(feature, gain**z)
    rate = rate * vmp.gamma(g, "theta", [row], shape=s, rate=s)
    if has_exposure:
        rate = rate * vmp.data([row], random.uniform(0.5, 1.5, cells.size))
    vmp.poisson(g, "count", [row], rate).observe(random.poisson(0.4, cells.size))
    start = {z: {"probabilities": random.dirichlet([1, 1], (FEATURES, 10_000))}}
    options = dict(start=start, search=False, tolerance=0, max_sweeps=SWEEPS, threads=threads)
    return each_sweep(lambda progress: vmp.infer(g, progress=progress, **options))


def main(kind, threads):
    random, threads = np.random.default_rng(1), int(threads)
    measure = {
        "dense": lambda: sweeps_of(vmp.simulate(real_covariates=True).recording, threads=threads),
        "sparse": lambda: sweeps_of(
            vmp.Recording.from_table(scattered(random, 1_000_000, 1000)), threads=threads
        ),
        "variant": lambda: declared(random, threads, has_exposure=False),
        "exposure": lambda: declared(random, threads, has_exposure=True),
    }[kind]()
    print(json.dumps(list(measure())))


if __name__ == "__main__":
    main(*sys.argv[1:])
