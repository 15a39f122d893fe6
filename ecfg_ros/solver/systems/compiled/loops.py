"""Compiled loops that evaluate a graph, multiply by its matrix and update its active set.

`cache.source_of` states what this source may use.
"""

from __future__ import annotations

import math
from typing import Any

from ..numpy_kernels import ROUNDING
from .descriptors import BATCHES, PATTERN
from .native import FLOAT, FLOATS, MASK, call, offset

_ARRAY = "f8[::1]"
SIGNATURES = {
    "linearise": FLOAT(BATCHES, FLOATS, FLOATS, FLOATS),
    "multiply": FLOAT(PATTERN, FLOATS, FLOATS, FLOATS),
    "update_active_set": FLOAT(PATTERN, MASK, MASK, FLOATS, FLOATS, FLOATS, FLOATS, FLOATS),
    # The entry points through which Python calls any of the C functions.
    "enter": f"f8(intp, intp, {_ARRAY}, {_ARRAY}, {_ARRAY})",
    "enter_with_mask": f"f8(intp, intp, b1[::1], {_ARRAY}, {_ARRAY}, {_ARRAY})",
}


def enter(function: int, descriptor: int, first: Any, second: Any, third: Any) -> Any:
    return call(function, (descriptor, first, second, third))


def enter_with_mask(
    function: int, descriptor: int, mask: Any, first: Any, second: Any, last: Any
) -> Any:
    return call(function, (descriptor, mask, first, second, last))


def linearise(batches: Any, data: Any, point: Any, out: Any) -> float:
    """Fill `out` with [outputs, gradient, violations, the largest violation].

    Returns:
        The cost, or NaN if any output is not finite.
    """
    for i in range(batches.batch_count):
        call(batches.calls[2 * i], (batches.calls[2 * i + 1], data, point, out))
    unused, rows, violation_signs = batches.unused, batches.gradient_rows, batches.violation_signs
    parts, gradient = offset(out, batches.entry_count), offset(out, batches.output_size)
    values, violations = offset(gradient, batches.variable_count), offset(gradient, batches.size)
    for i in range(batches.unused_count):
        out[unused[i]] = 0.0
    for i in range(batches.size):
        gradient[i] = 0.0
    for i in range(batches.first_cost - batches.entry_count):
        gradient[rows[i]] += parts[i]
    largest, count = 0.0, batches.size - batches.variable_count
    for i in range(count):
        value, opposite = values[i], values[i] * violation_signs[i]
        violations[i] = value = value if value > opposite else opposite
        largest = value if value > largest else largest
    violations[count] = largest
    for i in range(batches.constant_count):
        gradient[batches.constant_rows[i]] = batches.constant_values[i]
    cost, finite_count = 0.0, 0
    for i in range(batches.first_cost, batches.output_size):
        cost += out[i]
    for i in range(batches.output_size):
        finite_count += abs(out[i]) < math.inf
    return cost if finite_count == batches.output_size else math.nan


def multiply(pattern: Any, entries: Any, vector: Any, product: Any) -> float:
    """Add (T + Tᵀ)·vector to `product`."""
    rows, columns = pattern.rows, pattern.columns
    for i in range(pattern.entry_count):
        row, column, entry = rows[i], columns[i], entries[i]
        product[row] += entry * vector[column]
        product[column] += entry * vector[row]
    return 0.0


def update_active_set(
    pattern: Any,
    active: Any,
    proposed: Any,
    entries: Any,
    point: Any,
    gradient: Any,
    step: Any,
    values: Any,
) -> float:
    """Write the next active set into `proposed`, and return the number of changes.

    `values` is work space for one float per inequality.
    """
    rows, columns, first, changes = pattern.rows, pattern.columns, pattern.first_inequality, 0
    for i in range(pattern.size - first):
        values[i] = gradient[first + i]
    for k in range(pattern.first_inequality_entry, pattern.entry_count):
        change = entries[k] * step[columns[k]]
        noise = ROUNDING * (abs(change) + abs(entries[k] * point[columns[k]]))
        values[rows[k] - first] += change - noise
    for i in range(pattern.size - first):
        was_active = active[i] != 0
        is_active = (was_active & (step[first + i] >= 0)) | ((not was_active) & (values[i] > 0))
        proposed[i] = is_active
        changes += is_active != was_active
    return changes
