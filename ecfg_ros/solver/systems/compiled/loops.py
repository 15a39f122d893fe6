"""The loops that evaluate a graph and revise its active set. See `cache.source_of`."""

from __future__ import annotations

import math
from typing import Any

from ..numpy_kernels import ROUNDING
from .native import FLOAT, FLOATS, MASK, after, call
from .plans import BATCHES, PATTERN

_ARRAY = "f8[::1]"
SIGNATURES = {
    "linearise": FLOAT(BATCHES, FLOATS, FLOATS, FLOATS),
    "multiply": FLOAT(PATTERN, FLOATS, FLOATS, FLOATS),
    "revise": FLOAT(PATTERN, MASK, MASK, FLOATS, FLOATS, FLOATS, FLOATS, FLOATS),
    # Python's ways in, to any function of such pointers.
    "enter": f"f8(intp, intp, {_ARRAY}, {_ARRAY}, {_ARRAY})",
    "enter_with_mask": f"f8(intp, intp, b1[::1], {_ARRAY}, {_ARRAY}, {_ARRAY})",
}


def enter(function: int, plan: int, first: Any, second: Any, third: Any) -> Any:
    return call(function, (plan, first, second, third))


def enter_with_mask(function: int, plan: int, mask: Any, first: Any, second: Any, last: Any) -> Any:
    return call(function, (plan, mask, first, second, last))


def linearise(plan: Any, data: Any, point: Any, out: Any) -> float:
    """Fills in [outputs, gradient, violations, the largest]. Gives the cost, or NaN."""
    for i in range(plan.batch_count):
        call(plan.calls[2 * i], (plan.calls[2 * i + 1], data, point, out))
    unused, rows, mirror = plan.unused, plan.gradient_rows, plan.mirror
    parts, gradient = after(out, plan.entry_count), after(out, plan.output_size)
    values, violations = after(gradient, plan.variable_count), after(gradient, plan.size)
    for i in range(plan.unused_count):
        out[unused[i]] = 0.0
    for i in range(plan.size):
        gradient[i] = 0.0
    for i in range(plan.first_cost - plan.entry_count):
        gradient[rows[i]] += parts[i]
    largest, count = 0.0, plan.size - plan.variable_count
    for i in range(count):
        value, mirrored = values[i], values[i] * mirror[i]
        violations[i] = value = value if value > mirrored else mirrored
        largest = value if value > largest else largest
    violations[count] = largest
    cost, finite_count = 0.0, 0
    for i in range(plan.first_cost, plan.output_size):
        cost += out[i]
    for i in range(plan.output_size):
        finite_count += abs(out[i]) < math.inf
    return cost if finite_count == plan.output_size else math.nan


def multiply(plan: Any, entries: Any, vector: Any, product: Any) -> float:
    rows, columns = plan.rows, plan.columns
    for i in range(plan.entry_count):
        row, column, entry = rows[i], columns[i], entries[i]
        product[row] += entry * vector[column]
        product[column] += entry * vector[row]
    return 0.0


def revise(
    plan: Any,
    active: Any,
    revised: Any,
    entries: Any,
    point: Any,
    gradient: Any,
    step: Any,
    reached: Any,
) -> float:
    """`reached` is room for a float per inequality."""
    rows, columns, first, changes = plan.rows, plan.columns, plan.first_inequality, 0
    for i in range(plan.size - first):
        reached[i] = gradient[first + i]
    for k in range(plan.first_inequality_entry, plan.entry_count):
        change = entries[k] * step[columns[k]]
        noise = ROUNDING * (abs(change) + abs(entries[k] * point[columns[k]]))
        reached[rows[k] - first] += change - noise
    for i in range(plan.size - first):
        was_active = active[i] != 0
        is_active = (was_active & (step[first + i] >= 0)) | ((not was_active) & (reached[i] > 0))
        revised[i] = is_active
        changes += is_active != was_active
    return changes
