"""A pandas table of counts, as the engine's columns."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _core
from ._choosing import chosen_rows, merged_unit_notes, rows_of_chosen_units
from ._graph import Floats, as_floats
from ._labels import Originals, by_name, find_column, flat_labels, name_of_label
from ._options import is_duration, seconds

EXPOSURE = "bin_exposure"


def _required(table: pd.DataFrame, name: str) -> int:
    if (position := find_column(list(table.columns), name)) is None:
        raise _core.InputError(f"the table has no column {name!r}; it has {list(table.columns)}")
    return position


def _coded(columns: pd.DataFrame, kind: str) -> tuple[NDArray[Any], list[Any]]:
    """Each row's index among the labels, and those."""
    if columns.shape[1] > 1:
        levels = pd.MultiIndex.from_frame(columns)
        return levels.factorize()[0], list(flat_labels(levels.unique()))
    codes, labels = pd.factorize(columns.iloc[:, 0])
    if (codes < 0).any():
        raise _core.InputError(f"row {np.argmin(codes)} of the table has no {kind}")
    return codes, list(labels)


def _numbers(columns: pd.DataFrame) -> Floats:
    for name in [name for name, column in columns.items() if is_duration(column)]:
        columns = columns.copy()
        columns[name] = seconds(columns[name], str(name))
    try:
        return as_floats(columns)
    except (TypeError, ValueError) as error:
        raise _core.InputError(f"{', '.join(map(str, columns))} must hold numbers: {error}") from None


def _bins(time: pd.DataFrame, bin_width: float) -> Floats:
    """Durations, which give the start of each bin, as its number."""
    if not is_duration(time.iloc[:, 0]):
        return _numbers(time)
    bins = _numbers(time) / (bin_width or np.nan)
    if not np.allclose(bins, bins.round(), rtol=0, atol=1e-3):
        raise _core.InputError("time holds durations, so give a bin_width of which they are all multiples")
    return bins.round()


def read_table(
    table: pd.DataFrame, options: _core.ReadOptions
) -> tuple[_core.Recording, Originals, list[str]]:
    """The recording, the user's labels and the notes."""
    table = table.reset_index([name for name in table.index.names if name and name not in table])
    names, named_by = list(table.columns), options.unit_column or "unit"
    parts = [named_by] if find_column(names, named_by) is not None else named_by.split(",")
    unit_columns = [_required(table, part) for part in parts]
    columns = {name: _required(table, name) for name in ("time", "count", *options.covariates)}
    columns |= {
        name: at for name in ("stimulus", "trial", EXPOSURE) if (at := find_column(names, name)) is not None
    }
    unused = [at for at in range(len(names)) if at not in (*columns.values(), *unit_columns)]

    kept, notes = chosen_rows(table, options.where, "where", "row")
    table = table if kept.all() else table[kept]
    codes, units = _coded(table.iloc[:, unit_columns], "unit")
    kept, unit_notes = rows_of_chosen_units(table, codes, units, options)
    if not kept.all():
        table, codes = table[kept], codes[kept]
    notes += unit_notes + merged_unit_notes(table.iloc[:, unused], codes, units, named_by)
    originals: Originals = {}

    def named(kind: str, codes: NDArray[Any], labels: list[Any]) -> tuple[NDArray[np.int32], list[str]]:
        originals[kind] = by_name(labels, kind)
        return codes.astype(np.int32), [name_of_label(label) for label in labels]

    def coded(kind: str) -> tuple[NDArray[np.int32], list[str]]:
        return named(kind, *_coded(part(kind), kind)) if kind in columns else (np.empty(0, np.int32), [])

    def part(*wanted: str) -> pd.DataFrame:
        return table.iloc[:, [columns[name] for name in wanted]]

    has_exposure = EXPOSURE in columns and EXPOSURE not in options.covariates
    engine, engine_notes = _core.from_columns(
        named("unit", codes, units),
        coded("stimulus"),
        coded("trial"),
        _bins(part("time"), options.bin_width),
        _numbers(part("count")),
        _numbers(part(*options.covariates)),
        _numbers(part(EXPOSURE) if has_exposure else part()),
        options,
    )
    if unused and "stimulus" not in columns:
        engine_notes.append(
            f"there is no column 'stimulus', so all rows count as one stimulus. If one of "
            f"{[names[at] for at in unused]} tells the stimuli apart, rename it."
        )
    return engine, originals, notes + engine_notes
