"""Compiled multifrontal Cholesky factorisation of the condensed matrix H + AᵀWA.

Each front is assembled as a dense matrix, from its own entries and its children's updates. LAPACK
and BLAS then eliminate its own variables:

    [ P  Bᵀ ]        LLᵀ = P,    C = BL⁻ᵀ,    update = S - CCᵀ.
    [ B  S  ]

The columns [L; C] stay, and the update waits on a stack for the parent. Matrices are stored by
columns, and only their lower triangles are used. `cache.source_of` states what this source may use.
"""

from __future__ import annotations

from typing import Any

from .descriptors import FRONTS
from .native import FLOAT, FLOATS, INDICES, INT32S, call, cast, offset

SIGNATURES = {
    "factorise_fronts": FLOAT(FRONTS, FLOATS, FLOATS, FLOATS),
    "solve_fronts": FLOAT(FRONTS, FLOATS, FLOATS, FLOATS),
}


def factorise_fronts(fronts: Any, entries: Any, diagonal: Any, factors: Any) -> float:
    """Return 1 if the matrix is positive definite, and otherwise 0.

    `diagonal` holds what to add to the diagonal of H, followed by the weights W. Its first part is
    overwritten with the pivots. `factors` holds the fronts' columns, followed by work space.
    """
    members, member_starts, own_starts = fronts.members, fronts.member_starts, fronts.own_starts
    stack = offset(factors, fronts.stack_start)
    local = cast(offset(factors, fronts.index_start), INDICES)  # Each position's row in the front.
    waiting = offset(local, fronts.count)  # The fronts whose updates are on the stack.
    rows = offset(waiting, fronts.front_count)
    sizes = cast(offset(rows, fronts.max_size), INT32S)
    waiting_count = 0
    for number in range(fronts.front_count):
        first, own = own_starts[number], own_starts[number + 1] - own_starts[number]
        size = member_starts[number + 1] - member_starts[number]
        # The front overlaps the space of later fronts' columns, which are not yet written.
        front = offset(factors, fronts.factor_starts[number])
        for j in range(size):
            local[members[member_starts[number] + j]] = j
        for j in range(size):
            column = offset(front, j * size)
            for i in range(j, size):
                column[i] = 0.0
        for j in range(own):
            front[j * size + j] = diagonal[first + j]
        add_entries(fronts, number, front, size, local, entries, offset(diagonal, fronts.count))

        # Add the children's updates, which are at the top of the stack.
        while waiting_count and fronts.parents[waiting[waiting_count - 1]] == number:
            waiting_count -= 1
            child = waiting[waiting_count]
            start = member_starts[child] + own_starts[child + 1] - own_starts[child]
            width = member_starts[child + 1] - start
            stack = offset(stack, -width * width)
            for i in range(width):
                rows[i] = local[members[start + i]]
            for j in range(width):
                source, target = offset(stack, j * width), offset(front, rows[j] * size)
                for i in range(j, width):
                    target[rows[i]] += source[i]

        if not eliminate(fronts, front, own, size, sizes):
            return 0.0
        for j in range(own):
            root = front[j * size + j]
            if not root > 0:  # Some builds of LAPACK let NaN pass.
                return 0.0
            diagonal[first + j] = root * root
        width = size - own
        for j in range(width):
            source, target = offset(front, (own + j) * size + own), offset(stack, j * width)
            for i in range(j, width):
                target[i] = source[i]
        stack, waiting[waiting_count] = offset(stack, width * width), number
        waiting_count += 1
    return 1.0


def add_entries(
    fronts: Any, number: int, front: Any, size: int, local: Any, entries: Any, weights: Any
) -> None:
    """Add the entries of H, and the rows of A, that belong to this front."""
    sources, rows, columns = fronts.hessian_entries, fronts.hessian_rows, fronts.hessian_columns
    for k in range(fronts.hessian_starts[number], fronts.hessian_starts[number + 1]):
        i, j, value = local[rows[k]], local[columns[k]], entries[sources[k]]
        front[j * size + i] += 2.0 * value if i == j else value
    sources, columns = fronts.jacobian_entries, fronts.jacobian_columns
    for row in range(fronts.row_starts[number], fronts.row_starts[number + 1]):
        if weights[row] != 0.0:
            start, stop = fronts.jacobian_starts[row], fronts.jacobian_starts[row + 1]
            for k in range(start, stop):
                j, value = local[columns[k]], weights[row] * entries[sources[k]]
                for other in range(start, stop):
                    i = local[columns[other]]
                    if i >= j:
                        front[j * size + i] += value * entries[sources[other]]


def eliminate(fronts: Any, front: Any, own: int, size: int, sizes: Any) -> bool:
    """Eliminate the front's own variables in place. Return whether P is positive definite.

    Fortran takes every argument by its address, so the sizes are first written to `sizes`.
    """
    sizes[0], sizes[1], sizes[2] = own, size - own, size
    count, width, stride, failure = sizes, offset(sizes, 1), offset(sizes, 2), offset(sizes, 3)
    lower, right = fronts.letters, offset(fronts.letters, 1)
    transposed, no = offset(lower, 2), offset(lower, 3)
    one, minus_one = fronts.signs, offset(fronts.signs, 1)
    call(fronts.dpotrf, (lower, count, front, stride, failure))
    if size > own and not failure[0]:
        below, update = offset(front, own), offset(front, own * size + own)
        arguments = right, lower, transposed, no, width, count, one, front, stride, below, stride
        call(fronts.dtrsm, arguments)
        call(fronts.dsyrk, (lower, no, width, count, minus_one, below, stride, one, update, stride))
    return not failure[0]


def solve_fronts(fronts: Any, factors: Any, x: Any, work: Any) -> float:
    """Overwrite x with M⁻¹x, by forward and back substitution. `work` has room for one front."""
    member_starts, own_starts = fronts.member_starts, fronts.own_starts
    for number in range(fronts.front_count):
        members = offset(fronts.members, member_starts[number])
        size = member_starts[number + 1] - member_starts[number]
        for i in range(size):
            work[i] = x[members[i]]
        for j in range(own_starts[number + 1] - own_starts[number]):
            column = offset(factors, fronts.factor_starts[number] + j * size)
            work[j] = value = work[j] / column[j]
            for i in range(j + 1, size):
                work[i] -= column[i] * value
        for i in range(size):
            x[members[i]] = work[i]
    for number in range(fronts.front_count - 1, -1, -1):
        members = offset(fronts.members, member_starts[number])
        size = member_starts[number + 1] - member_starts[number]
        for i in range(size):
            work[i] = x[members[i]]
        for j in range(own_starts[number + 1] - own_starts[number] - 1, -1, -1):
            column, value = offset(factors, fronts.factor_starts[number] + j * size), work[j]
            for i in range(j + 1, size):
                value -= column[i] * work[i]
            x[members[j]] = work[j] = value / column[j]
    return 0.0
