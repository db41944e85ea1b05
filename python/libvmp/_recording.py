"""Spike counts from tables, arrays, pynapple and files. The engine checks and bins them all alike."""

from __future__ import annotations

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from . import _containers, _core
from ._graph import Floats, as_floats
from ._labels import by_name, find_column, name_of_label, trial_stimuli
from ._peers import Peers, checked_peers

_AXES = ("units", "stimuli", "stimulus_lengths", "covariates", "first_bin", "bin_width", "origin")
_COLUMNS = ("trials", "unit", "time", "trial", "count", "covariates", "exposure")
_EXPOSURE = "bin_exposure"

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


def _as_flags(options: dict[str, Any]) -> list[str]:
    return [f"{name}={value}" for name, value in options.items() if np.any(np.array(value, object))]


class StoredFiles:
    """Files that have been read for one fit. Rows that outgrow memory wait in a temporary file."""

    def __init__(
        self, inputs: Sequence[str | os.PathLike[str]], peers: Peers | None = None, **options: Any
    ) -> None:
        peers = None if peers is None else checked_peers(peers)
        self._engine = _core.store_files([Path(path) for path in inputs], _read_options(**options), peers)
        self._inputs, self._flags = [os.fspath(path) for path in inputs], _as_flags(options)
        self._notes = self._engine.notes
        self._originals: Originals = {}
        for note in self._notes:
            warnings.warn(note, stacklevel=4)


def _distinct_units(units: Sequence[Any], columns: int) -> pd.Categorical:
    labels = pd.Categorical(list(units))
    if len(labels) != columns:
        raise _core.InputError(f"{len(labels)} unit labels do not fit counts of {columns} units")
    if labels.isna().any():
        raise _core.InputError(f"unit {np.argmax(labels.isna())} of the counts has no label")
    if repeated := [label for label, times in Counter(labels).items() if times > 1]:
        raise _core.InputError(
            f"the unit labels must differ, but {repeated[0]!r} is repeated. If the units come from several "
            "probes or sessions, put that name in each label"
        )
    return labels


def _stimuli_of_intervals(
    intervals: Any, given: Sequence[Any] | None, covariates: Sequence[str]
) -> tuple[Sequence[Any] | None, list[str]]:
    """The stimuli that were given or else the metadata's, and a note if other metadata may hold them."""
    table = intervals.as_dataframe()
    if given is not None:
        return given, []
    if (column := find_column(list(table.columns), "stimulus")) is not None:
        return list(table.iloc[:, column]), []
    others = [name for name in table.columns if name not in ("start", "end", *covariates)]
    note = f"all trials count as one stimulus. If one of {others} tells them apart, give it as stimuli=."
    return None, [note] if others else []


