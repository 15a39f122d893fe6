"""The operations of `LoopState` for compiled code, as functions on raw pointers.

Only the common cases are compiled. For a rare one, such as a singular matrix, the code calls back
into Python, where `PythonLoopState` handles it. `cache.source_of` states what this source may use.

All arrays lie in two buffers that Python allocates for each solve:

- `storage` holds the fields of `STATE`, the iteration log, the QP's solution, the active and the
  proposed set, and two slots for iterates. The `Result` keeps views of it.
- `scratch` holds a copy of each logged point, then the matrix factors.
"""

from __future__ import annotations

import math
from typing import Any

from ...systems.compiled.descriptors import PATTERN
from ...systems.compiled.native import (
    FLOAT,
    FLOATS,
    INTEGER,
    MASK,
    Struct,
    call,
    call_python,
    cast,
    offset,
)
from ...systems.linear import SUSPECT_PIVOT_RATIO
from ...systems.range_space import MIN_RANGE_SPACE_PIVOT_RATIO
from ..termination import ROUNDING_IN_VARIABLES
from .loop import iterate
from .python_backend import MIN_SIZE_RATIO, RELATIVE_TOLERANCE

# The requests that compiled code can send to Python. `CompiledLoop` handles the first three itself.
CHECK_TIME, FLUSH_LOG, REACH_ITERATION_LIMIT = range(3)
SOLVE_KKT, RELAX_CONSTRAINTS, SOLVE_BY_INTERIOR_POINT, COUNT_SIGNIFICANT_CHANGES = range(3, 7)
DECREMENT_SQUARED, HAS_CONFLICT, PENALTY_WEIGHT_SUM, DECREMENT_NOISE = range(7, 11)
IS_FEASIBLE_TO_ROUNDING = 11
# The method of `PythonLoopState` that answers each of the others.
PYTHON_METHODS = {
    SOLVE_KKT: "solve_kkt",
    RELAX_CONSTRAINTS: "relax_constraints",
    SOLVE_BY_INTERIOR_POINT: "solve_by_interior_point",
    COUNT_SIGNIFICANT_CHANGES: "count_significant_changes",
    DECREMENT_SQUARED: "decrement_squared",
    HAS_CONFLICT: "has_conflict",
    PENALTY_WEIGHT_SUM: "penalty_weight_sum",
    DECREMENT_NOISE: "decrement_noise",
    IS_FEASIBLE_TO_ROUNDING: "is_feasible_to_rounding",
}
# The log holds this many iterations before Python must empty it. Few solves take more.
LOG_LENGTH = 8

# What is the same for all graphs of one binding: the addresses of the kernels, some sizes, and the
# offsets of the arrays in the buffers.
LAYOUT = Struct(
    "Layout",
    (PATTERN, "pattern"),
    (INTEGER, "batches linearise update_active_set"),
    (INTEGER, "factorise_band solve_band factorise_range_space solve_range_space"),
    (INTEGER, "has_range_space is_small_fit gradient_start buffer_size"),
    (INTEGER, "log_start solution_start masks_start iterates_start factors_start"),
)
# Python reads these first fields of the state through a float array, so they are all floats.
SHARED_FIELDS = "logged_count accepted_count is_singular step_norm cost trial_cost"
STATE = Struct(
    "State",
    (FLOAT, SHARED_FIELDS),
    (FLOAT, "violation trial_violation step_decrement_squared variables_squared"),
    (FLOAT, "step_tolerance constraint_tolerance near_zero_cost"),
    (INTEGER, "has_user_tolerance has_time_limit is_constrained is_small_fit iterations_left"),
    (INTEGER, "inequality_count max_updates callback"),
    (LAYOUT, "layout"),
    (FLOATS, "storage scratch data initial_values point entries gradient solution trial"),
    (MASK, "active proposed"),
)
SIGNATURES = {"start": f"intp(intp, intp, {'f8[::1], ' * 7}{'f8, ' * 5}b1, b1, intp, intp)"}


