"""Chooses the safeguarded method that suits a problem, and takes it to the end."""

from __future__ import annotations

import contextlib

from ...systems.problem import Form, Linearisation, Problem
from ..progress import Progress
from .barrier import approach_by_barrier
from .descent import Descent, StuckError
from .fitting import approach_by_damping
from .restoration import LM_DAMPING, MAX_RESTORATIONS, failure_of, restart_feasible, restart_point

_POLISHING_STEPS = 4  # Newton's method needs one or two from so close
_BARRIER_ITERATIONS = 40  # it takes some tens, and its first iterates are of no use to anyone


def has_time_for_barrier(progress: Progress) -> bool:
    """A controller, which allows few iterations, is better served by descent from its best one."""
    return progress.limits.max_iterations - len(progress.history) >= _BARRIER_ITERATIONS


def approach(progress: Progress, problem: Problem, at: Linearisation, gap: float) -> Linearisation:
    """A method that copes with a far start brings the point close, and descent ends the solve."""
    at = restart_point(problem, at)
    if problem.has_only_bounds:
        if at.violation == 0:
            at = approach_by_damping(progress, problem, at)
    elif problem.form is Form.CONSTRAINED and has_time_for_barrier(progress):
        at, is_close = approach_by_barrier(progress, problem, at, gap)
        if not is_close and not progress.is_feasible(problem, at):
            at = restart_feasible(progress, problem, at)
            at, is_close = approach_by_barrier(progress, problem, at, gap)
        if is_close:
            return _polish(progress, problem, at)
        at = restart_point(problem, at)
    return descend(progress, problem, at, damped=False, is_slow=True)


def _polish(progress: Progress, problem: Problem, at: Linearisation) -> Linearisation:
    """The barrier's minimum, moved onto the limits that it all but touches.

    Where those limits repeat each other, no active set may do better, and the barrier's stands.
    """
    descent, polished = Descent(progress, problem, 0.0, uses_curvature=True, is_slow=True), at
    with contextlib.suppress(StuckError):
        for _ in range(_POLISHING_STEPS):
            polished, last_step = descent.iterate(polished)
            if last_step is not None:
                return polished
    if progress.is_feasible(problem, at):
        return at
    return descend(progress, problem, polished, damped=False, is_slow=True)


def descend(
    progress: Progress, problem: Problem, at: Linearisation, damped: bool, is_slow: bool = False
) -> Linearisation:
    for _ in range(MAX_RESTORATIONS):
        descent = Descent(progress, problem, LM_DAMPING * damped, not damped, is_slow=is_slow)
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
    raise failure_of(progress, problem, stuck)
