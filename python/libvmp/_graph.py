"""Graphs, plates, variables and formulas.

A graph keeps its declarations as plain data beside the engine's graph, and is unpickled by replaying them.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._drawing import draw
from ._peers import Peers, checked_peers

if TYPE_CHECKING:
    from ._inference import Posterior

Floats: TypeAlias = NDArray[np.float64]


def as_floats(values: ArrayLike) -> Floats:
    """A dense copy as floats, with NaN for None, for pandas' NA and for what is masked."""
    given: Any = values
    if isinstance(given, np.ma.MaskedArray):
        given = np.where(given.mask, np.nan, given.data)
    elif isinstance(given, pd.DataFrame) and any(kind == np.dtype(object) for kind in given.dtypes):
        given = given.to_numpy()
    elif isinstance(given, pd.DataFrame):
        given = given.to_numpy(np.float64, na_value=np.nan)
    elif hasattr(given, "toarray"):  # SciPy's sparse arrays.
        given = given.toarray()
    if getattr(given, "dtype", None) == np.dtype(object):
        given = np.asarray(given).tolist()
    # NumPy would drop the masks of a list's parts.
    if isinstance(given, list | tuple) and not all(isinstance(part, int | float) for part in given):
        given = [as_floats(part) for part in given]
    return np.array(np.nan if given is pd.NA else given, dtype=np.float64, order="C")


class _Call(NamedTuple):
    """A part of a declaration: a plate or variable by name, or an operation of the engine's `Expr`."""

    operation: str
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Plate:
    """A named axis along which variables repeat. Made by a `Graph`."""

    graph: Graph
    name: str

    @property
    def size(self) -> int:
        return self.graph._plates[self.name].size()

    def __repr__(self) -> str:
        return f"Plate({self.name!r}, size={self.size})"


class Expr:
    """A parameter of a node: a constant such as `Expr([1, 4])`, a variable, or a formula of those.

    Formulas use `+`, `-`, `*`, `**`, `/` by a constant, `dot`, `sum`, `product`, and links such as `exp`.
    `choices[z]` selects by the state of `z`, and `x[data([plate], positions)]` by data.
    """

    __array_ufunc__ = None  # So that `array * expr` is one formula, not an array of them.

    def __init__(self, values: ArrayLike) -> None:
        self._operation = "constant"
        self._operands: tuple[Any, ...] = (as_floats(values),)

    def __add__(self, other: Parameter) -> Expr:
        return _formula("add", self, as_expr(other))

    def __radd__(self, other: Parameter) -> Expr:
        return _formula("add", as_expr(other), self)

    def __mul__(self, other: Parameter) -> Expr:
        return _formula("multiply", self, as_expr(other))

    def __rmul__(self, other: Parameter) -> Expr:
        return _formula("multiply", as_expr(other), self)

    def __neg__(self) -> Expr:
        return -1 * self

    def __sub__(self, other: Parameter) -> Expr:
        return self + -as_expr(other)

    def __rsub__(self, other: Parameter) -> Expr:
        return as_expr(other) + -self

    def __truediv__(self, other: Parameter) -> Expr:
        return other.__rtruediv__(self) if isinstance(other, Expr) else self * (1 / as_floats(other))

    def __rtruediv__(self, other: Parameter) -> Expr:
        raise _core.ModelError("only a constant can divide. Declare the reciprocal as the variable instead")

    def __pow__(self, exponent: Parameter) -> Expr:
        return pow(self, exponent)

    def __rpow__(self, base: Parameter) -> Expr:
        return pow(base, self)

    def __matmul__(self, other: Parameter) -> Expr:
        return dot(self, other)

    def __rmatmul__(self, other: Parameter) -> Expr:
        return dot(other, self)

    def __getitem__(self, selector: Expr) -> Expr:
        if isinstance(selector, Var):
            return _formula("select", self, _Selector(selector))
        if not isinstance(selector, Expr):
            raise TypeError(
                "only a variable with states, a formula of those, or data([plate], positions) can select; "
                "index a posterior's mean() for its values"
            )
        return _formula("index", self, selector)


Parameter: TypeAlias = Expr | ArrayLike


