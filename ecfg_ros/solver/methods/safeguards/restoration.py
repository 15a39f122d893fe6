"""Finds a feasible point where no step helps, or the reason why the solve must end."""

from __future__ import annotations

import math

import numpy as np

from ...diagnosis import (
    conflict_message,
    is_stationary,
    not_finite_message,
    stalled_message,
    worst_violation,
)
from ...result import Status
from ...systems.kernel_choice import NUMPY_KERNELS
from ...systems.linear import System
from ...systems.problem import Form, Linearisation, Problem
from ..first_point import within_bounds
from ..progress import Progress, SolveEndedError
from ..second_order import lower_neighbour
from .descent import Descent, StuckError

LM_DAMPING = 1e-6  # in natural units; slight, so that a good first step stays nearly whole
MAX_RESTORATIONS = 5  # descent may lead from each feasible point back to the same dead end
_MAX_ESCAPES = 5  # from saddle points; each costs a whole descent
_VIOLATION_AT_ROUNDING = 1e-16  # of the first squared violations; a rest this small is no conflict


def restart_point(problem: Problem, at: Linearisation) -> Linearisation:
    """Within the bounds, and without the multipliers of steps that went wrong."""
    point = at.point.copy()
    point[problem.structure.first_hard : problem.structure.size] = 0.0
    inside = problem.linearise(within_bounds(problem, point))
    return problem.linearise(point) if math.isnan(inside.cost) else inside


def restart_feasible(progress: Progress, problem: Problem, near: Linearisation) -> Linearisation:
    point = near.point.copy()
    point[: problem.structure.size] = restore_feasibility(progress, near).point
    at = restart_point(problem, problem.linearise(point))
    if math.isnan(at.cost):
        raise SolveEndedError(Status.NOT_FINITE, not_finite_message(problem, at.point))
    return at


def failure_of(progress: Progress, problem: Problem, stuck: StuckError) -> SolveEndedError:
    if stuck.not_finite is not None:
        message = not_finite_message(problem, stuck.not_finite.point)
        return SolveEndedError(Status.NOT_FINITE, f"{message}, just beyond the best point")
    return SolveEndedError(Status.STALLED, stalled_message(problem, stuck.at, progress.check_time))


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
    at = restart_point(problem, problem.linearise(point))
    first_cost = at.cost
    for _ in range(_MAX_ESCAPES):
        descent, last_step = Descent(progress, problem, LM_DAMPING, uses_curvature=True), None
        try:
            while last_step is None and not progress.is_feasible(problem, at):
                at, last_step = descent.iterate(at)
        except StuckError as stuck:
            at = stuck.at
            if stuck.not_finite is not None:
                raise failure_of(progress, problem, stuck) from None
        is_at_rounding = at.cost < _VIOLATION_AT_ROUNDING * first_cost
        is_met_to_rounding = is_at_rounding and progress.is_feasible(problem, at, hard_only=True)
        if is_met_to_rounding or progress.is_feasible(problem, at):
            return original.linearise(at.point[: structure.size])
        neighbour = lower_neighbour(problem, at, progress.check_time)
        if neighbour is None:
            break
        at = neighbour
    closest = original.linearise(at.point[: structure.size])
    if last_step is None and not is_stationary(problem, at):
        message = stalled_message(problem, at, progress.check_time)
        raise SolveEndedError(
            Status.STALLED, f"{message}; {worst_violation(original, closest)}", closest
        )
    raise SolveEndedError(Status.INFEASIBLE, conflict_message(problem, at), closest)
