"""Drives a problem to a local minimum, whatever it takes."""

from __future__ import annotations

import math

import numpy as np

from ..diagnosis import conflict_message, not_finite_message, stalled_message
from ..result import Status
from ..systems.kernel_choice import NUMPY_KERNELS
from ..systems.linear import System
from ..systems.problem import Form, Linearisation, Problem
from .descent import Descent, StuckError
from .first_point import within_bounds
from .full_steps import take_full_steps
from .progress import Progress, SolveEndedError
from .second_order import lower_neighbour, raise_if_undetermined
from .step import Step

_LM_DAMPING = 1e-6  # in natural units; slight, so that a good first step stays nearly whole
MAX_RESTORATIONS = 5  # descent may lead from each feasible point back to the same dead end
_MAX_ESCAPES = 5  # from saddle points; each costs a whole descent
_QUICK_ITERATIONS = 5  # Gauss-Newton needs no more near a well-determined minimum
_NEGLIGIBLE_COST = 1e-18  # of the first cost; no cost is negative, so this is a minimum
_LEAST_GAIN = 1e-9  # of the cost; an escape that gains less has found the same minimum again
_PENALTY_FRACTIONS = (1e-8, 1e-6, 1e-4, 1e-2, 1.0)  # each minimum starts the next from close by
_VIOLATION_AT_ROUNDING = 1e-16  # of the first squared violations; a rest this small is no conflict


def minimise(
    progress: Progress,
    problem: Problem,
    initial: Linearisation,
    damped: bool,
    check_minimum: bool | None,
) -> Linearisation:
    """The minimum, or `SolveEndedError`."""
    at, step = (initial, None) if damped else take_full_steps(progress, problem, initial)
    is_quick = len(progress.history) <= _QUICK_ITERATIONS
    if step is not None and may_skip_second_order_check(
        problem, initial, at, step, check_minimum, is_quick
    ):
        return at
    if step is None and problem.form is Form.PENALISED:
        at = _stiffen_gradually(progress, problem, initial)
    elif step is None:
        at = _descend(progress, problem, at if damped else _restart_point(problem, at), damped)
    return confirm_minimum(progress, problem, at)


def confirm_minimum(progress: Progress, problem: Problem, at: Linearisation) -> Linearisation:
    """Leaves saddle points, and refuses a minimum that is not isolated."""
    negligible_cost = _NEGLIGIBLE_COST * max(progress.first_costs.values())
    for _ in range(_MAX_ESCAPES):
        neighbour = lower_neighbour(problem, at) if at.cost > negligible_cost else None
        if neighbour is None:
            break
        found = _descend(progress, problem, neighbour, damped=False)
        if not found.cost < at.cost * (1 - _LEAST_GAIN):
            break
        at = found
    raise_if_undetermined(problem, at)
    return at


def may_skip_second_order_check(
    problem: Problem,
    initial: Linearisation,
    at: Linearisation,
    step: Step,
    check_minimum: bool | None,
    is_quick: bool,
) -> bool:
    """Second-order checks cost more than a quick solve, so they need a reason.

    Gauss-Newton is repelled by saddle points, and finds one only from a symmetric start. That
    shows as a variable that never moved.
    """
    structure = problem.structure
    if step.singular or not (structure.is_banded or structure.is_bordered):
        return False
    if check_minimum is not None:
        return not check_minimum
    moved = at.point[: structure.variable_count] != initial.point[: structure.variable_count]
    return is_quick and int(np.count_nonzero(moved)) == structure.free_variable_count


def _restart_point(problem: Problem, at: Linearisation) -> Linearisation:
    """Within the bounds, and without the multipliers of steps that went wrong."""
    point = at.point.copy()
    point[problem.structure.first_hard : problem.structure.size] = 0.0
    inside = problem.linearise(within_bounds(problem, point))
    return problem.linearise(point) if math.isnan(inside.cost) else inside


def _stiffen_gradually(progress: Progress, problem: Problem, at: Linearisation) -> Linearisation:
    """A large penalty on a curved constraint is a narrow valley, so begin with a wide one."""
    size = problem.structure.size
    penalties = at.point[size:]
    for fraction in _PENALTY_FRACTIONS:
        point = np.append(at.point[:size], fraction * penalties)
        at = _descend(progress, problem, problem.linearise(point), damped=False)
    return at


def _descend(
    progress: Progress, problem: Problem, at: Linearisation, damped: bool
) -> Linearisation:
    for _ in range(MAX_RESTORATIONS):
        descent = Descent(progress, problem, _LM_DAMPING * damped, uses_curvature=not damped)
        try:
            while True:
                at, last_step = descent.iterate(at)
                if last_step is not None:
                    return at
        except StuckError as error:
            stuck = error
        if progress.is_feasible(problem, stuck.at, hard_only=True):
            break
        at, damped = restart_feasible(progress, problem, stuck.at), False
    raise failure_of(problem, stuck)


def restart_feasible(progress: Progress, problem: Problem, near: Linearisation) -> Linearisation:
    point = near.point.copy()
    point[: problem.structure.size] = restore_feasibility(progress, near).point
    at = _restart_point(problem, problem.linearise(point))
    if math.isnan(at.cost):
        raise SolveEndedError(Status.NOT_FINITE, not_finite_message(problem, at.point))
    return at


def failure_of(problem: Problem, stuck: StuckError) -> SolveEndedError:
    if stuck.not_finite is not None:
        message = not_finite_message(problem, stuck.not_finite.point)
        return SolveEndedError(Status.NOT_FINITE, f"{message}, just beyond the best point")
    return SolveEndedError(Status.STALLED, stalled_message(problem, stuck.at))


def restore_feasibility(progress: Progress, near: Linearisation) -> Linearisation:
    """A feasible point, found by minimising the violations; or the end of the solve."""
    original = progress.problem
    structure = original.structure
    point = near.point[: structure.size].copy()
    point[structure.variable_count :] = 0.0
    scale = System(original.kernels, structure, original.linearise(point).entries).natural_scale()
    # This is rare, and compiling for it would stall a caller who had warmed everything else up.
    problem = Problem(original.graph, NUMPY_KERNELS, Form.FEASIBILITY)
    point = np.append(point, scale[structure.variable_count :] ** 2)
    at = _restart_point(problem, problem.linearise(point))
    first_cost = at.cost
    for _ in range(_MAX_ESCAPES):
        descent, last_step = Descent(progress, problem, _LM_DAMPING, uses_curvature=True), None
        try:
            while last_step is None and not progress.is_feasible(problem, at):
                at, last_step = descent.iterate(at)
        except StuckError as stuck:
            at = stuck.at
            if stuck.not_finite is not None:
                raise failure_of(problem, stuck) from None
        is_at_rounding = at.cost < _VIOLATION_AT_ROUNDING * first_cost
        is_met_to_rounding = is_at_rounding and progress.is_feasible(problem, at, hard_only=True)
        if is_met_to_rounding or progress.is_feasible(problem, at):
            return original.linearise(at.point[: structure.size])
        neighbour = lower_neighbour(problem, at)
        if neighbour is None:
            break
        at = neighbour
    closest = original.linearise(at.point[: structure.size])
    raise SolveEndedError(Status.INFEASIBLE, conflict_message(problem, at), closest)
