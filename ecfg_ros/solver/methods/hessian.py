"""The exact Hessian of the Lagrangian, and a test for negative curvature.

Gauss-Newton keeps only the first term of

    W = Σ JᵀΩJ + Σ (Ωe)ᵢ ∇²eᵢ + Σ γᵢ ∇²hᵢ + Σ λᵢ ∇²cᵢ.

This module adds the others, with a robust loss's own curvature, as a small dense block for each
factor. The safeguarded methods and the second-order check need them. That is rare, so they are
always evaluated with NumPy and never compiled. second_order.py gives the condition on W at a
minimum.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Floats, Mask
from ..graphs.batches import Batch
from ..graphs.edges import Edge
from ..systems.linear import System
from ..systems.problem import Linearisation, Problem
from ..systems.sparse.layout import layout_of
from ..systems.structure import BatchIndices

# The weight ρ, in scaled units, by which the curvature test confines itself to the constraints'
# null space.
CONSTRAINT_PENALTY = 1e7
# A scaled curvature must be below minus this to count as negative.
_CURVATURE_TOLERANCE = 1e-7
# Second derivatives are evaluated for at most this many factors at a time. They need thousands of
# temporary arrays, which for a whole large batch would fit no cache.
_MAX_CHUNK = 5000


class _NonlinearBatch(NamedTuple):
    """A batch that has second derivatives. `inputs` lists the edge's inputs that they involve."""

    batch: Batch
    edge: Edge
    indices: BatchIndices
    inputs: list[int]


