"""Arguments as the engine takes them: plain Python values, with times in seconds."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
import pandas as pd

from . import _core
from ._graph import Floats, as_floats
from ._parquet import parquet_opener


def plain(value: Any) -> Any:
    """NumPy's scalars as Python's."""
    return value.item() if isinstance(value, np.generic | np.ndarray) and value.ndim == 0 else value


def in_unit(value: Any, unit: str, name: str) -> Floats:
    """The numbers of a quantity from Neo's `quantities`, pint or Astropy. Others are taken as they are."""
    convert = (
        getattr(value, "rescale", None) or getattr(value, "m_as", None) or getattr(value, "to_value", None)
    )
    if convert is None:
        return as_floats(value)
    try:
        # A quantity of single precision would be scaled in it.
        exact = value.astype(np.float64).rescale(unit) if hasattr(value, "rescale") else convert(unit)
    except (TypeError, ValueError) as error:
        raise _core.InputError(f"{name} cannot be given in {unit}: {error}") from None
    return np.array(exact, np.float64)


def is_duration(value: Any) -> bool:
    return isinstance(value, datetime.timedelta) or getattr(getattr(value, "dtype", None), "kind", "") == "m"


def seconds(value: Any, name: str) -> Floats:
    """Of durations, quantities or plain numbers."""
    if isinstance(value, list | tuple):
        return np.array([seconds(part, name) for part in value])
    if not is_duration(value):
        return in_unit(value, "s", name)
    ticks = pd.Timedelta(value).to_timedelta64() if isinstance(value, datetime.timedelta) else value
    return np.asarray(np.asarray(ticks) / np.timedelta64(1, "s"), np.float64)


def width_in_seconds(bin_width: Any) -> float | None:
    if bin_width is None:
        return None
    try:
        return float(seconds(bin_width, "bin_width").item())
    except (TypeError, ValueError) as error:
        raise _core.InputError(f"bin_width must be one duration, or a number of seconds: {error}") from None


def _engine_value(name: str, value: Any) -> Any:
    if name in ("covariates", "quality"):
        return value.split(",") if isinstance(value, str) else list(value)
    if name in ("unit_column", "stimulus_column", "units", "where") and isinstance(value, list | tuple):
        return ",".join(map(str, value))
    if name == "bin_width":
        return width_in_seconds(value)
    if name == "window":
        return tuple(seconds(value, name).tolist())
    return float(in_unit(value, "Hz", name)) if name == "sample_rate" else plain(value)


def read_options(**given: Any) -> _core.ReadOptions:
    options = _core.ReadOptions()
    if opener := parquet_opener():
        options.read_parquet_with(opener)
    for name, value in given.items():
        if not hasattr(options, name):
            raise TypeError(f"there is no option {name!r}")
        if value is not None:
            setattr(options, name, _engine_value(name, value))
    return options


def as_flags(options: dict[str, Any]) -> list[str]:
    """Those that were given, for a fit to record."""
    return [
        f"{name}={_engine_value(name, value) if name in ('bin_width', 'window') else value}"
        for name, value in options.items()
        if name != "fitted" and value is not None and _engine_value(name, value)
    ]
