"""The loops that factorise and solve. Each pair shares `factors`. See `cache.source_of`."""

from __future__ import annotations

import math
from typing import Any

from .native import FLOAT, FLOATS, INDICES, MASK, after, cast
from .plans import PATTERN

_LEAST_CURVATURE = 1e-300  # less cannot be inverted
SIGNATURES = {
    "factorise": FLOAT(PATTERN, MASK, FLOATS, FLOATS, FLOATS),
    "substitute": FLOAT(PATTERN, FLOATS, FLOATS, FLOATS),
    "eliminate": FLOAT(PATTERN, MASK, FLOATS, FLOATS, FLOATS),
    "recover": FLOAT(PATTERN, FLOATS, FLOATS, FLOATS),
}


def factorise(plan: Any, active: Any, entries: Any, diagonal: Any, factors: Any) -> float:
    """Banded LU with row pivoting. Gives the pivot ratio. Element (i, j) is `band[i·down + j]`.

    `factors` holds the count, the width, each unknown's position, a book, a vector and the band.
    The book has for each row: its place in the point, its pivot's row, its last column, and the
    last row of its column.
    """
    order, rows, columns, first = plan.order, plan.rows, plan.columns, plan.first_inequality
    head, position = cast(factors, INDICES), cast(after(factors, 2), INDICES)
    book, count, width = after(position, plan.size), 0, 0
    for k in range(plan.size):
        position[k] = -1
    for k in range(plan.order_count):
        i = order[k]
        if i < first or active[i - first]:
            position[i] = book[4 * count + 2] = count
            book[4 * count] = i
            count += 1
    for k in range(plan.entry_count):
        i, j = position[rows[k]], position[columns[k]]
        if (i | j) >= 0:
            low = i if i < j else j
            if i + j - low > book[4 * low + 2]:
                book[4 * low + 2] = i + j - low
    bottom = 0
    for k in range(count):
        book[4 * k + 3] = bottom = book[4 * k + 2] if book[4 * k + 2] > bottom else bottom
        width = bottom - k if bottom - k > width else width
    head[0], head[1], down = count, width, 3 * width
    band = after(factors, 2 + plan.size + 5 * count + width)
    for k in range(count * (down + 1)):
        band[k - width] = 0.0
    for k in range(count):
        band[k * down + k] = diagonal[book[4 * k]]
    for k in range(plan.entry_count):
        i, j = position[rows[k]], position[columns[k]]
        if (i | j) >= 0:
            band[i * down + j] += entries[k]
            band[j * down + i] += entries[k]

    smallest, largest = math.inf, 0.0
    for k in range(count):
        top, best, bottom = after(band, k * down), k, book[4 * k + 3]
        size = abs(top[k])
        for i in range(k + 1, bottom + 1):
            if abs(band[i * down + k]) > size:
                best, size = i, abs(band[i * down + k])
        last, other = book[4 * best + 2], book[4 * k + 2]
        book[4 * best + 2], book[4 * k + 2], book[4 * k + 1] = other, last, best
        if best != k:
            row, j = after(band, best * down), last if last > other else other
            while j >= k:  # a `for` would be vectorised, which is slower on so few
                top[j], row[j] = row[j], top[j]
                j -= 1
        smallest = size if size < smallest else smallest
        largest = size if size > largest else largest
        top[k] = inverse = 1.0 / top[k]
        for i in range(k + 1, bottom + 1):
            row = after(band, i * down)
            share = row[k] * inverse
            if share != 0.0:
                row[k], j = share, last
                book[4 * i + 2] = last if last > book[4 * i + 2] else book[4 * i + 2]
                while j > k:
                    row[j] -= share * top[j]
                    j -= 1
    if not count:
        return 1.0
    return smallest / largest if largest > 0 else 0.0


def substitute(plan: Any, factors: Any, right_side: Any, solution: Any) -> float:
    head = cast(factors, INDICES)
    count, width = head[0], head[1]
    book = after(cast(after(factors, 2), INDICES), plan.size)
    x, down = after(factors, 2 + plan.size + 4 * count), 3 * width
    band = after(x, count + width)
    for k in range(plan.size):
        solution[k] = 0.0
    for k in range(count):
        x[k] = -right_side[book[4 * k]]
    for k in range(count):
        other, i = book[4 * k + 1], book[4 * k + 3]
        value = x[other]
        x[other] = x[k]
        x[k] = value
        while i > k:
            x[i] -= band[i * down + k] * value
            i -= 1
    while count:
        count -= 1
        value, row, j = x[count], after(band, count * down), book[4 * count + 2]
        while j > count:
            value -= row[j] * x[j]
            j -= 1
        solution[book[4 * count]] = x[count] = value * row[count]
    return 0.0


