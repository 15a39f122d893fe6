"""The methods of `Run` for compiled code, on plain arrays. See `cache.source_of`.

Whatever is rare is asked of Python. The arrays lie in two buffers: one that the result keeps, with
the run's own fields at its start, and one of scratch.
"""

from __future__ import annotations

import math
from typing import Any

from ...systems.compiled.native import FLOAT, FLOATS, INTEGER, MASK, Struct, after, ask, call, cast
from ...systems.compiled.plans import PATTERN
from ...systems.linear import SUSPECT_PIVOT_RATIO
from ...systems.range_space import LEAST_BALANCE
from .loop import iterate

# Questions. Those from SOLVE on are the methods of `Run` that have these names.
CHECK_TIME, HAND_OVER, REACH_LIMIT, SOLVE, RELAX, FOLLOW_CENTRAL_PATH = range(6)
COUNT_CHANGES_THAT_MATTER, ENERGY, HAS_CONFLICT, PRICE_OF_VIOLATION, NOISE = range(6, 11)
HOLDS_BUT_FOR_ROUNDING, HOLDS_IN_OWN_UNITS = range(11, 13)
LOG_LENGTH = 8  # iterations between hand-overs to Python; few solves take more

LAYOUT = Struct(
    "Layout",
    (PATTERN, "pattern"),
    (INTEGER, "batches linearise factorise substitute eliminate recover revise"),
    (INTEGER, "has_range_space is_small_fit gradient_start frame_size"),
    (INTEGER, "log_start solution_start masks_start sides_start factors_start"),
)
# Python reads the first of these fields, so they are all floats.
SHARED = "logged accepted is_singular norm cost trial_cost"
RUN = Struct(
    "Run",
    (FLOAT, SHARED),
    (FLOAT, "violation trial_violation step_energy variables_squared"),
    (FLOAT, "step_tolerance constraint_tolerance vanishing_cost"),
    (INTEGER, "has_given_tolerance is_timed is_constrained is_small_fit iterations_left"),
    (INTEGER, "inequality_count max_revisions python"),
    (LAYOUT, "layout"),
    (FLOATS, "kept scratch data point entries gradient solution trial"),
    (MASK, "active revised"),
)
SIGNATURES = {"start": f"intp(intp, intp, {'f8[::1], ' * 6}{'f8, ' * 5}b1, b1, intp, intp)"}


def start(
    address: int,
    python: int,
    kept: Any,
    scratch: Any,
    data: Any,
    point: Any,
    entries: Any,
    gradient: Any,
    cost: float,
    violation: float,
    step_tolerance: float,
    constraint_tolerance: float,
    vanishing_cost: float,
    has_given_tolerance: bool,
    is_timed: bool,
    iterations_left: int,
    max_revisions: int,
) -> int:
    run, layout = cast(kept, RUN), cast(address, LAYOUT)
    run.layout, run.python, run.data = layout, python, cast(data, FLOATS)
    run.kept, run.scratch = cast(kept, FLOATS), cast(scratch, FLOATS)
    run.point, run.entries = cast(point, FLOATS), cast(entries, FLOATS)
    run.gradient, run.cost, run.violation = cast(gradient, FLOATS), cost, violation
    run.step_tolerance, run.constraint_tolerance = step_tolerance, constraint_tolerance
    run.vanishing_cost, run.has_given_tolerance = vanishing_cost, has_given_tolerance
    run.is_timed, run.iterations_left, run.max_revisions = is_timed, iterations_left, max_revisions
    run.logged = run.accepted = run.is_singular = run.norm = run.trial_cost = 0.0
    size, first = layout.pattern.size, layout.pattern.first_inequality
    run.is_constrained, run.is_small_fit = layout.pattern.first_hard < size, layout.is_small_fit
    run.inequality_count, run.solution = size - first, after(run.kept, layout.solution_start)
    run.active = cast(after(run.kept, layout.masks_start), MASK)
    run.revised = after(run.active, size - first)
    for i in range(size - first):
        run.active[i] = run.point[first + i] > 0
    return iterate(run)


