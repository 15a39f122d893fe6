"""The paper's algorithm: undamped Gauss-Newton steps on the KKT system, while they work."""

from __future__ import annotations

import math
from enum import Enum
from typing import NamedTuple

from ..systems.linear import System
from ..systems.problem import Linearisation, Problem
from .merit import EXACT_PENALTY
from .progress import Progress, best_of
from .step import Step, find_step
from .vanishing import vanished

# Steps may raise the cost, as they often do on pose graphs, but this many must bring progress.
_MAX_IDLE_STEPS = 4
_ENOUGH_SHRINKAGE = 0.25  # of the step or the cost; converging Gauss-Newton does far better
_MAX_ITERATES = 2 * _MAX_IDLE_STEPS  # each holds a whole linearisation, and only the best matters
_SURELY_FEASIBLE = 1e-3  # of the tolerance; a larger violation could have bought the lower cost
# A cost may exceed the lowest feasible one by what inexact feasibility and rounding explain.
_COST_MARGIN = 1.001
_ROUNDING_OF_FIRST_COST = 1e-16
_NEAR_END = 1e-4  # of the cost; steps of less energy are slow, but have not lost their way


class Ending(Enum):
    CONVERGED = "the last step was negligible"
    VANISHING = "the cost seems to be going to zero"
    SLOW = "close to a minimum, but not closing in"
    LOST = "the steps lead nowhere"


class Outcome(NamedTuple):
    ending: Ending
    at: Linearisation  # the last point, or the best if the steps failed
    step: Step | None


def take_full_steps(progress: Progress, problem: Problem, at: Linearisation) -> Outcome:
    outcome = _iterate(progress, problem, at)
    while outcome.ending is Ending.VANISHING and outcome.step is not None:
        limit = vanished(progress, problem, outcome.at, outcome.step)
        if limit is not None:
            return Outcome(Ending.CONVERGED, limit, outcome.step)
        progress.first_costs[problem.form] = outcome.at.cost
        outcome = _iterate(progress, problem, outcome.at)
    return outcome


def _price_of_violation(problem: Problem, at: Linearisation) -> float:
    """The most cost that missing every constraint by 1 could save."""
    multipliers = at.point[problem.structure.first_hard : problem.structure.size]
    return EXACT_PENALTY * float(abs(multipliers).sum())


def _iterate(progress: Progress, problem: Problem, at: Linearisation) -> Outcome:
    kernels, structure = problem.kernels, problem.structure
    tolerance = progress.limits.constraint_tolerance
    is_constrained = structure.first_hard < structure.size
    first_cost = lowest_cost = at.cost
    lowest_feasible_cost, its_violation = math.inf, 0.0
    shortest, idle_steps = math.inf, 0
    active = problem.active_set(at.point)
    iterates, step = [at], None
    while idle_steps < _MAX_IDLE_STEPS:
        if at.cost < lowest_feasible_cost and (
            at.violation <= _SURELY_FEASIBLE * tolerance or not is_constrained
        ):
            lowest_feasible_cost, its_violation = at.cost, at.violation
        progress.begin_iteration(problem, at)
        system = System(kernels, structure, at.entries)
        step = find_step(system, at.point, at.gradient, active, progress.check_time)
        if step is None:
            break
        trial = problem.linearise(step.taken_from(at.point))
        norm, active = step.norm(), step.active
        if math.isnan(trial.cost + norm):
            break
        progress.add_iteration(problem, trial, norm, 1.0)
        rise = (
            trial.cost - _COST_MARGIN * lowest_feasible_cost - _ROUNDING_OF_FIRST_COST * first_cost
        )
        # A step that is shrinking fast is not yet at the level of rounding.
        may_be_last = (
            norm <= progress.step_tolerance or norm > _ENOUGH_SHRINKAGE * shortest or step.singular
        )
        if may_be_last and progress.is_small(step, norm, at, problem):
            # Having leapt over a better point is no way to finish.
            if step.unmet is not None or (
                rise > 0 and rise > its_violation * _price_of_violation(problem, trial)
            ):
                return Outcome(Ending.LOST, best_of(problem, iterates), step)
            if progress.has_settled(problem, at, step, trial):
                return Outcome(Ending.CONVERGED, trial, step)
        elif progress.may_be_vanishing(norm, at, problem):
            return Outcome(Ending.VANISHING, trial, step)
        if rise > 0 and problem.is_small_fit:
            break
        at = trial
        if norm < _ENOUGH_SHRINKAGE * shortest or at.cost < _ENOUGH_SHRINKAGE * lowest_cost:
            shortest, lowest_cost, idle_steps = min(norm, shortest), min(at.cost, lowest_cost), 0
        else:
            idle_steps += 1
        iterates.append(at)
        if len(iterates) > _MAX_ITERATES:
            iterates = [best_of(problem, iterates)]
    is_slow = (
        idle_steps == _MAX_IDLE_STEPS
        and step is not None
        and not step.singular
        and step.energy() < _NEAR_END * at.cost
    )
    return Outcome(Ending.SLOW if is_slow else Ending.LOST, best_of(problem, iterates), step)