def eliminate(plan: Any, active: Any, entries: Any, _: Any, factors: Any) -> float:
    """The range-space method. Gives how well balanced the system is, or 0 if it does not apply.

    `factors` holds H⁻¹, a vector, H with the active bounds' slopes, the equalities' slopes, another
    vector, and LDLᵀ of ∇h H⁻¹ ∇hᵀ with D inverted. An active bound takes its variable out of H⁻¹.
    """
    size, count, height = plan.size, plan.equality_count, plan.bandwidth + 1
    inverse, own, slopes = factors, after(factors, 2 * size), after(factors, 3 * size)
    band, places = after(slopes, plan.slope_count + count), plan.diagonal_places
    for k in range(size):
        own[k] = inverse[k] = 0.0
    sources = plan.diagonal_entries
    for k in range(plan.diagonal_count):
        own[places[k]] += 2.0 * entries[sources[k]]
    for k in range(plan.diagonal_count):
        if not own[places[k]] > _LEAST_CURVATURE:
            return 0.0
        inverse[places[k]] = 1.0 / own[places[k]]
    rows, columns, first = plan.rows, plan.columns, plan.first_inequality
    for k in range(plan.first_inequality_entry, plan.entry_count):
        if active[rows[k] - first]:
            if not (plan.has_only_bounds and inverse[columns[k]] and entries[k]):
                return 0.0
            inverse[columns[k]], own[rows[k]] = 0.0, entries[k]
    sources, columns = plan.slopes, plan.slope_columns
    for k in range(plan.slope_count):
        slopes[k] = entries[sources[k]]
    for k in range(count * height):
        band[k] = 0.0
    left, right, scatter, least, most = plan.left, plan.right, plan.scatter, math.inf, 0.0
    for k in range(plan.product_count):
        i, j = left[k], right[k]
        freedom = inverse[columns[i]]
        product = slopes[i] * freedom * slopes[j]
        band[scatter[k]] += product
        if i == j and freedom:
            least = product if product < least else least
            most = product if product > most else most
    smallest, largest = math.inf, 0.0
    for k in range(count):
        top, below, i = after(band, k * height), height if height < count - k else count - k, 1
        pivot = top[0]
        if not pivot > 0:
            return 0.0
        smallest = pivot if pivot < smallest else smallest
        largest = pivot if pivot > largest else largest
        top[0] = pivot = 1.0 / pivot
        while i < below:
            share, j = top[i] * pivot, below
            while j > i:
                j -= 1
                top[i * height + j - i] -= share * top[j]
            top[i] = share
            i += 1
    balance = float(smallest / largest)
    return balance if balance < least / most else least / most


def recover(plan: Any, factors: Any, right_side: Any, solution: Any) -> float:
    size, count, height = plan.size, plan.equality_count, plan.bandwidth + 1
    inverse, pull, own = factors, after(factors, size), after(factors, 2 * size)
    slopes, x = after(own, size), after(own, size + plan.slope_count)
    band, multipliers = after(x, count), plan.multipliers
    rows, columns, bounds, bounded = plan.slope_rows, plan.slope_columns, plan.rows, plan.columns
    for k in range(size):
        solution[k], pull[k] = -inverse[k] * right_side[k], 0.0
    for k in range(plan.first_inequality_entry, plan.entry_count):
        if own[bounds[k]]:
            solution[bounded[k]] = -right_side[bounds[k]] / own[bounds[k]]
    for k in range(count):
        x[k] = right_side[multipliers[k]]
    for k in range(plan.slope_count):
        x[rows[k]] += slopes[k] * solution[columns[k]]
    for k in range(count):
        i, value = height if height < count - k else count - k, x[k]
        while i > 1:
            i -= 1
            x[k + i] -= band[k * height + i] * value
    for k in range(count - 1, -1, -1):
        i, value = height if height < count - k else count - k, x[k] * band[k * height]
        while i > 1:
            i -= 1
            value -= band[k * height + i] * x[k + i]
        solution[multipliers[k]] = x[k] = value
    for k in range(plan.slope_count):
        pull[columns[k]] += slopes[k] * x[rows[k]]
    for k in range(plan.variable_count):
        solution[k] -= inverse[k] * pull[k]
    for k in range(plan.first_inequality_entry, plan.entry_count):
        if own[bounds[k]]:
            j = bounded[k]
            solution[bounds[k]] = -(right_side[j] + own[j] * solution[j] + pull[j]) / own[bounds[k]]
    return 0.0
