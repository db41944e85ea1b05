"""Spike times and trials as pynapple and Neo hold them, on one clock in seconds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from . import _containers, _core
from ._choosing import UnitOrder
from ._graph import Floats, as_floats
from ._labels import name_of_label
from ._options import seconds

Periods = list[tuple[float, float]]


@dataclass(frozen=True)
class Spikes:
    """Spike trains and their trials.

    Attributes:
        units: A row for each unit, indexed by its label.
        times: Of each unit's spikes.
        recorded: When each unit was recorded; None for always.
        trials: A row of metadata for each trial.
        spans: The start and the stop of each.
        order: Unless units are known only by their labels.
    """

    units: pd.DataFrame
    times: list[Floats]
    recorded: Sequence[Periods | None]
    trials: pd.DataFrame
    spans: Floats
    order: UnitOrder | None = None


def _is_train(value: Any) -> bool:
    return hasattr(value, "t_stop") and hasattr(value, "rescale")


def _first(value: Any) -> Any:
    is_list = isinstance(value, list | tuple) or type(value).__name__ in ("SpikeTrainList", "ObjectList")
    return value[0] if is_list and len(value) else None


def _is_one_segment(value: Any) -> bool:
    return hasattr(value, "spiketrains") or _is_train(_first(value))


def is_neo(data: Any) -> bool:
    """A `Block`, a `Segment`, a list of `SpikeTrain`s, or a list of the last two."""
    return hasattr(data, "segments") or _is_one_segment(data) or _is_one_segment(_first(data))


def _annotations(owner: Any) -> dict[str, Any]:
    return {name: value for name, value in getattr(owner, "annotations", {}).items() if np.isscalar(value)}


def _train_labels(trains: list[Any]) -> list[Any] | None:
    """By the first of these that all have and none shares."""
    for key in ("unit_id", "name", "id"):
        labels = [train.name if key == "name" else train.annotations.get(key) for train in trains]
        if None not in labels and len(set(labels)) == len(labels):
            return labels
    return None


def _trials_of(intervals: Any, bin_width: float) -> tuple[pd.DataFrame, Floats]:
    """From pynapple's `IntervalSet` or Neo's `Epoch`, whose labels are its stimuli."""
    if hasattr(intervals, "as_dataframe"):
        return intervals.as_dataframe(), _containers.whole_intervals(intervals, bin_width)
    if not hasattr(intervals, "durations"):
        raise _core.InputError(
            f"trials must be a pynapple IntervalSet or a Neo Epoch, not {type(intervals).__name__}"
        )
    starts = seconds(intervals.times, "the epoch")
    ends = starts + seconds(intervals.durations, "the epoch")
    labels = {"stimulus": intervals.labels} if len(intervals.labels) else {}
    table = pd.DataFrame({"start": starts, "end": ends, **labels, **intervals.array_annotations})
    return table, np.column_stack([starts, ends])


def _from_neo(data: Any, intervals: Any, bin_width: float) -> Spikes:
    segments = [data] if _is_one_segment(data) else list(getattr(data, "segments", data))
    by_segment = [list(getattr(segment, "spiketrains", segment)) for segment in segments]
    if not by_segment or not all(by_segment):
        raise _core.InputError("every Neo segment must have spike trains")
    if intervals is not None and len(segments) > 1:
        raise _core.InputError("each of several Neo segments is a trial: drop trials=, or give one segment")
    labels = [_train_labels(trains) for trains in by_segment]
    # Some of Neo's readers put the segment's number in a train's name.
    are_named = all(labels) and all(set(own or ()) & set(labels[0] or ()) for own in labels)
    if not are_named and len(set(map(len, by_segment))) > 1:
        raise _core.InputError(
            "the Neo segments have different numbers of spike trains, so give each unit a name"
        )

    annotations: dict[Any, dict[str, Any]] = {}
    times: dict[Any, list[Floats]] = {}
    recorded: dict[Any, Periods] = {}
    spans: Periods = []
    for trains, own in zip(by_segment, labels, strict=True):
        ends = seconds([(train.t_start, train.t_stop) for train in trains], "a spike train")
        # A segment may have its own clock, so the trials are laid end to end, a bin apart.
        shift = spans[-1][1] + bin_width - ends.min() if spans else 0.0
        spans.append((ends.min() + shift, ends.max() + shift))
        for label, train, (start, stop) in zip(
            own if own and are_named else range(len(trains)), trains, ends, strict=True
        ):
            annotations.setdefault(label, _annotations(train))
            times.setdefault(label, []).append(np.sort(seconds(train.times, "a spike train")) + shift)
            recorded.setdefault(label, []).append((start + shift, stop + shift))

    trials, trial_spans = pd.DataFrame([_annotations(segment) for segment in segments]), np.array(spans)
    if intervals is not None:
        trials, trial_spans = _trials_of(intervals, bin_width)
    return Spikes(
        pd.DataFrame(list(annotations.values()), index=list(annotations)),
        [np.concatenate(parts) for parts in times.values()],
        list(recorded.values()),
        trials,
        trial_spans,
        UnitOrder(list(map(name_of_label, annotations)), are_named),
    )


def spikes_of(data: Any, intervals: Any, bin_width: float) -> Spikes:
    if is_neo(data):
        return _from_neo(data, intervals, bin_width)
    if hasattr(data, "t"):
        raise _core.InputError("from_spikes takes a TsGroup. Give a TsdFrame of counts to NeuronsEye.fit")
    times = [as_floats(data[unit].t) for unit in data.index]
    support = _containers.recorded_time(data.time_support, np.concatenate([*times, np.empty(0)]))
    return Spikes(
        _containers.metadata_of(data, data.index),
        times,
        [support] * len(times),
        *_trials_of(intervals, bin_width),
    )