def begin_iteration(run: Any) -> None:
    if not run.iterations_left:
        ask(run.python, REACH_LIMIT)
    if run.logged == LOG_LENGTH:
        ask(run.python, HAND_OVER)
    if run.is_timed:
        ask(run.python, CHECK_TIME)


def solve(run: Any) -> None:
    layout, plan, entries, zeros = run.layout, run.layout.pattern, run.entries, run.solution
    factors = after(run.scratch, layout.factors_start)
    run.is_singular, back = 0.0, layout.recover
    arguments = plan, run.active, entries, zeros, factors
    if not (layout.has_range_space and call(layout.eliminate, arguments) > LEAST_BALANCE):
        for i in range(plan.size):
            zeros[i] = 0.0
        if not call(layout.factorise, arguments) > SUSPECT_PIVOT_RATIO:
            ask(run.python, SOLVE)
            return
        back = layout.substitute
    call(back, (plan, factors, run.gradient, run.solution))


def revise(run: Any) -> int:
    layout = run.layout
    arguments = (
        layout.pattern,
        run.active,
        run.revised,
        run.entries,
        run.point,
        run.gradient,
        run.solution,
        after(run.scratch, layout.factors_start),
    )
    return int(call(layout.revise, arguments))


def adopt_revision(run: Any) -> None:
    active, revised = run.active, run.revised
    for i in range(run.inequality_count):
        active[i] = revised[i]
    if run.is_timed:
        ask(run.python, CHECK_TIME)


def try_step(run: Any) -> bool:
    """Trials take turns on two sides, each a point and its frame. The log keeps every point."""
    layout, plan, row = run.layout, run.layout.pattern, int(run.logged)
    side = (int(run.accepted) & 1) * (plan.size + layout.frame_size)
    run.trial = trial = after(run.kept, layout.sides_start + side)
    point, gradient, solution = run.point, run.gradient, run.solution
    copy, frame = after(run.scratch, row * plan.size), after(trial, plan.size)
    count, first, squares, size, work = plan.variable_count, plan.first_inequality, 0.0, 0.0, 0.0
    for i in range(count):
        change, value = solution[i], point[i]
        copy[i] = trial[i] = value + change
        squares += change * change
        size += value * value
        work -= gradient[i] * change
    for i in range(count, plan.size):
        change = solution[i]
        copy[i] = trial[i] = point[i] + change if i < first else change
        work += gradient[i] * change
    run.norm, run.variables_squared, run.step_energy = math.sqrt(squares), size, abs(work)
    run.trial_cost = call(layout.linearise, (layout.batches, run.data, trial, frame))
    run.trial_violation = frame[layout.frame_size - 1]
    if math.isnan(run.trial_cost + run.norm):
        return False
    log = after(run.kept, layout.log_start + 4 * row)
    log[0], log[1], log[2], log[3] = run.trial_cost, run.trial_violation, run.norm, 1.0
    run.logged += 1.0
    run.iterations_left -= 1
    return True


def accept(run: Any) -> None:
    run.point, run.entries = run.trial, after(run.trial, run.layout.pattern.size)
    run.gradient = after(run.entries, run.layout.gradient_start)
    run.cost, run.violation = run.trial_cost, run.trial_violation
    run.accepted += 1.0


# The rest are single expressions, which take the place of their calls.
IN_LINE = {
    "squared_size": "run.variables_squared",
    "energy": f"(ask(run.python, {ENERGY}) if run.is_singular else run.step_energy)",
    "noise": f"ask(run.python, {NOISE})",
    "price_of_violation": f"ask(run.python, {PRICE_OF_VIOLATION})",
    "count_changes_that_matter": f"int(ask(run.python, {COUNT_CHANGES_THAT_MATTER}))",
    "relax": f"(ask(run.python, {RELAX}) > 0)",
    "follow_central_path": f"(ask(run.python, {FOLLOW_CENTRAL_PATH}) > 0)",
    "has_conflict": f"(ask(run.python, {HAS_CONFLICT}) > 0)",
    "holds_but_for_rounding": f"(ask(run.python, {HOLDS_BUT_FOR_ROUNDING}) > 0)",
    "holds_in_own_units": f"(ask(run.python, {HOLDS_IN_OWN_UNITS}) > 0)",
}
