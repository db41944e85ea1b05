"""Variances and covariances by linear response, for the fit of any graph."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from . import _core
from ._graph import Expr, Floats, Plate, Var, as_floats
from ._inference import Fit
from ._progress import counting


def _listed(things: Sequence[Expr | str] | Expr | str) -> list[Expr | str]:
    return [things] if isinstance(things, Expr | str) else list(things)


def _variables(fit: Fit, variables: Sequence[Var | str] | Var | str) -> list[_core.Var]:
    chosen = [variables] if isinstance(variables, Var | str) else variables
    return [fit._graph._engine_variable(variable) for variable in chosen]


def _plates(fit: Fit, each: Sequence[Plate] | Plate) -> list[_core.Plate]:
    return [fit._graph._plates[plate.name] for plate in ([each] if isinstance(each, Plate) else each)]


def _with_engine(fit: Fit, engine: _core.Fit) -> Fit:
    changed = Fit(fit._graph, engine)
    changed._steps = fit._steps
    return changed


def calibrate(
    fit: Fit,
    variables: Sequence[Var | str] | Var | str = (),
    *,
    each: Sequence[Plate] | Plate = (),
    most_tilts: int = 256,
    seed: int = 1,
    threads: int = 0,
    progress: bool | None = None,
) -> Fit:
    """The same fit with corrected variances, covariances and quantiles. It should have converged.

    Means, parameters, draws and the ELBO do not change.

    Args:
        variables: By default every continuous variable that was fitted, but for those of more than 50,000
            numbers (or 256 in one value).
        each: Plates whose elements hardly interact, such as the units of a recording. They are tilted at
            once, which is far quicker and gives no covariance between them.
        most_tilts: A variable of up to this many numbers is tilted one at a time. A larger one is treated as
            if its longest plate were in `each`.
        threads: 0 means every core. Results do not depend on it.
        progress: Whether to show a bar; by default, in a terminal or notebook.
    """
    chosen, plates = _variables(fit, variables), _plates(fit, each)
    with counting(progress, "tilt") as report:
        engine = _core.calibrate(fit._engine, chosen, plates, most_tilts, seed, threads, *report)
    return _with_engine(fit, engine)


def calibrated_variables(fit: Fit) -> list[str]:
    """The names of the variables that are calibrated."""
    return _core.calibrated_variables(fit._engine)


def covariance(
    fit: Fit, formulas: Sequence[Expr | str] | Expr | str, *, each: Sequence[Plate] | Plate = ()
) -> Floats:
    """The covariance matrix of all the numbers in some variables or formulas of a calibrated fit, in order.

    With `each`, there is a matrix for each element of those plates, of the numbers that lie on it.
    """
    graph = fit._graph
    lowered = [
        _core.Expr.variable(graph._engine_variable(formula))
        if isinstance(formula, Var | str)
        else graph._decode(graph._encode(formula))
        for formula in _listed(formulas)
    ]
    return _core.covariance(fit._engine, lowered, _plates(fit, each))


def with_covariance(
    fit: Fit, variables: Sequence[Var | str], each: Sequence[Plate] | Plate, values: ArrayLike
) -> Fit:
    """Calibrates a fit by a covariance that is known, laid out as `covariance` gives it."""
    engine = _core.with_covariance(
        fit._engine, _variables(fit, variables), _plates(fit, each), as_floats(values)
    )
    return _with_engine(fit, engine)
