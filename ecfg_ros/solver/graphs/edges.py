"""Derives, as symbolic expressions, what one factor contributes to the KKT system.

Every factor is an edge with an error e and an information matrix Ω. It adds JᵀΩJ to the matrix and
JᵀΩe to the gradient, where J is the Jacobian of e. Following the paper ("Equality Constraints as
Factor Graph Edges"), a constraint h is an edge too, with its multiplier γ as a variable:

    e = [h; γ],    Ω = [[0, I], [I, 0]].

The same assembly then produces the KKT system. A robust loss L(s) of s = eᵀΩe multiplies both
contributions by L'(s), as in iteratively reweighted least squares.

For a variable on a manifold, the derivatives are those of e(x ∘ exp(δ)) by δ, at δ = 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

from ..autodiff.codegen import Program
from ..autodiff.derivatives import Derivatives, jacobian, norm_components
from ..autodiff.expression import (
    Expr,
    Value,
    add,
    apply,
    div,
    dot,
    is_constant,
    is_finite,
    is_zero,
    mul,
    symbol,
    where,
)
from ..autodiff.tape import Tape, symbols_of
from ..autodiff.tracing.elements import unwrap
from ..autodiff.tracing.tracers import Tracer
from .losses import Loss

Matrix = list[list[Value]]


class Role(IntEnum):
    """What a factor is in the problem."""

    COST = 0
    EQUALITY = 1
    INEQUALITY = 2


class EdgeKind(NamedTuple):
    """Everything besides the factor's function that decides an edge's expressions.

    Attributes:
        role: Cost, equality or inequality.
        weight_ndim: A cost's weight is a scalar (0), a scalar per factor (1), a matrix (2) or a
            matrix per factor (3).
        loss: The class of a cost's robust loss, if it has one.
        penalised: Whether a constraint is turned into the cost ρ(h + γ/ρ)².
    """

    role: Role
    weight_ndim: int = 0
    loss: type[Loss] | None = None
    penalised: bool = False


def edge_of(tape: Tape, kind: EdgeKind) -> Edge:
    """Return the edge of this kind for a traced factor. The tape caches it."""
    edge: Edge | None = tape.edges.get(kind)
    if edge is None:
        edge = tape.edges[kind] = Edge(tape, kind)
    return edge


class Edge:
    """The program that computes one factor's contribution to the KKT system.

    Its inputs are the scalars of the factor's variables, then a constraint's multipliers, then a
    penalised constraint's penalties. Its outputs are matrix entries, then gradient entries, then
    the cost if there is one. Each pair of inputs has one matrix entry, and diagonal entries are
    halved, so that the whole matrix is T + Tᵀ for the entries T.

    Attributes:
        program: The generated code.
        variable_count: How many of the inputs are variables.
        pairs: The row and column of each matrix entry, as indices of inputs.
        gradient_inputs: The row of each gradient entry, as the index of an input.
        has_cost: Whether the last output is a cost.
    """

    def __init__(self, tape: Tape, kind: EdgeKind) -> None:
        self._unknowns = [each for argument in tape.variables for each in argument]
        self._inputs = list(self._unknowns)
        self._data_per_factor = list(tape.data_per_factor)
        self.variable_count = len(self._unknowns)
        self._error: list[Value] = list(tape.residual)
        if kind.role is Role.COST:
            information = self._weight(kind.weight_ndim)
        else:
            information = self._penalty(kind.role) if kind.penalised else self._constraint()

        self._weighted_error = [dot(row, self._error) for row in information]
        cost, self._loss_slope, self._loss_curvature = self._robustify(kind.loss)
        self._seeds, self._manifold_arguments = _tangent_seeds(tape)
        self._jacobian = jacobian(self._error, self._unknowns, self._seeds)
        self._gradient = self._times_transposed_jacobian(self._weighted_error)
        gradient = {i: mul(self._loss_slope, entry) for i, entry in self._gradient.items()}
        entries = self._normal_entries(information)
        values = dict(enumerate(tape.residual, start=self.variable_count))
        if kind.penalised:
            gradient |= values
        elif kind.role is Role.INEQUALITY:
            # Each step chooses its active set anew and solves for the whole of λ, so the term ∇cᵀλ
            # stays out of the gradient.
            gradient = values

        self.pairs = tuple(entries)
        self.gradient_inputs = tuple(gradient)
        self.has_cost = kind.role is Role.COST or kind.penalised
        outputs = [*entries.values(), *gradient.values(), *([cost] if self.has_cost else [])]
        self.program = Program(self._inputs, self._data_per_factor, outputs)
        # This key is equal for edges with the same sparsity, even if they come from different
        # functions.
        self.pattern = repr((kind.role, kind.penalised, self.pairs, self.gradient_inputs))
        self.pattern += repr([len(tape.residual), *map(len, tape.variables)])

    @cached_property
    def second_derivatives(self) -> tuple[tuple[tuple[int, int], ...], Program]:
        """The Hessian terms that Gauss-Newton leaves out, as pairs of inputs and a program."""
        variables = self._unknowns[: self.variable_count]
        entries: dict[tuple[int, int], Value] = {}
        # One call for all the first derivatives differentiates their shared parts only once.
        firsts = [first for derivatives in self._jacobian for first in derivatives.values()]
        rows = iter(jacobian(firsts, variables, self._seeds))
        for weighted, derivatives in zip(self._weighted_error, self._jacobian, strict=True):
            for i in derivatives:
                for j, second in next(rows).items():
                    # Derivatives along the tangent directions of one variable do not commute. The
                    # Hessian is the mean of the two orders.
                    is_mean = i != j and self._manifold_arguments.get(i, -1) == (
                        self._manifold_arguments.get(j)
                    )
                    if i <= j or is_mean:
                        term = mul(mul(self._loss_slope, weighted), second)
                        pair = min(i, j), max(i, j)
                        term = mul(0.5, term) if is_mean else term
                        entries[pair] = add(entries.get(pair, 0.0), term)
        if not is_constant(self._loss_curvature, 0):
            for i, left in self._gradient.items():
                for j, right in self._gradient.items():
                    if i <= j:
                        term = mul(mul(2.0, self._loss_curvature), mul(left, right))
                        entries[i, j] = add(entries.get((i, j), 0.0), term)
        outputs = list(map(_finite_or_zero, entries.values()))
        return tuple(entries), Program(self._inputs, self._data_per_factor, outputs)

    def _new_data(self, shape: tuple[int, ...], per_factor: bool) -> list[Expr]:
        """Add a data argument after the factor's own, and return its symbols."""
        self._data_per_factor.append(per_factor)
        return symbols_of("data", len(self._data_per_factor) - 1, shape)

    def _new_inputs(self, label: str) -> list[Expr]:
        """Add one input for each element of the error, and return their symbols."""
        symbols = [symbol(label, i) for i in range(len(self._error))]
        self._inputs += symbols
        return symbols

    def _weight(self, ndim: int) -> Matrix:
        """Return the information matrix of a cost, whose weight becomes a data argument."""
        size = len(self._error)
        weight = self._new_data((size, size) if ndim >= 2 else (), per_factor=ndim % 2 == 1)
        if ndim < 2:
            self._error = [part for error in self._error for part in _smooth_at_zero_norm(error)]
            return _diagonal(weight * len(self._error))
        return [list(weight[row * size : (row + 1) * size]) for row in range(size)]

    def _constraint(self) -> Matrix:
        """Extend the error to [h; γ], and return the information matrix [[0, I], [I, 0]]."""
        size = len(self._error)
        multipliers = self._new_inputs("multiplier")
        self._unknowns += multipliers
        self._error += multipliers
        return [[float(abs(i - j) == size) for j in range(2 * size)] for i in range(2 * size)]

    def _penalty(self, role: Role) -> Matrix:
        """Shift the error to h + γ/ρ and return diag(ρ), with 0 for a satisfied inequality."""
        shifts = zip(self._new_inputs("multiplier"), self._new_inputs("penalty"), strict=True)
        weights: list[Value] = []
        for i, (multiplier, penalty) in enumerate(shifts):
            error = self._error[i] = add(self._error[i], div(multiplier, penalty))
            violated = apply("where", apply("greater", error, 0.0), penalty, 0.0)
            weights.append(penalty if role is Role.EQUALITY else violated)
        return _diagonal(weights)

    def _robustify(self, loss: type[Loss] | None) -> tuple[Value, Value, Value]:
        """Return the cost, and its first and second derivatives with respect to eᵀΩe."""
        squared = dot(self._error, self._weighted_error)
        if loss is None or not isinstance(squared, Expr):
            return squared, 1.0, 0.0
        (threshold,) = self._new_data((), per_factor=False)
        cost = loss._expression(squared, threshold)
        slope = jacobian([cost], [squared])[0][0]
        return cost, slope, jacobian([slope], [squared])[0].get(0, 0.0)

    def _times_transposed_jacobian(self, vector: Sequence[Value]) -> dict[int, Value]:
        product: dict[int, Value] = {}
        for element, derivatives in zip(vector, self._jacobian, strict=True):
            if not is_constant(element, 0):
                for i, derivative in derivatives.items():
                    product[i] = add(product.get(i, 0.0), mul(derivative, element))
        return dict(sorted(product.items()))

    def _normal_entries(self, information: Matrix) -> dict[tuple[int, int], Value]:
        """Return the lower triangle of JᵀΩJ, weighted by the loss, with its diagonal halved."""
        entries = {}
        for i in range(len(self._unknowns)):
            column = [derivatives.get(i, 0.0) for derivatives in self._jacobian]
            weighted = [mul(self._loss_slope, dot(row, column)) for row in information]
            for j, entry in self._times_transposed_jacobian(weighted).items():
                if j <= i:
                    entries[i, j] = mul(0.5, entry) if i == j else entry
        return entries


