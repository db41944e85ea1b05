"""Writes the files of a lab, NWB with pynwb, and bins them with the command."""

import io
import warnings
from datetime import UTC, datetime

import numpy as np
import pandas as pd
from hdmf.common import VectorData
from pynwb import NWBHDF5IO, NWBFile
from pynwb.epoch import TimeIntervals

import libvmp

STARTS = 2.0 * np.arange(4)
SPANS = np.column_stack([STARTS, STARTS + 1])
TRIALS = {"start_time": STARTS, "stop_time": STARTS + 1, "stimulus": list("abab")}


def trains(units, stop=10, start=0, hz=20, seed=0):
    random = np.random.default_rng(seed)
    return [np.sort(random.uniform(start, stop, int(hz * (stop - start)))) for _ in range(units)]


def intervals(name, columns):
    data = [VectorData(name=key, description=key, data=values) for key, values in columns.items()]
    return TimeIntervals(name=name, description=name, columns=data)


def session(spikes, trials=TRIALS, **unit_columns):
    nwb = NWBFile("test", "test", datetime(2020, 1, 1, tzinfo=UTC))
    add_units(nwb, spikes, **unit_columns)
    if trials:
        nwb.trials = intervals("trials", trials)
    return nwb


def add_units(nwb, spikes, **columns):
    for name in columns.keys() - {"id", "obs_intervals", "electrodes", "electrode_group"}:
        nwb.add_unit_column(name, name)
    for unit, times in enumerate(spikes):
        nwb.add_unit(spike_times=times, **{name: values[unit] for name, values in columns.items()})


def save(nwb, path):
    with NWBHDF5IO(path, "w") as file:
        file.write(nwb)
    return path


def merged(spikes):
    """The times and clusters of all spikes, in order of time, as a sorter gives them."""
    times = np.concatenate(spikes)
    order = np.argsort(times, kind="stable")
    return times[order], np.repeat(np.arange(len(spikes)), list(map(len, spikes)))[order]


def histogram(spikes, starts, width, bins):
    """NumPy's counts, by unit, trial and bin."""
    edges = width * np.arange(bins + 1)
    return [count for times in spikes for start in starts for count in np.histogram(times, start + edges)[0]]


def binned(command, *arguments):
    """The table that `neurons-eye bin` writes, and its notes."""
    done = command("bin", *arguments, "--out", "/dev/stdout")
    table = pd.read_csv(
        io.StringIO(done.stdout), dtype={"stimulus": str}, keep_default_na=False, na_values=[""]
    )
    return table.dropna(subset="count"), done.stderr


def refusal(command, *arguments):
    return command("bin", *arguments, "--out", "/dev/stdout", status=2).stderr


def write_arrays(folder, arrays):
    folder.mkdir(parents=True, exist_ok=True)
    for name, values in arrays.items():
        np.save(folder / f"{name}.npy", values)
    return folder


def alf_spikes(folder, spikes):
    return write_arrays(folder, dict(zip(["spikes.times", "spikes.clusters"], merged(spikes), strict=True)))


def heard(make, *arguments, **options):
    """What `make` returns, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        made = make(*arguments, **options)
    return made, "\n".join(str(each.message) for each in caught)


def read(*inputs, **options):
    """The table that the package reads, in bins of 0.5 s, and its notes."""
    recording, notes = heard(libvmp.Recording.read, *inputs, **{"bin_width": 0.5} | options)
    return recording.to_table(), notes


def units_of(table):
    return table.unit.unique().tolist()
