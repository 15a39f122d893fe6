"""The KKT matrix and its factorisation.

The matrix K = [[H, Aᵀ], [A, 0]] is symmetric but indefinite, so Cholesky cannot factorise it. Its
sparsity pattern decides what does:

- A narrow band with a diagonal H: the range-space method (`range_space`).
- Any other narrow band: banded LU with partial pivoting.
- A narrow band with a few dense rows: banded LU, and a dense Schur complement for those rows.
- Anything else: sparse Cholesky with iterative refinement (`quasi_definite`). If that fails,
  SuperLU's sparse LU with pivoting.

If the pivots look suspect, K is equilibrated and factorised again. If it is still singular, it is
regularised to [[H + εI, Aᵀ], [A, -εI]], and iterative refinement restores the accuracy.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from ..arrays import Floats, Indices, Mask
from .numpy_kernels import Factorisation, NumpyKernels, pivot_ratio
from .pattern import Pattern
from .quasi_definite import factorise_constrained, factorise_unconstrained

# The pivot ratio is the smallest pivot over the largest. Below this value the matrix is either
# singular or badly scaled, and equilibrating it tells which.
SUSPECT_PIVOT_RATIO = 1e-10
# An equilibrated matrix with a pivot ratio below this is singular: such a pivot is mostly rounding
# error.
_SINGULAR_PIVOT_RATIO = 1e-13
# The regularisation of a singular equilibrated matrix. It is just above that limit, so that it
# changes the solution as little as possible.
REGULARISATION = 1e-12
# The steps of iterative refinement, which remove the error that the regularisation introduces.
_REFINEMENTS = 2
# A weight below this counts as zero, yet dividing by it does not overflow.
_ZERO_WEIGHT = 1e-200
# SuperLU keeps a diagonal pivot down to this fraction of its column's largest entry, because pivots
# off the diagonal cause fill-in.
_DIAGONAL_PIVOT_THRESHOLD = 0.01
# The rounds in which the equilibration spreads through the constraints. Each passes over all
# entries. Variables that lie further from any cost get the scale 1.
_PROPAGATION_ROUNDS = 4


class System(NamedTuple):
    """The KKT matrix T + Tᵀ + diag(diagonal) at one point.

    It has a row for every inequality. A factorisation uses only the rows of the active ones.

    Attributes:
        kernels: The routines that do the arithmetic.
        pattern: The row and column of each entry of T.
        entries: The values of T. Entries at the same position add up.
        diagonal: Damping or regularisation, if there is any.
    """

    kernels: NumpyKernels
    pattern: Pattern
    entries: Floats
    diagonal: Floats | None = None

    def plus_diagonal(self, diagonal: Floats) -> System:
        """Return the matrix with this added to its diagonal."""
        total = diagonal if self.diagonal is None else self.diagonal + diagonal
        return System(
            kernels=self.kernels, pattern=self.pattern, entries=self.entries, diagonal=total
        )

    def regularised(self, size: float) -> System:
        """Return the matrix with `size` added to the variables' diagonal and taken off the rest.

        With a positive semidefinite H that makes it quasi-definite, and so nonsingular.
        """
        diagonal = np.full(self.pattern.size, size)
        diagonal[self.pattern.variable_count :] = -size
        return self.plus_diagonal(diagonal)

    def scaled(self, scale: Floats) -> System:
        """Return SKS, for S = diag(scale)."""
        entries = self.entries * scale[self.pattern.rows] * scale[self.pattern.columns]
        diagonal = None if self.diagonal is None else self.diagonal * scale * scale
        return System(
            kernels=self.kernels, pattern=self.pattern, entries=entries, diagonal=diagonal
        )

    def times(self, vector: Floats) -> Floats:
        """Return the product Kv."""
        return self.kernels.multiply(self.pattern, self.entries, self.diagonal, vector)

    def abs_times(self, vector: Floats) -> Floats:
        """Return |K||v|, without `diagonal`. The rounding error of Kv is proportional to it."""
        return self.kernels.multiply(self.pattern, np.abs(self.entries), None, np.abs(vector))

    def factorise(self, active: Mask) -> Factorisation:
        """Factorise the matrix with these inequalities active. Check the pivot ratio before use."""
        pattern = self.pattern
        if pattern.is_banded:
            if pattern.range_space is not None and self.diagonal is None:
                found = self.kernels.factorise_range_space(pattern, self.entries, active)
                if found is not None:
                    return found
            return self.kernels.factorise_band(pattern, self.entries, active, self.diagonal)
        if pattern.is_bordered and pattern.core is not None:
            return self._factorise_bordered(pattern.core, active)
        return self._factorise_without_pivoting(active) or self._factorise_by_lu(active)

    def _factorise_without_pivoting(self, active: Mask) -> Factorisation | None:
        kernels, pattern, entries, diagonal = self
        diagonal = np.zeros(pattern.size) if diagonal is None else diagonal
        is_unknown = pattern.is_unknown(active)
        if not is_unknown[pattern.variable_count :].any():
            curvature = self.hessian_diagonal()
            return factorise_unconstrained(kernels, pattern, entries, diagonal, curvature)
        # A slight regularisation must not be taken for the scale of a constraint.
        scale = self._replace(diagonal=None).equilibration()
        return factorise_constrained(kernels, pattern, entries, diagonal, is_unknown, scale)

    def _factorise_bordered(self, core: Pattern, active: Mask) -> Factorisation:
        """Factorise the banded core, and the Schur complement of the dense border rows."""
        pattern = self.pattern
        band = self.kernels.factorise_band(core, self.entries, active, self.diagonal)
        kept = pattern.is_unknown(active)[pattern.border]
        border, (chosen, positions) = pattern.border[kept], pattern.border_scatter
        flat = np.bincount(positions, self.entries[chosen], len(kept) * pattern.size)
        couplings = flat.reshape(len(kept), pattern.size)[kept]
        core_solutions = np.array([band.solve(each) for each in couplings])
        own, through_core = couplings[:, border], couplings @ core_solutions.T
        if self.diagonal is not None:
            own += np.diag(self.diagonal[border])
        # Scale the Schur complement by the size of its terms, so that it has a small pivot only
        # where they cancel.
        sizes = np.abs(own) + np.abs(through_core)
        is_variable = border < pattern.variable_count
        scale = np.where(is_variable & (sizes.diagonal() > 0), sizes.diagonal(), 1.0) ** -0.5
        row_size = (sizes * scale)[:, is_variable].max(axis=1, initial=0.0)
        scale = np.where(is_variable | (row_size == 0), scale, 1 / row_size)
        lu, pivots, _ = lapack.dgetrf((own + through_core) * scale * scale[:, None])

        def solve(right_side: Floats) -> Floats:
            solution = band.solve(right_side)
            target = -right_side[border] - couplings @ solution
            shared = scale * lapack.dgetrs(lu, pivots, scale * target)[0]
            solution += shared @ core_solutions
            solution[border] = shared
            return solution

        ratio = pivot_ratio(np.append(np.nan_to_num(lu.diagonal()), 1.0))
        return Factorisation(solve, min(band.pivot_ratio, ratio))

    def _factorise_by_lu(self, active: Mask) -> Factorisation:
        pattern = self.pattern
        unknowns = pattern.unknowns(active)
        matrix = self.matrix(unknowns)
        singular = Factorisation(lambda right_side: np.full_like(right_side, np.nan), 0.0)
        # SuperLU can crash the process on a structurally singular matrix, instead of raising.
        if not matrix.diagonal().all() and structural_rank(matrix) < matrix.shape[0]:
            return singular
        try:
            lu = splu(
                matrix,
                "MMD_AT_PLUS_A",
                _DIAGONAL_PIVOT_THRESHOLD,
                options={"SymmetricMode": True},
            )
        except RuntimeError:  # The matrix is exactly singular.
            return singular

        def solve(right_side: Floats) -> Floats:
            solution = np.zeros(pattern.size)
            solution[unknowns] = lu.solve(-right_side[unknowns])
            return solution

        return Factorisation(solve, pivot_ratio(lu.U.diagonal()))

    def factorise_safely(self, active: Mask) -> tuple[Factorisation, bool]:
        """Return a usable factorisation of any matrix, and whether it may be singular."""
        plain = self.factorise(active)
        if plain.pivot_ratio > SUSPECT_PIVOT_RATIO:
            return plain, False
        return self.factorise_scaled(active, self.equilibration())

    def factorise_scaled(self, active: Mask, scale: Floats) -> tuple[Factorisation, bool]:
        """Do what `factorise_safely` does, for a matrix already known to have suspect pivots."""
        scaled = self.scaled(scale)
        inner = scaled.factorise(active)
        if self.pattern.is_bordered and not inner.pivot_ratio > 0:
            # The banded core can be singular although the whole matrix is not.
            inner = scaled._factorise_by_lu(active)
        ratio = inner.pivot_ratio
        if not ratio > _SINGULAR_PIVOT_RATIO:
            inner = scaled.regularised(REGULARISATION).factorise(active)

        def solve(right_side: Floats) -> Floats:
            target = right_side * scale
            solution = inner.solve(target)
            for _ in range(_REFINEMENTS):
                solution += inner.solve(target + scaled.times(solution))
            return solution * scale

        return Factorisation(solve, ratio), not ratio > SUSPECT_PIVOT_RATIO

    def hessian_diagonal(self) -> Floats:
        """Return |diag(H)|, with zeros for the multipliers."""
        pattern, chosen = self.pattern, self.pattern.diagonal_entries
        return 2.0 * np.abs(np.bincount(pattern.rows[chosen], self.entries[chosen], pattern.size))

    def equilibration(self) -> Floats:
        """Return a diagonal scaling S for which SKS does not depend on the user's units.

        A variable with a cost is scaled to a unit diagonal in H (Jacobi scaling), and a constraint
        to a gradient of unit norm. A variable without a cost takes its scale from its constraints,
        which passes the scales on to further constraints, and so on.
        """
        pattern, entries = self.pattern, self.entries
        size, first = pattern.size, pattern.first_constraint_entry
        rows, columns = pattern.rows, pattern.columns
        weight = self.hessian_diagonal()
        if self.diagonal is not None:
            weight += np.abs(self.diagonal)
        constraints, variables, squares = rows[first:], columns[first:], entries[first:] ** 2

        # A shared parameter takes its weight from all its constraints, however small its own cost.
        own_weight = weight[pattern.border]
        weight[pattern.border] = 0.0

        def propagate(targets: Indices, sources: Indices) -> int:
            known = weight > _ZERO_WEIGHT
            inverse_weight = known / np.maximum(weight, _ZERO_WEIGHT)
            found = np.bincount(targets, squares * inverse_weight[sources], size) * ~known
            np.add(weight, found, out=weight)
            return int(np.count_nonzero(found))

        for _ in range(_PROPAGATION_ROUNDS):
            if not (propagate(constraints, variables) and propagate(variables, constraints)):
                break
        weight[pattern.border] += own_weight
        variable_weights = weight[: pattern.variable_count]
        variable_weights[variable_weights <= _ZERO_WEIGHT] = 1.0
        propagate(constraints, variables)
        return 1 / np.sqrt(np.where((weight > _ZERO_WEIGHT) & (weight < np.inf), weight, 1.0))

    def matrix(self, unknowns: Indices) -> Any:
        """Return the rows and columns of these unknowns as a SciPy matrix in CSC format."""
        rows, columns, used = self.pattern.positions(unknowns)
        shape = len(unknowns), len(unknowns)
        half = sparse.csc_matrix((self.entries[used], (rows[used], columns[used])), shape=shape)
        matrix = half + half.T
        if self.diagonal is not None:
            matrix = matrix + sparse.diags(self.diagonal[unknowns])
        return matrix.tocsc()
