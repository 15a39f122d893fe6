"""Runs the Gauss-Newton loop, on the Numba back end where the graph allows it."""

from __future__ import annotations

import functools
from typing import Any

from ...systems.compile_errors import reporting_compile_errors
from ...systems.problem import Linearisation, Problem
from ..termination import Progress, try_zero_solution
from . import loop
from .python_backend import PythonLoopState


def take_full_steps(
    progress: Progress, problem: Problem, current: Linearisation
) -> tuple[int, Linearisation, bool]:
    """Take full steps from `current` until they converge or fail.

    Returns:
        The loop's outcome, which is never `COST_NEAR_ZERO`; the solution, or else the best iterate;
        and whether the last QP was solved with a nonsingular matrix.

    Raises:
        SolveEndedError: If the limit on time or iterations is reached.
    """
    while True:
        if (
            problem.evaluator.is_compiled
            and problem is progress.problem
            and problem.structure.is_banded
            and not problem.graph._on_manifolds
            and progress.on_iteration is None
        ):
            compiled = _compiled_loop_class()(progress, problem, current)
            outcome, solution, is_singular = compiled.iterate()
            if solution is not None:
                return outcome, solution, not is_singular
            state = compiled.python_state
        else:
            state = PythonLoopState(progress, problem, current)
            outcome = loop.iterate(state)
        is_regular = outcome != loop.QP_INFEASIBLE and not state.is_singular
        if outcome == loop.CONVERGED:
            return outcome, state.trial, is_regular
        if outcome != loop.COST_NEAR_ZERO:
            return outcome, state.iterates.best(), is_regular
        current = state.trial
        solution = try_zero_solution(progress, problem, current, state.step)
        if solution is not None:
            return loop.CONVERGED, solution, is_regular
        # Zero is not the solution. Go on, and judge "near zero" against the present cost.
        progress.first_costs[problem.formulation] = current.cost


@functools.cache
def _compiled_loop_class() -> Any:
    """Import the Numba back end on first use, since Numba is optional."""
    with reporting_compile_errors():
        from .numba_backend import CompiledLoop

    return CompiledLoop