def start(
    layout_address: int,
    callback: int,
    storage: Any,
    scratch: Any,
    data: Any,
    initial_values: Any,
    point: Any,
    entries: Any,
    gradient: Any,
    cost: float,
    violation: float,
    step_tolerance: float,
    constraint_tolerance: float,
    near_zero_cost: float,
    has_user_tolerance: bool,
    has_time_limit: bool,
    iterations_left: int,
    max_updates: int,
) -> int:
    """Fill in the state, run the loop and return its outcome. This is the entry from Python."""
    state, layout = cast(storage, STATE), cast(layout_address, LAYOUT)
    state.layout, state.callback, state.data = layout, callback, cast(data, FLOATS)
    state.storage, state.scratch = cast(storage, FLOATS), cast(scratch, FLOATS)
    state.initial_values = cast(initial_values, FLOATS)
    state.point, state.entries = cast(point, FLOATS), cast(entries, FLOATS)
    state.gradient, state.cost, state.violation = cast(gradient, FLOATS), cost, violation
    state.step_tolerance, state.constraint_tolerance = step_tolerance, constraint_tolerance
    state.near_zero_cost, state.has_user_tolerance = near_zero_cost, has_user_tolerance
    state.has_time_limit, state.iterations_left = has_time_limit, iterations_left
    state.max_updates, state.is_small_fit = max_updates, layout.is_small_fit
    state.logged_count = state.accepted_count = 0.0
    state.is_singular = state.step_norm = state.trial_cost = 0.0
    size, first = layout.pattern.size, layout.pattern.first_inequality
    state.is_constrained, state.inequality_count = layout.pattern.first_hard < size, size - first
    state.solution = offset(state.storage, layout.solution_start)
    state.active = cast(offset(state.storage, layout.masks_start), MASK)
    state.proposed = offset(state.active, size - first)
    for i in range(size - first):
        state.active[i] = state.point[first + i] > 0
    return iterate(state)


def begin_iteration(state: Any) -> None:
    if not state.iterations_left:
        call_python(state.callback, REACH_ITERATION_LIMIT)
    if state.logged_count == LOG_LENGTH:
        call_python(state.callback, FLUSH_LOG)
    if state.has_time_limit:
        call_python(state.callback, CHECK_TIME)


def solve_kkt(state: Any) -> None:
    """Try the range-space method, then banded LU, and leave a suspect matrix to Python."""
    layout, pattern = state.layout, state.layout.pattern
    diagonal = state.solution  # Until the solve, this array can serve as the zero diagonal.
    factors = offset(state.scratch, layout.factors_start)
    state.is_singular, solve = 0.0, layout.solve_range_space
    arguments = pattern, state.active, state.entries, diagonal, factors
    if not (
        layout.has_range_space
        and call(layout.factorise_range_space, arguments) > MIN_RANGE_SPACE_PIVOT_RATIO
    ):
        for i in range(pattern.size):
            diagonal[i] = 0.0
        if not call(layout.factorise_band, arguments) > SUSPECT_PIVOT_RATIO:
            call_python(state.callback, SOLVE_KKT)
            return
        solve = layout.solve_band
    call(solve, (pattern, factors, state.gradient, state.solution))


def propose_active_set(state: Any) -> int:
    layout = state.layout
    arguments = (
        layout.pattern,
        state.active,
        state.proposed,
        state.entries,
        state.point,
        state.gradient,
        state.solution,
        offset(state.scratch, layout.factors_start),  # The factors are no longer needed.
    )
    return int(call(layout.update_active_set, arguments))


def accept_active_set(state: Any) -> None:
    active, proposed = state.active, state.proposed
    for i in range(state.inequality_count):
        active[i] = proposed[i]
    if state.has_time_limit:
        call_python(state.callback, CHECK_TIME)


