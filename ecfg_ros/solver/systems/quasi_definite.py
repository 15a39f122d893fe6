"""Solves a sparse KKT system without pivoting, in an order that is kept for all iterations.

With its zero block shifted to -δI, the equilibrated matrix is quasi-definite. Its multipliers are
eliminated first, which leaves

    (H + AᵀA / δ) d = -g - Aᵀh / δ,    y = (Ad + h) / δ.

That matrix is positive definite if H is on the null space of A, so sparse Cholesky factorises it
and H needs no shift of its own. Iterative refinement against the true matrix removes the effect of
δ. Without active constraints this is plain Cholesky, which needs no refinement.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Mask
from .numpy_kernels import Factorisation, NumpyKernels
from .pattern import Pattern
from .sparse.layout import layout_of

# The shift δ. It causes an error of order δ, and rounding one of order 1e-16 / δ.
_SHIFT = 1e-8
# Refinement must shrink an arbitrary error to this fraction, which is the accuracy of a step.
_REFINED_ERROR = 1e-9
# Refinement has failed if a pass leaves more than this fraction of the error. That also limits the
# number of passes, to about what one pivoting LU factorisation would cost.
_MAX_CONTRACTION = 0.5
_MAX_PASSES = 30


def factorise_unconstrained(
    kernels: NumpyKernels, pattern: Pattern, entries: Floats, diagonal: Floats, curvature: Floats
) -> Factorisation | None:
    """Factorise H + diag(diagonal). Return None if it is not positive definite.

    The pivot ratio compares each pivot with its entry of `curvature`, which is the diagonal of H.
    """
    layout = layout_of(pattern)
    unknowns, weights = layout.unknowns, np.zeros(len(layout.multipliers))
    cholesky = kernels.factorise_condensed(layout, entries, diagonal[unknowns], weights)
    if cholesky is None:
        return None

    def solve(right_side: Floats) -> Floats:
        solution = np.zeros(pattern.size)
        solution[unknowns] = cholesky.solve(-right_side[unknowns])
        return solution

    return Factorisation(solve, float((cholesky.pivots / (curvature + diagonal)[unknowns]).min()))


def factorise_constrained(
    kernels: NumpyKernels,
    pattern: Pattern,
    entries: Floats,
    diagonal: Floats,
    is_unknown: Mask,
    scale: Floats,
) -> Factorisation | None:
    """Factorise the shifted KKT matrix, and return a solver that refines its solutions.

    Args:
        kernels: The routines that do the arithmetic.
        pattern: The matrix's pattern.
        entries: Its entries.
        diagonal: What to add to its diagonal.
        is_unknown: Which variables are free, and which constraints are active.
        scale: Its equilibration.

    Returns:
        None if the condensed matrix is not positive definite, or if refinement does not converge.
        Convergence proves that the true matrix is not singular, so the pivot ratio is given as 1.
    """
    layout = layout_of(pattern)
    unknowns, multipliers = layout.unknowns, layout.multipliers
    weights = (is_unknown / (_SHIFT / scale**2 - diagonal))[multipliers]
    cholesky = kernels.factorise_condensed(layout, entries, diagonal[unknowns], weights)
    if cholesky is None:
        return None
    jacobian = layout.jacobian(entries)
    transposed = jacobian.T

    def solve_shifted(right_side: Floats) -> Floats:
        solution, values = np.zeros(pattern.size), right_side[multipliers]
        step = cholesky.solve(-right_side[unknowns] - transposed @ (weights * values))
        solution[unknowns], solution[multipliers] = step, weights * (jacobian @ step + values)
        return solution

    def times(vector: Floats) -> Floats:
        return kernels.multiply(pattern, entries, diagonal, vector)

    passes = _passes_needed(lambda error: error + solve_shifted(times(error)), is_unknown, scale)

    def solve(right_side: Floats) -> Floats:
        solution = solve_shifted(right_side)
        for _ in range(passes - 1):
            solution += solve_shifted(right_side + times(solution))
        return solution

    return Factorisation(solve, 1.0) if passes else None


def _passes_needed(refine: Callable[[Floats], Floats], is_unknown: Mask, scale: Floats) -> int:
    """Return how many passes of refinement remove a random error, or 0 if they do not.

    This tests every direction at once. Any part of the error in the null space of a singular matrix
    remains, even if the system that is to be solved happens to be consistent.
    """
    error = np.random.default_rng(0).uniform(0.5, 1.5, len(scale)) * scale * is_unknown
    previous = np.inf
    for passes in range(1, _MAX_PASSES + 1):
        error = refine(error)
        size = np.abs(error / scale).max()
        if size <= _REFINED_ERROR:
            return passes
        if not size < _MAX_CONTRACTION * previous:
            break
        previous = size
    return 0
