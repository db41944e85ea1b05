"""Other work on the machine can only add to a time, so each is the least of several rounds. Whatever is
compared takes turns within a round, and so meets the same conditions."""

import time

import numpy as np


def whole(work):
    """A measurement of one call."""

    def measure():
        start = time.perf_counter()
        work()
        return [time.perf_counter() - start]

    return measure


def each_sweep(fit):
    """A measurement of the sweeps of `fit(progress)` after the first, each with its ELBO."""

    def measure():
        stamps = []
        fit(lambda _: stamps.append(time.perf_counter()))
        return np.diff(stamps)

    return measure


def seconds(*measurements, rounds=5):
    """For each measurement, the mean over its steps of their least times, so slow sweeps count too."""
    times = zip(*([measure() for measure in measurements] for _ in range(rounds)), strict=True)
    return [np.min(each, axis=0).mean() for each in times]


def ms(value):
    return f"{1e3 * value:,.1f} ms" if value < 1 else f"{value:.2f} s"
