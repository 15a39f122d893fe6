"""Assigns the entries of a KKT matrix to the fronts of its condensed matrix.

Eliminating the multipliers from [[H, Aᵀ], [A, -W⁻¹]] leaves the condensed matrix H + AᵀWA. An
inactive inequality has the weight 0 in the diagonal matrix W, so one analysis serves every active
set.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ...arrays import Floats, Indices
from ..pattern import Pattern
from .assembly_tree import AssemblyTree, analyse

# A front's overhead in compiled code is worth about this many stored zeros.
_MAX_ADDED_ZEROS = 96
# The type of nodes, fronts and positions. There is one of these for each entry of the matrix, in
# several arrays, so their width decides much of the memory. The struct `FRONTS` relies on it.
_COMPACT: Any = np.int32


class SparseLayout:
    """The assembly tree of a pattern, and the positions of its entries in that tree's order.

    Args:
        pattern: The KKT matrix's pattern. It must have a free variable.
        blocks: A label for each scalar variable, in ascending order. Scalars with the same label
            are eliminated together.
        max_added_zeros: See `assembly_tree.analyse`.
        like: Another layout for the same unknowns, whose tree is reused if it fits.

    Attributes:
        tree: The fronts.
        unknowns: The index in a point of the variable at each position.
        hessian_entries: Which entries of the system belong to H. They are ordered by their fronts.
        hessian_rows: The later of the two positions of each.
        hessian_columns: The earlier of the two.
        hessian_starts: Where each front begins in those three, and then their length.
        multipliers: The index in a point of each row of A. The rows are ordered by their fronts.
        jacobian_entries: Which entries of the system belong to A, row by row.
        jacobian_columns: The position of each.
        jacobian_starts: Where each row begins in those two, and then their length.
        row_starts: The first row of A that belongs to each front, and then the number of rows.
        prepared: Where the kernels keep the arrays that only they need.
    """

    def __init__(
        self,
        pattern: Pattern,
        blocks: Indices,
        max_added_zeros: int = _MAX_ADDED_ZEROS,
        like: SparseLayout | None = None,
    ) -> None:
        variables = np.flatnonzero(pattern.free[: pattern.variable_count])
        used = np.flatnonzero(pattern.free[pattern.rows] & pattern.free[pattern.columns])
        split = np.searchsorted(used, pattern.first_constraint_entry)
        hessian_entries, jacobian_entries = used[:split], used[split:]
        constraints = pattern.rows[jacobian_entries] - pattern.first_hard
        constrained = pattern.columns[jacobian_entries]
        constraint_count = pattern.size - pattern.first_hard

        nodes = np.zeros(pattern.variable_count, dtype=_COMPACT)
        nodes[variables] = np.unique(blocks[variables], return_inverse=True)[1]
        node_count = int(nodes.max()) + 1
        rows = nodes[pattern.rows[hessian_entries]]
        columns = nodes[pattern.columns[hessian_entries]]
        by_costs = _incidence(rows, columns, (node_count, node_count))
        touched = _incidence(constraints, nodes[constrained], (constraint_count, node_count))
        self._adjacency: Any = (by_costs + by_costs.T + touched.T @ touched).tocsr()
        if like is not None and not (self._adjacency > like._adjacency).nnz:
            self.tree: AssemblyTree = like.tree
        else:
            self.tree = analyse(self._adjacency, nodes[variables], max_added_zeros)
        self.unknowns: Indices = variables[self.tree.order]
        positions = np.zeros(pattern.variable_count, dtype=_COMPACT)
        positions[self.unknowns] = np.arange(len(variables))
        rows = positions[pattern.rows[hessian_entries]]
        columns = positions[pattern.columns[hessian_entries]]
        earlier = np.minimum(rows, columns)
        entry_order, self.hessian_starts = self._by_front(earlier)
        self.hessian_entries = hessian_entries[entry_order]
        self.hessian_rows = np.maximum(rows, columns)[entry_order]
        self.hessian_columns = earlier[entry_order]

        # A constraint couples its variables, so the front of the first one holds them all. A
        # constraint on fixed variables alone has no entries, and goes to the last front.
        first_positions = np.full(constraint_count, len(variables) - 1)
        np.minimum.at(first_positions, constraints, positions[constrained])
        row_order, self.row_starts = self._by_front(first_positions)
        self.multipliers = row_order + pattern.first_hard
        entry_order, self.jacobian_starts = grouped(
            np.argsort(row_order)[constraints], constraint_count
        )
        self.jacobian_entries = jacobian_entries[entry_order]
        self.jacobian_columns = positions[constrained[entry_order]]
        self.prepared: dict[str, Any] = {}

    def jacobian(self, entries: Floats) -> Any:
        """Return A as a SciPy matrix, with a row for each of `multipliers`."""
        arrays = entries[self.jacobian_entries], self.jacobian_columns, self.jacobian_starts
        return sparse.csr_matrix(arrays, (len(self.multipliers), len(self.unknowns)), copy=True)

    def fronts_of(self, positions: Indices) -> Indices:
        """Return the front that eliminates each of these positions."""
        own_sizes = np.diff(self.tree.own_starts)
        return np.repeat(np.arange(len(own_sizes), dtype=_COMPACT), own_sizes)[positions]

    def _by_front(self, positions: Indices) -> tuple[Indices, Indices]:
        return grouped(self.fronts_of(positions), len(self.tree.parents))


def layout_of(pattern: Pattern) -> SparseLayout:
    """Return the pattern's layout for factorising, which is made once and stored on the pattern."""
    if pattern.sparse_layout is None:
        like = None if pattern.base is None else layout_of(pattern.base)
        pattern.sparse_layout = SparseLayout(pattern, pattern.blocks, like=like)
    layout: SparseLayout = pattern.sparse_layout
    return layout


def _incidence(rows: Indices, columns: Indices, shape: tuple[int, int]) -> Any:
    return sparse.csr_matrix((np.ones(len(rows), dtype=bool), (rows, columns)), shape=shape)


def grouped(groups: Indices, count: int) -> tuple[Indices, Indices]:
    """Return the indices that sort these labels, and where each label begins among them.

    The conversion between SciPy's formats is a counting sort, which takes linear time.
    """
    arrays = np.ones(len(groups), dtype=bool), groups, np.arange(len(groups) + 1)
    matrix = sparse.csc_matrix(arrays, shape=(count, len(groups))).tocsr()
    return matrix.indices.astype(np.intp), matrix.indptr.astype(np.intp)
