"""Binned counts as arrays, lists of tables and xarray hold them, with whatever names they carry."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from . import _core
from ._graph import Floats, as_floats
from ._labels import flat_labels
from ._options import in_unit, is_duration, seconds

# The first that fits a dimension's name decides: "time_relative_to_stimulus_onset" is a time.
_DIMENSIONS = {
    "unit": "unit|neuron|cell|cluster|channel",
    "time": "time|bin|frame|^t$",
    "trial": "trial|presentation|repe|stimulus|epoch",
}
_SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3}


@dataclass(frozen=True)
class Binned:
    """Counts by trial.

    Attributes:
        counts: Each trial as bins x units.
        units: A row for each unit, indexed by its label.
        trials: A row for each trial, indexed by its label.
        names_units: If not, their labels are their positions.
        bin_width: In seconds, if the container says.
    """

    counts: list[Floats]
    units: pd.DataFrame
    trials: pd.DataFrame
    names_units: bool = False
    bin_width: float | None = None


def _is_xarray(counts: Any) -> bool:
    return hasattr(counts, "dims") and hasattr(counts, "coords")


def _in_order(array: Any, roles: list[str]) -> Any:
    """With its dimensions in the order of the roles. Those whose names tell nothing keep their own order."""
    if array.ndim != len(roles):
        raise _core.InputError(
            f"counts must be {' x '.join(role + 's' for role in roles)}, but have {array.dims}"
        )
    told = {
        dimension: next(
            (role for role, words in _DIMENSIONS.items() if re.search(words, str(dimension).lower())), None
        )
        for dimension in array.dims
    }
    known = {
        role: name for name, role in told.items() if role in roles and list(told.values()).count(role) == 1
    }
    others = iter(name for name in array.dims if name not in known.values())
    return array.transpose(*(known[role] if role in known else next(others) for role in roles))


def _coordinates(array: Any, dimension: Any) -> pd.DataFrame:
    along = {name: values.to_numpy() for name, values in array.coords.items() if values.dims == (dimension,)}
    return pd.DataFrame(along, index=flat_labels(array.get_index(dimension)))


def _step(times: Floats, name: str) -> float | None:
    steps = np.diff(times)
    if not len(steps):
        return None
    if steps.min() <= 0 or not np.allclose(steps, steps.mean(), rtol=1e-3, atol=0):
        raise _core.InputError(f"{name} must rise in equal steps, one for each bin")
    return round(float(steps.mean()), 9)


def _bin_width(times: Any) -> float | None:
    """From a coordinate that says what its numbers are."""
    unit = str(times.attrs.get("units", "")).lower()
    scale = 1 if is_duration(times) else _SECONDS.get(unit, _SECONDS.get(unit.removesuffix("s")))
    return scale and _step(scale * seconds(times.to_numpy(), "time"), f"the coordinate {times.name!r}")


def _numbers(counts: Any) -> Floats:
    return (
        in_unit(counts, "dimensionless", "counts") if hasattr(counts, "dimensionality") else as_floats(counts)
    )


def _unnamed(trials: list[Floats]) -> Binned:
    return Binned(
        trials, pd.DataFrame(index=range(trials[0].shape[1])), pd.DataFrame(index=range(len(trials)))
    )


def _from_whole(counts: Any) -> Binned:
    values = _numbers(counts)
    if values.ndim != 3 or not len(values):
        raise _core.InputError(f"counts must be trials x bins x units, but have shape {values.shape}")
    return _unnamed(list(values))


def _with_coordinates(found: Binned, array: Any) -> Binned:
    *_, time, unit = array.dims
    return replace(
        found,
        units=_coordinates(array, unit),
        names_units=unit in array.coords,
        bin_width=_bin_width(array[time]),
    )


def _from_list(parts: list[Any]) -> Binned:
    parts = [_in_order(part, ["time", "unit"]) if _is_xarray(part) else part for part in parts]
    trials = [_numbers(part) for part in parts]
    if not trials:
        raise _core.InputError("counts must be trials x bins x units, but there are no trials")
    for number, trial in enumerate(trials):
        if trial.ndim != 2 or trial.shape[1] != trials[0].shape[1]:
            raise _core.InputError(
                f"counts must be trials x bins x units, with the same units throughout, but trial {number} "
                f"has shape {trial.shape}" + (f" and trial 0 has {trials[0].shape}" if number else "")
            )
    tables = [part.to_pandas() if _is_xarray(part) else part for part in parts]
    headings = list(dict.fromkeys(tuple(table.columns) for table in tables if hasattr(table, "columns")))
    if len(headings) > 1:
        raise _core.InputError("the trials' tables must have the same columns, in the same order")
    found = _unnamed(trials)
    if _is_xarray(parts[0]):
        return _with_coordinates(found, parts[0])
    if not headings or list(headings[0]) == list(found.units.index):
        return found
    table = next(table for table in tables if hasattr(table, "columns"))
    columns = table.columns if isinstance(table.columns, pd.Index) else pd.Index(table.columns)
    levels = {name: columns.get_level_values(at).to_numpy() for at, name in enumerate(columns.names) if name}
    times = getattr(table, "index", None)
    width = _step(seconds(times, "time"), "the tables' index") if is_duration(times) else None
    return replace(
        found, units=pd.DataFrame(levels, index=flat_labels(columns)), names_units=True, bin_width=width
    )


def binned(counts: Any) -> Binned:
    """From one array, or from a list of trials of any lengths."""
    if _is_xarray(counts):
        if hasattr(counts, "data_vars"):
            raise _core.InputError(f"give the dataset's variable of counts, one of {list(counts.data_vars)}")
        array = _in_order(counts, ["trial", "time", "unit"])
        found = _with_coordinates(_from_whole(array.to_numpy()), array)
        return replace(found, trials=_coordinates(array, array.dims[0]))
    is_list = isinstance(counts, list | tuple) or (
        getattr(counts, "dtype", None) == np.dtype(object) and counts.ndim == 1
    )
    return _from_list(list(counts)) if is_list else _from_whole(counts)
