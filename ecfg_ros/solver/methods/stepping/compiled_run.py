"""Compiles the full-step loop, once for all graphs, starts it, and answers what it asks."""

from __future__ import annotations

import functools
import itertools
import re
import struct
from typing import Any

import numpy as np

from ...result import Iteration
from ...systems.compiled.cache import compile_functions, source_of
from ...systems.compiled.native import Packed
from ...systems.compiled.plans import plan_of
from ...systems.problem import Linearisation, Problem
from .. import step
from ..progress import Progress, SolveEndedError
from . import loop, operations
from .operations import CHECK_TIME, LAYOUT, LOG_LENGTH, REACH_LIMIT, RUN, SHARED, SOLVE
from .run import Run

_METHODS = {getattr(operations, name.upper(), SOLVE): name for name in operations.IN_LINE}
_METHODS[SOLVE] = "solve"
_LOGGED, _ACCEPTED, _IS_SINGULAR = range(3)
_LOG_START = len(RUN.fields)
_HEAD, _ROW = struct.Struct(f"{len(SHARED.split())}d"), struct.Struct("4d")
_as_iteration = functools.partial(tuple.__new__, Iteration)
_MOST_ITERATIONS = 2**31 - 1  # fits any machine's integers


@functools.cache
def _start() -> Any:
    def as_function(call: re.Match[str]) -> str:
        return operations.IN_LINE.get(call[1], f"{call[1]}(run)")

    source = re.sub(r"\brun\.(\w+)\(\)", as_function, source_of(loop, operations))
    return compile_functions(source, operations.SIGNATURES, (RUN, LAYOUT)).start


class _Layout(Packed):
    """Where each array lies in the two buffers, and what the loop calls."""

    def __init__(self, problem: Problem) -> None:
        kernels: Any = problem.kernels
        evaluator: Any = problem.evaluator
        structure, shared, plan = problem.structure, evaluator.shared, plan_of(problem.structure)
        size, side = structure.size, structure.size + shared.frame_size
        lengths = _LOG_START, 4 * LOG_LENGTH, size, structure.inequality_count // 4 + 1, side, side
        _, solution, masks, first, second, self.kept_size = itertools.accumulate(lengths)
        self.solution, self.masks = slice(solution, masks), slice(masks, first)
        self.sides = [(slice(i, i + size), slice(i + size, i + side)) for i in (first, second)]
        self.scratch_size = LOG_LENGTH * size + max(plan.band_size, plan.range_space_size)
        self.start = _start()
        found = kernels.addresses | {
            "pattern": plan,
            "batches": shared.plan,
            "has_range_space": plan.range_space_size > 0,
            "is_small_fit": problem.is_small_fit,
            "gradient_start": structure.output_size,
            "frame_size": shared.frame_size,
            "log_start": _LOG_START,
            "solution_start": solution,
            "masks_start": masks,
            "sides_start": first,
            "factors_start": LOG_LENGTH * size,
        }
        super().__init__([found[name] for name in LAYOUT.fields])


class CompiledRun:
    """Python's own `run` is made only if the loop asks something, or ends without a solution."""

    def __init__(self, progress: Progress, problem: Problem, at: Linearisation) -> None:
        self._progress, self._problem, self._first = progress, problem, at
        evaluator: Any = problem.evaluator
        self._evaluator, shared = evaluator, evaluator.shared
        if shared.loop is None:
            shared.loop = _Layout(problem)
        self._layout: _Layout = shared.loop
        self._kept = np.empty(self._layout.kept_size)
        self._scratch = np.empty(self._layout.scratch_size)
        self._moves = self._handed_over = 0

    @functools.cached_property
    def run(self) -> Run:
        return Run(self._progress, self._problem, self._first)

    def iterate(self) -> tuple[int, Linearisation | None, bool]:
        """The ending, the solution if it is one, and whether the last step was singular."""
        progress, layout, at, answer = self._progress, self._layout, self._first, self._answer
        step_tolerance, constraint_tolerance, max_iterations, time_limit_s = progress.limits
        kept: Any = self._kept
        iterations_left = max_iterations - len(progress.history)
        try:
            ending = layout.start(
                layout.address,
                id(answer),
                kept,
                self._scratch,
                self._evaluator.data,
                at.point,
                at.entries,
                at.gradient,
                at.cost,
                at.violation,
                float(progress.step_tolerance),
                float(constraint_tolerance),
                progress.vanishing_cost(self._problem, at),
                step_tolerance is not None,
                time_limit_s is not None,
                int(iterations_left) if iterations_left < _MOST_ITERATIONS else _MOST_ITERATIONS,
                step._MAX_REVISIONS,
            )
        except SolveEndedError:
            self._hand_over()
            raise
        logged, accepted, is_singular, _, _, cost = _HEAD.unpack_from(kept)
        if ending != loop.CONVERGED:
            self._hand_over()
            self._update_run()
            return ending, None, is_singular != 0
        log = kept[_LOG_START : _LOG_START + 4 * int(logged)]
        progress.history += map(_as_iteration, _ROW.iter_unpack(log))
        solution = self._side(int(accepted), cost)
        progress.candidates.append(solution)
        return ending, solution, is_singular != 0

    def _side(self, turn: int, cost: float) -> Linearisation:
        point, frame = self._layout.sides[turn & 1]
        found: Linearisation = self._evaluator.view(self._kept[point], self._kept[frame], cost)
        return found

    def _answer(self, question: int) -> float:
        if question == CHECK_TIME:
            self._progress.check_time()
        elif question < SOLVE:
            self._hand_over()
            if question == REACH_LIMIT:
                self.run.begin_iteration()
        else:
            solution, active = self._update_run()
            run = self.run
            answer = getattr(run, _METHODS[question])()
            solution[:], active[:] = run.step.solution, run.active
            self._kept[_IS_SINGULAR] = run.is_singular
            return float(answer or 0.0)
        return 0.0

    def _update_run(self) -> tuple[Any, Any]:
        """Brings Python's run to where the loop is. Gives the loop's solution and active set."""
        run = self.run
        kept: Any = self._kept
        _, accepted, is_singular, run.norm, cost, trial_cost = _HEAD.unpack_from(kept)
        if accepted != self._moves:
            self._moves = int(accepted)
            run.move_to(self._side(self._moves - 1, cost))
        run.trial = self._side(self._moves, trial_cost)
        masks, count = kept[self._layout.masks].view(np.bool_), run.inequality_count
        solution, active = kept[self._layout.solution], masks[:count]
        run.active, run.revised = active.copy(), masks[count : 2 * count]
        run.is_singular = bool(is_singular)
        if not is_singular:  # a singular step came from Python, which knows more about it
            run.step = step.Step(run.system, run.gradient, solution, run.active, False)
        return solution, active

    def _hand_over(self) -> None:
        """Empties the log into the history, and into the points among which the best is chosen."""
        kept, size = self._kept, self._problem.structure.size
        for row in range(int(kept[_LOGGED])):
            at = self._problem.linearise(self._scratch[row * size : (row + 1) * size].copy())
            self._progress.add_iteration(
                self._problem, at, kept.item(_LOG_START + 4 * row + 2), 1.0
            )
            self._handed_over += 1
            if self._handed_over <= kept[_ACCEPTED]:
                self.run.remember(at)
        kept[_LOGGED] = 0.0
