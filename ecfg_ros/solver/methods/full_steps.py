"""The paper's algorithm: undamped Gauss-Newton steps on the KKT system, while they work."""

from __future__ import annotations

import math

from ..systems.linear import System
from ..systems.problem import Linearisation, Problem
from .progress import Progress, best_of
from .step import Step, find_step

# Steps may raise the cost, as they often do on pose graphs, but this many must bring progress.
_MAX_IDLE_STEPS = 4
_ENOUGH_SHRINKAGE = 0.25  # of the step or the cost; converging Gauss-Newton does far better
_MAX_ITERATES = 2 * _MAX_IDLE_STEPS  # each holds a whole linearisation, and only the best matters
_SURELY_FEASIBLE = 1e-3  # of the tolerance; a larger violation could have bought the lower cost
# The last cost may exceed the lowest feasible one by what inexact feasibility and rounding explain.
_COST_MARGIN = 1.001
_ROUNDING_OF_FIRST_COST = 1e-16


def take_full_steps(
    progress: Progress, problem: Problem, at: Linearisation
) -> tuple[Linearisation, Step | None]:
    """The solution and its last step, or else the point to go on from with more care, and None."""
    kernels, structure = problem.kernels, problem.structure
    tolerance = progress.limits.constraint_tolerance
    is_constrained = structure.first_hard < structure.size
    first_cost = lowest_cost = at.cost
    lowest_feasible_cost = math.inf
    shortest, idle_steps = math.inf, 0
    active = problem.active_set(at.point)
    iterates = [at]
    while idle_steps < _MAX_IDLE_STEPS:
        if at.cost < lowest_feasible_cost and (
            at.violation <= _SURELY_FEASIBLE * tolerance or not is_constrained
        ):
            lowest_feasible_cost = at.cost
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
        # A step that is shrinking fast is not yet at the level of rounding.
        may_be_last = (
            norm <= progress.step_tolerance or norm > _ENOUGH_SHRINKAGE * shortest or step.singular
        )
        if may_be_last and progress.is_small(step, norm, at, problem):
            # Having leapt over a better point is no way to finish.
            highest_final_cost = (
                _COST_MARGIN * lowest_feasible_cost + _ROUNDING_OF_FIRST_COST * first_cost
            )
            if step.unmet is not None or trial.cost > highest_final_cost:
                break
            if progress.is_feasible(problem, trial, hard_only=True):
                return trial, step
        at = trial
        if norm < _ENOUGH_SHRINKAGE * shortest or at.cost < _ENOUGH_SHRINKAGE * lowest_cost:
            shortest, lowest_cost, idle_steps = min(norm, shortest), min(at.cost, lowest_cost), 0
        else:
            idle_steps += 1
        iterates.append(at)
        if len(iterates) > _MAX_ITERATES:
            iterates = [best_of(problem, iterates)]
    return best_of(problem, iterates), None
