"""Where every number of a graph goes. Analysed once per structure, and cached."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Indices, Mask
from .edges import Edge, Role
from .graph import Batch, Graph
from .ordering import narrow_band_order

_MAX_BANDWIDTH = 48  # beyond this, sparse LU is faster
_CACHE_STRUCTURES = 16
_CACHE_ENTRIES = 2_000_000


class Wiring(NamedTuple):
    """How one batch reads the point and writes the output buffer."""

    inputs: Indices  # one row per input of the edge, one column per factor
    sources: tuple[slice | Indices, ...]  # the same, as views where that is possible
    targets: tuple[slice, ...]
    target_starts: Indices
    multipliers: slice


class BandLayout(NamedTuple):
    """Where the entries go in LAPACK's band storage, for one choice of unknowns."""

    unknowns: Indices
    bandwidth: int
    scatter: Indices  # for the entries and then their mirror images; unused ones go past the end


class Structure:
    """The point is [variables, equality multipliers, inequality multipliers, penalties].

    The output buffer is [matrix entries, gradient entries, costs]. Penalties exist only where the
    constraints are penalised; the multipliers are then fixed.
    """

    def __init__(
        self, graph: Graph, batches: Sequence[Batch], edges: Sequence[Edge], penalised: bool
    ) -> None:
        sizes = [0, 0, 0]
        entry_counts = [0, 0, 0]
        gradient_count = 0
        for batch, edge in zip(batches, edges, strict=True):
            sizes[batch.kind.role] += batch.term._count * len(batch.term._trace.residual)
            entry_counts[batch.kind.role] += batch.term._count * len(edge.pairs)
            gradient_count += batch.term._count * len(edge.gradient_inputs)
        self.variable_count = graph._size
        self.first_inequality = graph._size + sizes[Role.EQUALITY]
        self.size = self.first_inequality + sizes[Role.INEQUALITY]
        self.constraint_count = self.size - self.variable_count
        self.inequality_count = 0 if penalised else sizes[Role.INEQUALITY]
        self.entry_count = sum(entry_counts)
        self.first_constraint_entry = self.entry_count if penalised else entry_counts[Role.COST]
        self.first_inequality_entry = self.entry_count - entry_counts[Role.INEQUALITY]
        self.first_cost = self.entry_count + gradient_count
        self._wire(batches, edges, penalised)

        self.free: Mask = np.ones(self.size, dtype=bool)
        for variables in graph._fixed:
            self.free[variables._positions()] = False
        unused_entries = ~(self.free[self.rows] & self.free[self.columns])
        unused = np.concatenate([unused_entries, ~self.free[self.gradient_rows]])
        # Derivatives by fixed variables are zeroed: they may be infinite, and must not matter.
        self.unused = np.flatnonzero(unused)
        self.free[self.variable_count :] = not penalised
        # max(h, mirror·h) is a constraint's violation.
        self.mirror = np.zeros(self.constraint_count)
        self.mirror[: sizes[Role.EQUALITY]] = -1.0

        order, bandwidth = narrow_band_order(
            self.size, self.rows[~unused_entries], self.columns[~unused_entries]
        )
        self.order: Indices = order[self.free[order]]
        self.is_banded = bandwidth <= _MAX_BANDWIDTH
        self.no_inequalities: Mask = np.zeros(self.inequality_count, dtype=bool)

    def unknowns(self, active: Mask) -> Indices:
        """The free variables and multipliers in order, less those of inactive inequalities."""
        if not self.inequality_count:
            return self.order
        kept = np.ones(self.size, dtype=bool)
        kept[self.first_inequality :] = active
        return self.order[kept[self.order]]

    def positions(self, unknowns: Indices) -> tuple[Indices, Indices, Mask]:
        """Each entry's row and column among these unknowns, and whether it is among them."""
        position = np.full(self.size, -1)
        position[unknowns] = np.arange(len(unknowns))
        rows, columns = position[self.rows], position[self.columns]
        return rows, columns, (rows | columns) >= 0

    def band_layout(self, active: Mask) -> BandLayout:
        count = np.count_nonzero(active) if self.inequality_count else 0
        if count == 0:
            return self._layout_with_none_active
        if count == self.inequality_count:
            return self._layout_with_all_active
        return self._lay_out(active)

    @cached_property
    def _layout_with_none_active(self) -> BandLayout:
        return self._lay_out(self.no_inequalities)

    @cached_property
    def _layout_with_all_active(self) -> BandLayout:
        return self._lay_out(~self.no_inequalities)

    def _lay_out(self, active: Mask) -> BandLayout:
        unknowns = self.unknowns(active)
        rows, columns, used = self.positions(unknowns)
        distance = (rows - columns) * used
        bandwidth = int(np.abs(distance).max(initial=0))
        height = 3 * bandwidth + 1
        scatter = np.stack([columns * height + distance, rows * height - distance])
        scatter = np.where(used, scatter + 2 * bandwidth, height * len(unknowns))
        return BandLayout(unknowns, bandwidth, scatter.ravel())

    def _wire(self, batches: Sequence[Batch], edges: Sequence[Edge], penalised: bool) -> None:
        self.rows = np.empty(self.entry_count, dtype=np.intp)
        self.columns = np.empty(self.entry_count, dtype=np.intp)
        self.gradient_rows = np.empty(self.first_cost - self.entry_count, dtype=np.intp)
        self.wirings: list[Wiring] = []
        cursors = [0, self.entry_count, self.first_cost]
        multiplier = self.variable_count
        for batch, edge in zip(batches, edges, strict=True):
            count = batch.term._count
            size = 0 if batch.kind.role is Role.COST else len(batch.term._trace.residual)
            multipliers = np.arange(multiplier, multiplier + count * size).reshape(count, size)
            blocks = [each._positions() for each in batch.term._variables]
            blocks += [multipliers, multipliers + self.constraint_count][: 1 + penalised]
            inputs = np.empty((edge.variable_count + size * (1 + penalised), count), dtype=np.intp)
            scalars = (row for block in blocks for row in np.atleast_2d(block.T))
            for target, row in zip(inputs, scalars, strict=True):
                target[:] = row

            targets = []
            for part, outputs in enumerate((edge.pairs, edge.gradient_inputs, [0] * edge.has_cost)):
                for _ in outputs:
                    targets.append(slice(cursors[part], cursors[part] + count))
                    cursors[part] += count
            for where, (row, column) in zip(targets, edge.pairs, strict=False):
                self.rows[where], self.columns[where] = inputs[row], inputs[column]
            for where, row in zip(targets[len(edge.pairs) :], edge.gradient_inputs, strict=False):
                start = where.start - self.entry_count
                self.gradient_rows[start : start + count] = inputs[row]
            starts = np.array([where.start for where in targets], dtype=np.intp)
            span = slice(multiplier, multiplier + count * size)
            sources = tuple(map(_as_view, inputs))
            self.wirings.append(Wiring(inputs, sources, tuple(targets), starts, span))
            multiplier = span.stop
        self.output_size = cursors[-1]


