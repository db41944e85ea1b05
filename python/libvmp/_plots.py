"""The estimator's plots. matplotlib is imported only when one is drawn."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ._graph import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED_STIMULI = 30


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install matplotlib") from error
    return plt.subplots(figsize=(9, 3.5), layout="constrained")[1]


@dataclass(frozen=True)
class Timeline:
    """The stimuli laid end to end. Times are in seconds if `bin_width` is not 0, and otherwise in bins."""

    stimuli: Sequence[str]
    lengths: Sequence[int]
    bin_width: float
    event: str
    start: float

    @property
    def edges(self) -> Floats:
        """Of every bin. A single stimulus is timed from its event."""
        start = self.start if len(self.stimuli) == 1 else 0
        return start + np.arange(sum(self.lengths) + 1.0) * (self.bin_width or 1)

    def mark(self, ax: Axes) -> None:
        unit = "s" if self.bin_width else "bins"
        if len(self.stimuli) == 1:
            title = f"Time from {self.event}" if self.event else "Time"
            ax.set_xlabel(f"{title} ({unit})", parse_math=False)
            return
        ax.set_xlabel(f"Time, with the stimuli laid end to end ({unit})")
        if len(self.stimuli) <= _MOST_NAMED_STIMULI:
            borders = self.edges[np.cumsum([0, *self.lengths])]
            ax.vlines(borders[1:-1], 0, 1, "grey", linewidth=0.5, transform=ax.get_xaxis_transform())
            ax.secondary_xaxis("top").set_xticks(
                (borders[:-1] + borders[1:]) / 2, self.stimuli, rotation=50, ha="left", parse_math=False
            )


def features(
    table: pd.DataFrame, labels: Mapping[str, Sequence[str]], timeline: Timeline, ax: Axes | None
) -> Axes:
    ax = _axes(ax)
    edges, count = timeline.edges, table.shape[1]

    def strips(values: Any, first: int, **style: Any) -> Any:
        extent = edges[0], edges[-1], first + len(values) - 0.5, first - 0.5
        return ax.imshow(values, aspect="auto", interpolation="none", extent=extent, **style)

    if count > 0:
        ax.figure.colorbar(strips(table.to_numpy().T, 0, cmap="Greys", vmin=0, vmax=1), ax=ax, label="P(on)")
    for row, values in enumerate(labels.values(), count):
        codes = pd.factorize(pd.Series(values).replace("", None), sort=True)[0]
        strips(np.ma.masked_less(codes, 0)[None] % 10, row, cmap="tab10", vmin=-0.5, vmax=9.5, alpha=0.5)
        borders = np.flatnonzero(np.diff(codes, prepend=-2, append=-2)).tolist()
        for first, end in itertools.pairwise(borders):
            if len(values[first]) < 120 * (end - first) / len(values):  # It has room.
                middle = (edges[first] + edges[end]) / 2
                ax.text(middle, row, values[first], ha="center", va="center", size=7, parse_math=False)
    ax.set_yticks(range(count + len(labels)), [*table.columns, *labels], parse_math=False)
    ax.set(xlim=(edges[0], edges[-1]), ylim=(max(count + len(labels), 1) - 0.5, -0.5))
    timeline.mark(ax)
    return ax


def gains(means: pd.DataFrame, lower: pd.DataFrame, upper: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = _axes(ax)
    for k in range(means.shape[1]):
        order = np.argsort(means.iloc[:, k].to_numpy())
        mean, low, high = (table.iloc[order, k].to_numpy() for table in (means, lower, upper))
        x = k + np.linspace(-0.4, 0.4, len(order))
        ax.plot([x, x], [np.maximum(low, mean[0] / 2), high], color=f"C{k}", alpha=0.35, linewidth=1)
        ax.scatter(x, mean, s=8, color=f"C{k}")
    ax.axhline(1, color="grey", linewidth=0.5)
    ax.set_xticks(range(means.shape[1]), [name.replace(" (", "\n(") for name in means.columns], size=8)
    ax.set(yscale="log", ylabel="Gain of each unit")
    return ax


def rates(table: pd.DataFrame, timeline: Timeline, ax: Axes | None) -> Axes:
    ax = _axes(ax)
    per_bin, middles = timeline.bin_width or 1, (timeline.edges[:-1] + timeline.edges[1:]) / 2
    mean, lower, upper, actual = (table[["mean", "lower", "upper", "actual"]].to_numpy() / per_bin).T
    ax.step(middles, mean, where="mid", color="C1", label="Predicted, with its 95% interval")
    ax.fill_between(middles, lower, upper, step="mid", color="C1", alpha=0.3, linewidth=0)
    ax.plot(middles, actual, ".", color="0.3", markersize=3, zorder=1, label="Actual")
    ax.set_ylabel("Rate (Hz)" if timeline.bin_width else "Spikes per bin")
    ax.legend(loc="upper right")
    timeline.mark(ax)
    return ax


def elbo(trace: Sequence[float], ax: Axes | None) -> Axes:
    ax = _axes(ax)
    ax.plot(np.arange(1, len(trace) + 1), trace)
    ax.set(xlabel="Sweep", ylabel="ELBO (nats)")
    return ax
