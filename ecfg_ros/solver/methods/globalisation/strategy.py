"""The globalisation strategy: which method runs when.

1. Take full Gauss-Newton steps. Most solves end here.
2. If they fail, approach a minimum by Levenberg-Marquardt if the only constraints are bounds, and
   by the barrier method otherwise.
3. Finish with line-search SQP, restoring feasibility whenever the line search fails.
4. Check the second-order conditions, and go back to step 2 from any saddle point.
"""

from __future__ import annotations

import contextlib

import numpy as np

from ...systems.problem import Formulation, Linearisation, Problem
from ..gauss_newton.full_steps import take_full_steps
from ..gauss_newton.loop import CONVERGED, SLOW
from ..second_order import (
    MAX_SADDLE_ESCAPES,
    PlateauError,
    find_lower_neighbour,
    raise_if_undetermined,
)
from ..termination import Progress
from .barrier import run_barrier_method
from .levenberg_marquardt import run_levenberg_marquardt
from .line_search import INITIAL_LM_DAMPING, LineSearchError, LineSearchSqp
from .restoration import MAX_RESTORATIONS, failure_of, restart_feasible, restart_point

# Gauss-Newton needs no more iterations than this near a well-determined minimum.
_QUICK_ITERATIONS = 5
# The barrier method's first duality gap, as a fraction of the typical cost: for a distant start,
# and for one that is already close to a minimum.
_WIDE_GAP, _NARROW_GAP = 1.0, 1e-4
# The barrier method runs only if this many iterations are left. It takes some tens, and its first
# iterates are of no use to the caller.
_BARRIER_ITERATIONS = 40
# The SQP steps allowed after the barrier method. Newton's method needs one or two from so close.
_POLISHING_STEPS = 4
# An escape from a saddle point that lowers the cost by less than this fraction has come back to the
# same point.
_MIN_ESCAPE_GAIN = 1e-9
# The continuation in the penalty, as fractions of its final value. Each minimum is a close start
# for the next.
_PENALTY_FRACTIONS = (1e-8, 1e-6, 1e-4, 1e-2, 1.0)


def minimise(
    progress: Progress,
    problem: Problem,
    initial: Linearisation,
    damped: bool,
    check_minimum: bool | None,
) -> Linearisation:
    """Return a local minimum of the problem.

    Args:
        progress: The limits and the history of the solve.
        problem: The user's problem, or its penalised formulation.
        initial: The first iterate.
        damped: Whether to skip the full steps and damp from the start, as `"kkt_lm"` does.
        check_minimum: As for `solve`.

    Raises:
        SolveEndedError: If no minimum is found.
    """
    if damped:
        current = _run_line_search(progress, problem, initial, damped)
        return confirm_minimum(progress, problem, current)
    outcome, current, is_regular = take_full_steps(progress, problem, initial)
    if outcome == CONVERGED:
        is_quick = len(progress.history) <= _QUICK_ITERATIONS
        if may_skip_second_order_check(
            problem, initial, current, is_regular, check_minimum, is_quick
        ):
            return current
        try:
            return confirm_minimum(progress, problem, current, is_regular)
        except PlateauError:
            current = _minimise_safeguarded(progress, problem, initial, _WIDE_GAP)
    elif problem.formulation is Formulation.PENALISED:
        current = _raise_penalty_gradually(progress, problem, initial)
    elif outcome == SLOW or not (problem.has_only_bounds or _has_iterations_for_barrier(progress)):
        current = _minimise_safeguarded(progress, problem, current, _NARROW_GAP)
    else:
        # The best iterate of diverging steps can lie in another basin or on a plateau, so start
        # again. The exception is a large problem with only bounds; see `Problem.is_small_fit`.
        is_large_fit = problem.has_only_bounds and not problem.is_small_fit
        start = current if is_large_fit and is_regular else initial
        current = _minimise_safeguarded(progress, problem, start, _WIDE_GAP)
    return confirm_minimum(progress, problem, current)


def confirm_minimum(
    progress: Progress, problem: Problem, current: Linearisation, is_regular: bool = False
) -> Linearisation:
    """Run the second-order check on a stationary point, and return the minimum that it leads to.

    `is_regular` says that the last step's matrix was nonsingular, which saves a factorisation.

    Raises:
        SolveEndedError: If the minimum is not isolated, or the solve fails after leaving a saddle.
    """
    for _ in range(MAX_SADDLE_ESCAPES):
        progress.check_time()
        neighbour = find_lower_neighbour(problem, current, progress.check_time, is_regular)
        if neighbour is None:
            break
        found = _minimise_safeguarded(progress, problem, neighbour, _NARROW_GAP)
        if not found.cost < current.cost * (1 - _MIN_ESCAPE_GAIN):
            break
        current, is_regular = found, False
    raise_if_undetermined(progress, problem, current)
    return current