class Var(Expr):
    """A whole plated random variable. Made by a node, such as `gamma`."""

    def __init__(self, graph: Graph, name: str) -> None:
        self.graph, self.name = graph, name

    def observe(
        self,
        values: ArrayLike | None = None,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> Var:
        """Fixes the variable to `values`: an axis per plate, then those of one value. NaN is missing.

        A Normal variable may instead lie between `lower` and `upper`, which may be infinite or equal.
        """
        if lower is None and upper is None:
            self.graph._apply("observe", self.name, as_floats(np.nan if values is None else values))
        elif values is None:
            ends = (
                as_floats(-np.inf if lower is None else lower),
                as_floats(np.inf if upper is None else upper),
            )
            shape = max((end.shape for end in ends), key=len)
            both = (np.full(shape, end) if end.ndim == 0 else end for end in ends)
            self.graph._apply("observe_between", self.name, *both)
        else:
            raise TypeError("give either the values, or lower and upper, but not both")
        return self

    def set_prior(self, posterior: Posterior) -> Var:
        """Replaces the declared prior by a posterior from another fit, of the same family and sizes.

        The variable's parents then no longer bear on it. The graph keeps nothing else of that fit.
        """
        engine = getattr(posterior, "_engine", None)
        if not isinstance(engine, _core.Posterior):
            raise TypeError(f"set_prior takes a posterior, such as fit[{self.name!r}]")
        self.graph._apply("set_prior", self.name, _core.prior_from(self.graph._engine_variable(self), engine))
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Var) and (self.graph, self.name) == (other.graph, other.name)

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"Var({self.name!r})"


@dataclass(frozen=True)
class _Selector:
    variable: Var


def name_of(variable: Var | str) -> str:
    return variable if isinstance(variable, str) else variable.name


def as_expr(value: Parameter) -> Expr:
    return value if isinstance(value, Expr) else Expr(value)


def _formula(operation: str, *operands: Any) -> Expr:
    result = Expr.__new__(Expr)
    result._operation, result._operands = operation, operands
    return result


def data(plates: Sequence[Plate], values: ArrayLike) -> Expr:
    """A constant on the named plates, such as an exposure or a covariate."""
    return _formula("data", list(plates), as_floats(values))


def pow(base: Parameter, exponent: Parameter) -> Expr:
    """A formula raised to data, or to a formula of states. The same as `base ** exponent`."""
    return _formula("pow", as_expr(base), as_expr(exponent))


def dot(left: Parameter, right: Parameter) -> Expr:
    """The dot product of two vectors, or a matrix times a vector. The same as `left @ right`."""
    return _formula("dot", as_expr(left), as_expr(right))


def sum(over: Plate, term: Parameter) -> Expr:
    """The sum of `term` along a plate."""
    return _formula("sum", over, as_expr(term))


def product(over: Plate, term: Parameter) -> Expr:
    """The product of `term` along a plate."""
    return _formula("product", over, as_expr(term))


def at(x: Parameter, along: Plate, positions: Parameter) -> Expr:
    """`x[positions]`, along the plate that is named."""
    return _formula("at", as_expr(x), along, as_expr(positions))


def shift(x: Parameter, time: Plate, by: Parameter | Plate, fill: Parameter | None = None) -> Expr:
    """`x` at step t - by of `time`, within each sequence.

    `by` is a whole number, data, a plate (0, 1, ... along it) or a variable with states. Off the end the
    result is `fill`, or without one the nearest value.
    """
    steps = data([by], np.arange(by.size)) if isinstance(by, Plate) else as_expr(by)
    return _formula("shift", as_expr(x), time, steps, None if fill is None else as_expr(fill))


