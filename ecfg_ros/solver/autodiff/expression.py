"""Expression graphs with exact derivatives.

An expression records each operation as it was written and shares repeated parts, so the size of a
derivative is proportional to the size of the function, and nothing is simplified past a NaN.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Union

import numpy as np

Value = Union["Expr", float]

_serial_numbers = itertools.count()
COMPARISONS = ("less", "less_equal", "greater", "greater_equal")


class Expr:
    """One operation, named after its NumPy function, or a symbol with a label."""

    __slots__ = ("args", "label", "op", "serial")

    def __init__(self, op: str, args: tuple[Value, ...] = (), label: Any = None) -> None:
        self.op = op
        self.args = args
        self.label = label
        self.serial = next(_serial_numbers)


def symbol(*label: Any) -> Expr:
    return Expr("symbol", label=label)


def is_constant(value: Value, number: float) -> bool:
    return isinstance(value, float) and value == number


def apply(op: str, *args: Value) -> Value:
    """Record an operation, folding constants, zeros and ones."""
    if all(isinstance(arg, float) for arg in args):
        function: Any = getattr(np, op)
        with np.errstate(all="ignore"):
            return float(function(*args))
    a, b = args[0], args[-1]
    if op == "add" and (is_constant(a, 0) or is_constant(b, 0)):
        return a if is_constant(b, 0) else b
    if op == "subtract" and (is_constant(a, 0) or is_constant(b, 0)):
        return a if is_constant(b, 0) else apply("negative", b)
    if op == "multiply":
        for one, other in ((a, b), (b, a)):
            if is_constant(one, 0):
                return 0.0
            if is_constant(one, 1):
                return other
            if is_constant(one, -1):
                return apply("negative", other)
    if op == "divide" and is_constant(b, 1):
        return a
    if op == "negative" and isinstance(a, Expr) and a.op == "negative":
        return a.args[0]
    if op == "power" and isinstance(b, float) and b in (0, 1, 2, 0.5):
        return {0: 1.0, 1: a, 2: mul(a, a), 0.5: apply("sqrt", a)}[b]
    return Expr(op, args)


def add(a: Value, b: Value) -> Value:
    return apply("add", a, b)


def sub(a: Value, b: Value) -> Value:
    return apply("subtract", a, b)


def mul(a: Value, b: Value) -> Value:
    return apply("multiply", a, b)


def div(a: Value, b: Value) -> Value:
    return apply("divide", a, b)


def dot(left: Iterable[Value], right: Iterable[Value]) -> Value:
    total: Value = 0.0
    for a, b in zip(left, right, strict=True):
        total = add(total, mul(a, b))
    return total


def _inverse_root(value: Value) -> Value:
    return div(1.0, apply("sqrt", value))


def _arctan2_partials(_: Value, y: Value, x: Value) -> Sequence[Value]:
    radius_squared = dot((x, y), (x, y))
    return div(x, radius_squared), div(mul(-1.0, y), radius_squared)


# For each operation: its partial derivatives, given its result and its arguments.
PARTIALS: dict[str, Callable[..., Sequence[Value]]] = {
    "add": lambda r, a, b: (1.0, 1.0),
    "subtract": lambda r, a, b: (1.0, -1.0),
    "multiply": lambda r, a, b: (b, a),
    "divide": lambda r, a, b: (div(1.0, b), mul(-1.0, div(r, b))),
    "negative": lambda r, a: (-1.0,),
    "power": lambda r, a, b: (mul(b, apply("power", a, sub(b, 1.0))), mul(r, apply("log", a))),
    "sqrt": lambda r, a: (div(0.5, r),),
    "cbrt": lambda r, a: (div(1 / 3, mul(r, r)),),
    "exp": lambda r, a: (r,),
    "expm1": lambda r, a: (add(r, 1.0),),
    "log": lambda r, a: (div(1.0, a),),
    "log2": lambda r, a: (div(1 / math.log(2), a),),
    "log10": lambda r, a: (div(1 / math.log(10), a),),
    "log1p": lambda r, a: (div(1.0, add(a, 1.0)),),
    "sin": lambda r, a: (apply("cos", a),),
    "cos": lambda r, a: (mul(-1.0, apply("sin", a)),),
    "tan": lambda r, a: (add(1.0, mul(r, r)),),
    "arcsin": lambda r, a: (_inverse_root(sub(1.0, mul(a, a))),),
    "arccos": lambda r, a: (mul(-1.0, _inverse_root(sub(1.0, mul(a, a)))),),
    "arctan": lambda r, a: (div(1.0, add(1.0, mul(a, a))),),
    "arctan2": _arctan2_partials,
    "hypot": lambda r, a, b: (div(a, r), div(b, r)),
    "sinh": lambda r, a: (apply("cosh", a),),
    "cosh": lambda r, a: (apply("sinh", a),),
    "tanh": lambda r, a: (sub(1.0, mul(r, r)),),
    "arcsinh": lambda r, a: (_inverse_root(add(mul(a, a), 1.0)),),
    "arccosh": lambda r, a: (_inverse_root(sub(mul(a, a), 1.0)),),
    "arctanh": lambda r, a: (div(1.0, sub(1.0, mul(a, a))),),
    # A slope of 1 at zero, not 0, so that a variable that starts there can move.
    "absolute": lambda r, a: (apply("copysign", 1.0, a),),
    "remainder": lambda r, a, b: (1.0, mul(-1.0, apply("floor", div(a, b)))),
    **dict.fromkeys(("sign", "floor", "ceil", "rint"), lambda r, a: (0.0,)),
    **dict.fromkeys(COMPARISONS, lambda r, a, b: (0.0, 0.0)),
}


def in_order(outputs: Iterable[Value]) -> list[Expr]:
    """Everything that the outputs need, each after its arguments."""
    found: set[Expr] = set()
    pending = list(outputs)
    while pending:
        node = pending.pop()
        if isinstance(node, Expr) and node not in found:
            found.add(node)
            pending.extend(node.args)
    return sorted(found, key=operator.attrgetter("serial"))


def jacobian(outputs: Sequence[Value], symbols: Sequence[Expr]) -> list[dict[int, Value]]:
    """For each output, its non-zero derivatives by the position of the symbol."""
    slopes: dict[Value, dict[int, Value]] = {s: {i: 1.0} for i, s in enumerate(symbols)}
    for node in in_order(outputs):
        incoming = [slopes.get(arg, {}) for arg in node.args]
        if any(incoming):
            slopes[node] = _chain_rule(node, incoming)
    return [slopes.get(output, {}) for output in outputs]


def _chain_rule(node: Expr, incoming: list[dict[int, Value]]) -> dict[int, Value]:
    columns = sorted({column for slopes in incoming for column in slopes})
    if node.op == "where":
        # Selecting, not multiplying by zero, keeps a NaN in the unused branch out of the result.
        _, if_true, if_false = incoming
        return {
            i: apply("where", node.args[0], if_true.get(i, 0.0), if_false.get(i, 0.0))
            for i in columns
        }
    if node.op == "copysign":  # only made as the slope of an absolute value
        return {}
    partials = PARTIALS[node.op](node, *node.args)
    slopes = {i: dot(partials, (each.get(i, 0.0) for each in incoming)) for i in columns}
    return {i: slope for i, slope in slopes.items() if not is_constant(slope, 0)}
