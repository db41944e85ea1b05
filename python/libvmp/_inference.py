"""Fitting a graph, and what can be asked of the fit."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, overload

from numpy.typing import ArrayLike

from . import _core
from ._graph import Floats, Graph, Plate, Var, as_floats, name_of, replay
from ._progress import ProgressOption, reporting, warn_unless_converged

_Parameters = Mapping[str, ArrayLike]
Starts = Mapping[Var, _Parameters] | Mapping[str, _Parameters] | None


class Posterior:
    """The posterior of one variable. Arrays have an axis per plate, then the axes of the quantity."""

    def __init__(self, engine: _core.Posterior) -> None:
        self._engine = engine

    def mean(self) -> Floats:
        """For a variable with states, the probability of each."""
        return self.get("mean")

    def variance(self) -> Floats:
        return self.get("variance")

    def quantile(self, probability: float) -> Floats:
        return self._engine.quantile(float(probability))

    def get(self, quantity: str) -> Floats:
        """A parameter or summary by name, such as "shape", "mean_log" or a chain's "mode"."""
        return self._engine.get(quantity)

    def quantities(self) -> list[str]:
        """The names that `get` takes."""
        return self._engine.quantities()


class Fit:
    """The result of `infer`. It keeps the graph and data as they were, and pickles with them."""

    def __init__(self, graph: Graph, engine: _core.Fit) -> None:
        self._graph, self._engine, self._steps = graph, engine, list(graph._steps)

    def __getitem__(self, variable: Var | str) -> Posterior:
        return Posterior(self._engine.posterior(name_of(variable)))

    def elbo(self) -> float:
        """The lower bound on the log evidence, in nats, with all constants."""
        return self._engine.elbo()

    def elbo_is_estimate(self) -> bool:
        """True for a fit by minibatches, whose ELBO, terms and trace are noisy estimates, and no bounds."""
        return self._engine.elbo_is_estimate()

    def elbo_terms(self) -> dict[str, float]:
        """By variable; they add up to the ELBO."""
        return self._engine.elbo_terms()

    def elbo_trace(self) -> Floats:
        """After each sweep of the kept run."""
        return as_floats(self._engine.elbo_trace())

    def sweeps(self) -> int:
        """Of all runs and trial moves."""
        return self._engine.sweeps()

    def status(self) -> str:
        """One of "converged", "sweep limit" and "interrupted"."""
        return self._engine.status()

    def warnings(self) -> list[str]:
        """Reasons not to trust the posterior that the status does not show. `infer` warns of each."""
        return self._engine.warnings()

    def schedule(self) -> str:
        """The order of updates that was used."""
        return self._engine.schedule()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the posterior, which `load` reads back given the same graph and data."""
        self._engine.save(Path(path))

    def __repr__(self) -> str:
        if self.elbo_is_estimate():
            return f"<Fit: {len(self.elbo_trace())} minibatches, estimated ELBO {self.elbo():.6g}>"
        return f"<Fit: {self.status()} after {self.sweeps()} sweeps, ELBO {self.elbo():.6g}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._steps, self._engine.snapshot())


def _restore(steps: Sequence[tuple[Any, ...]], snapshot: Mapping[str, Floats]) -> Fit:
    graph = replay(steps)
    return Fit(graph, _core.restore(graph._engine, snapshot))


@dataclass(frozen=True)
class Minibatches:
    """Natural-gradient steps on random subsets of the data, in place of sweeps over all of it.

    The fit has the posteriors of the shared variables only: those that do not lie on `plate` or on rows
    linked to it.

    Attributes:
        plate: Its elements, such as documents, must be independent given the shared variables.
        size: How many of them a step takes.
        passes: How often each is taken. It may be a fraction.
        forgetting: Step t goes a share `t ** -forgetting` of the way; from 0.5 to 1.
    """

    plate: Plate
    size: int = 1000
    passes: float = 1
    forgetting: float = 0.7


def engine_options(
    graph: Graph,
    seed: int,
    restarts: int,
    tolerance: float,
    max_sweeps: int,
    threads: int,
    search: bool,
    start: Starts,
    hold: Sequence[Posterior],
    order: Sequence[Var | str] = (),
    resume: Fit | None = None,
    check_every_update: bool = False,
) -> dict[str, Any]:
    if isinstance(hold, Posterior) or not all(isinstance(each, Posterior) for each in hold):
        raise TypeError('hold takes a list of posteriors, such as [fit["gain"]]')
    return {
        "seed": seed,
        "restarts": restarts,
        "tolerance": tolerance,
        "max_sweeps": max_sweeps,
        "threads": threads,
        "search": bool(search),
        "order": [graph._engine_variable(variable) for variable in order],
        "start": {
            name_of(variable): {name: as_floats(values) for name, values in parameters.items()}
            for variable, parameters in (start or {}).items()
        },
        "resume": resume and resume._engine,
        "hold": [each._engine for each in hold],
        "check_every_update": bool(check_every_update),
    }


def infer(
    graph: Graph,
    *,
    seed: int = 1,
    restarts: int = 1,
    tolerance: float = 1e-9,
    max_sweeps: int = 1000,
    threads: int = 0,
    search: bool = True,
    order: Sequence[Var | str] = (),
    start: Starts = None,
    resume: Fit | None = None,
    check_every_update: bool = False,
    progress: ProgressOption = None,
    hold: Sequence[Posterior] = (),
    minibatches: Minibatches | None = None,
) -> Fit:
    """Fits the graph, without holding the GIL.

    Args:
        restarts: Runs from different starts; the one with the highest ELBO is kept.
        tolerance: On the relative gain of the ELBO in a sweep; 0 runs every sweep.
        threads: 0 means every core. Results do not depend on it.
        search: Search for features, components and states, rather than only sweep.
        order: Replaces the derived schedule.
        start: Starting posteriors, such as `{rate: {"shape": 2, "rate": 1}}`.
        resume: A fit of the same graph and data to continue from.
        check_every_update: Compute the ELBO after every update, which is slow.
        progress: Whether to show a bar (by default, in a terminal or notebook); or a function that gets a
            `Progress` after every sweep, and stops the fit by returning False.
        hold: Posteriors from other fits, such as `[fit["gain"]]`. The variables of their names take them,
            and stay as they are.
        minibatches: With these, the other options apply to an ordinary fit of the first minibatch, which
            gives the start.
    """
    options = engine_options(
        graph,
        seed,
        restarts,
        tolerance,
        max_sweeps,
        threads,
        search,
        start,
        hold,
        order,
        resume,
        check_every_update,
    )
    if minibatches is not None:
        if not isinstance(minibatches, Minibatches) or not isinstance(minibatches.plate, Plate):
            raise TypeError(
                "minibatches takes a Minibatches of a plate, such as Minibatches(document, size=500)"
            )
        options |= vars(minibatches) | {"minibatches": graph._decode(graph._encode(minibatches.plate))}
    with reporting(progress, "estimated ELBO" if minibatches else "ELBO") as (callback, interval):
        fit = Fit(graph, _core.infer(graph._engine, options, callback, interval))
    if minibatches is None:
        warn_unless_converged(fit.status(), tolerance, max_sweeps)
    for warning in fit.warnings():
        warnings.warn(warning, stacklevel=2)
    return fit


def load(graph: Graph, path: str | os.PathLike[str]) -> Fit:
    """A fit that `Fit.save` wrote for this graph and data."""
    return Fit(graph, _core.load(graph._engine, Path(path)))


def portable_snapshot(fit: Fit) -> dict[str, Floats]:
    """The posterior of a sharded fit in a form that does not depend on how the data are divided.

    Every process must ask, and gets all of it. It leaves out variables on rows linked to the sharded plate.
    """
    return _core.portable_snapshot(fit._engine)


def restore_portable(graph: Graph, snapshot: Mapping[str, ArrayLike]) -> Fit:
    """The fit of a `portable_snapshot`, on any number of processes. What was left out is inferred."""
    arrays = {name: as_floats(values) for name, values in snapshot.items()}
    return Fit(graph, _core.restore_portable(graph._engine, arrays))


@overload
def sample(source: Graph, *, seed: int = 1) -> dict[str, Floats]: ...
@overload
def sample(source: Fit, draws: int = 1, *, seed: int = 1) -> list[dict[str, Floats]]: ...
def sample(
    source: Graph | Fit, draws: int | None = None, *, seed: int = 1
) -> dict[str, Floats] | list[dict[str, Floats]]:
    """Values by variable name.

    From a graph: one draw of each variable given its parents, keeping observed values. From a fit: a list of
    draws from the posterior, each with new data.
    """
    if isinstance(source, Graph):
        if draws is not None:
            raise TypeError("a graph gives one draw: use seed= for another")
        return _core.sample_graph(source._engine, seed)
    return _core.sample_fit(source._engine, 1 if draws is None else draws, seed)


@dataclass(frozen=True)
class Prediction:
    """A posterior predictive mean and its 95% interval."""

    mean: Floats
    lower: Floats
    upper: Floats


def predict(fit: Fit, variable: Var | str, draws: int = 1000, *, seed: int = 1) -> Prediction:
    """Summarises draws of every element of `variable`, missing ones too."""
    return Prediction(*_core.predict(fit._engine, fit._graph._engine_variable(variable), draws, seed))


def log_predictive(fit: Fit, variable: Var | str, values: ArrayLike) -> float:
    """log p(values | the fitted data), where `values` fills in missing entries and is NaN elsewhere."""
    return _core.log_predictive(fit._engine, fit._graph._engine_variable(variable), as_floats(values))


def feature_strengths(fit: Fit, switches: Var | str) -> Floats:
    """By feature, the nats of likelihood that it explains; 0 if it is not in use, or explains under 5."""
    return _core.feature_strengths(fit._engine, fit._graph._engine_variable(switches))
