"""The solver's inner loops, in batched NumPy and LAPACK. `compiled` has the Numba versions."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats, Mask
from ..autodiff.codegen import Kernel
from ..graphs.batches import Batch
from .binding import Binding
from .pattern import Pattern
from .range_space import MIN_RANGE_SPACE_PIVOT_RATIO
from .sparse.layout import SparseLayout
from .sparse.superlu import Cholesky, factorise_by_superlu

# The relative rounding error allowed in a constraint's value, as a fraction of its terms.
ROUNDING = 1e-13


class Linearisation(NamedTuple):
    """An iterate: the problem evaluated and differentiated at one point.

    The matrix and the gradient are those of the Lagrangian ½·cost + γᵀh.

    Attributes:
        point: The variables, then the multipliers, then the penalties if there are any.
        entries: The entries of the KKT matrix [[JᵀΩJ, Aᵀ], [A, 0]], as `System` stores them.
        gradient: [JᵀΩe + ∇hᵀγ, h, c], for the equalities h and the inequalities c.
        violations: |h| and max(c, 0), for each scalar constraint.
        violation: The largest of those.
        cost: The sum of the costs. It is NaN if any value or derivative is not finite.
    """

    point: Floats
    entries: Floats
    gradient: Floats
    violations: Floats
    violation: float
    cost: float


class Factorisation(NamedTuple):
    """A factorised KKT matrix K.

    Attributes:
        solve: Given b, returns the x with Kx = -b. Fixed variables and inactive inequalities get 0.
        pivot_ratio: The smallest pivot over the largest. Near 0, the matrix may be singular.
    """

    solve: Callable[[Floats], Floats]
    pivot_ratio: float


def pivot_ratio(pivots: Floats) -> float:
    """Return the smallest magnitude among the pivots over the largest."""
    if not len(pivots):
        return 1.0
    sizes = np.abs(pivots)
    largest = sizes[sizes.argmax()]
    return float(sizes[sizes.argmin()] / largest) if largest > 0 else 0.0


def _factorise_definite(band: Any) -> tuple[Callable[[Floats], Any], float]:
    """Factorise a matrix in LAPACK's lower band storage by Cholesky.

    Returns:
        The solver, and the pivot ratio. That is 0 if the matrix is not positive definite.
    """
    # Any chain of scalar constraints is tridiagonal, and LAPACK's routine for that is twice as
    # fast.
    if len(band) == 2:
        pivots, subdiagonal, failure = lapack.dpttrf(band[0], band[1, :-1])
        ratio = 0.0 if failure else pivot_ratio(pivots)
        return lambda target: lapack.dpttrs(pivots, subdiagonal, target)[0], ratio
    root, failure = lapack.dpbtrf(band, lower=True, overwrite_ab=True)
    ratio = 0.0 if failure else pivot_ratio(root[0]) ** 2
    return lambda target: lapack.dpbtrs(root, target, lower=True)[0], ratio


def _bind_batch(binding: Binding, index: int, batch: Batch, constant_outputs: Floats) -> Kernel:
    """Return the NumPy kernel of one batch, having written the outputs that never change."""
    program, indices = binding.edges[index].program, binding.structure.batch_indices[index]
    locations = indices.sources, indices.targets
    return program.prepare(constant_outputs, *locations, program.constants, *batch.data)


class Evaluator:
    """Evaluates the factors of one graph, and assembles their outputs.

    Attributes:
        is_compiled: Whether it runs on the compiled kernels.
    """

    is_compiled = False

    def __init__(self, binding: Binding, batches: list[Batch]) -> None:
        self._structure = binding.structure
        self._constant_outputs = out = np.empty(binding.structure.output_size)
        self._calls = [_bind_batch(binding, i, batch, out) for i, batch in enumerate(batches)]

    def outputs(self, point: Floats) -> Floats:
        """Return the raw outputs of all factors, laid out as `Structure` describes."""
        out = self._constant_outputs.copy()
        for kernel in self._calls:
            kernel(point, out)
        return out

    def linearise(self, point: Floats) -> Linearisation:
        """Evaluate the cost, the constraints and their derivatives at this point."""
        structure, out = self._structure, self.outputs(point)
        out[structure.unused] = 0.0
        parts = out[structure.entry_count : structure.first_cost]
        gradient: Any = np.bincount(structure.gradient_rows, parts, structure.size)
        if not len(parts):
            gradient = np.zeros(structure.size)
        values = gradient[structure.variable_count :]
        violations = np.maximum(values, values * structure.violation_signs)
        largest = float(violations[violations.argmax()]) if len(violations) else 0.0
        if len(structure.constant_rows):
            gradient[structure.constant_rows] = structure.constant_values
        # The first test is faster, but can overflow.
        finite = math.isfinite(out.dot(out)) or np.isfinite(out).all()
        cost = float(np.add.reduce(out[structure.first_cost :])) if finite else np.nan
        entries = out[: structure.entry_count]
        # This runs in every iteration, and `tuple.__new__` is faster than the constructor.
        return tuple.__new__(Linearisation, (point, entries, gradient, violations, largest, cost))


class NumpyKernels:
    """The numerical routines that `Problem` and `System` call. `CompiledKernels` overrides most."""

    def bind(self, binding: Binding, batches: list[Batch]) -> Evaluator:
        """Return the evaluator for the data of these batches."""
        return Evaluator(binding, batches)

    def multiply(
        self, pattern: Pattern, entries: Floats, diagonal: Floats | None, vector: Floats
    ) -> Floats:
        """Return the product of the matrix T + Tᵀ + diag(diagonal) and a vector."""
        product = np.zeros(pattern.size) if diagonal is None else diagonal * vector
        product += np.bincount(pattern.rows, entries * vector[pattern.columns], pattern.size)
        product += np.bincount(pattern.columns, entries * vector[pattern.rows], pattern.size)
        return product

    def factorise_band(
        self, pattern: Pattern, entries: Floats, active: Mask, diagonal: Floats | None
    ) -> Factorisation:
        """Factorise a banded matrix by LU with partial pivoting."""
        unknowns, bandwidth, scatter = pattern.band_layout(active)
        height, count = 3 * bandwidth + 1, len(unknowns)
        if not count:
            return Factorisation(np.zeros_like, 1.0)
        flat = np.bincount(scatter, np.concatenate((entries, entries)), height * count + 1)
        band = flat[:-1].astype(np.float64, copy=False).reshape(count, height).T
        if diagonal is not None:
            band[2 * bandwidth] += diagonal[unknowns]
        lu, pivots, _ = lapack.dgbtrf(band, bandwidth, bandwidth, overwrite_ab=True)

        def solve(right_side: Floats) -> Floats:
            solution = np.zeros(pattern.size)
            ordered = -right_side[unknowns]
            solution[unknowns] = lapack.dgbtrs(lu, bandwidth, bandwidth, ordered, pivots)[0]
            return solution

        return Factorisation(solve, pivot_ratio(lu[2 * bandwidth]))

    def factorise_range_space(
        self, pattern: Pattern, entries: Floats, active: Mask
    ) -> Factorisation | None:
        """Factorise by the range-space method, which `range_space` describes.

        Returns:
            None if the method does not apply, or the matrix is singular or too ill-conditioned.
            This version does not apply if an inequality is active.
        """
        space, size = pattern.range_space, pattern.size
        if space is None or (pattern.inequality_count and np.count_nonzero(active)):
            return None
        rows, columns, multipliers = space.jacobian_rows, space.jacobian_columns, space.multipliers
        count, height = len(multipliers), space.bandwidth + 1
        inverse = 0.5 / np.bincount(space.diagonal_positions, entries[space.diagonal_entries], size)
        jacobian = entries[space.jacobian_entries]
        scaled_jacobian = jacobian * inverse[columns]
        products = scaled_jacobian[space.left] * jacobian[space.right]
        band = np.bincount(space.scatter, products, height * count).reshape(count, height).T
        solve_band, band_ratio = _factorise_definite(band)
        ratio = min(band_ratio, pivot_ratio(scaled_jacobian * jacobian))
        inverse[space.fixed] = inverse[space.first_multiplier :] = 0.0
        if not (ratio > MIN_RANGE_SPACE_PIVOT_RATIO and inverse[inverse.argmax()] < np.inf):
            return None

        def solve(right_side: Floats) -> Floats:
            target = right_side[multipliers] - np.bincount(
                rows, scaled_jacobian * right_side[columns], count
            )
            multiplier_step = solve_band(target)
            solution: Floats = -inverse * (
                right_side + np.bincount(columns, jacobian * multiplier_step[rows], size)
            )
            solution[multipliers] = multiplier_step
            return solution

        return Factorisation(solve, ratio)

    def factorise_condensed(
        self, layout: SparseLayout, entries: Floats, diagonal: Floats, weights: Floats
    ) -> Cholesky | None:
        """Factorise H + diag(diagonal) + Aᵀ diag(weights) A by sparse Cholesky.

        Returns:
            None if the matrix is not positive definite.
        """
        return factorise_by_superlu(layout, entries, diagonal, weights)

    def update_active_set(
        self,
        pattern: Pattern,
        entries: Floats,
        point: Floats,
        gradient: Floats,
        step: Floats,
        active: Mask,
    ) -> tuple[Mask, int]:
        """Return the next set of the primal-dual active-set method, and the number of changes.

        Inequalities with a negative multiplier leave, and those that the step violates enter.
        """
        first, start = pattern.first_inequality, pattern.first_inequality_entry
        rows, columns, jacobian = pattern.rows[start:], pattern.columns[start:], entries[start:]
        change = jacobian * step[columns]
        # Subtract the rounding error, or a constraint that is met exactly would enter and leave the
        # set for ever.
        change -= ROUNDING * (np.abs(change) + np.abs(jacobian * point[columns]))
        values = gradient[first:] + np.bincount(rows, change, pattern.size)[first:]
        proposed = np.where(active, step[first:] >= 0, values > 0)
        return proposed, int(np.count_nonzero(proposed != active))
