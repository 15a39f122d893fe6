"""The sparsity pattern of a KKT matrix, its ordering, and its layout in band storage."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Indices, Mask
from .ordering import narrow_band_order
from .range_space import RangeSpace, analyse_range_space
from .retraction import Retraction

# Beyond this bandwidth, a sparse factorisation is faster than banded LU.
_MAX_BANDWIDTH = 48
# The most dense rows that are split off as a border. With more, the matrix counts as sparse.
_MAX_BORDER = 64
# A row with more off-diagonal entries than this counts as dense.
_MAX_SPARSE_ENTRIES = 8 * _MAX_BANDWIDTH


class BlockOffsets(NamedTuple):
    """Where each block of unknowns begins, and each block of matrix entries.

    Attributes:
        variable_count: The number of scalar variables. The multipliers follow them.
        first_hard: The first multiplier of a hard constraint. Those before it belong to penalised
            constraints, and are not unknowns of the system.
        first_inequality: The first multiplier of a hard inequality.
        first_constraint_entry: The first entry of a hard constraint's Jacobian. H comes before it.
        first_inequality_entry: The first entry of a hard inequality's Jacobian.
    """

    variable_count: int
    first_hard: int
    first_inequality: int
    first_constraint_entry: int
    first_inequality_entry: int


class BandLayout(NamedTuple):
    """Where the entries go in LAPACK's band storage, for one active set.

    Attributes:
        unknowns: The unknowns of the system, in banded order.
        bandwidth: The number of diagonals on each side of the main one.
        scatter: The flat index of each entry of T, and then of Tᵀ. Entries outside the system get
            an index past the end.
    """

    unknowns: Indices
    bandwidth: int
    scatter: Indices


class Pattern:
    """The positions of the entries T of a matrix T + Tᵀ, and how best to factorise it.

    A constraint's Jacobian entries lie in the row of its multiplier. The fields of `BlockOffsets`
    are attributes too.

    Attributes:
        rows: The row of each entry.
        columns: The column of each entry.
        free: Which variables and multipliers are unknowns, and not fixed.
        retraction: Moves a point by a solution of the system.
        blocks: For each scalar variable, the number of the vector that it is a component of.
        base: The pattern that this one adds entries to, if that has no narrow band.
        size: The number of variables and multipliers.
        order: The unknowns, in an order that makes the band narrow.
        border: The few unknowns with dense rows, such as a parameter that all factors share.
        core: The pattern without the border, if there is a border.
        is_banded: Whether the whole matrix has a narrow band.
        is_bordered: Whether there is a border, and the core has a narrow band.
        is_sparse: Whether it is neither, so that sparse Cholesky applies.
        sparse_layout: Where `sparse.layout` keeps its analysis.
    """

    def __init__(
        self,
        rows: Indices,
        columns: Indices,
        free: Mask,
        offsets: BlockOffsets,
        retraction: Retraction,
        blocks: Indices,
        base: Pattern | None = None,
    ) -> None:
        self.retraction, self.blocks, self.base = retraction, blocks, base
        self.rows, self.columns, self.free, self._offsets = rows, columns, free, offsets
        self.variable_count, self.first_hard, self.first_inequality = offsets[:3]
        self.first_constraint_entry, self.first_inequality_entry = offsets[3:]
        self.size = len(free)
        self.entry_count = len(rows)
        self.inequality_count = self.size - self.first_inequality
        self.empty_active_set: Mask = np.zeros(self.inequality_count, dtype=bool)
        self.core: Pattern | None = None
        self.bandwidth, self.is_banded = 0, False
        if base is None:
            self._find_band()
        else:  # More entries cannot narrow the band.
            self.border: Indices = base.border
            self.order: Indices = base.order
        self.is_bordered: bool = self.core is not None and self.core.is_banded
        self.is_sparse = not (self.is_banded or self.is_bordered)
        self.sparse_layout: Any = None
        self._latest_layout: tuple[bytes, BandLayout] | None = None
        self._extended: tuple[object, Pattern] | None = None

    def _find_band(self) -> None:
        """Split off any border, and order the other unknowns for a narrow band."""
        free = self.free
        used = free[self.rows] & free[self.columns]
        rows, columns = self.rows[used], self.columns[used]
        self.border = _dense_unknowns(rows, columns, self.size, self.variable_count)
        if len(self.border):
            free = free.copy()
            free[self.border] = False
            self.core = Pattern(
                self.rows, self.columns, free, self._offsets, self.retraction, self.blocks
            )
            self.order = np.append(self.core.order, self.border)
        else:
            order, self.bandwidth = narrow_band_order(self.size, rows, columns)
            self.order = order[free[order]]
            # Only the active inequalities are factorised, and those are seldom more than half.
            kept = self.size - self.inequality_count / 2
            self.is_banded = self.bandwidth * kept <= _MAX_BANDWIDTH * self.size

    def with_hessian_entries(self, rows: Indices, columns: Indices) -> Pattern:
        """Return this pattern with more entries between variables, placed before its own."""
        key = rows.tobytes(), columns.tobytes()
        if self._extended is not None and self._extended[0] == key:
            return self._extended[1]
        offsets = self._offsets._replace(
            first_constraint_entry=self.first_constraint_entry + len(rows),
            first_inequality_entry=self.first_inequality_entry + len(rows),
        )
        rows, columns = np.append(rows, self.rows), np.append(columns, self.columns)
        extended = Pattern(
            rows,
            columns,
            self.free,
            offsets,
            self.retraction,
            self.blocks,
            self if self.is_sparse else None,
        )
        self._extended = key, extended
        return extended

    def is_unknown(self, active: Mask) -> Mask:
        """Return which variables are free, and which constraints are enforced."""
        return np.append(self.free[: self.first_inequality], active)

    def unknowns(self, active: Mask) -> Indices:
        """Return the unknowns in order, without the multipliers of inactive inequalities."""
        if not self.inequality_count:
            return self.order
        return self.order[self.is_unknown(active)[self.order]]

    def positions(self, unknowns: Indices) -> tuple[Indices, Indices, Mask]:
        """Return each entry's row and column among these unknowns, and whether it has both."""
        position = np.full(self.size, -1)
        position[unknowns] = np.arange(len(unknowns))
        rows, columns = position[self.rows], position[self.columns]
        return rows, columns, (rows | columns) >= 0

    def band_layout(self, active: Mask) -> BandLayout:
        """Return the band storage for this active set."""
        count = np.count_nonzero(active) if self.inequality_count else 0
        if count == 0:
            return self._layout_with_none_active
        if count == self.inequality_count:
            return self._layout_with_all_active
        # The active set seldom changes between iterations or between control steps, so the latest
        # layout is kept.
        key, latest = active.tobytes(), self._latest_layout
        if latest is None or latest[0] != key:
            latest = self._latest_layout = key, self._lay_out(active)
        return latest[1]

    @cached_property
    def diagonal_entries(self) -> Indices:
        """Which entries lie on the diagonal. All of them belong to H."""
        return np.flatnonzero(self.rows == self.columns)

    @cached_property
    def range_space(self) -> RangeSpace | None:
        """The analysis for the range-space method, or None if that does not apply."""
        entries = self.first_constraint_entry, self.first_inequality_entry
        equalities = slice(self.first_hard, self.first_inequality)
        return analyse_range_space(self.rows, self.columns, self.free, *entries, equalities)

    @cached_property
    def border_scatter(self) -> tuple[Indices, Indices]:
        """The entries that touch the border, and their flat indices in its dense rows."""
        slot = np.full(self.size, -1)
        slot[self.border] = np.arange(len(self.border))
        slots = slot[np.append(self.rows, self.columns)]
        chosen = np.flatnonzero(slots >= 0)
        others = np.append(self.columns, self.rows)[chosen]
        return chosen % self.entry_count, slots[chosen] * self.size + others

    @cached_property
    def _layout_with_none_active(self) -> BandLayout:
        return self._lay_out(self.empty_active_set)

    @cached_property
    def _layout_with_all_active(self) -> BandLayout:
        return self._lay_out(~self.empty_active_set)

    def _lay_out(self, active: Mask) -> BandLayout:
        unknowns = self.unknowns(active)
        rows, columns, used = self.positions(unknowns)
        distance = (rows - columns) * used
        bandwidth = int(np.abs(distance).max(initial=0))
        height = 3 * bandwidth + 1
        scatter = np.stack([columns * height + distance, rows * height - distance])
        scatter = np.where(used, scatter + 2 * bandwidth, height * len(unknowns))
        return BandLayout(unknowns=unknowns, bandwidth=bandwidth, scatter=scatter.ravel())


def _dense_unknowns(rows: Indices, columns: Indices, size: int, variable_count: int) -> Indices:
    """Return the border: unknowns too widely shared for a band, and constraints on only those."""
    degrees = np.bincount(rows, minlength=size) + np.bincount(columns, minlength=size)
    degrees -= 2 * np.bincount(rows[rows == columns], minlength=size)
    is_dense = degrees > _MAX_SPARSE_ENTRIES
    if not is_dense.any():
        return np.empty(0, dtype=np.intp)
    # A constraint's entries all lie in the row of its multiplier.
    reaches_core = np.bincount(rows, ~is_dense[columns], size) > 0
    is_dense[variable_count:] |= (~reaches_core & (degrees > 0))[variable_count:]
    border = np.flatnonzero(is_dense)
    return border if len(border) <= _MAX_BORDER else border[:0]
