"""The factor graph: variables, costs and constraints."""

from __future__ import annotations

import functools
import math
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Mask, finite_numbers, is_surely_finite
from . import inspection
from .batches import Batch
from .checks import checked_elements, checked_limits, checked_weight
from .edges import EdgeKind, Role
from .factors import Factor, Term, factor
from .losses import Loss
from .manifolds import Manifold
from .variables import SERIAL_NUMBERS, Variables

_PLAIN_COSTS = [EdgeKind(role=Role.COST, weight_ndim=ndim) for ndim in range(4)]
_EQUALITY = EdgeKind(role=Role.EQUALITY)
_INEQUALITY = EdgeKind(role=Role.INEQUALITY)


@factor
def _below(x: Any, *, limit: Any) -> Any:
    return x - limit


@factor
def _above(x: Any, *, limit: Any) -> Any:
    return limit - x


class Graph:
    """A constrained least-squares problem. Build it, then pass it to `solve`.

        minimise Σ eᵀΩe   subject to   equalities = 0,   inequalities ≤ 0,   lower ≤ x ≤ upper

    The graph has no units of its own: each variable, residual and constraint keeps the units that
    the caller gives it. `repr(graph)` summarises it, and `to_dot` draws it. `copy.copy(graph)` is
    cheap, so the part of a problem that never changes need only be built once.
    """

    def __init__(self) -> None:
        self._is_shared = False  # Whether a copy uses the same containers.
        # The serial numbers of this graph's variables. A copy accepts the variables that were made
        # before it, and no later ones.
        self._owners: set[int] = set()
        self._variables: dict[str, Variables] = {}
        self._initial: dict[str, Floats] = {}  # Each array is in C order.
        self._size = 0
        self._fixed: list[Variables] = []
        self._on_manifolds: tuple[Variables, ...] = ()
        # The name and the shape of all variables and constraints, in the order of their addition.
        self._layout: list[tuple[str, tuple[int, ...]]] = []
        # The costs, the equalities, the inequalities and the bounds.
        self._batches: tuple[list[Batch], ...] = ([], [], [], [])
        self._constraint_shapes: dict[str, tuple[int, ...]] = {}

    def variables(
        self, name: str, initial: ArrayLike, manifold: type[Manifold] | None = None
    ) -> Variables:
        """Add variables to the graph.

        Args:
            name: A name that no other variables of the graph have. Messages show it, and a warm
                start matches by it.
            initial: Their initial values. The shape `(n,)` makes n scalars, `(n, d)` makes n
                vectors, and a number makes one scalar.
            manifold: `SE2`, `SO3` or `SE3`, if the variables are poses or rotations. Each row is
                then one variable, and so is a flat array. Quaternions are normalised.

        Returns:
            A handle to the variables, for factors and for indexing the result.

        Raises:
            TypeError: If the values are not real numbers.
            ValueError: If the name is taken, or the values are not finite or have another shape.
        """
        if name in self._variables:
            raise ValueError(f"the graph already has variables named '{name}'")
        values = finite_numbers(initial, "the initial value", name)
        shape, start, is_single = values.shape[1:], self._size, not values.ndim
        if manifold is not None:
            values = checked_elements(values, manifold, name)
            shape, is_single = (manifold.size,), values.ndim == 1
        if shape and (len(shape) > 1 or not shape[0]):
            raise ValueError(f"'{name}' must have the shape (n,) or (n, d), not {values.shape}")
        if self._is_shared:
            self._unshare()
        self._size += values.size
        owner = SERIAL_NUMBERS.take()
        self._owners.add(owner)
        starts = range(start, self._size, shape[0] if shape else 1)
        added = Variables(owner, name, starts, shape, is_single, manifold)
        if manifold is not None:
            self._on_manifolds += (added,)
        self._variables[name] = added
        self._layout.append((name, values.shape))
        self._initial[name] = values
        return added

    def set_initial(self, name: str, initial: ArrayLike) -> None:
        """Replace the initial values of some variables, whether they are fixed or not.

        Args:
            name: The name that was given to `variables`.
            initial: The new values, in the same shape as the old ones.

        Raises:
            TypeError: If the values are not real numbers.
            ValueError: If the name is unknown, or the values are not finite or have another shape.
        """
        if name not in self._variables:
            raise ValueError(f"the graph has no variables named '{name}'")
        values = finite_numbers(initial, "the initial value", name)
        shape, manifold = self._variables[name].shape, self._variables[name]._manifold
        if values.shape != shape:
            raise ValueError(f"'{name}' has the shape {shape}, not {values.shape}")
        if manifold is not None:
            values = checked_elements(values, manifold, name)
        if self._is_shared:
            self._unshare()
        self._initial[name] = values

    def fix(self, variables: Variables) -> None:
        """Keep variables at their initial values during a solve.

        Args:
            variables: Variables of this graph, or a selection such as `speed[0]`.

        Raises:
            TypeError: If the argument is not a `Variables`.
            ValueError: If they belong to another graph, or are components of a variable on a
                manifold.
        """
        self._check_owned(variables)
        if variables._manifold is not None and variables._whole() is not variables:
            raise ValueError(
                f"'{variables.name}' lies on {variables._manifold.__name__}, so it can only be "
                "fixed as a whole; hold some of its components with an equality"
            )
        if self._is_shared:
            self._unshare()
        self._fixed.append(variables)

    def cost(
        self,
        term: Term,
        weight: ArrayLike = 1.0,
        *,
        loss: Loss | None = None,
        name: str | None = None,
    ) -> None:
        """Add the cost eᵀΩe for each factor of a term, where e is its residual. There is no ½.

        Args:
            term: A factor called on variables of this graph.
            weight: Ω, in units of cost per squared residual. For n factors with m residuals each,
                it is a scalar, or has the shape `(n,)`, `(m, m)` or `(n, m, m)`.
            loss: `Huber` or `Cauchy`, to lessen the influence of outliers.
            name: The name in messages. It defaults to the name of the factor's function.

        Raises:
            TypeError: If the term, the weight or the loss has the wrong type.
            ValueError: If the term uses another graph's variables, or the weight has the wrong
                shape, is not finite, or is not symmetric positive semidefinite.
        """
        self._check_term(term)
        name = name or term._name
        if type(weight) is float and 0 <= weight < math.inf:
            data, kind = [*term._data, np.float64(weight)], _PLAIN_COSTS[0]
        else:
            weights = checked_weight(weight, term, name)
            data, kind = [*term._data, weights], _PLAIN_COSTS[weights.ndim]
        if loss is not None:
            if not isinstance(loss, Loss):
                raise TypeError(
                    f"the loss of '{name}' must be Huber(threshold) or Cauchy(threshold)"
                )
            data.append(np.float64(loss.threshold))
            kind = EdgeKind(role=Role.COST, weight_ndim=kind.weight_ndim, loss=type(loss))
        if self._is_shared:
            self._unshare()
        if term._count:
            self._batches[0].append(Batch(name, term, kind, data))

    def equality(self, term: Term, name: str | None = None) -> None:
        """Require the residual of each factor of a term to be 0.

        Args:
            term: A factor called on variables of this graph.
            name: The key in `Result.multipliers`, and the name in messages. It defaults to the name
                of the factor's function, with a number added if that is taken.

        Raises:
            TypeError: If `term` is not a `Term`.
            ValueError: If it uses another graph's variables, or a constraint has this name already.
        """
        self._constrain(term, name, _EQUALITY)

    def inequality(self, term: Term, name: str | None = None) -> None:
        """Require each element of the residual of each factor of a term to be at most 0.

        Args:
            term: A factor called on variables of this graph.
            name: The key in `Result.multipliers`, and the name in messages. It defaults to the name
                of the factor's function, with a number added if that is taken.

        Raises:
            TypeError: If `term` is not a `Term`.
            ValueError: If it uses another graph's variables, or a constraint has this name already.
        """
        self._constrain(term, name, _INEQUALITY)

    def bound(
        self,
        variables: Variables,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        name: str | None = None,
    ) -> None:
        """Keep variables between limits.

        A bound's multiplier is positive at the upper limit and negative at the lower one.

        Args:
            variables: Variables of this graph.
            lower: The lower limits, in the variables' units. They broadcast to the variables'
                shape, and may be minus infinity.
            upper: The upper limits, which broadcast in the same way and may be infinity.
            name: The key in `Result.multipliers`, and the name in messages. It defaults to
                `"<the variables' name> bounds"`, with a number added if that is taken.

        Raises:
            TypeError: If `variables` is not a `Variables`, or a limit is complex.
            ValueError: If the variables belong to another graph, a limit does not broadcast, the
                limits allow no value, or a constraint has this name already.
        """
        self._check_owned(variables)
        label = name or f"{variables.name} bounds"
        shape = variables.shape
        low, high = checked_limits(lower, upper, shape, label)
        name = self._claim_name(name, label, shape or (1,))
        for sign, function, limit in ((-1.0, _above, low), (1.0, _below, high)):
            if variables._manifold is not None:
                self._limit_components(variables, function, limit, sign, name)
                continue
            scalars = variables._scalars()
            finite: Mask | EllipsisType = ...
            if isinstance(limit, float):
                if abs(limit) == math.inf:
                    continue
            elif not is_surely_finite(limit):
                finite = np.isfinite(limit)
                scalars, limit = scalars[finite], limit[finite]
            is_uniform = isinstance(limit, float)
            term = (
                _uniform_bound(function, scalars, limit)
                if is_uniform
                else function(scalars, limit=limit)
            )
            if term._count:
                self._batches[3].append(
                    Batch(name, term, _INEQUALITY, term._data, True, sign, finite)
                )

    def to_dot(self, *, batched: bool | None = None) -> str:
        """Return the factor graph as text in Graphviz's DOT language.

        Variables are ellipses, which are grey if they are fixed. Costs, equalities, inequalities
        and bounds are boxes, each kind in its own colour. Names appear as plain text, whatever
        characters they hold, and are cut after 100 characters.

        Args:
            batched: False draws a node for every variable and every factor. True draws one for each
                name of variables and each kind of factor, with their counts. By default, the graph
                is drawn in full if that takes at most 300 nodes.

        Returns:
            The text of an undirected graph, for a command such as `dot -Tsvg`.
        """
        return inspection.to_dot(self._contents(), batched)

    def __repr__(self) -> str:
        """Summarise the variables, costs and constraints, in at most 50 lines."""
        return inspection.summary(self._contents())

    def _contents(self) -> inspection.GraphContents:
        is_fixed = np.zeros(self._size, dtype=bool)
        for variables in self._fixed:
            is_fixed[variables._positions()] = True
        return inspection.GraphContents(
            variables=list(self._variables.values()),
            is_fixed=is_fixed,
            batches=[batch for batches in self._batches for batch in batches],
        )

    def __copy__(self) -> Graph:
        """Return an independent graph. The two share their containers until one is changed."""
        duplicate = object.__new__(type(self))
        self._is_shared = True
        duplicate.__dict__ = self.__dict__.copy()
        return duplicate

    def _unshare(self) -> None:
        """Give this graph containers of its own, before it changes them."""
        self._owners, self._variables = self._owners.copy(), self._variables.copy()
        self._initial, self._fixed = self._initial.copy(), self._fixed.copy()
        self._batches = tuple(map(list.copy, self._batches))
        self._constraint_shapes, self._layout = self._constraint_shapes.copy(), self._layout.copy()
        self._is_shared = False

    def _constrain(self, term: Term, name: str | None, kind: EdgeKind) -> None:
        self._check_term(term)
        tape = term._tape
        shape = (term._count,) if tape.is_scalar else (term._count, len(tape.residual))
        name = self._claim_name(name, term._name, shape)
        if term._count:
            self._batches[kind.role].append(Batch(name, term, kind, term._data))

    def _limit_components(
        self, variables: Variables, function: Factor, limit: Any, sign: float, name: str
    ) -> None:
        """Add one side of a bound on a manifold variable, as an inequality for each component.

        A component is a nonlinear function of the step, so the methods cannot treat it as a bound.
        """
        width = math.prod(variables._shape)
        limits = np.broadcast_to(limit, variables._count * width).reshape(-1, width)
        for component in range(width):
            selection = np.isfinite(limits) & (np.arange(width) == component)
            if selection.any():
                starts = variables._start_array()[selection[:, component]] + component
                scalars = variables._selection(starts, (), False, component)
                term = function(scalars, limit=limits[selection])
                self._batches[Role.INEQUALITY].append(
                    Batch(name, term, _INEQUALITY, term._data, False, sign, selection.ravel())
                )

    def _claim_name(self, name: str | None, default: str, shape: tuple[int, ...]) -> str:
        """Register a constraint's name and the shape of its multipliers, and return the name."""
        if self._is_shared:
            self._unshare()
        taken = self._constraint_shapes
        if name is None:
            name = default if default not in taken else f"{default} {len(taken) + 1}"
        if name in taken:
            raise ValueError(f"the graph already has a constraint named '{name}'")
        taken[name] = shape
        self._layout.append((name, shape))
        return name

    def _check_term(self, term: Term) -> None:
        if not isinstance(term, Term):
            raise TypeError(
                f"expected a @factor function called on variables, not {type(term).__name__}"
            )
        for variables in term._variables:
            if variables._owner not in self._owners:
                raise ValueError(f"'{variables.name}' in '{term._name}' belongs to another graph")

    def _check_owned(self, variables: Variables) -> None:
        if not isinstance(variables, Variables):
            raise TypeError(f"expected variables of this graph, not {type(variables).__name__}")
        if variables._owner not in self._owners:
            raise ValueError(f"'{variables.name}' belongs to another graph")


@functools.lru_cache(maxsize=8)
def _uniform_bound(function: Factor, scalars: Variables, limit: float) -> Term:
    """Return a bound with one limit for all scalars. An MPC sets the same ones in every step."""
    return function(scalars, limit=limit)
