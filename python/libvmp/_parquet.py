"""Parquet for the engine's readers, decoded by pyarrow a batch of rows at a time."""

from __future__ import annotations

import importlib
import importlib.util
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._graph import Floats

_BATCH_ROWS = 1 << 16
_TICKS_A_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def _text(value: Any) -> str:
    """The values of a list are joined as those of a ragged NWB column are."""
    if isinstance(value, list):
        return "+".join(map(_text, value))
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)


class ParquetFile:
    """What models/recordings/tables/parquet.hpp asks of a file."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        try:
            self._arrow = importlib.import_module("pyarrow")
            parquet = importlib.import_module("pyarrow.parquet")
        except ImportError as error:
            raise _core.InputError(f"Parquet needs pyarrow, which does not load: {error}") from None
        with self._naming_damage():
            # A local file, whatever its name: pyarrow would take some paths for addresses.
            file = parquet.ParquetFile(self._arrow.OSFile(os.fspath(path)))
            schema = file.schema_arrow
            indices = (schema.pandas_metadata or {}).get("index_columns", [])
        self._fields = [
            (at, field) for at, field in enumerate(schema) if not field.name.startswith("__index_level_")
        ]
        # pandas saves an index that counts up as its first value and step.
        self._ranges = [
            index
            for index in indices
            if isinstance(index, dict) and index["name"] not in (None, *schema.names)
        ]
        self._batches = file.iter_batches(_BATCH_ROWS, use_threads=False)
        self._batch: Any = None
        self._rows = range(0)

    def names(self) -> list[str]:
        return [field.name for _, field in self._fields] + [str(index["name"]) for index in self._ranges]

    def text_columns(self) -> list[int]:
        kinds = [getattr(field.type, "value_type", field.type) for _, field in self._fields]
        return [at for at, kind in enumerate(kinds) if "string" in str(kind) or "timestamp" in str(kind)]

    def next_batch(self) -> int:
        with self._naming_damage():
            self._batch = next((batch for batch in self._batches if len(batch)), ())
        self._rows = range(self._rows.stop, self._rows.stop + len(self._batch))
        return len(self._rows)

    def column(self, position: int) -> tuple[Floats, bool, NDArray[np.int32], list[str]]:
        """Numbers and whether they had single precision, or else codes and their texts."""
        types, no_codes = self._arrow.types, np.empty(0, np.int32)
        if position >= len(self._fields):
            index = self._ranges[position - len(self._fields)]
            return index["start"] + index["step"] * np.array(self._rows, np.float64), False, no_codes, []
        with self._naming_damage():
            values = self._batch.column(self._fields[position][0])
            if types.is_dictionary(values.type):
                values = values.dictionary_decode()
            if types.is_floating(values.type):
                numbers = np.array(values.to_numpy(zero_copy_only=False), np.float64)
                return numbers, values.type.bit_width < 64, no_codes, []
            if types.is_duration(values.type):
                ticks = values.cast("int64").to_numpy(zero_copy_only=False)
                return ticks / float(_TICKS_A_SECOND[values.type.unit]), False, no_codes, []
            try:
                coded = values.dictionary_encode(null_encoding="encode")
                codes, distinct = coded.indices.to_numpy(zero_copy_only=False), coded.dictionary
            except self._arrow.ArrowNotImplementedError:  # Lists and other nested types.
                codes, distinct = np.arange(len(values)), values
            if types.is_null(values.type):
                codes, distinct = np.zeros(len(values)), values[:1]
            return (
                np.empty(0),
                False,
                codes.astype(np.int32),
                [_text(value) for value in distinct.to_pylist()],
            )

    @contextmanager
    def _naming_damage(self) -> Iterator[None]:
        try:
            yield
        except (self._arrow.ArrowException, OSError, ValueError) as error:
            cause = " ".join(str(error).split())
            raise _core.InputError(
                f"cannot read as Parquet. If it is cut off or damaged, copy it again. pyarrow says: {cause}"
            ) from None


def parquet_opener() -> Callable[[str | os.PathLike[str]], ParquetFile] | None:
    """None without pyarrow, which is imported only once a file needs it."""
    return ParquetFile if importlib.util.find_spec("pyarrow") else None
