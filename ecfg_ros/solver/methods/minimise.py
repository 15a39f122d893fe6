"""Drives a problem to a local minimum, whatever it takes."""

from __future__ import annotations

import numpy as np

from ..systems.problem import Form, Linearisation, Problem
from .full_steps import take_full_steps
from .progress import Progress
from .safeguards.approach import approach, descend, has_time_for_barrier
from .second_order import PlateauError, lower_neighbour, raise_if_undetermined
from .stepping.loop import CONVERGED, SLOW

_MAX_ESCAPES = 5  # from saddle points; each costs a whole descent
_QUICK_ITERATIONS = 5  # Gauss-Newton needs no more near a well-determined minimum
# The share of the cost that a barrier adds at first: from a far start, and from a good one.
_WIDE_GAP, _NARROW_GAP = 1.0, 1e-4
_LEAST_GAIN = 1e-9  # of the cost; an escape that gains less has found the same minimum again
_PENALTY_FRACTIONS = (1e-8, 1e-6, 1e-4, 1e-2, 1.0)  # each minimum starts the next from close by


def minimise(
    progress: Progress,
    problem: Problem,
    initial: Linearisation,
    damped: bool,
    check_minimum: bool | None,
) -> Linearisation:
    """The minimum, or `SolveEndedError`."""
    if damped:
        return confirm_minimum(progress, problem, descend(progress, problem, initial, damped))
    ending, at, is_regular = take_full_steps(progress, problem, initial)
    if ending == CONVERGED:
        is_quick = len(progress.history) <= _QUICK_ITERATIONS
        if may_skip_second_order_check(problem, initial, at, is_regular, check_minimum, is_quick):
            return at
        try:
            return confirm_minimum(progress, problem, at)
        except PlateauError:
            at = approach(progress, problem, initial, _WIDE_GAP)
    elif problem.form is Form.PENALISED:
        at = _stiffen_gradually(progress, problem, initial)
    elif ending == SLOW or not (problem.has_only_bounds or has_time_for_barrier(progress)):
        at = approach(progress, problem, at, _NARROW_GAP)
    else:
        # The best of steps that went astray can lie in another valley, or on a plateau.
        is_large_fit = problem.has_only_bounds and not problem.is_small_fit
        keeps_best = is_large_fit and is_regular
        at = approach(progress, problem, at if keeps_best else initial, _WIDE_GAP)
    return confirm_minimum(progress, problem, at)


def confirm_minimum(progress: Progress, problem: Problem, at: Linearisation) -> Linearisation:
    """Leaves saddle points, and refuses a minimum that is not isolated."""
    for _ in range(_MAX_ESCAPES):
        progress.check_time()
        neighbour = lower_neighbour(problem, at, progress.check_time)
        if neighbour is None:
            break
        found = approach(progress, problem, neighbour, _NARROW_GAP)
        if not found.cost < at.cost * (1 - _LEAST_GAIN):
            break
        at = found
    raise_if_undetermined(progress, problem, at)
    return at


def may_skip_second_order_check(
    problem: Problem,
    initial: Linearisation,
    at: Linearisation,
    is_regular: bool,
    check_minimum: bool | None,
    is_quick: bool,
) -> bool:
    """Second-order checks cost more than a quick solve, so they need a reason.

    Gauss-Newton is repelled by saddle points, and finds one only from a symmetric start. That
    shows as a variable that never moved.
    """
    structure = problem.structure
    if not (is_regular and (structure.is_banded or structure.is_bordered)):
        return False
    if check_minimum is not None:
        return not check_minimum
    moved = at.point[: structure.variable_count] != initial.point[: structure.variable_count]
    return is_quick and moved.tobytes().count(1) == structure.free_variable_count


def _stiffen_gradually(progress: Progress, problem: Problem, at: Linearisation) -> Linearisation:
    """A large penalty on a curved constraint is a narrow valley, so begin with a wide one."""
    size = problem.structure.size
    penalties = at.point[size:]
    for fraction in _PENALTY_FRACTIONS:
        point = np.append(at.point[:size], fraction * penalties)
        at = descend(progress, problem, problem.linearise(point), damped=False)
    return at
