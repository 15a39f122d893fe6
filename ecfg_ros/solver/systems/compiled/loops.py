"""The loops that do not depend on the user's factors.

This text is compiled from a copy in the cache, so it imports nothing from the package. Callers
allocate most results, since each NumPy function used in here lengthens the first compilation.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

_at = np.uintp  # an unsigned index spares Numba the test for a negative one
_F, _I, _B = "f8[::1]", "intp[::1]", "b1[::1]"
SIGNATURES = {
    "assemble": f"UniTuple(f8, 2)({_F}, {_I}, {_I}, intp, {_F}, {_F}, {_F})",
    "multiply": f"void({_I}, {_I}, {_F}, {_F}, {_F})",
    "factorise": f"Tuple((f8[:, ::1], intp[:, ::1], f8))({_I}, {_I}, {_I}, {_F}, {_B}, {_F}, intp)",
    "solve": f"void(f8[:, ::1], intp[:, ::1], {_F}, {_F})",
    "eliminate": f"f8({_F}, {_I}, {_I}, {_I}, {_I}, {_I}, {_I}, {_I}, {_F}, f8[:, ::1])",
    "recover": f"void({_F}, {_I}, {_I}, {_I}, {_I}, {_F}, f8[:, ::1], {_F}, {_F})",
    "revise": f"intp({_I}, {_I}, {_F}, intp, {_F}, {_F}, {_F}, f8, {_B}, {_B})",
}


def assemble(
    out: Any, unused: Any, rows: Any, first: int, mirror: Any, gradient: Any, violations: Any
) -> tuple[float, float]:
    for i in unused:
        out[i] = 0.0
    for i in range(len(rows)):
        gradient[_at(rows[i])] += out[_at(first + i)]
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

    The second result has a row for each unknown: its place in the point, how far below its pivot
    was, and how far to the right its row reaches.
    """
    position, first_inequality, count = np.empty(size, np.intp), size - len(active), 0
    position[:] = -1
    for i in order:
        if i < first_inequality or active[_at(i - first_inequality)]:
            position[_at(i)] = count
            count += 1
    width = 0
    for k in range(len(entries)):
        i, j = position[_at(rows[k])], position[_at(columns[k])]
        width = max(width, abs(i - j) if (i | j) >= 0 else 0)
    band, book = np.empty((count, 3 * width + 1)), np.empty((count, 3), np.intp)
    flat, down = band.reshape(band.size), 3 * width  # (i, j) is also flat[i·down + j + width]
    for k in range(len(flat)):
        flat[k] = 0.0
    for k in range(size):
        if position[k] >= 0:
            book[_at(position[k]), 0] = k
            if len(diagonal):
                band[position[k], width] = diagonal[k]
    for k in range(len(entries)):
        i, j = position[_at(rows[k])], position[_at(columns[k])]
        if (i | j) >= 0:
            flat[_at(i * down + j + width)] += entries[k]
            flat[_at(j * down + i + width)] += entries[k]

    smallest, largest, reach = math.inf, 0.0, 0
    for k in range(count):
        corner, below, best = k * (down + 1) + width, min(width, count - 1 - k), 0
        pivot = flat[_at(corner)]
        for i in range(1, below + 1):
            if abs(flat[_at(corner + i * down)]) > abs(pivot):
                best, pivot = i, flat[_at(corner + i * down)]
        reach = max(reach - 1, min(best + width, count - 1 - k))
        book[k, 1], book[k, 2] = best, reach
        if best:
            for j in range(corner, corner + reach + 1):
                other = _at(j + best * down)
                flat[_at(j)], flat[other] = flat[other], flat[_at(j)]
        smallest, largest = min(smallest, abs(pivot)), max(largest, abs(pivot))
        flat[_at(corner)] = inverse = 1.0 / pivot
        for i in range(1, below + 1):
            share = flat[_at(corner + i * down)] * inverse
            if share != 0.0:
                flat[_at(corner + i * down)] = share
                j = corner + reach
                while j > corner:  # a `for` would be vectorised, which is slower on so few
                    flat[_at(j + i * down)] -= share * flat[_at(j)]
                    j -= 1
    if not count:
        return band, book, 1.0
    return band, book, smallest / largest if largest > 0 else 0.0


