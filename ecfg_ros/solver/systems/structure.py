"""The symbolic analysis of a graph: where each factor reads its inputs and writes its outputs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Indices
from ..graphs.batches import Batch
from ..graphs.edges import Edge, Role
from ..graphs.graph import Graph
from .pattern import BlockOffsets, Pattern
from .retraction import Retraction

# The components of a vector up to this size are eliminated together. A longer vector may be used
# only a few components at a time, and would then make the factors needlessly dense.
_MAX_BLOCK_SIZE = 32


class BatchIndices(NamedTuple):
    """Where one batch reads from the point, and where it writes in the output buffer.

    Attributes:
        inputs: Positions in the point, with a row for each input of the edge and a column per
            factor.
        sources: The rows of `inputs`, as slices where possible, since those index without copying.
        targets: The part of the output buffer for each output of the edge.
        target_starts: The start of each of those parts.
        multipliers: The positions of the batch's multipliers in the point.
    """

    inputs: Indices
    sources: tuple[slice | Indices, ...]
    targets: tuple[slice, ...]
    target_starts: Indices
    multipliers: slice


class Structure(Pattern):
    """The layout of a graph's point and output buffer, and the pattern of its KKT matrix.

    The point is [variables, multipliers], followed by a penalty for each multiplier if any
    constraint is penalised. The output buffer is [matrix entries, gradient entries, costs]. The
    batches come in the order costs, equalities, inequalities, bounds, and penalised constraints
    come before hard ones.

    Attributes:
        constraint_count: The number of scalar constraints, and so of multipliers.
        free_variable_count: The number of scalar variables that are not fixed.
        is_not_fixed: Which scalars of a point the user has not fixed. Unlike `free`, it includes
            every component of a variable on a manifold.
        constant_rows: The multipliers of the hard constraints that involve no free variable.
        constant_values: What replaces their values in the gradient: 0 for an equality, and -1 for
            an inequality. No step can change them, so a violation within the tolerance must not
            reach the QP. `solve` refuses a larger one.
        first_cost: Where the costs begin in the output buffer.
        output_size: The length of the output buffer.
        gradient_rows: The element of the gradient that each gradient entry adds to.
        batch_indices: The indices of each batch.
    """

    def __init__(self, graph: Graph, batches: Sequence[Batch], edges: Sequence[Edge]) -> None:
        # These count by how a batch is treated: as a cost, a hard equality or a hard inequality.
        sizes, entry_counts = [0, 0, 0], [0, 0, 0]
        gradient_count = equality_count = 0
        for batch, edge in zip(batches, edges, strict=True):
            role, count = batch.kind.role, batch.term._count
            treatment = Role.COST if batch.kind.penalised else role
            rows = 0 if role is Role.COST else count * len(batch.term._tape.residual)
            sizes[treatment] += rows
            equality_count += rows * (role is Role.EQUALITY)
            entry_counts[treatment] += count * len(edge.pairs)
            gradient_count += count * len(edge.gradient_inputs)
        self.variable_count = graph._size
        self.constraint_count = sum(sizes)
        self.entry_count = sum(entry_counts)
        self.first_cost = self.entry_count + gradient_count
        self._assign_indices(batches, edges)

        free = np.ones(graph._size + self.constraint_count, dtype=bool)
        for variables in graph._fixed:
            free[variables._positions()] = False
        self.is_not_fixed = free.copy()
        retraction = Retraction(graph, free)
        for manifold, positions in retraction.groups:
            free[positions[:, manifold.dimension :]] = False
        used = np.concatenate([free[self.rows] & free[self.columns], free[self.gradient_rows]])
        # Derivatives with respect to fixed variables are set to zero. They may be infinite, and
        # must have no effect.
        self.unused = np.flatnonzero(~used)
        self.free_variable_count = int(np.count_nonzero(free[: graph._size]))
        first_hard = graph._size + sizes[0]
        self.constant_rows = self._constant_rows(batches)
        self.constant_values = np.where(self.constant_rows < first_hard + sizes[1], 0.0, -1.0)
        free[graph._size : first_hard] = False
        offsets = BlockOffsets(
            variable_count=graph._size,
            first_hard=first_hard,
            first_inequality=first_hard + sizes[1],
            first_constraint_entry=entry_counts[0],
            first_inequality_entry=entry_counts[0] + entry_counts[1],
        )
        super().__init__(self.rows, self.columns, free, offsets, retraction, variable_blocks(graph))
        # A constraint with the value v is violated by max(v, sign·v), where the sign is -1 for an
        # equality and 0 for an inequality.
        self.violation_signs = np.zeros(self.constraint_count)
        self.violation_signs[:equality_count] = -1.0
        # The cache drops the structure for which this is lowest.
        self.last_use = 0

    def _constant_rows(self, batches: Sequence[Batch]) -> Indices:
        is_constant = np.zeros(len(self.is_not_fixed), dtype=bool)
        for batch, indices in zip(batches, self.batch_indices, strict=True):
            if batch.kind.role is not Role.COST and not batch.kind.penalised:
                by_factor = is_constant[indices.multipliers].reshape(batch.term._count, -1)
                for row, read in enumerate(batch.term._tape.variables_read):
                    by_factor[:, row] = ~self.is_not_fixed[indices.inputs[read]].any(axis=0)
        return np.flatnonzero(is_constant)

    def _assign_indices(self, batches: Sequence[Batch], edges: Sequence[Edge]) -> None:
        """Give each batch its multipliers and its part of the output buffer."""
        self.rows = np.empty(self.entry_count, dtype=np.intp)
        self.columns = np.empty(self.entry_count, dtype=np.intp)
        self.gradient_rows = np.empty(self.first_cost - self.entry_count, dtype=np.intp)
        self.batch_indices: list[BatchIndices] = []
        cursors = [0, self.entry_count, self.first_cost]
        multiplier = self.variable_count
        for batch, edge in zip(batches, edges, strict=True):
            count, penalised = batch.term._count, batch.kind.penalised
            size = 0 if batch.kind.role is Role.COST else len(batch.term._tape.residual)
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
            self.batch_indices.append(
                BatchIndices(
                    inputs=inputs,
                    sources=sources,
                    targets=tuple(targets),
                    target_starts=starts,
                    multipliers=span,
                )
            )
            multiplier = span.stop
        self.output_size = cursors[-1]


def variable_blocks(graph: Graph, whole_name: str | None = None) -> Indices:
    """Return an ascending label for each scalar variable, which a vector's components share.

    Long vectors are split into scalars, unless they have the name `whole_name`.
    """
    blocks = np.arange(graph._size)
    for name, variables in graph._variables.items():
        if variables._shape and (variables._shape[0] <= _MAX_BLOCK_SIZE or name == whole_name):
            blocks[variables._positions()] = variables._start_array()[:, None]
    return blocks


def _as_view(indices: Indices) -> slice | Indices:
    """Return a slice for indices that ascend in equal steps, and otherwise the indices."""
    step = int(indices[1] - indices[0]) if len(indices) > 1 else 1
    if step > 0 and (np.diff(indices) == step).all():
        return slice(int(indices[0]), int(indices[-1]) + 1, step)
    return indices
