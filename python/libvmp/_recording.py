"""Spike counts from tables, arrays, pynapple and files. The engine checks and bins them all alike."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._graph import Floats, as_floats

_AXES = ("units", "stimuli", "stimulus_lengths", "covariates", "first_bin", "bin_width", "origin")
_COLUMNS = ("trials", "unit", "time", "trial", "count", "covariates")

Originals = dict[str, dict[str, Any]]  # For "unit", "stimulus" and "trial": the user's label for each name.


def labelled(names: Sequence[str], kind: str, originals: Originals) -> pd.Index:
    """The engine's names as the user's labels. Those from a file become integers if they all are."""
    if kind in originals:
        return pd.Index(pd.Series([originals[kind].get(name, name) for name in names]), name=kind)
    whole = all(name.removeprefix("-").isdecimal() and str(int(name)) == name for name in names)
    return pd.Index([int(name) for name in names] if whole else names, name=kind)


def time_index(axes: _core.Axes, originals: Originals) -> pd.MultiIndex:
    """The (stimulus, time) of each bin of all stimuli."""
    lengths = axes.stimulus_lengths
    bins = np.concatenate([np.arange(length) for length in lengths]) + axes.first_bin
    stimuli = labelled(axes.stimuli, "stimulus", originals).repeat(lengths)
    return pd.MultiIndex.from_arrays([stimuli, bins], names=["stimulus", "time"])


def _name(label: Any) -> str:
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def _read_options(**given: Any) -> _core.ReadOptions:
    options = _core.ReadOptions()
    for name, value in given.items():
        if not hasattr(options, name):
            raise TypeError(f"there is no option {name!r}")
        if name in ("covariates", "quality") and isinstance(value, str):
            value = value.split(",")
        if value is not None:
            setattr(options, name, value)
    return options


class Recording:
    """Spike counts by unit, trial and bin of a stimulus. Make one with a `from_` method or `read`."""

    def __init__(self, engine: _core.Recording, originals: Originals, notes: Iterable[str] = ()) -> None:
        self._engine, self._originals = engine, originals
        for note in notes:
            warnings.warn(note, stacklevel=3)

    @classmethod
    def from_table(
        cls, table: pd.DataFrame, *, covariates: Sequence[str] = (), bin_width: float | None = None
    ) -> Recording:
        """From columns `unit`, `time`, `count` (NaN if not observed), and maybe `stimulus` and `trial`."""
        options = _read_options(covariates=covariates, bin_width=bin_width)
        table = table.reset_index([name for name in table.index.names if name and name not in table])
        columns = {str(name).strip().lower(): name for name in table.columns}
        for name in ("unit", "time", "count", *options.covariates):
            if name.lower() not in columns:
                raise _core.InputError(f"the table has no column {name!r}; it has {list(table.columns)}")
        originals: Originals = {}

        def coded(kind: str) -> tuple[NDArray[np.int32], list[str]]:
            if kind not in columns:
                return np.empty(0, np.int32), []
            codes, labels = pd.factorize(table[columns[kind]])
            if (codes < 0).any():
                raise _core.InputError(f"row {np.argmin(codes)} of the table has no {kind}")
            originals[kind] = {_name(label): label for label in labels}
            return codes.astype(np.int32), [_name(label) for label in labels]

        def numbers(*names: str) -> Floats:
            try:
                chosen = table[[columns[name.lower()] for name in names]]
                return np.ascontiguousarray(chosen.astype(np.float64))
            except (TypeError, ValueError) as error:
                raise _core.InputError(f"{', '.join(names)} must hold numbers: {error}") from None

        engine, notes = _core.from_columns(
            coded("unit"),
            coded("stimulus"),
            coded("trial"),
            numbers("time"),
            numbers("count"),
            numbers(*options.covariates),
            numbers(),
            options,
        )
        return cls(engine, originals, notes)

    @classmethod
    def from_array(
        cls,
        counts: ArrayLike,
        *,
        stimuli: Sequence[Any] | None = None,
        units: Sequence[Any] | None = None,
        bin_width: float | None = None,
    ) -> Recording:
        """From trials x bins x units, with NaN for missing. `stimuli` has a label for each trial."""
        values = as_floats(counts)
        if values.ndim != 3:
            raise _core.InputError(f"counts must be trials x bins x units, but have shape {values.shape}")
        trial, time, unit = np.indices(values.shape, dtype=np.int32).reshape(3, -1)
        table: dict[str, Any] = {"unit": unit, "trial": trial, "time": time, "count": values.ravel()}
        for kind, labels, index, axis in (("stimulus", stimuli, trial, 0), ("unit", units, unit, 2)):
            if labels is None:
                continue
            if len(labels) != values.shape[axis]:
                raise _core.InputError(
                    f"{len(labels)} {kind} labels do not fit counts of shape {values.shape}"
                )
            table[kind] = pd.Categorical(list(labels)).take(index)
        return cls.from_table(pd.DataFrame(table, copy=False), bin_width=bin_width)

    @classmethod
    def from_spikes(
        cls,
        spikes: Any,
        trials: Any,
        bin_width: float,
        *,
        stimuli: Sequence[Any] | None = None,
        covariates: Sequence[str] = (),
    ) -> Recording:
        """From a pynapple `TsGroup` and an `IntervalSet` of trials.

        Without `stimuli`, the trials' metadata column `stimulus` is used if there is one. Covariates are
        metadata columns too. Time outside the group's time support is not observed.
        """
        options = _read_options(covariates=covariates, bin_width=bin_width)
        table = trials.as_dataframe()
        if stimuli is None and "stimulus" in table:
            stimuli = list(table["stimulus"])
        if stimuli is not None and len(stimuli) != len(table):
            raise _core.InputError(f"there are {len(stimuli)} stimulus labels for {len(table)} trials")
        if absent := [name for name in options.covariates if name not in table]:
            raise _core.InputError(f"the trials have no metadata column {absent[0]!r}")
        originals: Originals = {"unit": {_name(unit): unit for unit in spikes.index}}
        if stimuli is not None:
            originals["stimulus"] = {_name(label): label for label in stimuli}

        session = _core.Session()
        # A support derived from the first and last spike says nothing of the silence around them.
        support = [(float(start), float(end)) for start, end in spikes.time_support.values]
        times = {unit: as_floats(spikes[unit].t) for unit in spikes.index}
        everything = np.concatenate([*times.values(), np.empty(0)])
        derived = everything.size > 0 and support == [(everything.min(), everything.max())]
        for unit, train in times.items():
            session.add_unit(_name(unit), train)
            if not derived:
                session.observe_only(support)
        names = [""] * len(table) if stimuli is None else list(map(_name, stimuli))
        for trial, row in enumerate(table[["start", "end", *options.covariates]].to_numpy(dtype=np.float64)):
            session.add_trial(str(trial), names[trial], row[0], row[1], row[2:].tolist())
        engine, notes = session.bin(options)
        return cls(engine, originals, notes)

    @classmethod
    def read(cls, *inputs: str | os.PathLike[str], **options: Any) -> Recording:
        """From any files that the command reads, with its flags as options: `bin_width=0.02`."""
        engine, notes = _core.read_recording([Path(path) for path in inputs], _read_options(**options))
        return cls(engine, {}, notes)

    def split(self, fold: int, folds: int = 4) -> tuple[Recording, Recording]:
        """Training and held-out trials. Repeat n of a unit and stimulus is held out if n % folds == fold."""
        training, held_out = self._engine.split(fold, folds)
        return Recording(training, self._originals), Recording(held_out, self._originals)

    def to_table(self) -> pd.DataFrame:
        """A row per observation, in the form that `from_table` takes."""
        engine, axes = self._engine, self._engine.axes
        times = time_index(axes, self._originals)[engine.time]
        covariates = engine.covariates.reshape(len(self), len(axes.covariates))
        return pd.DataFrame(
            {
                "unit": labelled(axes.units, "unit", self._originals)[engine.unit],
                "trial": labelled(engine.trials, "trial", self._originals)[engine.trial],
                "stimulus": times.get_level_values("stimulus"),
                "time": times.get_level_values("time"),
                "count": engine.count,
                **dict(zip(axes.covariates, covariates.T, strict=True)),
            }
        )

    def _with_bin_width(self, seconds: float | None) -> Recording:
        own = self._engine.axes.bin_width
        if not seconds or math.isclose(own, seconds, rel_tol=1e-4):
            return self
        if own:
            raise _core.InputError(f"the recording's bins are {own:g} s wide, not {seconds:g} s")
        engine = self._engine.copy()
        engine.axes.bin_width = seconds
        return Recording(engine, self._originals)

    def __len__(self) -> int:
        return self._engine.size()

    def __repr__(self) -> str:
        axes = self._engine.axes
        return f"<Recording: {len(self)} counts of {len(axes.units)} units and {len(axes.stimuli)} stimuli>"

    def __reduce__(self) -> tuple[Any, ...]:
        axes = {name: getattr(self._engine.axes, name) for name in _AXES}
        return _unpickle, (axes, {name: getattr(self._engine, name) for name in _COLUMNS}, self._originals)


def _unpickle(axes: dict[str, Any], columns: dict[str, Any], originals: Originals) -> Recording:
    engine = _core.Recording()
    for owner, fields in ((engine.axes, axes), (engine, columns)):
        for name, value in fields.items():
            setattr(owner, name, value)
    return Recording(engine, originals)


@dataclass(frozen=True)
class Simulation:
    """A drawn recording, with the true values behind it.

    Attributes:
        features: Times x features.
        baseline: By unit, the count per bin.
        gain: Units x features.
        covariate_gain: Units x covariates.
        noise: The noise gain of each observation; empty without noise.
    """

    recording: Recording
    features: Floats
    baseline: Floats
    gain: Floats
    covariate_gain: Floats
    noise: Floats


def simulate(
    *,
    units: int = 100,
    stimuli: int = 1,
    bins: int = 10_000,
    repeats: int = 1,
    features: int = 3,
    covariates: int = 3,
    real_covariates: bool = False,
    dynamics: str = "markov",
    noise: str = "independent",
    dispersion: float | None = None,
    seed: int = 1,
) -> Simulation:
    """Draws from the model. The defaults are the paper's synthetic experiment."""
    given = dict(locals(), dispersion=dispersion or 0)
    experiment = _core.Experiment()
    for name, value in given.items():
        setattr(experiment, name, value)
    recording, truth = experiment.simulate()
    return Simulation(Recording(recording, {}), *truth)
