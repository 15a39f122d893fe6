"""The symbolic analysis for a multifrontal factorisation.

Eliminating a variable couples all its remaining neighbours, which are its separator. The first of
them to be eliminated is its parent in the elimination tree. Variables with nearly the same
separator are merged into a supernode. A supernode with its separator is a front: a dense matrix, on
which BLAS can work. The analysis treats all the scalars of a vector variable as one node, which
makes it many times faster.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from ...arrays import Indices

# A node with more neighbours than this many times √n is ordered last without a search. Minimum
# degree would take quadratic time on it, and put it last anyway.
_DENSE_DEGREE_FACTOR = 10
# Python's garbage collector would scan a list for each node again and again. It skips such tuples.
_Nodes = tuple[int, ...]


class AssemblyTree(NamedTuple):
    """The fronts, in an order in which each comes straight after its descendants.

    A position is the place of a scalar in the order of elimination.

    Attributes:
        order: The scalar at each position.
        own_starts: The first position that each front eliminates, and then their total number.
        members: Each front's positions in ascending order: its own, and then its separator's.
        member_starts: Where each front begins in `members`, and then their total number.
        parents: The parent of each front, or -1 for a root.
    """

    order: Indices
    own_starts: Indices
    members: Indices
    member_starts: Indices
    parents: Indices


def analyse(adjacency: Any, node_of_scalar: Indices, max_added_zeros: int) -> AssemblyTree:
    """Order the scalars by minimum degree, and group them into fronts.

    Args:
        adjacency: The nodes' symmetric adjacency matrix, in CSR format.
        node_of_scalar: The node of each scalar, in ascending order and with none left out.
        max_added_zeros: A front is merged into its parent if that stores at most this many more
            zeros. Each front has a fixed overhead, so some wasted arithmetic pays.
    """
    elimination = _minimum_degree_order(adjacency)
    sizes = np.bincount(node_of_scalar)
    later = sparse.triu(adjacency[elimination][:, elimination], k=1, format="csr")
    own, separators, parents = _supernodes(later, sizes[elimination].tolist(), max_added_zeros)

    # Renumber the nodes so that those of each front are adjacent, and expand them into scalars.
    own_nodes = np.array([node for each in own for node in each], dtype=np.intp)
    new_number = np.argsort(own_nodes)
    front_nodes = [first + second for first, second in zip(own, separators, strict=True)]
    node_starts = _starts([len(each) for each in front_nodes])
    flat = new_number[[node for each in front_nodes for node in each]]
    fronts = sparse.csr_matrix((np.ones(len(flat), dtype=bool), flat, node_starts))
    nodes = fronts.sorted_indices().indices
    new_sizes = sizes[elimination[own_nodes]]
    first_positions = _starts(new_sizes)
    return AssemblyTree(
        order=_ranges(_starts(sizes)[elimination[own_nodes]], new_sizes),
        own_starts=first_positions[_starts([len(each) for each in own])],
        members=_ranges(first_positions[nodes], new_sizes[nodes]),
        member_starts=_starts(new_sizes[nodes])[node_starts],
        parents=np.array(parents, dtype=np.intp),
    )


def _minimum_degree_order(adjacency: Any) -> Indices:
    """Return the nodes in an order that causes little fill-in."""
    is_dense = np.diff(adjacency.indptr) > _DENSE_DEGREE_FACTOR * math.sqrt(adjacency.shape[0])
    others = np.flatnonzero(~is_dense)
    if len(others) > 1:
        # SciPy offers SuperLU's ordering only as a part of a factorisation. The cheapest is an
        # incomplete one, of a matrix whose diagonal is so dominant that all else is dropped.
        core = adjacency[others][:, others] if is_dense.any() else adjacency
        matrix = core.astype(float) + 1e3 * len(others) * sparse.identity(len(others), format="csr")
        options = {"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"}
        factors = spilu(
            matrix.T, 0.5, permc_spec="MMD_AT_PLUS_A", relax=1, panel_size=1, options=options
        )
        others = others[np.argsort(factors.perm_c)]
    return np.append(others, np.flatnonzero(is_dense))


def _supernodes(
    later: Any, sizes: list[int], max_added_zeros: int
) -> tuple[list[_Nodes], list[_Nodes], list[int]]:
    """Eliminate the nodes in their order, given each one's later neighbours.

    Returns:
        The own nodes, the separator and the parent of each front, in postorder.
    """
    neighbours, starts, count = later.indices.tolist(), later.indptr.tolist(), len(sizes)
    # These describe each front under the number of its last node. Separators are kept sorted.
    own: list[_Nodes] = [()] * count
    separators, children = own.copy(), own.copy()
    own_sizes, separator_sizes = sizes.copy(), [0] * count
    # These fronts wait for their parent to be eliminated. The roots wait under `count`.
    waiting: defaultdict[int, list[int]] = defaultdict(list)
    for node in range(count):
        # The separator joins the node's neighbours and its children's separators. The last child's
        # usually holds nearly all of that, so it is extended, which is much faster than a new set.
        added = set(neighbours[starts[node] : starts[node + 1]])
        candidates = waiting.pop(node, ())
        separator: _Nodes = ()
        size = 0
        if candidates:
            *others, last = candidates
            for child in others:
                added.update(separators[child])
            added.difference_update(separators[last])
            separator, size = separators[last][1:], separator_sizes[last] - sizes[node]
        if added:
            separator = tuple(sorted([*separator, *added]))
            size += sum(map(sizes.__getitem__, added))
        own[node], separators[node], separator_sizes[node] = (node,), separator, size
        kept: list[int] = []
        for child in candidates:
            zeros = own_sizes[child] * (own_sizes[node] + size - separator_sizes[child])
            if zeros <= max_added_zeros:
                own[node] = own[child] + own[node]
                own_sizes[node] += own_sizes[child]
                kept += children[child]
                own[child] = separators[child] = children[child] = ()
            else:
                kept.append(child)
        children[node] = tuple(kept)
        waiting[separator[0] if separator else count].append(node)

    # The reverse of a depth-first preorder is a postorder.
    preorder, pending = [], waiting[count]
    while pending:
        preorder.append(pending.pop())
        pending += children[preorder[-1]]
    fronts = preorder[::-1]
    parents = {child: number for number, node in enumerate(fronts) for child in children[node]}
    return (
        [own[node] for node in fronts],
        [separators[node] for node in fronts],
        [parents.get(node, -1) for node in fronts],
    )


def _starts(lengths: Any) -> Indices:
    """Return where each of these consecutive pieces begins, and then their total length."""
    return np.append(0, np.cumsum(lengths, dtype=np.intp))


def _ranges(firsts: Indices, lengths: Indices) -> Indices:
    """Return the concatenation of `range(first, first + length)` for each pair."""
    starts = _starts(lengths)
    joined: Indices = np.repeat(firsts - starts[:-1], lengths) + np.arange(starts[-1])
    return joined
