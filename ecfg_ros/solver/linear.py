"""Solves the KKT system: by plain LU where that is safe, scaled and regularised where not."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .arrays import Floats, Mask
from .numpy_kernels import Factorisation, pivot_ratio
from .problem import Problem
from .structure import Structure

# Below this pivot ratio the matrix is either singular or in bad units; scaling tells which.
_SUSPECT_PIVOT_RATIO = 1e-10
_SINGULAR_PIVOT_RATIO = 1e-12
REGULARISATION = 1e-11
_REFINEMENTS = 2


def factorise(
    problem: Problem, entries: Floats, active: Mask, diagonal: Floats | None = None
) -> Factorisation:
    """LU with pivoting, since the matrix is indefinite and has a zero block."""
    structure = problem.structure
    if structure.is_banded:
        return problem.kernels.factorise_band(structure, entries, active, diagonal)
    unknowns = structure.unknowns(active)
    matrix = sparse_matrix(structure, entries, unknowns, diagonal)
    try:
        lu = splu(matrix, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
    except RuntimeError:  # exactly singular
        return Factorisation(lambda right_side: np.full_like(right_side, np.nan), 0.0)

    def solve(right_side: Floats) -> Floats:
        solution = np.zeros(structure.size)
        solution[unknowns] = lu.solve(-right_side[unknowns])
        return solution

    return Factorisation(solve, pivot_ratio(lu.U.diagonal()))


def factorise_safely(
    problem: Problem, entries: Floats, active: Mask, diagonal: Floats | None = None
) -> tuple[Factorisation, bool]:
    """A usable factorisation of any system, and whether the system may be singular."""
    plain = factorise(problem, entries, active, diagonal)
    if plain.pivot_ratio > _SUSPECT_PIVOT_RATIO:
        return plain, False
    structure = problem.structure
    scale = natural_scale(structure, entries, diagonal)
    scaled = scale_entries(structure, entries, scale)
    extra = np.zeros(structure.size) if diagonal is None else diagonal * scale * scale
    inner = factorise(problem, scaled, active, extra)
    ratio = inner.pivot_ratio
    if not ratio > _SINGULAR_PIVOT_RATIO:
        inner = factorise(problem, scaled, active, extra + regulariser(structure, REGULARISATION))

    def solve(right_side: Floats) -> Floats:
        target = right_side * scale
        solution = inner.solve(target)
        for _ in range(_REFINEMENTS):
            solution += inner.solve(
                target + multiply(structure, scaled, solution) + extra * solution
            )
        return solution * scale

    return Factorisation(solve, ratio), not ratio > _SUSPECT_PIVOT_RATIO


def regulariser(structure: Structure, size: float) -> Floats:
    """Positive on variables and negative on multipliers, which makes the system regular."""
    diagonal = np.full(structure.size, size)
    diagonal[structure.variable_count :] = -size
    return diagonal


def multiply(structure: Structure, entries: Floats, vector: Floats) -> Floats:
    rows, columns, size = structure.rows, structure.columns, structure.size
    product = np.zeros(size)
    product += np.bincount(rows, entries * vector[columns], size)
    product += np.bincount(columns, entries * vector[rows], size)
    return product


def scale_entries(structure: Structure, entries: Floats, scale: Floats) -> Floats:
    return entries * scale[structure.rows] * scale[structure.columns]


def natural_scale(structure: Structure, entries: Floats, diagonal: Floats | None = None) -> Floats:
    """A unit for each unknown that makes the system the same whatever units the user chose.

    Variables get a unit curvature, and constraints a unit gradient. Variables that have no cost
    take their unit from their constraints, and so on outwards.
    """
    size, first = structure.size, structure.first_constraint_entry
    rows, columns = structure.rows, structure.columns
    on_diagonal = rows[:first] == columns[:first]
    weight = np.zeros(size)
    weight += 2 * np.abs(np.bincount(rows[:first], entries[:first] * on_diagonal, size))
    if diagonal is not None:
        weight += np.abs(diagonal)
    constraints, variables, squares = rows[first:], columns[first:], entries[first:] ** 2
    for _ in range(3):
        for target, source in ((constraints, variables), (variables, constraints)):
            unit = np.divide(1.0, weight, out=np.zeros(size), where=weight > 1e-200)
            inherited = np.bincount(target, squares * unit[source], size)
            weight = np.where(weight > 1e-200, weight, inherited)
    unreached = weight[: structure.variable_count]
    unreached[unreached <= 1e-200] = 1.0
    inherited = np.bincount(constraints, squares / weight[variables], size)
    weight = np.where(weight > 1e-200, weight, inherited)
    return 1 / np.sqrt(np.where((weight > 1e-200) & (weight < np.inf), weight, 1.0))


def sparse_matrix(
    structure: Structure, entries: Floats, unknowns: Any, diagonal: Floats | None = None
) -> Any:
    rows, columns, used = structure.positions(unknowns)
    count = len(unknowns)
    half = sparse.csc_matrix((entries[used], (rows[used], columns[used])), shape=(count, count))
    matrix = half + half.T
    if diagonal is not None:
        matrix = matrix + sparse.diags(diagonal[unknowns])
    return matrix.tocsc()
