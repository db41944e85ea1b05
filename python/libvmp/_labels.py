"""The user's labels and column names, which may be any objects, and the engine's, which are text."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from . import _core

_MISSING = ("", "na", "nan", "n/a", "#n/a", "<na>")

Originals = dict[str, dict[str, Any]]  # For "unit", "stimulus" and "trial": the user's label for each name.


def name_of_label(label: Any) -> str:
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def flat_labels(labels: pd.Index) -> pd.Index:
    """Labels of several levels are joined as the command joins those of several columns: "3+1"."""
    if not isinstance(labels, pd.MultiIndex):
        return labels
    return pd.Index(
        ["+".join("NA" if is_missing(part) else name_of_label(part) for part in label) for label in labels]
    )


def is_missing(label: Any) -> bool:
    """As the command sees a trial's stimulus."""
    return label.strip().lower() in _MISSING if isinstance(label, str) else pd.isna(label) is True


def by_name(labels: Iterable[Any], kind: str) -> dict[str, Any]:
    """Each label under its name, which two that differ, such as 1 and "1", must not share."""
    named: dict[str, Any] = {}
    for label in labels:
        first = named.setdefault(name_of_label(label), label)
        if isinstance(first, str) != isinstance(label, str):
            raise _core.InputError(
                f"the {kind} labels {first!r} and {label!r} are written alike: use one type"
            )
    return named


def trial_stimuli(stimuli: Iterable[Any], trials: int) -> tuple[list[Any], list[int], list[str]]:
    """The labels, the trials that have one, and a note if some have none."""
    labels = [None if label is np.ma.masked else label for label in stimuli]
    if len(labels) != trials:
        raise _core.InputError(f"there are {len(labels)} stimulus labels for {trials} trials")
    kept = [trial for trial, label in enumerate(labels) if not is_missing(label)]
    if labels and not kept:
        raise _core.InputError("no trial has a stimulus label")
    note = f"left out {trials - len(kept)} of {trials} trials, whose stimulus is missing."
    return labels, kept, [note] if len(kept) < trials else []


def find_column(columns: Sequence[Hashable], name: str) -> int | None:
    """A column's position, found as the command finds it: by its exact name, or else whatever the case."""

    def folded(text: Hashable) -> str:
        return re.sub("[ .-]", "_", str(text).strip().lower())

    exact = [at for at, column in enumerate(columns) if str(column) == name]
    found = exact or [at for at, column in enumerate(columns) if folded(column) == folded(name)]
    if len(found) > 1:
        raise _core.InputError(f"the table has two columns named {name!r}: rename or remove one")
    return found[0] if found else None