def try_step(state: Any) -> bool:
    """Evaluate the trial point in the slot that the current iterate does not occupy, and log it.

    A slot holds a point and then its evaluation buffer. The pass that applies the step also
    computes dᵀd, xᵀx and the squared Newton decrement.
    """
    layout, pattern, row = state.layout, state.layout.pattern, int(state.logged_count)
    slot = (int(state.accepted_count) & 1) * (pattern.size + layout.buffer_size)
    state.trial = trial = offset(state.storage, layout.iterates_start + slot)
    point, gradient, solution = state.point, state.gradient, state.solution
    logged, buffer = offset(state.scratch, row * pattern.size), offset(trial, pattern.size)
    count, first = pattern.variable_count, pattern.first_inequality
    step_squared, variables_squared, decrement_squared = 0.0, 0.0, 0.0
    for i in range(count):
        change, value = solution[i], point[i]
        logged[i] = trial[i] = value + change
        step_squared += change * change
        variables_squared += value * value
        decrement_squared -= gradient[i] * change
    for i in range(count, pattern.size):
        change = solution[i]
        logged[i] = trial[i] = point[i] + change if i < first else change
        decrement_squared += gradient[i] * change
    state.step_norm, state.variables_squared = math.sqrt(step_squared), variables_squared
    state.step_decrement_squared = abs(decrement_squared)
    state.trial_cost = call(layout.linearise, (layout.batches, state.data, trial, buffer))
    state.trial_violation = buffer[layout.buffer_size - 1]
    if math.isnan(state.trial_cost + state.step_norm):
        return False
    log = offset(state.storage, layout.log_start + 4 * row)  # The fields of an `Iteration`.
    log[0], log[1], log[2], log[3] = state.trial_cost, state.trial_violation, state.step_norm, 1.0
    state.logged_count += 1.0
    state.iterations_left -= 1
    return True


def accept_step(state: Any) -> None:
    state.point, state.entries = state.trial, offset(state.trial, state.layout.pattern.size)
    state.gradient = offset(state.entries, state.layout.gradient_start)
    state.cost, state.violation = state.trial_cost, state.trial_violation
    state.accepted_count += 1.0


def decrement_noise(state: Any) -> Any:
    if state.is_singular:
        return call_python(state.callback, DECREMENT_NOISE)
    pattern, point, entries, noise = state.layout.pattern, state.point, state.entries, 0.0
    for k in range(pattern.entry_count):
        row, term = pattern.rows[k], abs(entries[k] * point[pattern.columns[k]])
        if row < pattern.variable_count:
            noise += 2.0 * ROUNDING_IN_VARIABLES * term * abs(point[row])
        else:
            noise += term * abs(state.solution[row])
    return ROUNDING_IN_VARIABLES * noise


def is_feasible_relatively(state: Any) -> bool:
    layout, pattern, trial = state.layout, state.layout.pattern, state.trial
    count, entries = pattern.variable_count, offset(trial, pattern.size)
    terms = offset(state.scratch, layout.factors_start)  # The factors are no longer needed.
    # Indexed like a point, the violations lie one constraint count after the gradient.
    violations = offset(entries, layout.gradient_start + pattern.size - count)
    largest = 0.0
    for i in range(count):
        value, floor = abs(trial[i]), MIN_SIZE_RATIO * abs(state.initial_values[i])
        largest = value if value > largest else largest
        largest = floor if floor > largest else largest
    for i in range(pattern.size):
        terms[i] = 0.0
    for k in range(pattern.entry_count):
        size = abs(trial[pattern.columns[k]]) + RELATIVE_TOLERANCE * largest
        terms[pattern.rows[k]] += abs(entries[k]) * size
    for i in range(count, pattern.size):
        if violations[i] > RELATIVE_TOLERANCE * terms[i] and terms[i] > 0:
            return False
    return True


# The remaining operations are single expressions, which replace their calls in the source. `{0}`
# stands for the state.
_REQUEST = "call_python({0}.callback, %d)"
INLINED = {
    "variables_norm_squared": "{0}.variables_squared",
    "decrement_squared": (
        f"({_REQUEST % DECREMENT_SQUARED} if {{0}}.is_singular else {{0}}.step_decrement_squared)"
    ),
    "penalty_weight_sum": _REQUEST % PENALTY_WEIGHT_SUM,
    "count_significant_changes": f"int({_REQUEST % COUNT_SIGNIFICANT_CHANGES})",
    "relax_constraints": f"({_REQUEST % RELAX_CONSTRAINTS} > 0)",
    "solve_by_interior_point": f"({_REQUEST % SOLVE_BY_INTERIOR_POINT} > 0)",
    "has_conflict": f"({_REQUEST % HAS_CONFLICT} > 0)",
    "is_feasible_to_rounding": f"({_REQUEST % IS_FEASIBLE_TO_ROUNDING} > 0)",
}
