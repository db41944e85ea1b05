"""The held-out test and the report, for a graph of one's own."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from . import _core
from ._graph import Graph, Plate, Var
from ._inference import Fit, Posterior, Starts, engine_options
from ._labels import is_missing, name_of_label
from ._options import width_in_seconds
from ._progress import ProgressOption, reporting, warn_unless_converged

_COLUMNS = {
    "index": "int64",
    "confirmed": "boolean",
    "p_value": "float64",
    "strength": "float64",
    "reproducibility": "float64",
    "units_raised": "int64",
    "units_lowered": "int64",
}


@dataclass(frozen=True, repr=False)
class FoundFeatures:
    """The result of `find_features`. It prints as what was found, in plain words.

    Attributes:
        fit: Of all trials.
        features: A row for each feature in use, named as in the report, with the confirmed ones first.
            `index` is its place on the plate of features. `confirmed` is missing if there was no test.
    """

    fit: Fit
    features: pd.DataFrame
    warnings: list[str]
    description: str

    def __repr__(self) -> str:
        return self.description


def find_features(
    graph: Graph,
    z: Var | str,
    trial: Plate,
    *,
    report: str | os.PathLike[str] | None = None,
    bin_width: float | None = None,
    labels: Mapping[str, Iterable[Any]] | pd.DataFrame | None = None,
    seed: int = 1,
    restarts: int = 1,
    tolerance: float = 1e-6,
    max_sweeps: int = 1000,
    threads: int = 0,
    search: bool = True,
    start: Starts = None,
    hold: Sequence[Posterior] = (),
    progress: ProgressOption = None,
) -> FoundFeatures:
    """Fits the graph without some of its trials, tests the features on those, and goes on with all trials.

    With too few repeats the features are found but not tested, and the result says so. Nothing else may use
    the graph meanwhile. The options from `seed` on are those of `infer`.

    Args:
        z: A `factorial_hmm`, or a single chain, over the time of the stimuli.
        trial: The plate of repeats, which the observations lie on or are linked to.
        report: Where to write the HTML report.
        bin_width: In seconds, for the times that are shown.
        labels: By name, what is known of each step of time, to set beside the features.
    """
    if not isinstance(trial, Plate):
        raise TypeError(f"trial must be the plate of repeats, not {trial!r}")
    known = {
        str(name): ["" if is_missing(value) else name_of_label(value) for value in values]
        for name, values in ({} if labels is None else labels).items()
    }
    with reporting(progress) as callback:
        fit, rows, warnings, description = _core.find_features(
            graph._engine,
            graph._engine_variable(z),
            graph._decode(graph._encode(trial)),
            os.fspath(report or ""),
            width_in_seconds(bin_width) or 0,
            list(known),
            list(known.values()),
            engine_options(graph, seed, restarts, tolerance, max_sweeps, threads, search, start, hold),
            *callback,
        )
    warn_unless_converged(fit.status(), tolerance, max_sweeps)
    table = pd.DataFrame(rows, [f"feature_{k + 1}" for k in range(len(rows))], list(_COLUMNS)).astype(
        _COLUMNS
    )
    table = table.sort_values("confirmed", ascending=False, kind="stable")
    return FoundFeatures(Fit(graph, fit), table, warnings, description)
