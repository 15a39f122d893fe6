"""Takes the paper's full steps, in compiled code where the graph allows it."""

from __future__ import annotations

import functools
from typing import Any

from ..systems.compile_errors import reporting_compile_errors
from ..systems.problem import Linearisation, Problem
from .progress import Progress, best_of
from .stepping import loop
from .stepping.run import Run
from .vanishing import vanished


def take_full_steps(
    progress: Progress, problem: Problem, at: Linearisation
) -> tuple[int, Linearisation, bool]:
    """The ending, the last point or else the best, and whether there was a regular last step."""
    while True:
        if (
            problem.evaluator.is_compiled
            and problem is progress.problem
            and problem.structure.is_banded
        ):
            compiled = _compiled_run()(progress, problem, at)
            ending, solution, is_singular = compiled.iterate()
            if solution is not None:
                return ending, solution, not is_singular
            run = compiled.run
        else:
            run = Run(progress, problem, at)
            ending = loop.iterate(run)
        is_regular = ending != loop.NO_STEP and not run.is_singular
        if ending == loop.CONVERGED:
            return ending, run.trial, is_regular
        if ending != loop.VANISHING:
            return ending, best_of(problem, run.iterates), is_regular
        at = run.trial
        limit = vanished(progress, problem, at, run.step)
        if limit is not None:
            return loop.CONVERGED, limit, is_regular
        progress.first_costs[problem.form] = at.cost


@functools.cache
def _compiled_run() -> Any:
    with reporting_compile_errors():
        from .stepping.compiled_run import CompiledRun  # which needs Numba

    return CompiledRun
