"""Factor functions, and their application to variables and data."""

from __future__ import annotations

import contextlib
import functools
import operator
import sys
import warnings
from collections.abc import Callable
from typing import Any

from ..arrays import finite_numbers
from ..autodiff.captures import Captures
from ..autodiff.record import DataLayout, Record, Shape, trace
from .variables import Variables

_MAX_RECORDS_PER_FACTOR = 32


class Term:
    """A batch of factors of one kind, ready for `Graph.cost`, `equality` or `inequality`."""

    __slots__ = ("_count", "_data", "_name", "_record", "_variables")

    def __init__(
        self,
        name: str,
        record: Record,
        variables: tuple[Variables, ...],
        data: list[Any],
        count: int,
    ) -> None:
        self._name = name
        self._record = record
        self._variables = variables
        self._data = data
        self._count = count

    def __reduce__(self) -> tuple[Any, ...]:
        return Term, (self._name, self._record, self._variables, self._data, self._count)


class Factor:
    """A function that describes one factor. Call it on variables and data to get a `Term`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise TypeError(f"factor() takes a function, not {type(function).__name__}")
        functools.update_wrapper(self, function, updated=())
        self._function = function
        self._name: str = getattr(function, "__name__", type(function).__name__)
        self._records: dict[Any, tuple[Record, Captures]] = {}

    def __call__(self, /, *variables: Variables, **data: Any) -> Term:
        count, shapes = self._count_factors(variables)
        values = {}
        for key, value in data.items():
            values[key] = finite_numbers(value, key, self._name)
        if count != 1 or not all(each._single for each in variables):
            return self._term(variables, shapes, values, count)
        if not any(value.ndim for value in values.values()):
            return self._term(variables, shapes, values, 1)
        # Single variables may be shared by many rows of data, or take one vector as their data.
        lengths = {value.shape[:1] for value in values.values() if value.ndim} - {(1,)}
        as_one_row = {key: value[None] if value.ndim else value for key, value in values.items()}
        readings = [(values, max(lengths, default=(1,))[0]), (as_one_row, 1)]
        if lengths & set(shapes):
            readings.reverse()
        try:
            return self._term(variables, shapes, *readings[0])
        except TypeError:
            if not lengths:
                raise
            return self._term(variables, shapes, *readings[1])

    def _count_factors(self, variables: tuple[Variables, ...]) -> tuple[int, tuple[Shape, ...]]:
        """Also gives the shape of each argument."""
        if not variables:
            raise TypeError(f"factor '{self._name}' needs at least one variable")
        count, shapes = 1, []
        for each in variables:
            if not isinstance(each, Variables):
                raise TypeError(
                    f"factor '{self._name}' got a {type(each).__name__} as a positional argument; "
                    "those are variables, and data goes by keyword"
                )
            length = len(each._starts)
            shapes.append(each._shape)
            if length != count and length != 1:
                if count != 1:
                    raise ValueError(
                        f"factor '{self._name}' got {length} of '{each.name}' "
                        f"but {count} of the variables before it"
                    )
                count = length
        return count, tuple(shapes)

    def _term(
        self,
        variables: tuple[Variables, ...],
        shapes: tuple[Shape, ...],
        values: dict[str, Any],
        count: int,
    ) -> Term:
        layouts: list[DataLayout] = []
        data = []
        for key, value in values.items():
            if not value.ndim:
                layouts.append((key, (), False))
                data.append(value)
            elif len(value) == count or len(value) == 1:
                layouts.append((key, value.shape[1:], len(value) == count))
                data.append(value if len(value) == count else value[0])
            else:
                raise ValueError(
                    f"{key} of '{self._name}' has shape {value.shape}, but there are {count} "
                    f"factors; give a scalar, {count} rows, or one row for all as [row]"
                )
        try:
            record = self._record(shapes, tuple(layouts))
        except TypeError:
            # A column spells one number for each factor, also where only a scalar will do.
            columns = [i for i, layout in enumerate(layouts) if layout[1:] == ((1,), True)]
            if not columns or count == 1:
                raise
            for i in columns:
                layouts[i], data[i] = (layouts[i][0], (), True), data[i][:, 0]
            record = self._record(shapes, tuple(layouts))
        else:
            if count in record.vector_lengths:
                self._warn_if_ambiguous(record, shapes, layouts, count)
        return Term(self._name, record, variables, data, count)

    def _warn_if_ambiguous(
        self, record: Record, shapes: tuple[Shape, ...], layouts: list[DataLayout], count: int
    ) -> None:
        """Data is ambiguous if it gives as many residuals when read as one vector for all."""
        if count not in record.ambiguous_data:
            keys = []
            for i, (key, shape, per_factor) in enumerate(layouts):
                if per_factor and not shape:
                    as_vector = (*layouts[:i], (key, (count,), False), *layouts[i + 1 :])
                    with contextlib.suppress(TypeError):
                        other = trace(self._function, self._name, shapes, as_vector)
                        if len(other.residual) == len(record.residual) and record.reads_data(i):
                            keys.append(key)
            record.ambiguous_data[count] = keys
        for key in record.ambiguous_data[count]:
            warnings.warn(
                f"{key} of '{self._name}' is ambiguous: its {count} numbers are taken as one for "
                f"each of the {count} factors, but would also fit as one vector for all. Write a "
                f"column, {key}=[[a], [b], ...], for one number each, or a single row, "
                f"{key}=[[a, b, ...]], for one vector",
                stacklevel=4,
            )

    def _record(self, shapes: tuple[Shape, ...], layouts: tuple[DataLayout, ...]) -> Record:
        known = self._records.get((shapes, layouts))
        if known is not None and known[1].are_unchanged():
            return known[0]
        captures = Captures(self._function)
        record = trace(self._function, self._name, shapes, layouts)
        if known is not None and known[0].is_same_as(record):
            record = known[0]  # with its derivatives and kernels
        elif len(self._records) >= _MAX_RECORDS_PER_FACTOR:
            self._records.clear()
        self._records[shapes, layouts] = record, captures
        return record

    def __reduce_ex__(self, protocol: Any) -> str | tuple[Any, ...]:
        function = self._function
        with contextlib.suppress(AttributeError, KeyError):
            # Pickle finds a function by its name, which the decorator has given to this object.
            name: str = vars(self)["__qualname__"]
            if operator.attrgetter(name)(sys.modules[function.__module__]) is self:
                if protocol < 4:  # which cannot look up a dotted name
                    return name
                function.__qualname__ = f"{name}.__wrapped__"
        return Factor, (function,)


def factor(function: Callable[..., Any]) -> Factor:
    """Turn a function that describes ONE factor into one that makes batches of them.

    Positional arguments are variables; keyword-only arguments are data, either a scalar for all
    factors or one row per factor. The function returns a scalar or a sequence, and may use plain
    operators and NumPy functions. Derivatives are automatic and exact.
    """
    return Factor(function)
