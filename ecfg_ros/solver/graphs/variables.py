"""Handles to the variables of a graph."""

from __future__ import annotations

import itertools
import os
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..arrays import Floats, Indices
from .manifolds import Manifold


class _SerialNumbers:
    """Gives out numbers that no other process does, so that they stay unique in a pickle."""

    def __init__(self) -> None:
        self._restart()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._restart)

    def _restart(self) -> None:
        self.take = itertools.count(int.from_bytes(os.urandom(16), "big")).__next__


SERIAL_NUMBERS = _SerialNumbers()
_INTEGERS = int, np.integer


class Variables:
    """A handle to some of a graph's variables, as `Graph.variables` returns it.

    It holds no values. Pass it to a factor, or use it as the index of a `Result`. Indexing it
    selects variables, and a second index selects components of vectors, as in `poses[:, 2]`.

    Attributes:
        name: The name that was given to `Graph.variables`.
    """

    __slots__ = (
        "_count",
        "_first_component",
        "_key",
        "_manifold",
        "_owner",
        "_shape",
        "_single",
        "_starts",
        "name",
    )

    def __init__(
        self,
        owner: int,
        name: str,
        starts: range | Indices,
        shape: tuple[int, ...],
        single: bool = False,
        manifold: type[Manifold] | None = None,
        first_component: int = 0,
    ) -> None:
        self.name = name
        # The serial number of the `Graph.variables` call that made them.
        self._owner = owner
        # Where each variable begins in the graph's flat vector. A range is cheap to slice and to
        # hash, which keeps building a graph fast.
        self._starts = starts
        self._count = len(starts)
        self._key: Hashable = starts if isinstance(starts, range) else starts.tobytes()
        self._shape = shape
        self._single = single
        self._manifold = manifold
        # Where a selection of components begins within each variable.
        self._first_component = first_component

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the values: `(n,)` or `(n, d)`, without the n for a single variable."""
        return self._shape if self._single else (self._count, *self._shape)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"one scalar of '{self.name}' has no length")
        return self.shape[0]

    def __getitem__(self, index: Any) -> Variables:
        """Select variables by an integer, a slice, an integer array or a mask.

        A second index, or the only index of a single vector, selects a component or a slice of
        adjacent components.

        Raises:
            IndexError: If the index is out of range or of another form.
        """
        if self._single:
            return self._components(index)
        if type(index) is slice:
            starts, first = self._starts[index], self._first_component
            return Variables(
                self._owner, self.name, starts, self._shape, False, self._manifold, first
            )
        if isinstance(index, tuple):
            if len(index) != 2:
                raise IndexError(f"'{self.name}' takes a variable index and a component index")
            return self[index[0]]._components(index[1])
        try:
            if isinstance(index, _INTEGERS):
                start = int(self._starts[index])
                return self._selection(range(start, start + 1), self._shape, True)
            chosen = np.asarray(index) if np.size(index) else np.empty(0, dtype=np.intp)
            if chosen.ndim != 1:
                raise IndexError("an index array must have one dimension")
            return self._selection(self._start_array()[chosen], self._shape, False)
        except IndexError as error:
            count = len(self._starts)
            raise IndexError(f"bad index into the {count} of '{self.name}': {error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        fields = self._owner, self.name, self._starts, self._shape, self._single
        return Variables, (*fields, self._manifold, self._first_component)

    def __repr__(self) -> str:
        manifold = f", manifold={self._manifold.__name__}" if self._manifold else ""
        return f"Variables({self.name!r}, shape={self.shape}{manifold})"

    def _selection(
        self, starts: range | Indices, shape: tuple[int, ...], single: bool, offset: int = 0
    ) -> Variables:
        """Return a handle to some of these variables, whose components begin `offset` later."""
        first = self._first_component + offset
        return Variables(self._owner, self.name, starts, shape, single, self._manifold, first)

    def _whole(self) -> Variables:
        """Return the whole variables if these are components of variables on a manifold."""
        if self._manifold is None or self._shape == (self._manifold.size,):
            return self
        first, shape = self._first_component, (self._manifold.size,)
        return self._selection(self._start_array() - first, shape, self._single, -first)

    def _components(self, index: Any) -> Variables:
        if not self._shape:
            raise IndexError(f"'{self.name}' holds scalars, which have no components")
        chosen = range(self._shape[0])[index]
        if isinstance(chosen, range) and (chosen.step != 1 or not chosen):
            raise IndexError(f"pick adjacent components of '{self.name}'")
        first, shape = (chosen[0], (len(chosen),)) if isinstance(chosen, range) else (chosen, ())
        return self._selection(self._start_array() + first, shape, self._single, first)

    def _start_array(self) -> Indices:
        starts = self._starts
        if isinstance(starts, range):
            return np.arange(starts.start, starts.stop, starts.step, dtype=np.intp)
        return starts

    def _positions(self) -> Indices:
        """Return the position of each scalar in the flat vector, with a row per variable."""
        starts = self._start_array()
        return starts[:, None] + np.arange(self._shape[0]) if self._shape else starts

    def _values_in(self, point: Floats) -> Any:
        """Return a copy of these variables' values in a point."""
        starts = self._starts
        if type(starts) is range and starts.step > 0 and not self._shape:
            values = point[starts.start : starts.stop : starts.step].copy()
        else:
            values = point[self._positions()]
        return values[0] if self._single else values

    def _scalars(self) -> Variables:
        """Return the same variables with each component as a scalar of its own."""
        if not self._shape:
            return self
        return Variables(self._owner, self.name, self._positions().ravel(), ())