class Graph:
    """A model under construction. In a notebook it shows itself with its schedule."""

    def __init__(self) -> None:
        self._engine = _core.Graph()
        self._plates: dict[str, _core.Plate] = {}
        self._steps: list[tuple[Any, ...]] = []

    def plate(self, name: str, size: int) -> Plate:
        """A plain plate."""
        self._apply("plate", name, size)
        return Plate(self, name)

    def sequences(self, name: str, lengths: ArrayLike, *, each: Plate | None = None) -> Plate:
        """Sequences laid end to end, along which chains run: one for each element of `each`, if given."""
        self._apply("sequences", name, self._encode(each), _as_integers(lengths, name).tolist())
        return Plate(self, name)

    def rows(self, name: str, links: Mapping[Plate, ArrayLike]) -> Plate:
        """Ragged rows. `links` gives, for other plates, the element that each row belongs to."""
        self._apply(
            "rows",
            name,
            [[self._encode(plate), _as_integers(index, name)] for plate, index in dict(links).items()],
        )
        return Plate(self, name)

    def shard(self, name: str, size: int, peers: Peers, positions: ArrayLike = ()) -> Plate:
        """A plate that is divided among processes, of which this one has `size` elements.

        What lies on it or is linked to it stays in its process. `positions` gives the elements' places in
        the whole; by default they follow those of the lower ranks.
        """
        self._apply("shard", name, size, checked_peers(peers), _as_integers(positions, name).tolist())
        return Plate(self, name)

    def joint(self, variables: Sequence[Var], along: Plate | None = None) -> None:
        """Gives some variables with states, or some Markov chains, one posterior over their joint states.

        With `along`, their elements along that plate are joined too. Each is still read by its own name.
        """
        if not all(isinstance(variable, Var) for variable in variables):
            raise TypeError("joint takes a list of variables")
        self._apply("joint", self._encode([_Selector(each) for each in variables]), self._encode(along))

    def __getitem__(self, name: str) -> Var:
        """The variable declared as `name`."""
        self._engine.variable(name)
        return Var(self, name)

    def dot(self) -> str:
        """The factor graph in Graphviz's language."""
        return self._engine.dot()

    def schedule(self) -> str:
        """The derived order of updates in one sweep, a line each."""
        return self._engine.schedule()

    def _repr_html_(self) -> str:
        try:
            schedule = self.schedule()
        except _core.Error as error:
            schedule = f"No schedule yet: {error}"
        return draw(self._engine.outline(), schedule)

    def __reduce__(self) -> tuple[Any, ...]:
        return replay, (self._steps,)

    def _declare(self, node: str, name: str, plates: Sequence[Plate], **arguments: Any) -> Var:
        caller = sys._getframe(2)
        where = caller.f_code.co_filename, caller.f_lineno
        if isinstance(plates, Plate) or not all(isinstance(plate, Plate) for plate in plates):
            raise TypeError(f"the plates of {name!r} must be a list of plates, such as [unit] or []")
        encoded = {key: self._encode(value) for key, value in arguments.items()}
        self._apply("declare", node, name, self._encode(list(plates)), encoded, *where)
        return Var(self, name)

    def _engine_variable(self, variable: Var | str) -> _core.Var:
        """By name, so that a variable also serves for an unpickled copy of its graph."""
        return self._engine.variable(name_of(variable))

    def _apply(self, action: str, *arguments: Any) -> None:
        if action in ("observe", "observe_between", "set_prior"):
            getattr(self._engine.variable(arguments[0]), action)(*arguments[1:])
            # A new list, since a fit keeps the old one. Values that a formula may have read stay before it.
            outdated = {"set_prior"} if action == "set_prior" else {"observe", "observe_between"}
            declared = max((i for i, step in enumerate(self._steps) if step[0] == "declare"), default=0)
            self._steps = [
                step
                for i, step in enumerate(self._steps)
                if step[0] not in outdated
                or step[1] != arguments[0]
                or (i < declared and action != "set_prior")
            ]
        else:
            result = getattr(self._engine, action)(*map(self._decode, arguments))
            if action not in ("declare", "joint"):
                self._plates[arguments[0]] = result
        self._steps.append((action, *arguments))

    def _encode(self, value: Any) -> Any:
        if isinstance(value, Plate | Var) and value.graph is not self:
            raise _core.ModelError(f"{value!r} belongs to another graph")
        if isinstance(value, Plate):
            return _Call("plate", (value.name,))
        if isinstance(value, Var):
            return _Call("variable", (_Call("var", (value.name,)),))
        if isinstance(value, _Selector):
            return self._encode(value.variable).arguments[0]
        if isinstance(value, Expr):
            return _Call(value._operation, tuple(map(self._encode, value._operands)))
        return list(map(self._encode, value)) if isinstance(value, list) else value

    def _decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return list(map(self._decode, value))
        if isinstance(value, dict):
            return {key: self._decode(entry) for key, entry in value.items()}
        if not isinstance(value, _Call):
            return value
        if value.operation == "plate":
            return self._plates[value.arguments[0]]
        if value.operation == "var":
            return self._engine.variable(value.arguments[0])
        return getattr(_core.Expr, value.operation)(*map(self._decode, value.arguments))


def replay(steps: Sequence[tuple[Any, ...]]) -> Graph:
    graph = Graph()
    for step in steps:
        graph._apply(*step)
    return graph


def _as_integers(values: ArrayLike, plate: str) -> NDArray[np.int64]:
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "iuf" or not np.array_equal(array, np.round(array)):
        raise _core.InputError(f"plate {plate!r} needs a flat list of whole numbers")
    return array.astype(np.int64)
