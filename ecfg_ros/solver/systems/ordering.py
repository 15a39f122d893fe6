"""Orders the unknowns by reverse Cuthill-McKee, so that the matrix has a narrow band."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..arrays import Indices


def narrow_band_order(size: int, rows: Indices, columns: Indices) -> tuple[Indices, int]:
    """Return a permutation of `range(size)`, and the bandwidth of the entries in that order."""
    if not len(rows):
        return np.arange(size), 0
    half = sparse.csr_matrix((np.ones(len(rows), dtype=bool), (rows, columns)), shape=(size, size))
    pattern = (half + half.T).tocsr()
    order = csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True).astype(np.intp)
    # SciPy starts at any node of low degree. If that is in the middle of a chain, the bandwidth
    # doubles. The node that it reaches last is an end of the graph, so a breadth-first order from
    # there is usually better.
    reached = csgraph.breadth_first_order(pattern, order[0], return_predecessors=False)
    from_the_end = np.concatenate([reached, order[~np.isin(order, reached)]])
    candidates = [(each, _bandwidth(each, pattern)) for each in (from_the_end, order)]
    return min(candidates, key=lambda candidate: candidate[1])


def _bandwidth(order: Indices, pattern: Any) -> int:
    """Return the bandwidth of a symmetric CSR matrix in this order."""
    position = np.empty(len(order), dtype=pattern.indices.dtype)
    position[order] = np.arange(len(order))
    distances = np.repeat(position, np.diff(pattern.indptr))
    distances -= position[pattern.indices]
    return int(distances.max())
