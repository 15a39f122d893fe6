"""Detects changes in the globals, closures, defaults and attributes that a factor function reads.

A tape holds those values as constants, so it is valid only while they stay the same. The function's
bytecode shows everything that it reads besides its arguments. Values of known types are watched for
changes. Anything else makes the function opaque, and an opaque function is traced again at every
call.
"""

from __future__ import annotations

import builtins
import dis
import functools
import operator
import sys
import types
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

_MISSING = object()
_IMMUTABLE = {int, float, bool, complex, str, bytes, range, type(None), type(...)}
# The functions of these libraries depend only on their arguments, except for those in `_IMPURE`.
_LIBRARIES = ("numpy", "numpy.linalg", "math", "scipy.special")
_IMPURE = {"load", "loadtxt", "genfromtxt", "fromfile", "fromregex", "memmap", "datetime64"}
_PURE_BUILTINS = (
    "abs all any bool dict divmod enumerate filter float int isinstance len list map max min pow "
    "print range reversed round slice sorted str sum tuple zip AssertionError TypeError ValueError"
)
_PURE = {id(getattr(builtins, name)) for name in _PURE_BUILTINS.split()}
_PURE |= {id(np.r_), id(np.c_), id(np.s_)}

_Class = TypeVar("_Class", bound=type)


def declare_constant(library_class: _Class) -> _Class:
    """Declare that the methods of one of this library's classes depend only on their arguments."""
    _PURE.add(id(library_class))
    return library_class


class _OpaqueError(Exception):
    """The function reads something whose changes cannot be detected."""