def solve(band: Any, book: Any, right_side: Any, solution: Any) -> None:
    count, width = len(band), band.shape[1] // 3
    x = np.empty(count)
    for k in range(count):
        x[k] = -right_side[_at(book[k, 0])]
    for k in range(count):
        other = _at(k + book[k, 1])
        value = x[other]
        x[other] = x[k]
        x[k] = value
        for i in range(1, min(width, count - 1 - k) + 1):
            x[_at(k + i)] -= band[_at(k + i), _at(width - i)] * value
    for row in range(count - 1, -1, -1):
        value = x[_at(row)]
        for j in range(book[_at(row), 2], 0, -1):
            value -= band[_at(row), _at(width + j)] * x[_at(row + j)]
        x[_at(row)] = value = value * band[_at(row), _at(width)]
        solution[_at(book[_at(row), 0])] = value


def eliminate(
    entries: Any,
    diagonal_entries: Any,
    places: Any,
    slopes: Any,
    columns: Any,
    left: Any,
    right: Any,
    scatter: Any,
    inverse: Any,
    band: Any,
) -> float:
    """Fills in H⁻¹, and LDLᵀ of ∇h H⁻¹ ∇hᵀ with D inverted. Returns how well balanced that is."""
    for k in range(len(places)):
        inverse[_at(places[k])] += entries[_at(diagonal_entries[k])]
    for k in range(len(places)):
        if not inverse[_at(places[k])] > 1e-300:
            return 0.0
    for k in range(len(inverse)):
        inverse[k] = 0.5 / inverse[k] if inverse[k] else 0.0
    flat, least, most = band.reshape(band.size), math.inf, 0.0
    for k in range(len(scatter)):
        i, j = _at(left[k]), _at(right[k])
        product = entries[_at(slopes[i])] * inverse[_at(columns[i])] * entries[_at(slopes[j])]
        flat[_at(scatter[k])] += product
        if i == j:
            least, most = min(least, product), max(most, product)
    smallest, largest = math.inf, 0.0
    for k in range(len(band)):
        if not band[k, 0] > 0:
            return 0.0
        smallest, largest = min(smallest, band[k, 0]), max(largest, band[k, 0])
        band[k, 0] = 1.0 / band[k, 0]
        below = min(band.shape[1], len(band) - k)
        for row in range(1, below):
            share, column = band[k, _at(row)] * band[k, 0], row
            while column < below:
                band[_at(k + row), _at(column - row)] -= share * band[k, _at(column)]
                column += 1
            band[k, _at(row)] = share
    return min(smallest / largest, least / most)


def recover(
    entries: Any,
    slopes: Any,
    rows: Any,
    columns: Any,
    multipliers: Any,
    inverse: Any,
    band: Any,
    right_side: Any,
    solution: Any,
) -> None:
    count = len(band)
    x = np.empty(count)
    for k in range(len(solution)):
        solution[k] = -inverse[k] * right_side[k]
    for k in range(count):
        x[k] = right_side[_at(multipliers[k])]
    for k in range(len(slopes)):
        x[_at(rows[k])] += entries[_at(slopes[k])] * solution[_at(columns[k])]
    for k in range(count):
        for i in range(1, min(band.shape[1], count - k)):
            x[_at(k + i)] -= band[k, _at(i)] * x[k]
    for row in range(count - 1, -1, -1):
        value = x[_at(row)] * band[_at(row), 0]
        for i in range(min(band.shape[1], count - row) - 1, 0, -1):
            value -= band[_at(row), _at(i)] * x[_at(row + i)]
        solution[_at(multipliers[_at(row)])] = x[_at(row)] = value
    for k in range(len(slopes)):
        column = _at(columns[k])
        solution[column] -= inverse[column] * entries[_at(slopes[k])] * x[_at(rows[k])]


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
