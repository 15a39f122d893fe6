"""Forward-mode differentiation of expression graphs.

Each node's derivative is the chain rule's sum Σ (∂node/∂argument) · d(argument), built as a new
expression. Where that would evaluate to zero times infinity, the expression gives the limit or a
subgradient instead. docs/factors.md lists those cases.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from .expression import (
    Expr,
    Value,
    add,
    apply,
    div,
    dot,
    either,
    is_constant,
    is_finite,
    is_infinite,
    is_zero,
    mul,
    scale,
    topological_order,
    where,
)
from .partials import PARTIALS

# The nonzero derivatives of a value, by the index of the symbol.
Derivatives = dict[int, Value]

# Operations whose derivative can be infinite where their value is finite.
_UNBOUNDED_SLOPE = {"sqrt", "cbrt", "power", "arcsin", "arccos", "arccosh"}
# Operations that can approach a finite limit as an argument goes to infinity.
_SATURATING = {"divide", "power", "exp", "expm1", "tanh", "arctan", "arctan2", "logaddexp"}
_SATURATING |= {"erf", "erfc"}
# Operations with a pole, and the index of the argument whose zero causes it.
_POLES = {"divide": 1, "power": 0, "log": 0, "log2": 0, "log10": 0}


def jacobian(
    outputs: Sequence[Value],
    symbols: Sequence[Expr],
    seeds: Mapping[Expr, Derivatives] | None = None,
) -> list[Derivatives]:
    """Return each output's nonzero derivatives, keyed by the index of the symbol.

    Args:
        outputs: The expressions to differentiate.
        symbols: What to differentiate by. Each has the derivative 1 under its own index.
        seeds: Other derivatives for some nodes, such as those of a pose by its tangent vector.
    """
    known: dict[Value, Derivatives] = {s: {i: 1.0} for i, s in enumerate(symbols)}
    known.update((seeds or {}).items())
    # At zero, a norm takes the derivative that it has just beside zero in this direction. The
    # components differ from each other, so that the direction also moves norm(p - q).
    direction = {
        node: {0: dot(each.values(), ((i + 1) ** -0.5 for i in each))}
        for node, each in known.items()
    }
    forward = _ForwardMode(known, _ForwardMode(direction))
    return [forward.derivatives(output) for output in outputs]


def norm_components(value: Value) -> list[Value]:
    """If `value` is a vector's Euclidean norm, up to its sign, return that vector's components.

    For any other value the list is empty.
    """
    if not isinstance(value, Expr):
        return []
    if value.op == "hypot":
        return list(value.args)
    if value.op == "sqrt":
        components, pending = [], list(value.args)
        while pending:
            term = pending.pop()
            if isinstance(term, Expr) and term.op == "add":
                pending += term.args
            elif isinstance(term, Expr) and term.op == "multiply" and term.args[0] is term.args[1]:
                components.append(term.args[0])
            else:
                return []
        return components
    if value.op in ("multiply", "divide"):
        a, b = value.args
        if _is_leaf(b):
            return [apply(value.op, each, b) for each in norm_components(a)] if _is_root(a) else []
        if value.op == "multiply" and _is_leaf(a) and _is_root(b):
            return [mul(a, component) for component in norm_components(b)]
    return []


def _is_leaf(value: Value) -> bool:
    return isinstance(value, float) or value.op == "symbol"


def _is_root(value: Value) -> bool:
    return isinstance(value, Expr) and value.op in ("sqrt", "hypot")


def _has_unbounded_slope(value: Value) -> bool:
    return isinstance(value, Expr) and value.has_unbounded_slope


class _ForwardMode:
    """Differentiates expressions, and remembers the derivatives of each node.

    Args:
        seeds: The derivatives of the symbols.
        direction: Gives the directional derivatives that define a norm's derivative at zero.
    """

    def __init__(
        self, seeds: dict[Value, Derivatives], direction: _ForwardMode | None = None
    ) -> None:
        self._derivatives = seeds
        self._direction = direction
        # For each node, the condition that a variable is at a pole somewhere inside it, as in 1 /
        # (1 / x) at 0.
        self._on_pole: dict[Value, Value] = {}

    def derivatives(self, value: Value) -> Derivatives:
        for node in topological_order([value], known=self._derivatives):
            incoming = [self._derivatives.get(arg, {}) for arg in node.args]
            found = self._chain_rule(node, incoming) if any(incoming) else {}
            self._derivatives[node] = {i: s for i, s in found.items() if not is_constant(s, 0)}
        return self._derivatives.get(value, {})

    def _chain_rule(self, node: Expr, incoming: list[Derivatives]) -> Derivatives:
        if node.op in ("segment", "lookup"):
            return {}
        if node.is_unbounded:
            self._note_poles(node, incoming)
        if node.op in _SATURATING:
            pairs = zip(node.args, incoming, strict=True)
            incoming = [
                self._without_saturated(node, arg, derivatives) for arg, derivatives in pairs
            ]
        rule = _rule(node)
        columns = sorted({column for derivatives in incoming for column in derivatives})
        found = {i: rule(*(each.get(i, 0.0) for each in incoming)) for i in columns}
        if self._direction is not None and node.op in ("sqrt", "hypot"):
            is_zero_norm, limits = _zero_norm_limit(node, incoming, self._direction)
            return {
                i: where(is_zero_norm, limits(i), derivative) for i, derivative in found.items()
            }
        return found

    def _note_poles(self, node: Expr, incoming: list[Derivatives]) -> None:
        """Build the condition that this node is infinite because a variable is at a pole."""
        on_pole: Value = 0.0
        for arg in node.args:
            on_pole = either(on_pole, self._on_pole.get(arg, 0.0))
        argument = _POLES.get(node.op)
        if argument is not None and incoming[argument]:
            derivatives = incoming[argument].values()
            moves = apply("greater", dot(derivatives, derivatives), 0.0)
            on_pole = either(
                on_pole, mul(mul(is_zero(node.args[argument]), moves), is_infinite(node))
            )
        self._on_pole[node] = on_pole

    def _without_saturated(self, node: Expr, arg: Value, derivatives: Derivatives) -> Derivatives:
        """Zero the derivatives that pass through an infinite argument to a finite result.

        That applies if overflow or data caused the infinity, as in exp(-a / t) with t = 0, but not
        if a variable is at a pole.
        """
        if not (derivatives and isinstance(arg, Expr) and arg.is_unbounded):
            return derivatives
        if node.op == "divide" and arg is not node.args[1]:
            return derivatives
        is_saturated = mul(is_infinite(arg), is_finite(node))
        is_saturated = mul(is_saturated, is_zero(self._on_pole.get(arg, 0.0)))
        return {i: where(is_saturated, 0.0, derivative) for i, derivative in derivatives.items()}


def _rule(node: Expr) -> Callable[..., Value]:
    """Return the function that gives the node's derivative from those of its arguments."""
    first, last = node.args[0], node.args[-1]
    if node.op == "where":
        # Selecting a branch, instead of multiplying by zero, keeps a NaN in the unused branch out
        # of the result.
        return lambda _, if_true, if_false: where(first, if_true, if_false)
    if node.op == "scale":
        return lambda da, db: add(scale(da, last), scale(first, db))
    partials = PARTIALS[node.op](node, *node.args)
    is_polynomial = node.op == "power" and isinstance(last, float) and last >= 1
    if node.op in _UNBOUNDED_SLOPE and not is_polynomial:
        # If the argument's derivative is zero, so is the result's, even where the partial
        # derivative is infinite.
        return lambda *derivatives: dot(derivatives, partials, scale)
    if node.op in ("multiply", "divide"):
        # A zero factor with a finite derivative cancels the other's infinite derivative, as in x·√x
        # at 0. In √x·√x it does not.
        def term(partial: Value, own: Value, other: Value) -> Value:
            may_cancel = _has_unbounded_slope(own) and not _has_unbounded_slope(other)
            return (scale if may_cancel else mul)(partial, own)

        return lambda da, db: add(term(partials[0], da, db), term(partials[1], db, da))
    return lambda *derivatives: dot(partials, derivatives)


def _zero_norm_limit(
    node: Expr, incoming: list[Derivatives], direction: _ForwardMode
) -> tuple[Value, Callable[[int], Value]]:
    """Return the condition that a root is a norm at zero, and its derivatives just beside zero.

    Zero is a valid subgradient there too, but it would make p = 0 look like a minimum of the
    residual `norm(p) - 1`.
    """

    def rate(value: Value) -> Value:
        return direction.derivatives(value).get(0, 0.0)

    if node.op == "hypot":
        rates = [rate(arg) for arg in node.args]
        inverse = div(1.0, apply("hypot", *rates))
        unit_vector = [scale(each, inverse) for each in rates]
        return is_zero(node), lambda i: dot(unit_vector, (each.get(i, 0.0) for each in incoming))
    # Where s = ½xᵀHx, the gradient of √s along d is Hd / √(2dᵀHd).
    first = rate(node.args[0])
    second = rate(first)
    is_zero_norm = mul(mul(is_zero(node), is_zero(first)), apply("greater", second, 0.0))
    root = apply("sqrt", mul(2.0, second))
    return is_zero_norm, lambda i: div(rate(incoming[0][i]), root)
