"""Spike counts from tables, arrays, pynapple, Neo and files. The engine checks and bins them all alike."""

from __future__ import annotations

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import _containers, _core
from ._arrays import Binned, binned
from ._choosing import UnitOrder, chosen_rows, chosen_units
from ._graph import Floats, as_floats
from ._labels import Originals, by_name, find_column, name_of_label, trial_stimuli
from ._options import as_flags, plain, read_options, width_in_seconds
from ._peers import Peers, checked_peers
from ._spikes import spikes_of
from ._tables import EXPOSURE, read_table

_AXES = ("units", "stimuli", "stimulus_lengths", "covariates", "first_bin", "bin_width", "origin")
_COLUMNS = ("trials", "unit", "time", "trial", "count", "covariates", "exposure")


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


class StoredFiles:
    """Files that have been read for one fit. Rows that outgrow memory wait in a temporary file."""

    def __init__(
        self, inputs: Sequence[str | os.PathLike[str]], peers: Peers | None = None, **options: Any
    ) -> None:
        peers = None if peers is None else checked_peers(peers)
        paths, reading = [Path(path) for path in inputs], read_options(**options)
        self._engine = _core.store_files(paths, reading, peers)
        self._inputs, self._flags = _core.input_paths(paths, reading), as_flags(options)
        self._notes = self._engine.notes
        self._originals: Originals = {}
        for note in self._notes:
            warnings.warn(note, stacklevel=4)


def _distinct_units(units: Sequence[Any], columns: int) -> pd.Index:
    labels = pd.Index(pd.Series(list(units)))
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


def _agreed_width(own: float | None, given: float | None) -> float:
    if own and given and not math.isclose(own, given, rel_tol=1e-4):
        raise _core.InputError(f"the recording's bins are {own:g} s wide, not {given:g} s")
    return own or given or 0


def _choosing(choice: dict[str, Any], allowed: Sequence[str], **others: Any) -> _core.ReadOptions:
    if unknown := choice.keys() - {"fitted", *allowed}:
        raise TypeError(f"these data take no option {unknown.pop()!r}, only {', '.join(allowed)}")
    return read_options(**choice, **others)


def _chosen_units(
    units: pd.DataFrame, order: UnitOrder | None, options: _core.ReadOptions
) -> tuple[list[int], list[str]]:
    """Their positions, and the notes."""
    if order and (in_fit := order.names_in(options.fitted)):
        units = units.assign(**({} if "unit" in units else {"unit": order.names})).set_axis(
            list(in_fit.values())
        )
    kept, notes = chosen_units(units, options)
    return np.flatnonzero(kept).tolist(), notes


def _chosen_trials(
    table: pd.DataFrame, stimuli: Sequence[Any] | None, options: _core.ReadOptions
) -> tuple[list[Any] | None, list[int], list[str]]:
    """Each trial's stimulus, as given or else from the metadata; the positions to keep; and the notes."""
    notes = []
    if stimuli is None and (column := find_column(list(table.columns), "stimulus")) is not None:
        stimuli = list(table.iloc[:, column])
    others = [name for name in table.columns if name not in ("start", "end", "trial", *options.covariates)]
    if stimuli is None and others:
        notes.append(
            f"all trials count as one stimulus. If one of {others} tells them apart, give it as stimuli=."
        )
    labels, kept, missing = trial_stimuli([0] * len(table) if stimuli is None else stimuli, len(table))
    described = {"trial": table.index, **dict(table.items()), "stimulus": labels}
    columns = pd.DataFrame({name: pd.Series(values).array for name, values in described.items()})
    holds, chosen = chosen_rows(columns.iloc[kept], options.where, "where", "trial")
    return None if stimuli is None else labels, np.array(kept, int)[holds].tolist(), notes + missing + chosen


