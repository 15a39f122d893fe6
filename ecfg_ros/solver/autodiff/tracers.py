"""Stand-ins for numbers and arrays that record what a factor function does with them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .expression import COMPARISONS, PARTIALS, Value, apply, dot, mul


class NotDifferentiableError(TypeError):
    """The function did something that cannot be recorded; the text says what to write."""


def unwrap(number: Any) -> Value:
    if isinstance(number, np.ndarray) and number.ndim == 0:
        number = number.item()
    return number.value if isinstance(number, Tracer) else float(number)


def _maximum(a: Value, b: Value) -> Value:
    return _select(apply("greater_equal", a, b), a, apply("less", a, b), b)


def _minimum(a: Value, b: Value) -> Value:
    return _select(apply("less_equal", a, b), a, apply("greater", a, b), b)


def _select(first: Value, a: Value, second: Value, b: Value) -> Value:
    # Neither comparison holds for a NaN, which must come through as it does in NumPy.
    return apply("where", first, a, apply("where", second, b, math.nan))


_COMPOSED: dict[str, Callable[..., Value]] = {
    "true_divide": lambda a, b: apply("divide", a, b),
    "float_power": lambda a, b: apply("power", a, b),
    "fabs": lambda a: apply("absolute", a),
    "square": lambda a: mul(a, a),
    "reciprocal": lambda a: apply("divide", 1.0, a),
    "exp2": lambda a: apply("power", 2.0, a),
    "maximum": _maximum,
    "minimum": _minimum,
    "where": lambda test, a, b: apply("where", test, a, b),
    **dict.fromkeys(("positive", "conjugate"), lambda a: a),
    **dict.fromkeys(("deg2rad", "radians"), lambda a: mul(a, math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: mul(a, 180 / math.pi)),
}


def _objects(operand: Any) -> Any:
    return np.asarray(operand, dtype=object)


def _wrap(result: Any) -> Any:
    return result.view(TracerArray) if isinstance(result, np.ndarray) else result


def _elementwise(name: str, *operands: Any) -> Any:
    if name not in _COMPOSED and name not in PARTIALS:
        raise NotDifferentiableError(f"np.{name} is not supported; write it with other functions")

    def record(*numbers: Any) -> Tracer:
        values = [unwrap(number) for number in numbers]
        return Tracer(_COMPOSED[name](*values) if name in _COMPOSED else apply(name, *values))

    if all(isinstance(operand, Tracer | float | int) for operand in operands):
        return record(*operands)
    with np.errstate(all="ignore"):
        return _wrap(np.frompyfunc(record, len(operands), 1)(*map(_objects, operands)))


def _array_ufunc(_: Any, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
    (target,) = options.pop("out", None) or (None,)
    if method == "__call__" and ufunc is not np.matmul:
        result = _elementwise(ufunc.__name__, *inputs)
    else:
        result = _wrap(getattr(ufunc, method)(*map(_objects, inputs), **options))
    if target is None:
        return result
    target[...] = result
    return target


def _array_function(_: Any, function: Any, types: Any, args: Any, options: Any, /) -> Any:
    if function is np.where:
        return _elementwise("where", *args)
    if function is np.clip:
        value, lower, upper = args
        value = value if lower is None else _elementwise("maximum", value, lower)
        return value if upper is None else _elementwise("minimum", value, upper)
    if function is np.linalg.norm and len(args) == 1 and not options:
        values = [unwrap(number) for number in _objects(args[0]).ravel()]
        return Tracer(apply("sqrt", dot(values, values)))
    return _wrap(function(*_plain(args), **options))


def _plain(operand: Any) -> Any:
    if isinstance(operand, list | tuple):
        return type(operand)(map(_plain, operand))
    return _objects(operand) if isinstance(operand, Tracer | TracerArray) else operand


class Tracer:
    """A number whose value is not known yet."""

    __slots__ = ("value",)
    __array_ufunc__ = _array_ufunc
    __array_function__ = _array_function

    def __init__(self, value: Value) -> None:
        self.value = value

    def __bool__(self) -> NoReturn:
        raise NotDifferentiableError(
            "it branches on a variable or on data (if, and, or, min, max); "
            "write np.where(x > 0, a, b), np.maximum or np.minimum"
        )

    def __eq__(self, other: object) -> NoReturn:
        raise NotDifferentiableError("it tests for equality; write np.where(x > 0, a, b)")

    def __float__(self) -> NoReturn:
        raise NotDifferentiableError(
            "it needs a plain number (math.sin, float, or storing into np.zeros); "
            "write NumPy functions such as np.sin, and build vectors with np.array([a, b])"
        )

    __int__ = __index__ = __float__

    def __getitem__(self, _: object) -> NoReturn:
        raise NotDifferentiableError(
            "it indexes a scalar; give vector variables and vector data the shape (n, d)"
        )


class TracerArray(np.ndarray):
    """A vector or matrix of tracers."""

    __array_ufunc__ = _array_ufunc
    __array_function__: Any = _array_function


def _method(name: str, reflected: bool = False) -> Callable[..., Any]:
    if reflected:
        return lambda self, other: _elementwise(name, other, self)
    return lambda self, *others: _elementwise(name, self, *others)


def _install_operators() -> None:
    binary = {"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide"}
    binary |= {"pow": "power", "mod": "remainder"}
    others = {"neg": "negative", "pos": "positive", "abs": "absolute"}
    others |= dict(zip(("lt", "le", "gt", "ge"), COMPARISONS, strict=True))
    for special, name in (binary | others).items():
        setattr(Tracer, f"__{special}__", _method(name))
    for special, name in binary.items():
        setattr(Tracer, f"__r{special}__", _method(name, reflected=True))
    # On an array that the user built with np.array, np.sin calls each element's `sin` method.
    for name in (*PARTIALS, *_COMPOSED):
        setattr(Tracer, name, _method(name))


_install_operators()
