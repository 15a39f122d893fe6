"""The paper's baselines, which turn equalities into costs. Inequalities stay hard in both."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..diagnosis import not_finite_message, worst_violation
from ..result import Status
from ..systems.problem import Form, Linearisation, Problem
from .minimise import confirm_minimum, may_skip_second_order_check, minimise
from .progress import Progress, SolveEndedError
from .safeguards.descent import Descent, StuckError
from .safeguards.restoration import (
    MAX_RESTORATIONS,
    failure_of,
    restart_feasible,
    restore_feasibility,
)

_STAGNANT_VIOLATION_RATIO = 0.9  # an update that leaves this much has hardly helped
_STAGNANT_UPDATES = 10  # the default ρ has long reached its cap, so the constraints may conflict
_QUICK_ITERATIONS = 12  # the paper's own problem takes about this many
_UPHILL_STEPS = 2  # the paper takes full steps, and the first often overshoot


class Schedule(NamedTuple):
    initial_penalty: float
    max_penalty: float
    penalty_factor: float
    inner_iterations: int


def soft(
    progress: Progress, initial: Linearisation, weight: float, check_minimum: bool | None
) -> Linearisation:
    problem, at = _penalise(progress, initial, weight, keep_multipliers=False)
    at = minimise(progress, problem, at, damped=False, check_minimum=check_minimum)
    at = progress.problem.linearise(
        _with_updated_multipliers(problem, at)[: problem.structure.size]
    )
    if not progress.is_feasible(progress.problem, at):
        message = (
            f"soft constraints of weight {weight:g} give way: "
            f"{worst_violation(progress.problem, at)}, "
            f"above the tolerance of {progress.limits.constraint_tolerance:g}"
        )
        raise SolveEndedError(Status.INEXACT, message, at)
    return at


def augmented_lagrangian(
    progress: Progress, initial: Linearisation, schedule: Schedule, check_minimum: bool | None
) -> Linearisation:
    penalty = min(schedule.initial_penalty, schedule.max_penalty)
    problem, at = _penalise(progress, initial, penalty, keep_multipliers=True)
    size = problem.structure.size
    descent = Descent(
        progress, problem, damping=0.0, uses_curvature=False, uphill_steps=_UPHILL_STEPS
    )
    least_violation, stagnant, known_feasible, restorations = np.inf, 0, False, 0
    while True:
        # A step that had to be shortened says little about the multipliers, and does not count.
        whole_steps, last_step = 0, None
        try:
            while last_step is None and whole_steps < schedule.inner_iterations:
                at, last_step = descent.iterate(at)
                whole_steps += progress.history[-1].step_length == 1
        except StuckError as stuck:
            restorations += 1
            if restorations > MAX_RESTORATIONS or progress.is_feasible(problem, stuck.at):
                raise failure_of(progress, problem, stuck) from None
            at = restart_feasible(progress, problem, stuck.at)
            descent = Descent(progress, problem, damping=0.0, uses_curvature=True)
            continue
        point = _with_updated_multipliers(problem, at)
        if last_step is not None and progress.is_feasible(problem, at):
            at = progress.problem.linearise(point[:size])
            is_quick = len(progress.history) <= _QUICK_ITERATIONS
            if may_skip_second_order_check(
                problem, initial, at, not last_step.singular, check_minimum, is_quick
            ):
                return at
            return confirm_minimum(progress, progress.problem, at)
        stagnant = 0 if at.violation < _STAGNANT_VIOLATION_RATIO * least_violation else stagnant + 1
        least_violation = min(least_violation, at.violation) if not stagnant else least_violation
        if stagnant >= _STAGNANT_UPDATES and not known_feasible:
            restore_feasibility(progress, at)  # only to end the solve if that is impossible
            known_feasible = True
        penalty = point[size:] = min(schedule.max_penalty, schedule.penalty_factor * penalty)
        at = problem.linearise(point)


def _penalise(
    progress: Progress, initial: Linearisation, penalty: float, keep_multipliers: bool
) -> tuple[Problem, Linearisation]:
    problem = Problem(progress.problem.graph, progress.problem.kernels, Form.PENALISED)
    structure = problem.structure
    point = np.append(initial.point, np.full(structure.constraint_count, penalty))
    point[structure.variable_count : structure.first_hard] *= keep_multipliers
    at = problem.linearise(point)
    if at.cost != at.cost:
        raise SolveEndedError(Status.NOT_FINITE, not_finite_message(problem, point))
    return problem, at


def _with_updated_multipliers(problem: Problem, at: Linearisation) -> Floats:
    """γ + ρh."""
    structure, point = problem.structure, at.point.copy()
    equalities = slice(structure.variable_count, structure.first_hard)
    penalties = point[structure.size :][: equalities.stop - equalities.start]
    point[equalities] += penalties * at.gradient[equalities]
    return point
