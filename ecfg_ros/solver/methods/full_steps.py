"""The paper's algorithm: undamped Gauss-Newton steps on the KKT system, while they work."""

from __future__ import annotations

import math

from ..systems.linear import System
from ..systems.problem import Linearisation, Problem
from .progress import Run, best_of
from .step import Step, find_step

# Steps may raise the cost, as they often do on pose graphs, but this many must bring progress.
_PATIENCE = 4
_PROGRESS = 0.25


def take_full_steps(
    run: Run, problem: Problem, at: Linearisation
) -> tuple[Linearisation, Step | None]:
    """The solution and its last step, or else the point to go on from with more care, and None."""
    kernels, structure = problem.kernels, problem.structure
    tolerance = run.limits.constraint_tolerance
    is_constrained = structure.first_hard < structure.size
    first_cost = lowest_cost = at.cost
    lowest_feasible_cost = math.inf
    shortest, strikes = math.inf, 0
    active = problem.active_set(at.point)
    trail = [at]
    while strikes < _PATIENCE:
        if at.cost < lowest_feasible_cost and (
            at.violation <= 1e-3 * tolerance or not is_constrained
        ):
            lowest_feasible_cost = at.cost
        run.begin_iteration(problem, at)
        system = System(kernels, structure, at.entries)
        step = find_step(system, at.point, at.gradient, active, run.check_time)
        if step is None:
            break
        trial = problem.linearise(step.taken_from(at.point))
        norm, active = step.norm(), step.active
        if math.isnan(trial.cost + norm):
            break
        run.record(problem, trial, norm, 1.0)
        # A step that is shrinking fast is not yet at the level of rounding.
        may_be_last = norm <= run.step_tolerance or norm > _PROGRESS * shortest or step.singular
        if may_be_last and run.is_small(step, norm, at, problem):
            # Having leapt over a better point is no way to finish.
            if (
                step.unmet is not None
                or trial.cost > 1.001 * lowest_feasible_cost + 1e-16 * first_cost
            ):
                break
            if run.is_feasible(problem, trial, hard_only=True):
                return trial, step
        at = trial
        if norm < _PROGRESS * shortest or at.cost < _PROGRESS * lowest_cost:
            shortest, lowest_cost, strikes = min(norm, shortest), min(at.cost, lowest_cost), 0
        else:
            strikes += 1
        trail.append(at)
        if len(trail) > 2 * _PATIENCE:
            trail = [best_of(problem, trail)]
    return best_of(problem, trail), None
