"""Covariances at a solution: the variables' block of the inverse of the KKT matrix.

A whole variable on a manifold has its covariance in the tangent space. A selection of its
components has the covariance JΣJᵀ of those components, where J is their derivative by the step.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .arrays import Floats, Indices
from .graphs.variables import Variables
from .systems.problem import Linearisation, Problem
from .systems.sparse.layout import SparseLayout
from .systems.sparse.selected_inverse import MAX_ADDED_ZEROS, inverse_blocks
from .systems.structure import variable_blocks


def joint_covariance(
    problem: Problem, solution: Linearisation, variables: Sequence[Variables]
) -> Floats:
    """Return the covariance of all these variables, with a back-substitution for each unknown."""
    positions = np.array([i for each in variables for i in _unknowns(each).ravel()], dtype=np.intp)
    system, size = problem.kkt_system(solution), problem.structure.size
    solve = system.factorise_safely(problem.active_set(solution.point))[0].solve
    rows = [solve(-np.eye(1, size, position)[0])[positions] for position in positions]
    matrix = np.array(rows).reshape(len(positions), len(positions))
    if len(positions) and any(each._whole() is not each for each in variables):
        blocks = [block for each in variables for block in _jacobians(each, solution.point)]
        jacobian = sparse.block_diag(blocks, format="csr")
        matrix = jacobian @ (jacobian @ matrix).T
    return _symmetric(matrix)


def marginal_covariances(problem: Problem, solution: Linearisation, variables: Variables) -> Floats:
    """Return the covariance of each variable, from one factorisation."""
    structure, unknowns = problem.structure, _unknowns(variables)
    is_free = structure.free[unknowns]
    covariances = np.zeros((*unknowns.shape, unknowns.shape[1]))
    chosen = np.flatnonzero(is_free.any(axis=1))
    if len(chosen):
        blocks = variable_blocks(problem.graph, variables.name if unknowns.shape[1] > 1 else None)
        layout = SparseLayout(structure, blocks, MAX_ADDED_ZEROS)
        position_of = np.zeros(structure.size, dtype=np.intp)
        position_of[layout.unknowns] = np.arange(len(layout.unknowns))
        # A fixed component borrows the position of a free one, and is set to zero below.
        positions = position_of[unknowns[chosen]]
        positions = np.where(is_free[chosen], positions, positions.max(axis=1, keepdims=True))
        system = problem.kkt_system(solution)
        scale = system.equilibration()
        is_active = structure.is_unknown(problem.active_set(solution.point))[layout.multipliers]
        entries = system.scaled(scale).entries
        covariances[chosen] = inverse_blocks(layout, entries, is_active, positions)
        own_scale = scale[unknowns] * is_free
        covariances *= own_scale[:, :, None] * own_scale[:, None, :]
    if variables._whole() is not variables:
        jacobians = _jacobians(variables, solution.point)
        covariances = jacobians @ covariances @ jacobians.transpose(0, 2, 1)
    return _symmetric(covariances)


def _unknowns(variables: Variables) -> Indices:
    """Return where the step of each variable lies in a solution, in a row per variable."""
    if variables._manifold is None:
        return variables._positions().reshape(variables._count, math.prod(variables._shape))
    return variables._whole()._positions()[:, : variables._manifold.dimension]


def _jacobians(variables: Variables, point: Floats) -> Floats:
    """Return, for each variable, the derivative by its step of what its covariance refers to."""
    manifold, whole = variables._manifold, variables._whole()
    if manifold is None or whole is variables:
        return np.tile(np.eye(_unknowns(variables).shape[1]), (variables._count, 1, 1))
    rows = manifold._step_jacobian(list(point[whole._positions()].T))
    rows = rows[variables._first_component :][: math.prod(variables._shape)]
    entries = [[np.broadcast_to(each, variables._count) for each in row] for row in rows]
    return np.array(entries).transpose(2, 0, 1)


def _symmetric(matrices: Floats) -> Floats:
    """Remove the rounding errors that make a covariance asymmetric, or a zero variance negative."""
    matrices = (matrices + np.swapaxes(matrices, -1, -2)) / 2
    diagonal = np.arange(matrices.shape[-1])
    matrices[..., diagonal, diagonal] = np.maximum(matrices[..., diagonal, diagonal], 0.0)
    return matrices
