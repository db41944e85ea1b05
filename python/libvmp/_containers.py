"""pynapple's intervals and frames, as plain arrays."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from . import _core
from ._graph import Floats, as_floats

# pynapple takes a microsecond off an interval that touches the next, and off each part of a split one.
_SHORTENING = 1e-6
_CLOCK_ERROR = 2e-9  # It also rounds times to nanoseconds.


def metadata_of(owner: Any, labels: Any) -> pd.DataFrame:
    """A row for each unit of a `TsGroup` or a `TsdFrame`."""
    columns = pd.DataFrame(getattr(owner, "metadata", None))
    return pd.DataFrame({name: column.to_numpy() for name, column in columns.items()}, index=pd.Index(labels))


def whole_intervals(intervals: Any, bin_width: float) -> Floats:
    """An `IntervalSet`'s starts and ends, with the last bin that pynapple's shortening would cut off."""
    starts, ends = as_floats(intervals.values).reshape(-1, 2).T
    bins = np.floor((ends - starts + _SHORTENING + _CLOCK_ERROR) / bin_width)
    return np.column_stack([starts, np.maximum(ends, starts + bins * bin_width)])


def recorded_time(support: Any, times: Floats) -> list[tuple[float, float]] | None:
    """None if the support only runs from the first time to the last, and so says nothing more."""
    intervals = [(float(start), float(end)) for start, end in support.values]
    if times.size and intervals == [(times.min(), times.max())]:
        return None
    return [(start, end + _SHORTENING) for start, end in intervals]


def frame_bin_width(frame: Any, given: float | None) -> float:
    """The step of a `TsdFrame`'s times."""
    steps = np.diff(as_floats(frame.t))
    own = float(np.quantile(steps, 0.25, method="lower")) if steps.size else 0.0  # Longer steps are gaps.
    if given and (math.isclose(own, given, rel_tol=1e-4) or len(frame.time_support) == len(frame.t)):
        return given
    if given:
        raise _core.InputError(f"the frame's bins are {own:g} s wide, not {given:g} s")
    if own <= 0 or len(frame.time_support) == len(frame.t):
        raise _core.InputError("the frame's times do not tell how wide its bins are: give bin_width")
    return round(own, 9)


def frame_trials(frame: Any, intervals: Any, bin_width: float) -> list[Floats]:
    """Cuts a `TsdFrame` of counts into trials, which without `intervals` are those of its time support."""
    times = as_floats(frame.t)
    counts = as_floats(frame.values)
    if counts.ndim > 2:
        raise _core.InputError(f"a frame of counts must be bins x units, but has shape {counts.shape}")
    counts = counts.reshape(len(times), -1)
    support = recorded_time(frame.time_support, times)
    if support is not None:
        # count() keeps a bin of which only half was recorded.
        starts, ends = np.array(support).T
        own_end = ends[np.searchsorted(starts, times, side="right") - 1]
        counts[times + bin_width / 2 > own_end + _CLOCK_ERROR] = np.nan
    if intervals is None and support is None:
        spans = np.array([[times[0] - bin_width / 2, times[-1] + bin_width / 2]])
    else:
        spans = whole_intervals(frame.time_support if intervals is None else intervals, bin_width)
    trials = []
    for start, end in spans:
        trial = np.full((int((end - start + _CLOCK_ERROR) / bin_width), counts.shape[1]), np.nan)
        first, last = np.searchsorted(times + _CLOCK_ERROR, [start, end])
        bins = ((times[first:last] - start + _CLOCK_ERROR) / bin_width).astype(int)
        if (np.diff(bins) == 0).any():
            raise _core.InputError(
                f"the frame has two rows within one bin of {bin_width:g} s, after {start:g} s"
            )
        trial[bins[bins < len(trial)]] = counts[first:last][bins < len(trial)]
        trials.append(trial)
    return trials
