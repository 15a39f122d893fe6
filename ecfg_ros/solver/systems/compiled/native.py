"""Extends Numba with raw pointers, structs, calls by address, and callbacks into Python.

Code on raw pointers compiles about twice as fast as code on arrays, and a function that is called
by its address is not compiled again into its caller. Compiled source uses the four intrinsics
`cast`, `offset`, `call` and `call_python`. Nothing here checks bounds.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload_attribute,
    register_model,
)

from . import numba_internals
from .numba_internals import llvm_type

FLOAT, INTEGER = types.float64, types.intp
FLOATS, INDICES, MASK = (types.CPointer(each) for each in (FLOAT, INTEGER, types.uint8))
INT32S = types.CPointer(types.int32)
_SLOT = ir.IntType(64)
_VOID_POINTER = ir.IntType(8).as_pointer()


class Struct(types.Type):  # type: ignore[misc]
    """The Numba type of a pointer to a C struct whose fields are 64 bits each.

    Args:
        label: The struct's name.
        *groups: Pairs of a Numba type and the names, separated by spaces, of the fields that have
            it.
    """

    def __init__(self, label: str, *groups: tuple[Any, str]) -> None:
        self.fields = {name: kind for kind, names in groups for name in names.split()}
        super().__init__(f"{label}({', '.join(f'{k}: {v}' for k, v in self.fields.items())})")
        self.label = label
        if not _HAS_GENERIC_FIELDS:
            for name in self.fields:
                _declare_field(name)

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """Tell Numba to name compiled symbols after the label, and not after all the fields."""
        return self.label, ()


class Packed:
    """The memory of a struct: integers, and the addresses of arrays and of other structs.

    It keeps those arrays and structs alive for as long as it lives itself.

    Attributes:
        slots: The fields, as an array.
        address: The address to pass to compiled code.
    """

    def __init__(self, values: list[Any], dtype: Any = np.int64) -> None:
        self._values = [
            np.ascontiguousarray(each, np.intp if each.dtype.kind == "i" else None)
            if isinstance(each, np.ndarray)
            else each
            for each in values
        ]
        self.slots = np.array(list(map(_as_number, self._values)), dtype=np.uint64).astype(dtype)
        self.address: int = self.slots.ctypes.data


def _as_number(value: Any) -> int:
    if isinstance(value, Packed):
        return value.address
    return int(value.ctypes.data if isinstance(value, np.ndarray) else value)


register_model(Struct)(models.OpaqueModel)


_HAS_GENERIC_FIELDS = numba_internals.register_attribute_types(
    Struct, lambda struct, name: struct.fields.get(name)
)


def _slot(context: Any, builder: Any, struct: Struct, value: Any, name: str) -> Any:
    """Generate the code that gets a pointer to one field of a struct."""
    slots = builder.bitcast(value, _SLOT.as_pointer())
    slot = builder.gep(slots, [_SLOT(list(struct.fields).index(name))])
    return builder.bitcast(slot, llvm_type(context, struct.fields[name]).as_pointer())


def _read(context: Any, builder: Any, struct: Struct, value: Any, name: str) -> Any:
    return builder.load(_slot(context, builder, struct, value, name))


def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    builder.store(arguments[1], _slot(context, builder, signature.args[0], arguments[0], name))


lower_getattr_generic(Struct)(_read)
lower_setattr_generic(Struct)(_write)


@functools.cache
def _declare_field(name: str) -> None:
    """Declare a field through Numba's high-level interface, for every struct that has it."""

    def read(_: Any, struct: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _read(context, builder, struct, arguments[0], name)

        return struct.fields[name](struct), generate

    read_field = intrinsic(read)

    def getter(struct: Any) -> Any:
        def implementation(struct: Any) -> Any:
            return read_field(struct)

        return implementation if name in struct.fields else None

    # Do not ask Numba to inline this. With inline="always", the compiled loop gave wrong steps.
    overload_attribute(Struct, name)(getter)


def _as_pointer(context: Any, builder: Any, kind: Any, value: Any, target: Any) -> Any:
    if isinstance(kind, types.Integer):
        return builder.inttoptr(value, target)
    if isinstance(kind, types.Array):
        value = numba_internals.array_data(context, builder, kind, value)
    return builder.bitcast(value, target)


def _cast(_: Any, value: Any, target: Any) -> Any:
    """`cast(value, target)` turns an array, an address or a pointer into a pointer of that type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = llvm_type(context, signature.return_type)
        return _as_pointer(context, builder, value, arguments[0], pointer)

    return target.instance_type(value, target), generate


def _offset(_: Any, pointer: Any, count: Any) -> Any:
    """`offset(pointer, count)` advances a pointer by that many elements."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return pointer(pointer, INTEGER), generate


def _call(_: Any, address: Any, pointers: Any) -> Any:
    """`call(address, pointers)` calls a C function that takes pointers and returns a float."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            _as_pointer(
                context, builder, kind, builder.extract_value(arguments[1], i), _VOID_POINTER
            )
            for i, kind in enumerate(pointers)
        ]
        kind = ir.FunctionType(ir.DoubleType(), [_VOID_POINTER] * len(values))
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)

    return FLOAT(INTEGER, pointers), generate


def _call_python(_: Any, function_id: Any, request: Any) -> Any:
    """`call_python(id(function), request)` returns `float(function(request))`.

    The caller must keep the function alive. Exceptions that it raises pass through the compiled
    code.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return numba_internals.call_python_function(context, builder, *arguments)

    return FLOAT(INTEGER, INTEGER), generate


cast, offset, call, call_python = map(intrinsic, (_cast, _offset, _call, _call_python))