class Recording:
    """Spike counts by unit, trial and bin of a stimulus. Make one with a `from_` method or `read`."""

    def __init__(self, engine: _core.Recording, originals: Originals, notes: Iterable[str] = ()) -> None:
        self._engine, self._originals = engine, originals
        self._notes, self._inputs, self._flags = list(notes), list[str](), list[str]()
        for note in self._notes:
            warnings.warn(note, stacklevel=3)

    @classmethod
    def from_table(
        cls, table: pd.DataFrame, *, covariates: Sequence[str] = (), bin_width: float | None = None
    ) -> Recording:
        """From columns `unit`, `time`, `count` (NaN if not observed), and maybe `stimulus` and `trial`."""
        options = _read_options(covariates=covariates, bin_width=bin_width)
        table = table.reset_index([name for name in table.index.names if name and name not in table])
        names = list(table.columns)
        roles = ("unit", "time", "count", "stimulus", "trial", _EXPOSURE, *options.covariates)
        columns = {name: at for name in roles if (at := find_column(names, name)) is not None}
        for name in ("unit", "time", "count", *options.covariates):
            if name not in columns:
                raise _core.InputError(f"the table has no column {name!r}; it has {names}")
        originals: Originals = {}

        def coded(kind: str) -> tuple[NDArray[np.int32], list[str]]:
            if kind not in columns:
                return np.empty(0, np.int32), []
            codes, labels = pd.factorize(table.iloc[:, columns[kind]])
            if (codes < 0).any():
                raise _core.InputError(f"row {np.argmin(codes)} of the table has no {kind}")
            originals[kind] = by_name(labels, kind)
            return codes.astype(np.int32), [name_of_label(label) for label in labels]

        def numbers(*wanted: str) -> Floats:
            try:
                return as_floats(table.iloc[:, [columns[name] for name in wanted]])
            except (TypeError, ValueError) as error:
                raise _core.InputError(f"{', '.join(wanted)} must hold numbers: {error}") from None

        has_exposure = _EXPOSURE in columns and _EXPOSURE not in options.covariates
        engine, notes = _core.from_columns(
            coded("unit"),
            coded("stimulus"),
            coded("trial"),
            numbers("time"),
            numbers("count"),
            numbers(*options.covariates),
            numbers(_EXPOSURE) if has_exposure else numbers(),
            options,
        )
        ignored = [name for at, name in enumerate(names) if at not in columns.values()]
        if ignored and "stimulus" not in columns:
            notes.append(
                f"there is no column 'stimulus', so all rows count as one stimulus. If one of {ignored} "
                "tells the stimuli apart, rename it."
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
        """From trials x bins x units, with NaN for missing. `stimuli` has a label for each trial.

        A list of trials may hold masked or sparse arrays and tables, of any numbers of bins.
        """
        trials = _containers.trials_of(counts)
        width = trials[0].shape[1]
        labels, kept, notes = trial_stimuli([0] * len(trials) if stimuli is None else stimuli, len(trials))
        sizes = [trials[each].size for each in kept]
        cell = np.concatenate([np.arange(size, dtype=np.int32) for size in sizes])
        table: dict[str, Any] = {
            "unit": cell % width,
            "trial": np.repeat(np.array(kept, np.int32), sizes),
            "time": cell // width,
            "count": np.concatenate([trials[each].ravel() for each in kept]),
        }
        if stimuli is not None:
            by_trial = pd.Categorical([labels[each] for each in kept])
            table["stimulus"] = by_trial.take(np.repeat(np.arange(len(kept)), sizes))
        if units is not None:
            table["unit"] = _distinct_units(units, width).take(table["unit"])
        whole = cls.from_table(pd.DataFrame(table, copy=False), bin_width=bin_width)
        return cls(whole._engine, whole._originals, notes)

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
        if hasattr(spikes, "t"):
            raise _core.InputError("from_spikes takes a TsGroup. Give a TsdFrame of counts to NeuronsEye.fit")
        if not bin_width > 0:
            raise _core.InputError(f"spike times need a positive bin_width in seconds, not {bin_width}")
        options = _read_options(covariates=covariates, bin_width=bin_width)
        table = trials.as_dataframe()
        if absent := [name for name in options.covariates if name not in table]:
            raise _core.InputError(f"the trials have no metadata column {absent[0]!r}")
        stimuli, pooled = _stimuli_of_intervals(trials, stimuli, options.covariates)
        labels, kept, notes = trial_stimuli([0] * len(table) if stimuli is None else stimuli, len(table))
        originals: Originals = {"unit": by_name(spikes.index, "unit")}
        if stimuli is not None:
            originals["stimulus"] = by_name((labels[trial] for trial in kept), "stimulus")

        session = _core.Session()
        times = {unit: as_floats(spikes[unit].t) for unit in spikes.index}
        support = _containers.recorded_time(
            spikes.time_support, np.concatenate([*times.values(), np.empty(0)])
        )
        for unit, train in times.items():
            session.add_unit(name_of_label(unit), train)
            if support is not None:
                session.observe_only(support)
        spans, values = _containers.whole_intervals(trials, bin_width), as_floats(table[options.covariates])
        for trial in kept:
            start, end = spans[trial]
            session.add_trial(str(trial), name_of_label(labels[trial]), start, end, values[trial].tolist())
        engine, binning_notes = session.bin(options)
        return cls(engine, originals, pooled + notes + binning_notes)

    @classmethod
    def _from_frame(
        cls, frame: Any, *, bin_width: float | None, trials: Any = None, stimuli: Sequence[Any] | None = None
    ) -> Recording:
        """From a pynapple `TsdFrame` of counts."""
        width = _containers.frame_bin_width(frame, bin_width)
        stimuli, notes = _stimuli_of_intervals(frame.time_support if trials is None else trials, stimuli, ())
        counts: Any = _containers.frame_trials(frame, trials, width)
        whole = cls.from_array(
            counts, stimuli=stimuli, units=getattr(frame, "columns", None), bin_width=width
        )
        return cls(whole._engine, whole._originals, notes)

    @classmethod
    def read(cls, *inputs: str | os.PathLike[str], **options: Any) -> Recording:
        """From any files that the command reads, with its flags as options: `bin_width=0.02`."""
        engine, notes = _core.read_recording([Path(path) for path in inputs], _read_options(**options))
        recording = cls(engine, {}, notes)
        recording._inputs = [os.fspath(path) for path in inputs]
        recording._flags = _as_flags(options)
        return recording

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
                **({_EXPOSURE: engine.exposure} if engine.exposure.size else {}),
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
