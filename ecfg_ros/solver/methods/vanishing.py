"""Ends a solve whose cost and variables go to zero together.

No step is ever small beside such a point, and from far enough away x² - 2 looks just like x². So
the limit itself is tried.
"""

from __future__ import annotations

import numpy as np

from ..systems.linear import System
from ..systems.problem import Linearisation, Problem
from .progress import Progress, rounding_in_cost
from .step import Step

_MAX_STEPS_TO_ZERO = 20  # Newton's step on a power p covers 1/p of the way


def vanished(
    progress: Progress, problem: Problem, after: Linearisation, step: Step
) -> Linearisation | None:
    """The point with zeros where the step is heading for them, if that has no cost."""
    structure, point = problem.structure, after.point.copy()
    count = structure.variable_count
    point[:count] *= np.abs(point[:count]) > _MAX_STEPS_TO_ZERO * np.abs(step.solution[:count])
    point[structure.first_hard : structure.size] = 0.0
    limit = problem.linearise(point)
    noise = rounding_in_cost(System(problem.kernels, structure, limit.entries), limit)
    is_solution = limit.cost <= noise**2 and progress.is_feasible(problem, limit, hard_only=True)
    return limit if is_solution and limit.violation <= after.violation else None
