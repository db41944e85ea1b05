"""The estimator's plots. matplotlib is imported only when one is drawn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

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


def _mark_stimuli(ax: Axes, stimuli: pd.Index) -> None:
    ax.set_xlabel("Stimulus time (bins)")
    starts = np.flatnonzero(~stimuli.duplicated())
    if 1 < len(starts) <= _MOST_NAMED_STIMULI:
        for start in starts[1:]:
            ax.axvline(start - 0.5, color="tab:red", linewidth=0.5)
        names = [str(name) for name in stimuli[starts]]
        ax.set_xticks(
            (starts + np.append(starts[1:], len(stimuli))) / 2,
            names,
            rotation=60,
            ha="right",
            parse_math=False,
        )


def features(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = _axes(ax)
    if table.shape[1] > 0:
        image = ax.imshow(
            table.to_numpy().T, aspect="auto", cmap="Greys", vmin=0, vmax=1, interpolation="none"
        )
        ax.figure.colorbar(image, ax=ax, label="P(on)")
    ax.set_yticks(range(table.shape[1]), table.columns)
    _mark_stimuli(ax, table.index.get_level_values("stimulus"))
    return ax


def gains(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = _axes(ax)
    spread = np.linspace(-0.3, 0.3, len(table))
    for position, name in enumerate(table):
        ax.scatter(position + spread, table[name], s=8)
    ax.axhline(1, color="grey", linewidth=0.5)
    ax.set_xticks(range(table.shape[1]), table.columns)
    ax.set(yscale="log", ylabel="Gain of each unit")
    return ax


def rates(table: pd.DataFrame, bin_width: float, ax: Axes | None) -> Axes:
    ax = _axes(ax)
    mean, lower, upper = (table[name].to_numpy() / (bin_width or 1) for name in ("mean", "lower", "upper"))
    ax.fill_between(np.arange(len(table)), lower, upper, step="mid", alpha=0.3, linewidth=0)
    ax.step(np.arange(len(table)), mean, where="mid")
    ax.set_ylabel("Predicted rate (Hz)" if bin_width else "Predicted spikes per bin")
    _mark_stimuli(ax, pd.Index(table["stimulus"]))
    return ax


def elbo(trace: Sequence[float], ax: Axes | None) -> Axes:
    ax = _axes(ax)
    ax.plot(np.arange(1, len(trace) + 1), trace)
    ax.set(xlabel="Sweep", ylabel="ELBO (nats)")
    return ax