class Captures:
    """A snapshot of everything that a function reads besides its arguments."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._attributes: list[tuple[Any, str, Any]] = []
        self._checks: list[Callable[[], bool]] = []
        # The values keep the objects alive, so that the ids in the keys are not reused.
        self._seen: dict[Any, Any] = {}
        try:
            if isinstance(function, types.FunctionType):
                self._watch_function(function)
            elif isinstance(function, types.MethodType | functools.partial):
                self._watch(function)
            else:
                self._follow(function, ["__call__"])
        # Besides `_OpaqueError`, this may be an empty closure cell, or a missing attribute that
        # only a dead branch reads.
        except Exception:
            self._attributes, self._checks = [], [lambda: False]

    def are_unchanged(self) -> bool:
        """Whether the function is certain to read the same values as at the snapshot."""
        try:
            for owner, name, old in self._attributes:
                if getattr(owner, name) is not old:
                    return False
            for check in self._checks:
                if not check():
                    return False
        # If the error matters, tracing the function will report it.
        except Exception:
            return False
        return True

    def _is_new(self, key: Any, *kept: Any) -> bool:
        """Whether this key is seen for the first time. The objects in `kept` are kept alive."""
        return self._seen.setdefault(key, kept) is kept

    def _attribute(self, owner: Any, name: str) -> Any:
        """Return an attribute, and watch for its being rebound."""
        value = getattr(owner, name)
        if not _is_library(owner) and self._is_new((id(owner), name), owner):
            # Each look-up makes a new bound method, so compare by equality.
            if isinstance(value, types.MethodType):
                self._checks.append(lambda: bool(getattr(owner, name) == value))
            else:
                self._attributes.append((owner, name, value))
        return value

    def _follow(self, value: Any, names: list[str]) -> None:
        """Watch the chain of attributes `value.a.b`, without watching the rest of its objects."""
        # Appending to a list reads nothing from it.
        if type(value) is list and names == ["append"]:
            return
        for name in names:
            if type(value) in (np.ndarray, list, tuple, dict, set) or _is_constant(value):
                break
            value = self._attribute(value, name)
        self._watch(value)

    def _watch(self, value: Any) -> None:
        """Watch everything that can be reached from `value`."""
        if _is_constant(value) or not self._is_new(id(value), value):
            return
        kind = type(value)
        if kind is np.ndarray and not value.dtype.hasobject:
            old = value.shape, value.dtype, value.tobytes()
            self._checks.append(lambda: (value.shape, value.dtype, value.tobytes()) == old)
        elif kind in (list, tuple, dict, set, frozenset):
            items = _items(value)
            self._checks.append(lambda: _are_identical(_items(value), items))
            for item in items:
                self._watch(item)
        elif kind is types.FunctionType:
            self._watch(vars(value))
            self._watch_function(value)
        elif kind is types.MethodType and isinstance(value.__func__, types.FunctionType):
            self._watch_function(value.__func__, value.__self__)
        elif kind is functools.partial:
            self._watch((value.func, value.args, value.keywords))
        else:
            raise _OpaqueError

    def _watch_function(self, function: types.FunctionType, instance: Any = _MISSING) -> None:
        """Watch a function's code, defaults, closure and globals. `instance` is a method's self."""
        if not self._is_new((id(function), id(instance)), function, instance):
            return
        code = self._attribute(function, "__code__")
        for name in ("__defaults__", "__kwdefaults__"):
            if getattr(function, name):
                self._watch(self._attribute(function, name))
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        local = {name: self._attribute(cell, "cell_contents") for name, cell in cells}
        if instance is not _MISSING:
            if not code.co_argcount:
                raise _OpaqueError
            local[code.co_varnames[0]] = instance
        for is_global, name, attributes in _reads(code):
            if is_global:
                self._follow(self._global(function.__globals__, name), attributes)
            elif name in local:
                self._follow(local[name], attributes)

    def _global(self, namespace: dict[str, Any], name: str) -> Any:
        """Return a global or a built-in, and watch for its being rebound or shadowed."""
        value = namespace.get(name, _MISSING)
        if self._is_new((id(namespace), name), namespace):
            self._checks.append(lambda: namespace.get(name, _MISSING) is value)
        return getattr(builtins, name) if value is _MISSING else value


def _items(container: Any) -> list[Any]:
    return [*container, *container.values()] if type(container) is dict else list(container)


def _are_identical(new: list[Any], old: list[Any]) -> bool:
    return len(new) == len(old) and all(map(operator.is_, new, old))


def _is_library(value: Any) -> bool:
    return isinstance(value, types.ModuleType) and value.__name__ in _LIBRARIES


def _is_constant(value: Any) -> bool:
    """Whether this is immutable, or a library function that depends only on its arguments."""
    if type(value) in _IMMUTABLE or isinstance(value, np.number | np.bool_) or id(value) in _PURE:
        return True
    name = getattr(value, "__name__", None) if callable(value) else None
    if not isinstance(name, str) or name in _IMPURE:
        return False
    libraries = (sys.modules[each] for each in _LIBRARIES if each in sys.modules)
    return any(vars(library).get(name) is value for library in libraries)


@functools.lru_cache(maxsize=256)
def _reads(code: types.CodeType) -> list[tuple[bool, str, list[str]]]:
    """List each read of a name: whether it is global, the name, and the attributes read on it."""
    reads: list[tuple[bool, str, list[str]]] = []
    attributes: list[str] = []
    for operation, operand in _instructions(code):
        if operation == "IMPORT_NAME":
            raise _OpaqueError
        if operation in ("LOAD_ATTR", "LOAD_METHOD"):
            # An attribute such as __globals__ can lead anywhere.
            if operand.startswith("__"):
                raise _OpaqueError
            attributes.append(operand)
            continue
        attributes = []
        is_global = operation in ("LOAD_GLOBAL", "LOAD_NAME")
        if is_global or "LOAD_FAST" in operation or operation.endswith("DEREF"):
            # Python 3.13 loads two locals at once.
            *others, last = operand if isinstance(operand, tuple) else (operand,)
            reads += [(False, name, []) for name in others]
            reads.append((is_global, last, attributes))
    return reads


def _instructions(code: types.CodeType) -> Iterator[tuple[str, Any]]:
    """Yield the name and operand of each instruction, in nested functions too."""
    for each in dis.get_instructions(code):
        if each.opname != "EXTENDED_ARG":
            yield each.opname, each.argval
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)
