"""The diagonal blocks of a KKT matrix's inverse, from one multifrontal factorisation.

Eliminating the unknowns x of a front leaves x = -Gy plus a term with the covariance P⁻¹, where y is
the separator, P the pivot block and G = P⁻¹B. A pass from the root to the leaves then finds the
inverse Σ on each front from that on its separator (Takahashi's recurrence):

    Σxy = -G Σyy,    Σxx = P⁻¹ + G Σyy Gᵀ.

No iterative refinement can follow, so the multipliers are not shifted as in `quasi_definite`. H is
replaced by H + AᵀA, which is positive definite and leaves the variables' block of the inverse as it
is. A multiplier stays in the fronts until its pivot is large enough (delayed pivoting).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...arrays import Floats, Indices, Mask
from .layout import SparseLayout, grouped

# A front's overhead in Python is worth about this many stored zeros.
MAX_ADDED_ZEROS = 1000
# A multiplier is eliminated once its pivot is this fraction of its squared coupling to the
# separator. That limits the growth of the entries to the inverse of this value.
_PIVOT_THRESHOLD = 0.01
# A combination of equilibrated constraints whose squared size is below this is rounding error, so
# those constraints are redundant.
_REDUNDANT = 1e-13
# This is added to a singular pivot block, whose variables then get a huge but finite variance.
_REGULARISATION = 1e-12


class _Elimination(NamedTuple):
    """What the pass towards the leaves needs of one front.

    Its rows are its own variables, its separator and then its multipliers.

    Attributes:
        inverse: P⁻¹.
        gain: G.
        expansion: Gives the separator and the multipliers from the separator and the delayed
            multipliers. It is None if there are no multipliers.
        multiplier_inverse: The inverse of the eliminated multipliers' pivots.
    """

    inverse: Floats
    gain: Floats
    expansion: Floats | None
    multiplier_inverse: Floats | None


def inverse_blocks(layout: SparseLayout, entries: Floats, is_active: Mask, wanted: Any) -> Floats:
    """Return blocks of the inverse of an equilibrated KKT matrix.

    Args:
        layout: The matrix's layout.
        entries: Its entries.
        is_active: Which of the layout's multipliers are unknowns.
        wanted: The positions of each block, in a row. They must all be one front's own.
    """
    tree = layout.tree
    eliminations, children = _factorise(layout, entries, is_active)
    fronts = layout.fronts_of(wanted[:, 0])
    order, starts = grouped(fronts, len(eliminations))
    rows = wanted - tree.own_starts[fronts, None]
    blocks = np.empty((*wanted.shape, wanted.shape[1]))
    on_separator: dict[int, Floats] = {}
    for number in reversed(range(len(eliminations))):
        inverse, gain, expansion, multiplier_inverse = eliminations.pop()
        rest = on_separator.pop(number, np.empty((0, 0)))
        if expansion is not None and multiplier_inverse is not None:
            rest, count = expansion @ rest @ expansion.T, len(multiplier_inverse)
            rest[-count:, -count:] += multiplier_inverse
        own = len(inverse)
        whole = np.empty((own + len(rest),) * 2)
        whole[:own, own:] = cross = -gain @ rest
        whole[own:, :own], whole[own:, own:] = cross.T, rest
        whole[:own, :own] = inverse - cross @ gain.T
        chosen = order[starts[number] : starts[number + 1]]
        blocks[chosen] = whole[rows[chosen, :, None], rows[chosen, None, :]]
        for child, child_rows in children[number]:
            on_separator[child] = whole[child_rows[:, None], child_rows]
    return blocks


def _factorise(
    layout: SparseLayout, entries: Floats, is_active: Mask
) -> tuple[list[_Elimination], list[list[tuple[int, Indices]]]]:
    """Return each front's elimination, and its children with the rows that their updates go to."""
    tree, jacobian = layout.tree, layout.jacobian(entries)
    sources, rows, columns = layout.hessian_entries, layout.hessian_rows, layout.hessian_columns
    local = np.empty(len(layout.unknowns), dtype=np.intp)  # Each position's row in the front.
    # Each update comes with its front's number and its separator.
    waiting: list[list[tuple[int, Indices, Floats]]] = [[] for _ in range(len(tree.parents) + 1)]
    eliminations = []
    children: list[list[tuple[int, Indices]]] = []
    for number, parent in enumerate(tree.parents):
        members = tree.members[tree.member_starts[number] : tree.member_starts[number + 1]]
        size, own = len(members), tree.own_starts[number + 1] - tree.own_starts[number]
        local[members] = np.arange(size)
        span = slice(*layout.hessian_starts[number : number + 2])
        flat = local[rows[span]] * size + local[columns[span]]
        half = np.bincount(flat, entries[sources[span]], size * size).reshape(size, size)
        first_row, last_row = layout.row_starts[number : number + 2]
        constraints = _dense_rows(jacobian, first_row, last_row, local, size)
        constraints = constraints[is_active[first_row:last_row]]

        updates, waiting[number] = waiting[number], []
        end = size + len(constraints)
        delayed_count = sum(len(update) - len(separator) for _, separator, update in updates)
        front = np.zeros((end + delayed_count,) * 2)
        front[:size, :size] = half + half.T
        if len(constraints):
            front[:size, :size] += constraints.T @ constraints
            front[size:end, :size], front[:size, size:end] = constraints, constraints.T
        children.append([])
        for child, separator, update in updates:
            delayed = np.arange(end, end := end + len(update) - len(separator))
            child_rows = np.concatenate([local[separator], delayed])
            front[child_rows[:, None], child_rows] += update
            children[-1].append((child, child_rows))
        elimination, update = _eliminate(front, own, size - own)
        eliminations.append(elimination)
        waiting[parent].append((number, members[own:], update))
    return eliminations, children


