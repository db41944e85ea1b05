"""Functions that take a model beyond conjugacy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._graph import Expr, Floats, Graph, Parameter, Plate, Var, _formula, as_expr, as_floats


def exp(x: Parameter) -> Expr:
    """For a rate, a gain or a precision. `x` is made of Normal variables, data and states."""
    return _formula("exp", as_expr(x))


def logistic(x: Parameter) -> Expr:
    """The probability 1 / (1 + exp(-x)) of a Bernoulli or Binomial variable."""
    return _formula("logistic", as_expr(x))


def probit(x: Parameter) -> Expr:
    """The probability Phi(x), where Phi is the standard Normal distribution function."""
    return _formula("probit", as_expr(x))


def softmax(states: Plate | Parameter, x: Parameter | None = None) -> Expr:
    """Probabilities over `states` in proportion to exp(x).

    `softmax(x)` is the same over the last plate of the first variable in `x`.
    """
    if isinstance(states, Plate) and x is not None:
        return _formula("softmax_over", states, as_expr(x))
    if isinstance(states, Plate) or x is not None:
        raise TypeError("use softmax(states, x), or softmax(x)")
    return _formula("softmax", as_expr(states))


def stick_breaking(states: Plate, shares: Parameter) -> Expr:
    """Probabilities over `states`, each of which takes its share of what the earlier ones left."""
    return _formula("stick_breaking", states, as_expr(shares))


def likelihood(
    graph: Graph,
    name: str,
    plates: Sequence[Plate],
    log_density: Callable[..., ArrayLike],
    first: Parameter,
    second: Parameter | None = None,
    *,
    draw: Callable[..., float] | None = None,
) -> Var:
    """Numbers, which must be observed, with a density that is given as a plain function.

    Args:
        log_density: Takes arrays of values and of each parent, and returns log p(value | parents) for each,
            with all constants.
        first: A constant, one Gamma variable, or a linear formula of Normal variables. Any link goes inside
            `log_density`.
        second: The same.
        draw: Takes each parent and a NumPy generator, and returns a value. Needed only to sample and predict.
    """
    parents = 1 if second is None else 2
    return graph._declare(
        "likelihood",
        name,
        plates,
        log_density=_LogDensity(name, log_density, parents),
        draw=draw and _Draw(draw, parents),
        first=as_expr(first),
        second=None if second is None else as_expr(second),
    )


# Classes rather than closures, so that a graph pickles if the user's functions do.
@dataclass(frozen=True)
class _LogDensity:
    name: str
    function: Callable[..., ArrayLike]
    parents: int

    def __call__(self, values: Floats, *parents: Floats) -> Floats:
        with np.errstate(all="ignore"):  # A step that overflows is shortened.
            result = as_floats(self.function(values, *parents[: self.parents]))
        if result.shape != values.shape:
            raise _core.ModelError(f"the log density of {self.name!r} must give one number for each value")
        return result


@dataclass(frozen=True)
class _Draw:
    function: Callable[..., float]
    parents: int

    def __call__(self, first: float, second: float, seed: int) -> float:
        return float(self.function(*(first, second)[: self.parents], np.random.default_rng(seed)))
