"""The posterior of a formula, and the score of new trials, for the fit of any graph."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._graph import Expr, Floats, Graph, Plate, as_floats
from ._inference import Fit, Posterior
from ._progress import ProgressOption, counting, reporting


class FormulaPosterior:
    """The posterior of a formula of a fit's variables, such as a rate without its noise term.

    Means and variances are exact where the terms are independent under the posterior. Quantiles of a product
    of positive variables and their powers come from its cumulants. The rest comes from draws, in memory that
    does not grow with their number.

    Args:
        plates: The axes of the results. By default those of the formula's variables and data, as they appear.
        threads: 0 means every core. Results do not depend on it.
        progress: Whether to show a bar while drawing; by default, in a terminal or notebook.
    """

    def __init__(
        self,
        fit: Fit,
        formula: Expr,
        *,
        plates: Sequence[Plate] | None = None,
        draws: int = 1000,
        seed: int = 1,
        threads: int = 0,
        progress: bool | None = None,
    ) -> None:
        self._fit, self._options, self._progress = fit, (draws, seed, threads), progress
        self._formula = fit._graph._encode(formula)
        self._plates = None if plates is None else fit._graph._encode(list(plates))
        self._elements: NDArray[np.int64] | None = None
        self._weights: list[float] = []
        self.plates = [Plate(fit._graph, name) for name in self._ask("quantiles")[0]]

    def mean(self) -> Floats:
        return self._ask("mean")[1][0]

    def variance(self) -> Floats:
        return self._ask("variance")[1][0]

    def quantile(self, probability: ArrayLike) -> Floats:
        """Several probabilities cost little more than one, and give a first axis."""
        levels = as_floats(probability)
        found = np.array(self._ask("quantiles", levels.ravel().tolist())[1])
        return found.reshape(levels.shape + found.shape[1:])

    def at(self, elements: ArrayLike) -> FormulaPosterior:
        """Only some elements of the whole formula, by their positions in the flattened result."""
        some = copy.copy(self)
        some._elements, some._weights = np.asarray(elements).astype(np.int64, casting="same_kind").ravel(), []
        return some

    def average(self, elements: ArrayLike, weights: ArrayLike | None = None) -> FormulaPosterior:
        """One number: the weighted average of those elements."""
        one = self.at(elements)
        one._weights = (
            np.ones(np.size(elements)) if weights is None else as_floats(weights).ravel()
        ).tolist()
        if not one._weights:
            raise _core.InputError("an average needs at least one element")
        return one

    def _ask(self, question: str, probabilities: Sequence[float] = ()) -> tuple[list[str], list[Floats]]:
        formula, plates = map(self._fit._graph._decode, (self._formula, self._plates))
        with counting(self._progress, "draw") as report:
            return _core.formula_posterior(
                self._fit._engine,
                formula,
                plates,
                *self._options,
                self._elements,
                self._weights,
                question,
                probabilities,
                *report,
            )


@dataclass(frozen=True)
class HeldOutScore:
    """A log probability in nats. If it `is_bound`, set it only against other bounds."""

    log_likelihood: float
    is_bound: bool


def held_out_score(
    trials: Graph,
    learned: Sequence[Posterior],
    *,
    seed: int = 1,
    restarts: int = 1,
    threads: int = 0,
    progress: ProgressOption = None,
) -> HeldOutScore:
    """The log probability of the data that `trials` observes.

    Variables with the name of one of `learned` take that posterior, and the other latent variables are
    integrated out. Without a closed form the result is a variational bound, for which the options are those
    of `infer`.
    """
    held = [posterior._engine for posterior in learned]
    with reporting(progress) as report:
        return HeldOutScore(*_core.held_out_score(trials._engine, held, seed, restarts, threads, *report))