def _dense_rows(matrix: Any, first: int, last: int, local: Indices, width: int) -> Floats:
    """Return some rows of a CSR matrix as an array, with the columns renumbered by `local`."""
    dense = np.zeros((last - first, width))
    if last > first:
        starts = matrix.indptr[first : last + 1]
        rows, span = np.repeat(np.arange(last - first), np.diff(starts)), slice(*starts[[0, -1]])
        np.add.at(dense, (rows, local[matrix.indices[span]]), matrix.data[span])
    return dense


def _eliminate(front: Floats, own: int, separator_size: int) -> tuple[_Elimination, Floats]:
    """Eliminate a front's own variables, then what multipliers it can. Return the update too."""
    root, failure = lapack.dpotrf(front[:own, :own], lower=True)
    if failure:
        values, vectors = np.linalg.eigh(front[:own, :own])
        inverse_root = (vectors / np.sqrt(np.maximum(values, _REGULARISATION))).T
    else:
        inverse_root = lapack.dtrtri(root, lower=True)[0]
    half = inverse_root @ front[:own, own:]
    update = front[own:, own:] - half.T @ half
    expansion = multiplier_inverse = None
    if len(update) > separator_size:
        expansion, multiplier_inverse = _eliminate_multipliers(update, separator_size)
        update = expansion.T @ update @ expansion
    elimination = _Elimination(
        inverse=inverse_root.T @ inverse_root,
        gain=inverse_root.T @ half,
        expansion=expansion,
        multiplier_inverse=multiplier_inverse,
    )
    return elimination, update


def _eliminate_multipliers(update: Floats, size: int) -> tuple[Floats, Floats]:
    """Return the `expansion` and `multiplier_inverse` for a matrix [[U, Cᵀ], [C, -S]].

    The multipliers are rotated, so that each is either redundant, stable to eliminate, or delayed.
    """
    coupling, pivot_block = update[size:, :size], -update[size:, size:]
    sizes, basis = np.linalg.eigh(pivot_block + coupling @ coupling.T)
    basis = basis[:, sizes > _REDUNDANT]
    pivots, rotation = np.linalg.eigh(basis.T @ pivot_block @ basis)
    basis = basis @ rotation
    is_stable = pivots > _PIVOT_THRESHOLD * np.square(basis.T @ coupling).sum(axis=1)
    stable, delayed = basis[:, is_stable], basis[:, ~is_stable]
    inverse = -(stable / pivots[is_stable]) @ stable.T
    expansion = np.eye(len(update), size + delayed.shape[1])
    expansion[size:, :size], expansion[size:, size:] = -inverse @ coupling, delayed
    return expansion, inverse
