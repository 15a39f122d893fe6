"""Factorises the condensed matrix with SciPy alone, by SuperLU in the order that the layout keeps.

Without pivoting, the LU factorisation of a symmetric matrix is LDLᵀ.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...arrays import Floats, Indices
from .layout import SparseLayout


class Cholesky(NamedTuple):
    """A factorised condensed matrix M. Its vectors are in the order of the layout's positions.

    Attributes:
        solve: Given b, returns M⁻¹b.
        pivots: The diagonal D of M = LDLᵀ, all positive.
    """

    solve: Callable[[Floats], Floats]
    pivots: Floats


def factorise_by_superlu(
    layout: SparseLayout, entries: Floats, diagonal: Floats, weights: Floats
) -> Cholesky | None:
    """Factorise H + diag(diagonal) + Aᵀ diag(weights) A. Return None unless it is definite."""
    if "csc" not in layout.prepared:
        layout.prepared["csc"] = _csc_structure(layout)
    slots, rows, starts = layout.prepared["csc"]
    values = entries[layout.hessian_entries]
    data = np.bincount(slots, np.concatenate([values, values, diagonal]), len(rows))
    matrix = sparse.csc_matrix((data, rows, starts), shape=(len(diagonal), len(diagonal)))
    if weights.any():
        jacobian = layout.jacobian(entries)
        matrix = matrix + jacobian.T @ (sparse.diags(weights) @ jacobian)
    # This also keeps a structurally singular matrix away from SuperLU, which can crash on one.
    if not ((matrix.diagonal() > 0).all() and np.isfinite(matrix.data).all()):
        return None
    try:
        lu = splu(matrix.tocsc(), "NATURAL", 0.0, relax=1, options={"SymmetricMode": True})
    except RuntimeError:  # The matrix is exactly singular.
        return None
    pivots = lu.U.diagonal()[lu.perm_c]
    # SuperLU leaves the diagonal only at a pivot of zero.
    is_definite = (pivots > 0).all() and (lu.perm_r == lu.perm_c).all()
    return Cholesky(solve=lu.solve, pivots=pivots) if is_definite else None


def _csc_structure(layout: SparseLayout) -> tuple[Indices, Indices, Indices]:
    """Return the slot of each entry of T, Tᵀ and the diagonal, and the CSC matrix's indices."""
    count = len(layout.unknowns)
    # The keys reach count², which would overflow 32 bits.
    rows, columns = layout.hessian_rows.astype(np.int64), layout.hessian_columns.astype(np.int64)
    positions = np.arange(count)
    keys = [columns * count + rows, rows * count + columns, positions * (count + 1)]
    distinct, slots = np.unique(np.concatenate(keys), return_inverse=True)
    return slots, distinct % count, np.searchsorted(distinct, np.arange(count + 1) * count)
