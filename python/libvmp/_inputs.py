"""Whatever the estimator is given, as a `Recording`."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from . import _core
from ._options import width_in_seconds
from ._recording import Recording, StoredFiles
from ._spikes import is_neo


def _paths(data: Any) -> list[str | os.PathLike[str]]:
    """Empty unless `data` is a path or a list of them."""
    items = list(data) if isinstance(data, list | tuple) else [data]
    return items if all(isinstance(item, str | os.PathLike) for item in items) else []


def with_stimuli(data: Any, y: Any, layout: dict[str, Any]) -> dict[str, Any]:
    if y is None:
        return layout
    if "stimuli" not in layout and not isinstance(data, Recording | pd.DataFrame) and not _paths(data):
        return {**layout, "stimuli": y}
    warnings.warn("y is ignored: these data name their own stimuli, if they have any.", stacklevel=3)
    return layout


def for_fitting(
    data: Any, layout: dict[str, Any], covariates: Sequence[str], bin_width: Any
) -> Recording | StoredFiles:
    """As `as_recording`, but files need not fit in memory."""
    if (paths := _paths(data)) and not isinstance(layout.get("trials"), pd.DataFrame):
        return StoredFiles(paths, covariates=covariates, **{"bin_width": bin_width, **layout})
    if "peers" in layout:
        raise TypeError("peers divide the units of files: give a path or a list of paths")
    return as_recording(data, layout, covariates, bin_width)


def as_recording(
    data: Any,
    layout: dict[str, Any],
    covariates: Sequence[str],
    bin_width: Any,
    fitted: _core.FittedUnits | None = None,
) -> Recording:
    """`fitted` is for data that a fit is to score or tag."""
    if isinstance(data, Recording):
        if layout or (covariates and list(covariates) != data._engine.axes.covariates):
            raise TypeError("a Recording has its labels and covariates already: give them when it is made")
        return data._with_bin_width(width_in_seconds(bin_width))
    layout = {"bin_width": bin_width, "fitted": fitted, **layout}
    if "trials" in layout and any(isinstance(each, pd.DataFrame) for each in (data, layout["trials"])):
        raise _core.InputError(
            "give spike times and trials as two paths, or as a pynapple TsGroup and IntervalSet"
        )
    if isinstance(data, pd.DataFrame):
        return Recording.from_table(data, covariates=covariates, **layout)
    if paths := _paths(data):
        return Recording.read(*paths, covariates=covariates, **layout)
    if is_neo(data):
        if layout["bin_width"] is None:
            raise _core.InputError("Neo's spike trains need NeuronsEye(bin_width=seconds)")
        return Recording.from_spikes(data, covariates=covariates, **{"trials": None, **layout})
    if hasattr(data, "time_support") and hasattr(data, "d"):
        if covariates:
            raise _core.InputError("a frame has no covariates: use a table with a column for each")
        return Recording._from_frame(data, **layout)
    if hasattr(data, "time_support"):
        if layout["bin_width"] is None or "trials" not in layout:
            raise _core.InputError(
                "a spike group needs NeuronsEye(bin_width=seconds).fit(spikes, trials=intervals)"
            )
        return Recording.from_spikes(data, covariates=covariates, **layout)
    if covariates:
        raise _core.InputError("an array has no covariates: use a table with a column for each")
    return Recording.from_array(data, **layout)
