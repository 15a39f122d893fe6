"""Gives a copy of a function a NumPy whose arrays can hold tracers beside numbers.

`np.array([x, 1.0])` and `np.zeros(3)` have no hook, and make arrays on which most of NumPy then
fails. A function that fails on tracers is run again as such a copy. Nothing global is changed.
"""

from __future__ import annotations

import contextlib
import functools
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from . import functions, matrices, tables  # noqa: F401  (they fill REPLACEMENTS)
from .elements import NotDifferentiableError
from .tracers import TracerArray, cast, is_traced, objects, wrap

_LIBRARIES = ("numpy", "scipy")
_CONVERTERS = (np.array, np.asarray, np.asanyarray, np.ascontiguousarray)
_MAKERS = (*_CONVERTERS, np.zeros, np.ones, np.full, np.eye, np.identity, np.diag, np.zeros_like)
_SCIPY_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "logsumexp": functions.logsumexp,
    "softmax": functions.softmax,
}


def with_tracing_numpy(function: Callable[..., Any]) -> Any:
    rebinder = _Rebinder()
    if not isinstance(function, types.FunctionType | types.MethodType | functools.partial):
        function = function.__call__  # type: ignore[operator]
    return rebinder.rebound(function)


class _Rebinder:
    def __init__(self) -> None:
        self._copies: dict[Any, Any] = {}

    def rebound(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            return _Owner(value, self)
        if isinstance(value, types.MethodType):
            return types.MethodType(self.rebound(value.__func__), _Owner(value.__self__, self))
        if isinstance(value, functools.partial):
            return functools.partial(self.rebound(value.func), *value.args, **value.keywords)
        if isinstance(value, type) or not callable(value):
            return value
        package = (getattr(value, "__module__", None) or "").partition(".")[0]
        if isinstance(value, np.ufunc) or package in _LIBRARIES:
            return _LibraryFunction(value)
        return self._copy(value) if isinstance(value, types.FunctionType) else value

    def _copy(self, function: types.FunctionType) -> Any:
        if function in self._copies:
            return self._copies[function]
        code, namespace = function.__code__, dict(function.__globals__)
        cells = tuple(types.CellType() for _ in code.co_freevars)
        copy = types.FunctionType(code, namespace, function.__name__, function.__defaults__, cells)
        self._copies[function] = copy
        copy.__kwdefaults__ = function.__kwdefaults__
        vars(copy).update(vars(function))
        names = _names(code)

        def captured(value: Any) -> Any:
            return _Owner(value, self) if _has_method(value, names) else self.rebound(value)

        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # not filled yet
                cell.cell_contents = captured(original.cell_contents)
        for name in names & namespace.keys():
            namespace[name] = captured(namespace[name])
        return copy


def _has_method(value: Any, names: set[str]) -> bool:
    """Whether this is the user's class or instance, with a method of one of these names."""
    owner = value if isinstance(value, type) else type(value)
    if owner.__module__.partition(".")[0] in _LIBRARIES:
        return False
    kinds = types.FunctionType | types.MethodType
    return any(isinstance(getattr(owner, name, None), kinds) for name in names)


def _names(code: types.CodeType) -> set[str]:
    nested = (_names(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*nested)


class _Owner:
    """A module, class or instance whose functions are rebound as they are looked up."""

    def __init__(self, owner: Any, rebinder: _Rebinder) -> None:
        self.__owner, self.__rebinder = owner, rebinder

    def __getattr__(self, name: str) -> Any:
        return self.__rebinder.rebound(getattr(self.__owner, name))

    def __call__(self, /, *args: Any, **options: Any) -> Any:
        return self.__owner(*args, **options)


class _LibraryFunction:
    def __init__(self, function: Any) -> None:
        self._function = function

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._function, name)
        return _LibraryFunction(value) if callable(value) else value  # such as np.add.reduce

    def __call__(self, /, *args: Any, **options: Any) -> Any:
        function: Any = np.zeros if self._function is np.empty else self._function
        if "out" not in options and not is_traced([*args, *options.values()]):
            result = function(*_lowered(args), **{k: _lowered(v) for k, v in options.items()})
            is_new = function in _MAKERS and not any(result is each for each in args)
            return wrap(objects(result)) if is_new and result.dtype == np.float64 else result
        if function in _CONVERTERS:
            dtype = args[1] if len(args) > 1 else options.pop("dtype", None)
            return cast(wrap(function(args[0], dtype=object, **options)), dtype)
        name = getattr(function, "__name__", type(function).__name__)
        is_scipy = (getattr(function, "__module__", None) or "").startswith("scipy")
        if is_scipy and not isinstance(function, np.ufunc):
            if name not in _SCIPY_FUNCTIONS:
                raise NotDifferentiableError(f"SciPy's {name} is not supported")
            function = _SCIPY_FUNCTIONS[name]
        lifted = {key: _lifted(value) for key, value in options.items()}
        return wrap(function(*map(_lifted, args), **lifted))


def _lifted(operand: Any) -> Any:
    """So that NumPy's dispatch sees the tracers in a list or in an array of objects."""
    if type(operand) in (list, tuple) and is_traced(operand):
        if all(np.ndim(each) == 0 for each in operand):
            return wrap(objects(operand))
        if type(operand) is list and all(type(each) is list for each in operand):
            array = objects(operand)
            if all(np.ndim(each) == 0 for each in array.flat):
                return wrap(array)
    return wrap(operand)


def _lowered(operand: Any) -> Any:
    if type(operand) in (list, tuple):
        return type(operand)(map(_lowered, operand))
    if isinstance(operand, TracerArray):
        return np.array(operand.tolist()).reshape(operand.shape)
    return operand._function if isinstance(operand, _LibraryFunction) else operand