def _as_view(indices: Indices) -> slice | Indices:
    step = int(indices[1] - indices[0]) if len(indices) > 1 else 1
    if step > 0 and (np.diff(indices) == step).all():
        return slice(int(indices[0]), int(indices[-1]) + 1, step)
    return indices


_cache: OrderedDict[Hashable, Structure] = OrderedDict()
_cache_lock = threading.Lock()


def structure_of(
    graph: Graph, batches: Sequence[Batch], edges: Sequence[Edge], penalised: bool
) -> Structure:
    parts: list[Hashable] = [graph._size, penalised]
    for fixed in graph._fixed:
        parts += fixed._key, fixed._shape
    for batch, edge in zip(batches, edges, strict=True):
        parts += edge.pattern, batch.term._count
        for variables in batch.term._variables:
            parts.append(variables._key)
    key = tuple(parts)
    with _cache_lock:
        structure = _cache.get(key)
        if structure is not None:
            _cache.move_to_end(key)
            return structure
        structure = _cache[key] = Structure(graph, batches, edges, penalised)
        while len(_cache) > 1 and (
            len(_cache) > _CACHE_STRUCTURES
            or sum(each.entry_count for each in _cache.values()) > _CACHE_ENTRIES
        ):
            _cache.popitem(last=False)
        return structure
