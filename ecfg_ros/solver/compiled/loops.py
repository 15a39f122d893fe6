"""The loops that do not depend on the user's factors.

This text is compiled from a copy in the cache, so it imports nothing from the package. Callers
allocate most results, since each NumPy function used in here lengthens the first compilation.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

_F, _I, _B = "f8[::1]", "intp[::1]", "b1[::1]"
SIGNATURES = {
    "assemble": f"UniTuple(f8, 2)({_F}, {_I}, {_I}, intp, {_F}, {_F}, {_F})",
    "multiply": f"void({_I}, {_I}, {_F}, {_F}, {_F})",
    "factorise": f"Tuple((f8[:, ::1], intp[:, ::1], f8))({_I}, {_I}, {_I}, {_F}, {_B}, {_F}, intp)",
    "solve": f"void(f8[:, ::1], intp[:, ::1], {_F}, {_F})",
    "revise": f"intp({_I}, {_I}, {_F}, intp, {_F}, {_F}, {_F}, f8, {_B}, {_B})",
}


def assemble(
    out: Any, unused: Any, rows: Any, first: int, mirror: Any, gradient: Any, violations: Any
) -> tuple[float, float]:
    for i in unused:
        out[i] = 0.0
    for i in range(len(rows)):
        gradient[rows[i]] += out[first + i]
    largest, variable_count = 0.0, len(gradient) - len(mirror)
    for i in range(len(mirror)):
        value = gradient[variable_count + i]
        violations[i] = value if value > 0 else value * mirror[i]
        if violations[i] > largest:
            largest = violations[i]
    cost, finite_count = 0.0, 0
    for i in range(first + len(rows), len(out)):
        cost += out[i]
    for i in range(len(out)):
        finite_count += abs(out[i]) < math.inf
    return largest, cost if finite_count == len(out) else math.nan


def multiply(rows: Any, columns: Any, entries: Any, vector: Any, product: Any) -> None:
    for i in range(len(entries)):
        product[rows[i]] += entries[i] * vector[columns[i]]
        product[columns[i]] += entries[i] * vector[rows[i]]


def factorise(
    order: Any, rows: Any, columns: Any, entries: Any, active: Any, diagonal: Any, size: int
) -> tuple[Any, Any, float]:
    """Banded LU with row pivoting. Element (i, j) is `band[i, j - i + width]`.

    The second result has a row for each unknown: its place in the point, and its pivot row.
    """
    position, first_inequality, count = np.empty(size, np.intp), size - len(active), 0
    for i in range(size):
        position[i] = -1
    for i in order:
        if i < first_inequality or active[i - first_inequality]:
            position[i] = count
            count += 1
    width = 0
    for k in range(len(entries)):
        i, j = position[rows[k]], position[columns[k]]
        if (i | j) >= 0 and abs(i - j) > width:
            width = abs(i - j)
    band, book = np.empty((count, 3 * width + 1)), np.empty((count, 2), np.intp)
    band[:] = 0.0
    for k in range(size):
        if position[k] >= 0:
            book[position[k], 0] = k
            band[position[k], width] = diagonal[k] if len(diagonal) else 0.0
    for k in range(len(entries)):
        i, j = position[rows[k]], position[columns[k]]
        if (i | j) >= 0:
            band[i, j - i + width] += entries[k]
            band[j, i - j + width] += entries[k]

    smallest, largest, last_column = math.inf, 0.0, 0
    for k in range(count):
        below, best, pivot = min(width, count - 1 - k), 0, band[k, width]
        for i in range(1, below + 1):
            if abs(band[k + i, width - i]) > abs(pivot):
                best, pivot = i, band[k + i, width - i]
        book[k, 1] = k + best
        last_column = max(last_column, min(k + best + width, count - 1))
        if best:
            for j in range(width, width + last_column - k + 1):
                band[k, j], band[k + best, j - best] = band[k + best, j - best], band[k, j]
        smallest, largest = min(smallest, abs(pivot)), max(largest, abs(pivot))
        band[k, width] = inverse = 1.0 / pivot
        for i in range(1, below + 1):
            if band[k + i, width - i] != 0.0:
                band[k + i, width - i] = share = band[k + i, width - i] * inverse
                for j in range(width + 1, width + last_column - k + 1):
                    band[k + i, j - i] -= share * band[k, j]
    if not count:
        return band, book, 1.0
    return band, book, smallest / largest if largest > 0 else 0.0


def solve(band: Any, book: Any, right_side: Any, solution: Any) -> None:
    count, width = len(band), band.shape[1] // 3
    x = np.empty(count)
    for k in range(count):
        x[k] = -right_side[book[k, 0]]
    for k in range(count):
        value = x[book[k, 1]]
        x[book[k, 1]] = x[k]
        x[k] = value
        for i in range(1, min(width, count - 1 - k) + 1):
            x[k + i] -= band[k + i, width - i] * value
    for k in range(count - 1, -1, -1):
        value = x[k]
        for j in range(min(2 * width, count - 1 - k), 0, -1):
            value -= band[k, width + j] * x[k + j]
        solution[book[k, 0]] = x[k] = value * band[k, width]


def revise(
    rows: Any,
    columns: Any,
    entries: Any,
    start: int,
    point: Any,
    gradient: Any,
    step: Any,
    rounding: float,
    active: Any,
    revised: Any,
) -> int:
    first, changes = len(gradient) - len(active), 0
    reached = np.empty(len(active))
    for i in range(len(active)):
        reached[i] = gradient[first + i]
    for k in range(start, len(entries)):
        change = entries[k] * step[columns[k]]
        noise = rounding * (abs(change) + abs(entries[k] * point[columns[k]]))
        reached[rows[k] - first] += change - noise
    for i in range(len(active)):
        revised[i] = step[first + i] >= 0 if active[i] else reached[i] > 0
        changes += revised[i] != active[i]
    return changes