class Recording:
    """Spike counts by unit, trial and bin of a stimulus. Make one with a `from_` method or `read`.

    Each of those takes `units` and `where`, which choose units and trials by their columns or metadata:
    `units="presence_ratio >= 0.95, area == V1"`. A `bin_width` is in seconds, unless it is a duration or a
    quantity.
    """

    def __init__(self, engine: _core.Recording, originals: Originals, notes: Iterable[str] = ()) -> None:
        self._engine, self._originals = engine, originals
        self._notes, self._inputs, self._flags = list(notes), list[str](), list[str]()
        self._order: UnitOrder | None = None
        for note in self._notes:
            warnings.warn(note, stacklevel=3)

    @classmethod
    def from_table(
        cls, table: pd.DataFrame, *, covariates: Sequence[str] = (), bin_width: Any = None, **choice: Any
    ) -> Recording:
        """From columns `unit`, `time`, `count` (NaN if not observed), and maybe `stimulus` and `trial`.

        `unit_column` gives another name for the first, or several, such as `["channel", "unit"]`.
        """
        options = _choosing(
            choice, ("units", "where", "unit_column"), covariates=covariates, bin_width=bin_width
        )
        return cls(*read_table(table, options))._made_with(choice, None)

    @classmethod
    def from_array(
        cls,
        counts: ArrayLike,
        *,
        stimuli: Sequence[Any] | None = None,
        units: Sequence[Any] | str | None = None,
        bin_width: Any = None,
        **choice: Any,
    ) -> Recording:
        """From trials x bins x units, with NaN for missing. `stimuli` has a label for each trial.

        A list of trials may hold masked or sparse arrays and tables, of any numbers of bins. The columns of
        tables and the coordinates of an xarray name the units, unless `units` has a label for each.
        """
        found = binned(counts)
        if isinstance(units, str) and set(units) & set("=<>"):
            choice["units"] = units
        elif units is not None:
            named = found.units.set_axis(_distinct_units(units, len(found.units)))
            return cls._from_binned(replace(found, units=named), stimuli, bin_width, choice)
        if not found.units.index.is_unique or found.units.index.hasnans:
            warnings.warn(
                "some units lack a name or share one, so all are numbered by position.", stacklevel=2
            )
            found = replace(found, units=found.units.reset_index(drop=True), names_units=False)
        order = UnitOrder(list(map(name_of_label, found.units.index)), found.names_units)
        return cls._from_binned(found, stimuli, bin_width, choice, order)

    @classmethod
    def _from_binned(
        cls,
        found: Binned,
        stimuli: Sequence[Any] | None,
        bin_width: Any,
        choice: dict[str, Any],
        order: UnitOrder | None = None,
    ) -> Recording:
        options = _choosing(choice, ("units", "where", "quality"))
        labels = _distinct_units(list(found.units.index), found.counts[0].shape[1])
        units, unit_notes = _chosen_units(found.units, order, options)
        stimuli, kept, notes = _chosen_trials(found.trials, stimuli, options)
        trials = [found.counts[each][:, units if len(units) < len(labels) else slice(None)] for each in kept]
        cell = np.concatenate([np.arange(trial.size, dtype=np.int32) for trial in trials])
        trial_of_cell = np.repeat(np.array(kept, np.int32), [trial.size for trial in trials])
        # Trials are taken in the order of their labels, which must be the order in which they came.
        numbers = found.trials.index
        are_in_order = numbers.dtype.kind in "iu" and numbers.is_monotonic_increasing and numbers.is_unique
        table: dict[str, Any] = {
            "unit": pd.Categorical(labels[units]).take(cell % len(units)),
            "trial": numbers.to_numpy()[trial_of_cell] if are_in_order else trial_of_cell,
            "time": cell // len(units),
            "count": np.concatenate([trial.ravel() for trial in trials]),
        }
        if stimuli is not None:
            by_trial = pd.Categorical([stimuli[each] for each in kept])
            table["stimulus"] = by_trial.take(np.searchsorted(kept, trial_of_cell))
        width = _agreed_width(found.bin_width, width_in_seconds(bin_width))
        engine, originals, table_notes = read_table(
            pd.DataFrame(table, copy=False), read_options(bin_width=width)
        )
        return cls(engine, originals, unit_notes + notes + table_notes)._made_with(choice, order)

    @classmethod
    def from_spikes(
        cls,
        spikes: Any,
        trials: Any,
        bin_width: Any,
        *,
        stimuli: Sequence[Any] | None = None,
        covariates: Sequence[str] = (),
        **choice: Any,
    ) -> Recording:
        """From a pynapple `TsGroup` or Neo's spike trains, and an `IntervalSet` or `Epoch` of trials.

        With None for `trials`, each of Neo's segments, or each list of trains, is one. Without `stimuli`, the
        trials' metadata column `stimulus` is used if there is one. Covariates are metadata columns too. Time
        outside a unit's support is not observed. `quality` chooses units by their metadata, as for a file.
        """
        options = _choosing(choice, ("units", "where", "quality"), covariates=covariates, bin_width=bin_width)
        if not options.bin_width > 0:
            raise _core.InputError(f"spike times need a positive bin_width in seconds, not {bin_width}")
        found = spikes_of(spikes, trials, options.bin_width)
        if absent := [name for name in options.covariates if name not in found.trials]:
            raise _core.InputError(f"the trials have no metadata column {absent[0]!r}")
        units, unit_notes = _chosen_units(found.units, found.order, options)
        labels, kept, notes = _chosen_trials(found.trials, stimuli, options)
        originals: Originals = {"unit": by_name(found.units.index, "unit")}
        if labels is not None:
            originals["stimulus"] = by_name((labels[trial] for trial in kept), "stimulus")

        session = _core.Session()
        for unit in units:
            session.add_unit(name_of_label(found.units.index[unit]), found.times[unit])
            if (recorded := found.recorded[unit]) is not None:
                session.observe_only(recorded)
        values = as_floats(found.trials[options.covariates])
        for trial in kept:
            (start, end), stimulus = found.spans[trial], name_of_label(labels[trial] if labels else 0)
            session.add_trial(str(trial), stimulus, start, end, values[trial].tolist())
        engine, binning_notes = session.bin(options)
        return cls(engine, originals, unit_notes + notes + binning_notes)._made_with(choice, found.order)

    @classmethod
    def _from_frame(
        cls,
        frame: Any,
        *,
        bin_width: Any,
        trials: Any = None,
        stimuli: Sequence[Any] | None = None,
        **choice: Any,
    ) -> Recording:
        """From a pynapple `TsdFrame` of counts."""
        width = _containers.frame_bin_width(frame, width_in_seconds(bin_width))
        counts = _containers.frame_trials(frame, trials, width)
        units = _containers.metadata_of(frame, getattr(frame, "columns", range(1)))
        intervals = (frame.time_support if trials is None else trials).as_dataframe()
        return cls._from_binned(Binned(counts, units, intervals), stimuli, width, choice)

    @classmethod
    def read(cls, *inputs: str | os.PathLike[str], **options: Any) -> Recording:
        """From any files that the command reads, with its flags as options: `bin_width=0.02`."""
        paths, reading = [Path(path) for path in inputs], read_options(**options)
        engine, notes = _core.read_recording(paths, reading)
        recording = cls(engine, {}, notes)._made_with(options, None)
        recording._inputs = _core.input_paths(paths, reading)
        return recording

    def _made_with(self, options: dict[str, Any], order: UnitOrder | None) -> Recording:
        """Keeps what a fit must know of how its units were chosen and named."""
        self._order = order
        self._flags = as_flags(options) + (order.flags(self._engine.axes.units) if order else [])
        return self

    def _with_counts(self, engine: _core.Recording) -> Recording:
        other = Recording(engine, self._originals)
        other._inputs, other._flags, other._order = self._inputs, self._flags, self._order
        return other

    def split(self, fold: int, folds: int = 4) -> tuple[Recording, Recording]:
        """Training and held-out trials. Repeat n of a unit and stimulus is held out if n % folds == fold."""
        training, held_out = self._engine.split(fold, folds)
        return self._with_counts(training), self._with_counts(held_out)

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
                **({EXPOSURE: engine.exposure} if engine.exposure.size else {}),
            }
        )

    def _with_bin_width(self, seconds: float | None) -> Recording:
        own = self._engine.axes.bin_width
        if _agreed_width(own, seconds) == own:
            return self
        engine = self._engine.copy()
        engine.axes.bin_width = seconds or 0
        return self._with_counts(engine)

    def _matched_to(self, fitted: _core.FittedUnits) -> Recording:
        """With the fit's names for its units, if one of the two knows them only by position."""
        if not self._order or not (in_fit := self._order.names_in(fitted)):
            return self
        if self._order.are_own:
            warnings.warn(
                "the fit's units are numbered, so these are matched to them by position.", stacklevel=4
            )
        engine = self._engine.copy()
        engine.axes.units = [in_fit.get(name, name) for name in engine.axes.units]
        return self._with_counts(engine)

    def __len__(self) -> int:
        return self._engine.size()

    def __repr__(self) -> str:
        axes = self._engine.axes
        return f"<Recording: {len(self)} counts of {len(axes.units)} units and {len(axes.stimuli)} stimuli>"

    def __reduce__(self) -> tuple[Any, ...]:
        axes = {name: getattr(self._engine.axes, name) for name in _AXES}
        columns = {name: getattr(self._engine, name) for name in _COLUMNS}
        return _unpickle, (axes, columns, self._originals), {"_flags": self._flags, "_order": self._order}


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
        setattr(experiment, name, plain(value))
    recording, truth = experiment.simulate()
    return Simulation(Recording(recording, {}), *truth)
