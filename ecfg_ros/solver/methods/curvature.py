"""The second derivatives that Gauss-Newton leaves out, for problems that need them."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Floats, Mask
from ..systems.linear import System
from ..systems.problem import Linearisation, Problem
from ..systems.structure import Wiring

# In natural units: how hard constraints are pressed, and the curvature that counts as negative.
CONSTRAINT_STIFFNESS = 1e7
_FLAT = 1e-7


class Curvature:
    """Adds a small symmetric block for each factor. It always runs on NumPy, being rare."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._parts = []
        rows, columns = [np.empty(0, dtype=np.intp)], [np.empty(0, dtype=np.intp)]
        structure = problem.structure
        for batch, edge, wiring in zip(
            problem.batches, problem.edges, structure.wirings, strict=True
        ):
            inputs = sorted({i for pair in edge.curvature[0] for i in pair})
            if inputs:
                self._parts.append((batch, edge, wiring, inputs))
                upper_rows, upper_columns = np.triu_indices(len(inputs))
                rows.append(wiring.inputs[inputs][upper_rows].T.ravel())
                columns.append(wiring.inputs[inputs][upper_columns].T.ravel())
        self.exists = bool(self._parts)
        added = np.concatenate(rows), np.concatenate(columns)
        self._pattern = structure.preceded_by(*added) if self.exists else structure

    def exact(self, at: Linearisation) -> System:
        """The system with the Hessian of the Lagrangian."""
        return self._system(at, [self._blocks(at, *part) for part in self._parts])

    def convex(self, at: Linearisation, scale: Floats) -> System:
        """Gauss-Newton for the costs, plus the upward part of each constraint's curvature."""
        all_blocks = []
        for batch, edge, wiring, inputs in self._parts:
            if edge.has_cost:
                all_blocks.append(np.zeros((batch.term._count, len(inputs), len(inputs))))
                continue
            unit = scale[wiring.inputs[inputs].T]
            units = unit[:, :, None] * unit[:, None, :]
            blocks = np.nan_to_num(self._blocks(at, batch, edge, wiring, inputs) * units)
            values, vectors = np.linalg.eigh(blocks)
            upward = vectors * np.maximum(values, 0.0)[:, None, :]
            all_blocks.append(upward @ vectors.transpose(0, 2, 1) / units)
        return self._system(at, all_blocks)

    def _blocks(
        self, at: Linearisation, batch: Any, edge: Any, wiring: Wiring, inputs: list[int]
    ) -> Floats:
        pairs, program = edge.curvature
        values = np.empty((len(pairs), batch.term._count))
        targets = range(len(pairs))
        kernel = program.prepare(values, wiring.sources, targets, program.constants, *batch.data)
        kernel(at.point, values)
        blocks = np.zeros((batch.term._count, len(inputs), len(inputs)))
        for pair, value in zip(pairs, values, strict=True):
            i, j = map(inputs.index, pair)
            blocks[:, i, j] = blocks[:, j, i] = value
        free = self._pattern.free[wiring.inputs[inputs].T]
        return np.where(free[:, :, None] & free[:, None, :] & np.isfinite(blocks), blocks, 0.0)

    def _system(self, at: Linearisation, all_blocks: list[Floats]) -> System:
        entries = []
        for blocks in all_blocks:
            rows, columns = np.triu_indices(blocks.shape[1])
            entries.append((blocks[:, rows, columns] * np.where(rows == columns, 0.5, 1.0)).ravel())
        return System(self._problem.kernels, self._pattern, np.concatenate([*entries, at.entries]))


def downward_direction(system: System, active: Mask, scale: Floats) -> Floats | None:
    """A change of variables that keeps the active constraints and curves down, if there is one."""
    pattern = system.pattern
    unknowns = np.sort(pattern.unknowns(active))
    count = int(np.searchsorted(unknowns, pattern.variable_count))
    if not count:
        return None
    matrix = system.scaled(scale).matrix(unknowns)
    slopes = matrix[count:, :count]
    pressed = matrix[:count, :count] + CONSTRAINT_STIFFNESS * (slopes.T @ slopes)
    pressed = (pressed + _FLAT * sparse.identity(count)).tocsc()
    direction = np.zeros(pattern.size)
    # The first suits a border's full rows, but fills a mesh in many times over.
    order = "COLAMD" if pattern.is_banded or pattern.is_bordered else "MMD_AT_PLUS_A"
    try:
        # Without pivoting this is LDLᵀ, whose pivots have the signs of the eigenvalues.
        lu = splu(pressed, order, 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return direction
    negative = np.flatnonzero(lu.U.diagonal() <= 0)
    if not len(negative):
        return None
    direction[unknowns[:count]] = lu.solve(lu.L[:, negative[0]].toarray().ravel()[lu.perm_r])
    return direction * scale