def may_skip_second_order_check(
    problem: Problem,
    initial: Linearisation,
    solution: Linearisation,
    is_regular: bool,
    check_minimum: bool | None,
    is_quick: bool,
) -> bool:
    """Whether nothing calls for the second-order check, which costs more than a quick solve.

    It always runs if the last matrix was singular (not `is_regular`) or has no narrow band.
    Otherwise the user's `check_minimum` decides. Without that, it runs if the solve was not quick
    or left a variable unmoved: saddle points repel Gauss-Newton, which reaches one only from a
    symmetric start, and such a start shows as a variable that never moved.
    """
    structure = problem.structure
    if structure.is_sparse or not is_regular:
        return False
    if check_minimum is not None:
        return not check_minimum
    moved = solution.point[: structure.variable_count] != initial.point[: structure.variable_count]
    return is_quick and moved.tobytes().count(1) == structure.free_variable_count


def _has_iterations_for_barrier(progress: Progress) -> bool:
    """A controller allows few iterations, and is better served by the line search."""
    return progress.criteria.max_iterations - len(progress.history) >= _BARRIER_ITERATIONS


def _minimise_safeguarded(
    progress: Progress, problem: Problem, start: Linearisation, initial_gap: float
) -> Linearisation:
    """Approach a minimum with a method that copes with a distant start, then finish with SQP."""
    current = restart_point(problem, start)
    if problem.has_only_bounds:
        if current.violation == 0:
            current = run_levenberg_marquardt(progress, problem, current)
    elif problem.formulation is Formulation.CONSTRAINED and _has_iterations_for_barrier(progress):
        current, is_close = run_barrier_method(progress, problem, current, initial_gap)
        if not is_close and not progress.is_feasible(problem, current):
            current = restart_feasible(progress, problem, current)
            current, is_close = run_barrier_method(progress, problem, current, initial_gap)
        if is_close:
            return _polish(progress, problem, current)
        current = restart_point(problem, current)
    return _run_line_search(progress, problem, current, damped=False, tries_newton=True)


def _polish(progress: Progress, problem: Problem, interior: Linearisation) -> Linearisation:
    """Move the barrier method's solution onto the inequalities that it nearly touches.

    If those are linearly dependent, no active set may do better, and that solution stands.
    """
    sqp = LineSearchSqp(progress, problem, damping=0.0, uses_curvature=True, tries_newton=True)
    polished = interior
    with contextlib.suppress(LineSearchError):
        for _ in range(_POLISHING_STEPS):
            polished, final_step = sqp.iterate(polished)
            if final_step is not None:
                return polished
    if progress.is_feasible(problem, interior):
        return interior
    return _run_line_search(progress, problem, polished, damped=False, tries_newton=True)


def _run_line_search(
    progress: Progress,
    problem: Problem,
    current: Linearisation,
    damped: bool,
    tries_newton: bool = False,
) -> Linearisation:
    """Run line-search SQP to convergence. If it fails while infeasible, restore and try again."""
    for _ in range(MAX_RESTORATIONS):
        sqp = LineSearchSqp(
            progress,
            problem,
            damping=INITIAL_LM_DAMPING * damped,
            uses_curvature=not damped,
            tries_newton=tries_newton,
        )
        try:
            while True:
                current, final_step = sqp.iterate(current)
                if final_step is not None:
                    return current
        except LineSearchError as error:
            failure = error
        if progress.is_feasible(problem, failure.iterate, hard_only=True):
            break
        current, damped = restart_feasible(progress, problem, failure.iterate), False
    raise failure_of(progress, problem, failure)


def _raise_penalty_gradually(
    progress: Progress, problem: Problem, current: Linearisation
) -> Linearisation:
    """Minimise a penalised problem by continuation in the penalty.

    A large penalty on a curved constraint makes a narrow curved valley, so begin with a wide one.
    """
    size = problem.structure.size
    penalties = current.point[size:]
    for fraction in _PENALTY_FRACTIONS:
        point = np.append(current.point[:size], fraction * penalties)
        current = _run_line_search(progress, problem, problem.linearise(point), damped=False)
    return current
