"""Solves a sparse KKT system without pivoting, in an order that is kept for all iterations.

With its zero block shifted to -δI, the equilibrated matrix is quasi-definite. Its multipliers are
eliminated first, which leaves

    (H + AᵀA / δ) d = -g - Aᵀh / δ,    y = (Ad + h) / δ.

That matrix is positive definite if H is on the null space of A, so sparse Cholesky factorises it
and H needs no shift of its own. Iterative refinement against the true matrix removes the effect of
δ. Without active constraints this is plain Cholesky, which needs no refinement.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Mask
from .numpy_kernels import Factorisation, NumpyKernels
from .pattern import Pattern
from .sparse.layout import layout_of

Operator = Callable[[Floats], Floats]

# The shifts δ, in the order in which they are tried. A shift causes an error of order δ, which long
# chains of constraints magnify. Rounding causes one of order 1e-16 / δ, which a weakly determined
# variable magnifies. The first suits all the pose graphs that were tried, up to 100,000 poses.
_SHIFTS = (1e-7, 1e-9, 1e-5)
# Refinement must shrink an arbitrary error to this fraction, which is the accuracy of a step.
_REFINED_ERROR = 1e-9
# Refinement has failed if a pass leaves more than this fraction of the error. At that rate, it
# takes this many passes.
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
        None if, for each shift, the condensed matrix is indefinite or refinement does not converge.
        Convergence proves that the true matrix is not singular, so the pivot ratio is given as 1.
    """

    def times(vector: Floats) -> Floats:
        return kernels.multiply(pattern, entries, diagonal, vector)

    for shift in _SHIFTS:
        weights = is_unknown / (shift / scale**2 - diagonal)
        solve_shifted = _shifted_solver(kernels, pattern, entries, diagonal, weights)
        if solve_shifted and (passes := _passes_needed(solve_shifted, times, is_unknown, scale)):
            return Factorisation(functools.partial(_refined, solve_shifted, times, passes), 1.0)
    return None


def _shifted_solver(
    kernels: NumpyKernels, pattern: Pattern, entries: Floats, diagonal: Floats, weights: Floats
) -> Operator | None:
    """Factorise the KKT matrix with -1 / weight on each multiplier's diagonal."""
    layout = layout_of(pattern)
    unknowns, multipliers = layout.unknowns, layout.multipliers
    weights = weights[multipliers]
    cholesky = kernels.factorise_condensed(layout, entries, diagonal[unknowns], weights)
    if cholesky is None:
        return None
    jacobian = layout.jacobian(entries)
    transposed = jacobian.T

    def solve(right_side: Floats) -> Floats:
        solution, values = np.zeros(pattern.size), right_side[multipliers]
        step = cholesky.solve(-right_side[unknowns] - transposed @ (weights * values))
        solution[unknowns], solution[multipliers] = step, weights * (jacobian @ step + values)
        return solution

    return solve


def _refined(solve_shifted: Operator, times: Operator, passes: int, right_side: Floats) -> Floats:
    solution = solve_shifted(right_side)
    for _ in range(passes - 1):
        solution += solve_shifted(right_side + times(solution))
    return solution


def _passes_needed(
    solve_shifted: Operator, times: Operator, is_unknown: Mask, scale: Floats
) -> int:
    """Return how many passes of refinement remove a random error, or 0 if they do not.

    This tests every direction at once. Any part of the error in the null space of a singular matrix
    remains, even if the system that is to be solved happens to be consistent.
    """
    error = np.random.default_rng(0).uniform(0.5, 1.5, len(scale)) * scale * is_unknown
    previous = np.inf
    for passes in range(1, _MAX_PASSES + 1):
        error += solve_shifted(times(error))
        size = np.abs(error / scale).max()
        if size <= _REFINED_ERROR:
            return passes
        if not size < _MAX_CONTRACTION * previous:
            break
        previous = size
    return 0
