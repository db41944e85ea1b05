"""Whatever the estimator is given, as a `Recording`."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from . import _core
from ._recording import Recording


def with_stimuli(data: Any, y: Any, layout: dict[str, Any]) -> dict[str, Any]:
    if y is None:
        return layout
    if "stimuli" not in layout and not isinstance(data, Recording | pd.DataFrame | str | os.PathLike):
        return {**layout, "stimuli": y}
    warnings.warn("y is ignored: these data name their own stimuli, if they have any.", stacklevel=3)
    return layout


def as_recording(
    data: Any, layout: dict[str, Any], covariates: Sequence[str], bin_width: float | None
) -> Recording:
    if isinstance(data, Recording):
        if layout or (covariates and list(covariates) != data._engine.axes.covariates):
            raise TypeError("a Recording has its labels and covariates already: give them when it is made")
        return data._with_bin_width(bin_width)
    layout = {"bin_width": bin_width, **layout}
    if "trials" in layout and any(isinstance(each, pd.DataFrame) for each in (data, layout["trials"])):
        raise _core.InputError(
            "give spike times and trials as two paths, or as a pynapple TsGroup and IntervalSet"
        )
    if isinstance(data, pd.DataFrame):
        return Recording.from_table(data, covariates=covariates, **layout)
    if isinstance(data, str | os.PathLike):
        return Recording.read(data, covariates=covariates, **layout)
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