class LagrangianHessian:
    """Builds the KKT systems of a problem that include second derivatives.

    Attributes:
        has_second_derivatives: False if the Gauss-Newton Hessian is already exact.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        # A cost's second derivatives usually lie where its Gauss-Newton Hessian has entries, and
        # are added to those. The other batches get new entries, and so need a new analysis.
        self._in_place: list[_NonlinearBatch] = []
        self._parts: list[_NonlinearBatch] = []
        rows, columns = [np.empty(0, dtype=np.intp)], [np.empty(0, dtype=np.intp)]
        structure = problem.structure
        for batch, edge, indices in zip(
            problem.batches, problem.edges, structure.batch_indices, strict=True
        ):
            pairs = edge.second_derivatives[0]
            inputs = sorted({i for pair in pairs for i in pair})
            part = _NonlinearBatch(batch=batch, edge=edge, indices=indices, inputs=inputs)
            if pairs and {(j, i) for i, j in pairs}.issubset(edge.pairs):
                self._in_place.append(part)
            elif pairs:
                self._parts.append(part)
                upper_rows, upper_columns = np.triu_indices(len(inputs))
                rows.append(indices.inputs[inputs][upper_rows].T.ravel())
                columns.append(indices.inputs[inputs][upper_columns].T.ravel())
        self.has_second_derivatives = bool(self._parts or self._in_place)
        added = np.concatenate(rows), np.concatenate(columns)
        self._pattern = structure.with_hessian_entries(*added) if self._parts else structure

    def exact_system(self, iterate: Linearisation) -> System:
        """Return the KKT system with the exact Hessian W."""
        entries = iterate.entries.copy()
        for part in self._in_place:
            targets = dict(zip(part.edge.pairs, part.indices.targets, strict=False))
            pairs = part.edge.second_derivatives[0]
            for (i, j), values in zip(pairs, self._values(iterate, part), strict=True):
                entries[targets[j, i]] += values / 2 if i == j else values
        return self._system(entries, [self._blocks(iterate, part) for part in self._parts])

    def convexified_system(self, iterate: Linearisation, scale: Floats) -> System:
        """Return the KKT system with a positive semidefinite approximation of W.

        The costs keep their Gauss-Newton Hessian. Each hard constraint adds its block, with the
        negative eigenvalues set to zero in the units given by `scale`.
        """
        all_blocks = []
        for part in self._parts:
            batch, edge, indices, inputs = part
            if edge.has_cost:
                all_blocks.append(np.zeros((batch.term._count, len(inputs), len(inputs))))
                continue
            input_scale = scale[indices.inputs[inputs].T]
            block_scale = input_scale[:, :, None] * input_scale[:, None, :]
            blocks = np.nan_to_num(self._blocks(iterate, part) * block_scale)
            values, vectors = np.linalg.eigh(blocks)
            clipped = vectors * np.maximum(values, 0.0)[:, None, :]
            all_blocks.append(clipped @ vectors.transpose(0, 2, 1) / block_scale)
        return self._system(iterate.entries, all_blocks)

    def _values(self, iterate: Linearisation, part: _NonlinearBatch) -> Floats:
        """Evaluate a row per pair of inputs. Fixed variables and non-finite values give zeros."""
        batch, edge, indices, _ = part
        pairs, program = edge.second_derivatives
        count, targets = batch.term._count, range(len(pairs))
        values = np.empty((len(pairs), count))
        for start in range(0, count, _MAX_CHUNK):
            chunk = slice(start, start + _MAX_CHUNK)
            inputs, out = indices.inputs[:, chunk], values[:, chunk]
            data = [
                each[chunk] if is_per_factor else each
                for each, is_per_factor in zip(batch.data, program.data_per_factor, strict=True)
            ]
            program.prepare(out, inputs, targets, program.constants, *data)(iterate.point, out)
            free = self._pattern.free[inputs[: edge.variable_count]]
            out[~(free[np.array(pairs)].all(axis=1) & np.isfinite(out))] = 0.0
        return values

    def _blocks(self, iterate: Linearisation, part: _NonlinearBatch) -> Floats:
        """Evaluate one symmetric block per factor."""
        size = len(part.inputs)
        blocks = np.zeros((part.batch.term._count, size, size))
        rows, columns = np.searchsorted(part.inputs, part.edge.second_derivatives[0]).T
        blocks[:, rows, columns] = blocks[:, columns, rows] = self._values(iterate, part).T
        return blocks

    def _system(self, own_entries: Floats, all_blocks: list[Floats]) -> System:
        entries = []
        for blocks in all_blocks:
            # A `System` stores one triangle, with the diagonal halved.
            rows, columns = np.triu_indices(blocks.shape[1])
            entries.append((blocks[:, rows, columns] * np.where(rows == columns, 0.5, 1.0)).ravel())
        return System(
            kernels=self._problem.kernels,
            pattern=self._pattern,
            entries=np.concatenate([*entries, own_entries]),
        )


def negative_curvature_direction(system: System, active: Mask, scale: Floats) -> Floats | None:
    """Find a direction of negative curvature that keeps the active constraints satisfied.

    W is positive definite on the null space of A exactly if W + ρAᵀA is positive definite for a
    large enough ρ. In the factorisation LDLᵀ of that matrix, a pivot Dᵢ ≤ 0 gives the direction
    L⁻ᵀeᵢ.

    Returns:
        The direction, indexed like a point, or None if the matrix is positive definite. It is all
        zeros if the matrix is exactly singular.
    """
    pattern = system.pattern
    unknowns = np.sort(pattern.unknowns(active))
    count = int(np.searchsorted(unknowns, pattern.variable_count))
    if not count or (pattern.is_sparse and _has_cholesky_factor(system, active, scale)):
        return None
    matrix = system.scaled(scale).matrix(unknowns)
    jacobian = matrix[count:, :count]
    augmented = matrix[:count, :count] + CONSTRAINT_PENALTY * (jacobian.T @ jacobian)
    augmented = (augmented + _CURVATURE_TOLERANCE * sparse.identity(count)).tocsc()
    direction = np.zeros(pattern.size)
    # COLAMD copes with the dense rows of a border, but gives a mesh many times more fill-in.
    ordering = "MMD_AT_PLUS_A" if pattern.is_sparse else "COLAMD"
    try:
        # LU without pivoting is LDLᵀ, whose pivots have the same signs as the eigenvalues.
        lu = splu(augmented, ordering, 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return direction
    negative = np.flatnonzero(lu.U.diagonal() <= 0)
    if not len(negative):
        return None
    direction[unknowns[:count]] = lu.solve(lu.L[:, negative[0]].toarray().ravel()[lu.perm_r])
    return direction * scale


def _has_cholesky_factor(system: System, active: Mask, scale: Floats) -> bool:
    """Test the matrix of `negative_curvature_direction` by the faster, kept factorisation."""
    layout = layout_of(system.pattern)
    diagonal = _CURVATURE_TOLERANCE / scale**2
    if system.diagonal is not None:
        diagonal += system.diagonal
    weights = CONSTRAINT_PENALTY * scale**2
    weights[system.pattern.first_inequality :] *= active
    cholesky = system.kernels.factorise_condensed(
        layout, system.entries, diagonal[layout.unknowns], weights[layout.multipliers]
    )
    return cholesky is not None
