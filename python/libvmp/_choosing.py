"""Units and trials chosen from pandas tables by the engine's own rules, and units matched to a fit's."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _core
from ._labels import name_of_label
from ._options import is_duration, seconds

Mask = NDArray[np.bool_]
_ORDER_FLAG = "unit_order="


def _loader(table: pd.DataFrame) -> Callable[[int], list[str]]:
    def load(position: int) -> list[str]:
        column = table.iloc[:, position]
        # NumPy's scalars print a number of single precision as it was written.
        values = seconds(column, "") if is_duration(column) else column.to_numpy()
        texts = [value.decode() if isinstance(value, bytes) else str(value) for value in values]
        return ["" if absent else text for text, absent in zip(texts, column.isna(), strict=True)]

    return load


def chosen_units(units: pd.DataFrame, options: _core.ReadOptions) -> tuple[Mask, list[str]]:
    """From a row for each unit, indexed by its label. Also returns the notes."""
    names = [name_of_label(label) for label in units.index]
    kept, notes = _core.chosen_units(list(map(str, units.columns)), _loader(units), names, options)
    return np.array(kept, bool), notes


def chosen_rows(table: pd.DataFrame, choice: str, argument: str, noun: str) -> tuple[Mask, list[str]]:
    """Where the comparisons of `choice` hold, and a note of how often."""
    if not choice:
        return np.ones(len(table), bool), []
    table = table.set_axis(list(map(str, table.columns)), axis=1)
    compared = table[list(dict.fromkeys(_core.compared_columns(list(table.columns), choice, argument)))]
    kinds = (
        compared.groupby(list(compared.columns), sort=False, dropna=False, observed=True).ngroup().to_numpy()
    )
    distinct = compared.iloc[np.unique(kinds, return_index=True)[1]]
    holds = _core.chosen_rows(
        list(distinct.columns), _loader(distinct), len(distinct), choice, argument, noun
    )
    kept = np.array(holds, bool)[kinds]
    return kept, [f"{argument} kept {kept.sum()} of {len(kept)} {noun}s."]


def rows_of_chosen_units(
    table: pd.DataFrame, codes: NDArray[Any], labels: Sequence[Any], options: _core.ReadOptions
) -> tuple[Mask, list[str]]:
    """For a table with many rows to a unit, whose `codes` index the `labels`."""
    holds, _ = chosen_rows(table, options.units, "units", "unit")
    if not options.units and not options.fitted.units:
        return holds, []
    passes, fails = (np.bincount(codes[rows], minlength=len(labels)) > 0 for rows in (holds, ~holds))
    if (passes & fails).any():
        raise _core.InputError(
            f"units holds for only some rows of unit {labels[int(np.argmax(passes & fails))]!r}, but it "
            "chooses whole units. If these are different units, give unit_column all that name one"
        )
    by_fit = _core.ReadOptions()
    by_fit.fitted = options.fitted
    in_fit, notes = chosen_units(pd.DataFrame(index=pd.Index(labels)), by_fit)
    if options.units:
        notes.append(f"units kept {(passes & in_fit).sum()} of {in_fit.sum()} units.")
    return holds & in_fit[codes], notes


def merged_unit_notes(
    unused: pd.DataFrame, codes: NDArray[Any], labels: Sequence[Any], named_by: str
) -> list[str]:
    """For each column, such as `channel`, that tells apart rows which have one unit's label."""
    notes = []
    for name, column in unused.items():
        if not _core.may_split_units(str(name)):
            continue
        values = column.groupby(codes).nunique().loc[lambda found: found > 1]
        if len(values):
            first = values.index[0]
            some = column[codes == first].dropna().unique().tolist()[:12]
            notes.append(
                f"merged {values.sum()} pairs of {name!r} and unit into {len(values)} units: unit "
                f"{name_of_label(labels[first])!r} has rows with {some}. "
                f"If units are numbered within each, give unit_column='{name},{named_by}'."
            )
    return notes


@dataclass(frozen=True)
class UnitOrder:
    """The units of an array or the like, whose positions may be all that a fit knows of them.

    Attributes:
        names: In the container's order, with those that were not chosen.
        are_own: The container named them. Otherwise they are numbered from 0.
    """

    names: list[str]
    are_own: bool

    def flags(self, fitted_names: list[str]) -> list[str]:
        """For a fit to record, so that an array without names can be matched to it."""
        if not self.are_own:
            return []
        return [_ORDER_FLAG + ("natural" if self.names == fitted_names else json.dumps(self.names))]

    def names_in(self, fitted: _core.FittedUnits) -> dict[str, str]:
        """The fit's name for each unit, if they must be matched by position; otherwise empty."""
        saved = [flag.removeprefix(_ORDER_FLAG) for flag in fitted.flags if flag.startswith(_ORDER_FLAG)]
        positions, known = list(map(str, range(len(self.names)))), set(fitted.units)
        if saved and not self.are_own:
            order = fitted.units if saved[0] == "natural" else json.loads(saved[0])
            return dict(zip(self.names, order, strict=True)) if len(order) == len(self.names) else {}
        if not saved and known <= set(positions) and not known <= set(self.names):
            return dict(zip(self.names, positions, strict=True))
        return {}
