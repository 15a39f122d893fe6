"""Traces a factor function: runs it on tracers, and keeps its operations as a tape."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .expression import Expr, Value, symbol, topological_order
from .tracing.elements import NotDifferentiableError, unwrap
from .tracing.rebinding import with_tracing_numpy
from .tracing.tracers import Tracer, from_elements

Shape = tuple[int, ...]
# A data argument's name, the shape that one factor sees, and whether it has a row per factor.
DataLayout = tuple[str, Shape, bool]


def symbols_of(kind: str, argument: int, shape: Shape) -> list[Expr]:
    """Return a symbol for each element of an argument. `kind` is "variable" or "data"."""
    return [symbol(kind, argument, index) for index in np.ndindex(*shape)]


class Tape:
    """The residual of one factor, as expressions in its variables and data.

    It does not refer to the function, so it can be pickled even if the function cannot.

    Attributes:
        variables: The symbols of each positional argument.
        data_per_factor: For each data argument, whether it has a row per factor.
        residual: The expression for each element of the residual.
        is_scalar: Whether the function returned a scalar, and not a sequence.
        manifolds: The manifold of each positional argument, or None for a plain one. The whole
            tuple is empty if there is no manifold.
        edges: The edges that have been derived from this tape, by their kind.
        ambiguous_data: The names of the data arguments to warn about, by the number of factors.
    """

    def __init__(
        self,
        variables: list[list[Expr]],
        data_per_factor: list[bool],
        residual: list[Value],
        is_scalar: bool,
        manifolds: tuple[Any, ...] = (),
    ) -> None:
        self.variables = variables
        self.data_per_factor = data_per_factor
        self.residual = residual
        self.is_scalar = is_scalar
        self.manifolds = manifolds
        self.edges: dict[Any, Any] = {}
        self._versions: dict[Any, Tape] = {}
        # If a batch has this many factors, one number for each could be mistaken for a vector.
        self.vector_lengths = {len(residual), *map(len, variables)} - {1}
        self.ambiguous_data: dict[int, list[str]] = {}

    def on_manifolds(self, manifolds: tuple[Any, ...], first_components: tuple[int, ...]) -> Tape:
        """Return the version of this tape whose arguments lie on these manifolds.

        A step changes all the components of such a variable together. So an argument that selects
        some of them, from `first_components` on, is widened to the whole variable.
        """
        key = manifolds, first_components
        if key not in self._versions:
            variables = []
            for i, (own, manifold, first) in enumerate(zip(self.variables, *key, strict=True)):
                whole = symbols_of("variable", i, (manifold.size if manifold else len(own),))
                whole[first : first + len(own)] = own
                variables.append(whole)
            self._versions[key] = Tape(
                variables=variables,
                data_per_factor=self.data_per_factor,
                residual=self.residual,
                is_scalar=self.is_scalar,
                manifolds=manifolds,
            )
        return self._versions[key]

    @cached_property
    def variables_read(self) -> list[list[int]]:
        """For each element of the residual, the indices of the scalar variables that it reads."""
        scalars = [each for argument in self.variables for each in argument]
        nodes = (set(topological_order([element])) for element in self.residual)
        return [[i for i, each in enumerate(scalars) if each in read] for read in nodes]

    def reads_data(self, argument: int) -> bool:
        """Whether the residual depends on the data argument with this index."""
        symbols = (node for node in topological_order(self.residual) if node.op == "symbol")
        return any(node.label[:2] == ("data", argument) for node in symbols)

    def is_same_as(self, other: Tape) -> bool:
        """Whether the two tapes hold the same operations and constants."""
        return self._flat() == other._flat()

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_flat, self._flat()

    def _flat(self) -> tuple[Any, ...]:
        """Return the tape as flat lists. Nested nodes could exceed the recursion limit."""
        nodes = topological_order(
            [*self.residual, *(each for group in self.variables for each in group)]
        )
        indices = {node: i for i, node in enumerate(nodes)}

        def refer(values: Any) -> list[int | str]:
            return [indices[each] if isinstance(each, Expr) else each.hex() for each in values]

        steps = [(node.op, refer(node.args), node.label) for node in nodes]
        variables = list(map(refer, self.variables))
        residual = refer(self.residual)
        return steps, variables, self.data_per_factor, residual, self.is_scalar, self.manifolds


def _from_flat(
    steps: Any,
    variables: Any,
    data_per_factor: list[bool],
    residual: Any,
    is_scalar: bool,
    manifolds: tuple[Any, ...],
) -> Tape:
    """Rebuild a tape from the output of `Tape._flat`."""
    nodes: list[Expr] = []

    def resolve(indices: list[int | str]) -> list[Any]:
        return [nodes[each] if isinstance(each, int) else float.fromhex(each) for each in indices]

    for op, args, label in steps:
        nodes.append(Expr(op, tuple(resolve(args)), label))
    return Tape(
        variables=list(map(resolve, variables)),
        data_per_factor=data_per_factor,
        residual=resolve(residual),
        is_scalar=is_scalar,
        manifolds=manifolds,
    )


def trace(
    function: Callable[..., Any],
    name: str,
    variable_shapes: tuple[Shape, ...],
    data_layouts: tuple[DataLayout, ...],
) -> Tape:
    """Run a factor function on tracers of these shapes, and return its tape.

    If it fails, it is run once more with the version of NumPy that `rebinding` provides.

    Raises:
        TypeError: If it does something that cannot be traced, or does not return numbers.
    """
    variables = [symbols_of("variable", i, shape) for i, shape in enumerate(variable_shapes)]

    def run(version: Callable[..., Any]) -> Any:
        data = {
            key: _as_tracers(symbols_of("data", i, shape), shape)
            for i, (key, shape, _) in enumerate(data_layouts)
        }
        return version(*map(_as_tracers, variables, variable_shapes), **data)

    try:
        try:
            returned = run(function)
        except Exception:
            returned = run(with_tracing_numpy(function))
    except Exception as error:
        # NumPy reports a failed store into a float array as a ValueError, with the tracer's more
        # helpful error as its cause.
        cause = error.__cause__
        is_wrapped = isinstance(error, ValueError) and isinstance(cause, NotDifferentiableError)
        reason = cause if is_wrapped else error
        raise TypeError(f"factor '{name}' cannot be differentiated: {reason}") from error
    requirement = f"factor '{name}' must return a number or a sequence of numbers"
    try:
        residual = _flatten(returned)
    except TypeError as error:
        raise TypeError(f"{requirement}: {error}") from None
    if not residual:
        raise TypeError(requirement)
    is_scalar = not isinstance(returned, list | tuple) and np.ndim(returned) == 0
    return Tape(
        variables=variables,
        data_per_factor=[each[2] for each in data_layouts],
        residual=residual,
        is_scalar=is_scalar,
    )


def _as_tracers(symbols: list[Expr], shape: Shape) -> Any:
    return from_elements([Tracer(each) for each in symbols], shape)


def _flatten(returned: Any) -> list[Value]:
    if isinstance(returned, np.ndarray):
        returned = np.asarray(returned).ravel().tolist()
    if isinstance(returned, list | tuple):
        return [value for part in returned for value in _flatten(part)]
    return [unwrap(returned)]