def _tangent_seeds(tape: Tape) -> tuple[dict[Expr, Derivatives], dict[int, int]]:
    """Differentiate the components of each manifold variable by its tangent vector.

    Returns:
        Those derivatives, and for the index of each such input the argument that it belongs to.
    """
    seeds, first = {}, 0
    arguments: dict[int, int] = {}
    for argument, manifold in enumerate(tape.manifolds):
        symbols = tape.variables[argument]
        if manifold is not None:
            rows = manifold._step_jacobian([Tracer(each) for each in symbols])
            for component, row in zip(symbols, rows, strict=True):
                entries = enumerate(map(unwrap, row), start=first)
                seeds[component] = {i: each for i, each in entries if not is_constant(each, 0)}
            arguments |= dict.fromkeys(range(first, first + len(symbols)), argument)
        first += len(symbols)
    return seeds, arguments


def _smooth_at_zero_norm(error: Value) -> list[Value]:
    """If the error is a norm, replace it by the vector's components wherever it is zero.

    A norm has no derivative at zero, but its square is smooth, and the components have the same
    square.
    """
    components = norm_components(error)
    if not components:
        return [error]
    is_zero_norm = is_zero(error)
    return [
        where(is_zero_norm, 0.0, error),
        *(where(is_zero_norm, component, 0.0) for component in components),
    ]


def _finite_or_zero(curvature: Value) -> Value:
    """Replace a second derivative by 0 where it does not exist, as for x**1.5 at 0."""
    if isinstance(curvature, Expr) and (curvature.is_unbounded or curvature.has_unbounded_slope):
        return where(is_finite(curvature), curvature, 0.0)
    return curvature


def _diagonal(values: Sequence[Value]) -> Matrix:
    return [
        [value if i == j else 0.0 for j in range(len(values))] for i, value in enumerate(values)
    ]
