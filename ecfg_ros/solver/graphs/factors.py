"""Factor functions, and their application to batches of variables and data."""

from __future__ import annotations

import contextlib
import functools
import math
import operator
import sys
import warnings
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from ..arrays import finite_numbers
from ..autodiff.captures import Captures
from ..autodiff.tape import DataLayout, Shape, Tape, trace
from .variables import Variables

# A factor's cache of tapes is emptied when it reaches this size.
_MAX_TAPES_PER_FACTOR = 64
_as_numpy = np.float64


class Term:
    """A batch of factors of one kind, for `Graph.cost`, `Graph.equality` or `Graph.inequality`.

    Calling a `Factor` makes one. It holds its own copy of the data.
    """

    __slots__ = ("_count", "_data", "_name", "_tape", "_variables")

    def __init__(
        self,
        name: str,
        tape: Tape,
        variables: tuple[Variables, ...],
        data: list[Any],
        count: int,
    ) -> None:
        self._name = name
        self._tape = tape
        self._variables = variables
        self._data = data
        self._count = count

    def __reduce__(self) -> tuple[Any, ...]:
        return Term, (self._name, self._tape, self._variables, self._data, self._count)


class Factor:
    """A function that describes one factor, as `factor` returns it.

    Call it on variables and data to get a `Term`.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise TypeError(f"factor() takes a function, not {type(function).__name__}")
        functools.update_wrapper(self, function, updated=())
        self._function = function
        self._name: str = getattr(function, "__name__", type(function).__name__)
        self._tapes: dict[Any, tuple[Tape, Captures]] = {}

    def __call__(self, /, *variables: Variables, **data: Any) -> Term:
        """Make a batch of n factors.

        Args:
            *variables: The function's positional arguments. Each holds n variables, one for each
                factor, or one variable that all factors share.
            **data: The function's keyword arguments. Each is a scalar or a single row for all
                factors, or has n rows.

        Returns:
            The batch, to be added to the graph that owns the variables.

        Raises:
            TypeError: If an argument has the wrong type, or the function cannot be differentiated.
            ValueError: If the lengths of the arguments disagree, or the data is not finite.
        """
        count, has_manifold = 1, False
        signature: list[Any] = []
        for each in variables:
            if not isinstance(each, Variables):
                raise TypeError(
                    f"factor '{self._name}' got a {type(each).__name__} as a positional argument; "
                    "those are variables, and data goes by keyword"
                )
            if each._count != count and each._count != 1:
                if count != 1:
                    raise ValueError(
                        f"factor '{self._name}' got {each._count} of '{each.name}' "
                        f"but {count} of the variables before it"
                    )
                count = each._count
            signature.append(each._shape)
            if each._manifold is not None:
                has_manifold = True
        if not variables:
            raise TypeError(f"factor '{self._name}' needs at least one variable")
        # If the data can be read in only one way, its signature leads straight to its tape.
        values, is_unambiguous = [], True
        for key, value in data.items():
            if type(value) is float and math.isfinite(value):
                values.append(_as_numpy(value))
                signature.append(key)
                continue
            value = finite_numbers(value, key, self._name)
            values.append(value)
            if not value.ndim:
                signature.append(key)
            else:
                signature.append((key, value.shape[1:]))
                is_unambiguous = (
                    is_unambiguous and len(value) == count != 1 and value.shape[1:] != (1,)
                )
        known = self._tapes.get(tuple(signature)) if is_unambiguous else None
        if known and count not in known[0].vector_lengths and known[1].are_unchanged():
            term = Term(self._name, known[0], variables, values, count)
        else:
            shapes = tuple(signature[: len(variables)])
            key_for_cache = tuple(signature) if is_unambiguous else None
            term = self._interpret_data(
                variables, shapes, dict(zip(data, values, strict=True)), count, key_for_cache
            )
        return _on_manifolds(term) if has_manifold else term

    def _interpret_data(
        self,
        variables: tuple[Variables, ...],
        shapes: tuple[Shape, ...],
        values: dict[str, Any],
        count: int,
        signature: Hashable,
    ) -> Term:
        """Make the term, taking the number of factors from the data if the variables are single."""
        if count != 1 or not all(each._single for each in variables):
            return self._term(variables, shapes, values, count, signature)
        if not any(value.ndim for value in values.values()):
            return self._term(variables, shapes, values, 1, signature)
        # With single variables, an array of data is either one row for each of many factors that
        # share them, or one factor's vector. Try the likelier reading first.
        lengths = {value.shape[:1] for value in values.values() if value.ndim} - {(1,)}
        as_one_row = {key: value[None] if value.ndim else value for key, value in values.items()}
        interpretations = [(values, max(lengths, default=(1,))[0]), (as_one_row, 1)]
        if lengths & set(shapes):
            interpretations.reverse()
        try:
            return self._term(variables, shapes, *interpretations[0])
        except TypeError:
            if not lengths:
                raise
            return self._term(variables, shapes, *interpretations[1])

    def _term(
        self,
        variables: tuple[Variables, ...],
        shapes: tuple[Shape, ...],
        values: dict[str, Any],
        count: int,
        signature: Hashable = None,
    ) -> Term:
        """Make `count` factors, with each data argument either shared or split by rows."""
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
            tape = self._tape(shapes, tuple(layouts), signature)
        except TypeError:
            # A column is the explicit way to give one number for each factor, so accept it also
            # where the function needs a scalar.
            columns = [i for i, layout in enumerate(layouts) if layout[1:] == ((1,), True)]
            if not columns or count == 1:
                raise
            for i in columns:
                layouts[i], data[i] = (layouts[i][0], (), True), data[i][:, 0]
            tape = self._tape(shapes, tuple(layouts))
        else:
            if count in tape.vector_lengths:
                self._warn_if_ambiguous(tape, shapes, layouts, count)
        return Term(self._name, tape, variables, data, count)

    def _warn_if_ambiguous(
        self, tape: Tape, shapes: tuple[Shape, ...], layouts: list[DataLayout], count: int
    ) -> None:
        """Warn of data that would give the same number of residuals as one vector for all."""
        if count not in tape.ambiguous_data:
            keys = []
            for i, (key, shape, per_factor) in enumerate(layouts):
                if per_factor and not shape:
                    as_vector = (*layouts[:i], (key, (count,), False), *layouts[i + 1 :])
                    with contextlib.suppress(TypeError):
                        other = trace(self._function, self._name, shapes, as_vector)
                        if len(other.residual) == len(tape.residual) and tape.reads_data(i):
                            keys.append(key)
            tape.ambiguous_data[count] = keys
        for key in tape.ambiguous_data[count]:
            warnings.warn(
                f"{key} of '{self._name}' is ambiguous: its {count} numbers are taken as one for "
                f"each of the {count} factors, but would also fit as one vector for all. Write a "
                f"column, {key}=[[a], [b], ...], for one number each, or a single row, "
                f"{key}=[[a, b, ...]], for one vector",
                stacklevel=5,
            )

    def _tape(
        self, shapes: tuple[Shape, ...], layouts: tuple[DataLayout, ...], signature: Hashable = None
    ) -> Tape:
        """Return the tape for these shapes, tracing the function unless the cached one is valid.

        The tape is cached under its layouts, and also under `signature` if that is given.
        """
        known = self._tapes.get((None, shapes, layouts))
        if known is None or not known[1].are_unchanged():
            captures = Captures(self._function)
            tape = trace(self._function, self._name, shapes, layouts)
            if known is not None and known[0].is_same_as(tape):
                # Keep the old tape, which has its derivatives and kernels.
                tape = known[0]
            elif len(self._tapes) >= _MAX_TAPES_PER_FACTOR:
                self._tapes.clear()
            known = self._tapes[None, shapes, layouts] = tape, captures
        if signature is not None:
            self._tapes[signature] = known
        return known[0]

    def __reduce_ex__(self, protocol: Any) -> str | tuple[Any, ...]:
        function = self._function
        with contextlib.suppress(AttributeError, KeyError):
            # Pickle finds a function by its name, but the decorator has bound that name to this
            # object.
            name: str = vars(self)["__qualname__"]
            if operator.attrgetter(name)(sys.modules[function.__module__]) is self:
                # These protocols cannot look up a dotted name.
                if protocol < 4:
                    return name
                function.__qualname__ = f"{name}.__wrapped__"
        return Factor, (function,)


def _on_manifolds(term: Term) -> Term:
    """Return the term on whole manifold variables, with a tape that knows their manifolds."""
    manifolds = tuple(each._manifold for each in term._variables)
    firsts = tuple(each._first_component if each._manifold else 0 for each in term._variables)
    variables = tuple(each._whole() for each in term._variables)
    tape = term._tape.on_manifolds(manifolds, firsts)
    return Term(term._name, tape, variables, term._data, term._count)


def factor(function: Callable[..., Any]) -> Factor:
    """Turn a function that describes one factor into a `Factor`, which makes batches of them.

    Use it as a decorator. The derivatives are automatic and exact.

    Args:
        function: Its positional arguments are variables, and its keyword-only arguments are data.
            It returns the residual, as a scalar or a sequence. It may use operators and NumPy
            functions, but cannot branch on its arguments. docs/factors.md lists what works.

    Returns:
        The factor. The function is first traced when the factor is called on variables.

    Raises:
        TypeError: If `function` is not callable.
    """
    return Factor(function)
