"""Every time is the least of several, since other work on the machine can only add to it."""

import time

import numpy as np


def least_seconds(work, repeats=5):
    """Of whole calls, after one to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def least_sweep(fit):
    """Of the sweeps of `fit(progress)`, each with its ELBO."""
    stamps = []
    fit(lambda _: stamps.append(time.perf_counter()))
    return np.diff(stamps).min()


def ms(seconds):
    return f"{1e3 * seconds:,.1f} ms"
