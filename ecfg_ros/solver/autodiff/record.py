"""Runs a factor function on tracers, and notices when the record goes stale."""

from __future__ import annotations

import types
from collections.abc import Callable
from typing import Any

import numpy as np

from .expression import Expr, Value, symbol
from .tracers import NotDifferentiableError, Tracer, TracerArray, unwrap

Shape = tuple[int, ...]
# A data argument: its name, the shape that one factor sees, and whether factors differ in it.
DataLayout = tuple[str, Shape, bool]


def symbols_of(kind: str, argument: int, shape: Shape) -> list[Expr]:
    return [symbol(kind, argument, index) for index in np.ndindex(*shape)]


class Record:
    """The residual of one factor, as expressions in its variables and data."""

    def __init__(
        self,
        function: Callable[..., Any],
        name: str,
        variable_shapes: tuple[Shape, ...],
        data_layouts: tuple[DataLayout, ...],
    ) -> None:
        self.data_per_factor = [per_factor for _, _, per_factor in data_layouts]
        self.variables = [symbols_of("variable", i, s) for i, s in enumerate(variable_shapes)]
        arguments = list(map(_stand_in, self.variables, variable_shapes))
        data = {
            key: _stand_in(symbols_of("data", i, shape), shape)
            for i, (key, shape, _) in enumerate(data_layouts)
        }
        try:
            returned = function(*arguments, **data)
        except Exception as error:
            # NumPy reports a failed store into a float array as a ValueError with ours behind it.
            cause = error.__cause__
            reason = cause if isinstance(cause, NotDifferentiableError) else error
            raise TypeError(f"factor '{name}' cannot be differentiated: {reason}") from error
        try:
            self.residual = _flatten(returned)
        except (TypeError, ValueError):
            self.residual = []
        if not self.residual:
            raise TypeError(f"factor '{name}' must return a number or a sequence of numbers")
        self.is_scalar = not isinstance(returned, list | tuple) and np.ndim(returned) == 0
        self.edges: dict[Any, Any] = {}


def _stand_in(symbols: list[Expr], shape: Shape) -> Any:
    tracers = [Tracer(each) for each in symbols]
    if not shape:
        return tracers[0]
    array = np.empty(len(tracers), dtype=object)
    for i, tracer in enumerate(tracers):
        array[i] = tracer
    return array.reshape(shape).view(TracerArray)


def _flatten(returned: Any) -> list[Value]:
    if isinstance(returned, np.ndarray):
        returned = np.asarray(returned).ravel().tolist()
    if isinstance(returned, list | tuple):
        return [value for part in returned for value in _flatten(part)]
    return [unwrap(returned)]


class CapturedValues:
    """What a function reads from its closure and its module, which a record would freeze."""

    _INERT = (int, float, str, type, type(None), np.generic, np.ufunc, types.BuiltinFunctionType)

    def __init__(self, function: Callable[..., Any]) -> None:
        self._watched: list[tuple[Callable[[], Any], Any]] = []
        self._mutable = False
        self._seen: set[int] = set()
        self._inspect(function)

    def may_have_changed(self) -> bool:
        if self._mutable:
            return True
        return bool(self._watched) and any(read() is not old for read, old in self._watched)

    def _inspect(self, value: Any) -> None:
        if id(value) in self._seen or isinstance(value, (*self._INERT, types.ModuleType)):
            return
        self._seen.add(id(value))
        if isinstance(value, tuple):
            for item in value:
                self._inspect(item)
        elif not isinstance(value, types.FunctionType):
            self._mutable = True
        else:
            self._inspect((*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()))
            for cell in value.__closure__ or ():
                self._watch(cell.__getattribute__, "cell_contents")
            for name in _global_names(value.__code__) & value.__globals__.keys():
                self._watch(value.__globals__.get, name)

    def _watch(self, lookup: Callable[[str], Any], name: str) -> None:
        try:
            value = lookup(name)
        except ValueError:  # a closure cell that is not filled yet
            self._mutable = True
            return
        if not isinstance(value, types.ModuleType):
            self._watched.append((lambda: lookup(name), value))
            self._inspect(value)


def _global_names(code: types.CodeType) -> set[str]:
    nested = (_global_names(c) for c in code.co_consts if isinstance(c, types.CodeType))
    return set(code.co_names).union(*nested)
