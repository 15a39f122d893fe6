"""The Numba back end of the Gauss-Newton loop: compiles it, starts it and serves its callbacks.

The loop is compiled once for all graphs. It reaches a graph's own kernels through their addresses.
"""

from __future__ import annotations

import functools
import itertools
import re
import struct
from typing import Any

import numpy as np

from ...result import Iteration
from ...systems.compiled.cache import compile_functions, source_of
from ...systems.compiled.descriptors import descriptor_of
from ...systems.compiled.native import Packed
from ...systems.problem import Linearisation, Problem
from ..qp import active_set, subproblem
from ..qp.step import QpStep
from ..termination import Progress, SolveEndedError
from . import convergence, loop, numba_operations
from .numba_operations import (
    CHECK_TIME,
    INLINED,
    LAYOUT,
    LOG_LENGTH,
    PYTHON_METHODS,
    REACH_ITERATION_LIMIT,
    SHARED_FIELDS,
    SIGNATURES,
    STATE,
)
from .python_backend import PythonLoopState

_LOGGED_COUNT, _ACCEPTED_COUNT, _IS_SINGULAR = range(3)  # Positions in `SHARED_FIELDS`.
_LOG_START = len(STATE.fields)
_SHARED = struct.Struct(f"{len(SHARED_FIELDS.split())}d")
_LOG_ROW = struct.Struct("4d")
_as_iteration = functools.partial(tuple.__new__, Iteration)  # Faster than the constructor.
_MAX_ITERATIONS = 2**31 - 1  # A larger limit might not fit the machine's integers.


@functools.cache
def _compiled_entry_point() -> Any:
    """Compile the loop, with each call `state.f()` or `qp.f()` turned into an operation."""

    def as_operation(call: re.Match[str]) -> str:
        owner, method = call.groups()
        return INLINED[method].format(owner) if method in INLINED else f"{method}({owner})"

    source = source_of(active_set, convergence, loop, numba_operations)
    source = re.sub(r"\b(state|qp)\.(\w+)\(\)", as_operation, source)
    return compile_functions(source, SIGNATURES, (STATE, LAYOUT)).start


class _BufferLayout(Packed):
    """The `LAYOUT` struct of one binding, with the same offsets as slices for Python."""

    def __init__(self, problem: Problem) -> None:
        kernels: Any = problem.kernels
        evaluator: Any = problem.evaluator
        structure, shared = problem.structure, evaluator.shared
        pattern = descriptor_of(structure)
        size, slot = structure.size, structure.size + shared.buffer_size
        # Lengths are in floats, and one float has room for four entries of both masks.
        lengths = _LOG_START, 4 * LOG_LENGTH, size, structure.inequality_count // 4 + 1, slot, slot
        _, solution, masks, first, second, self.storage_size = itertools.accumulate(lengths)
        self.solution, self.masks = slice(solution, masks), slice(masks, first)
        self.iterates = [(slice(i, i + size), slice(i + size, i + slot)) for i in (first, second)]
        self.scratch_size = LOG_LENGTH * size + max(pattern.band_size, pattern.range_space_size)
        self.start = _compiled_entry_point()
        values = kernels.addresses | {
            "pattern": pattern,
            "batches": shared.descriptor,
            "has_range_space": pattern.range_space_size > 0,
            "is_small_fit": problem.is_small_fit,
            "gradient_start": structure.output_size,
            "buffer_size": shared.buffer_size,
            "log_start": _LOG_START,
            "solution_start": solution,
            "masks_start": masks,
            "iterates_start": first,
            "factors_start": LOG_LENGTH * size,
        }
        super().__init__([values[name] for name in LAYOUT.fields])


class CompiledLoop:
    """One run of the compiled loop, from the iterate `initial`."""

    def __init__(self, progress: Progress, problem: Problem, initial: Linearisation) -> None:
        self._progress, self._problem, self._initial = progress, problem, initial
        evaluator: Any = problem.evaluator
        self._evaluator, shared = evaluator, evaluator.shared
        if shared.loop_layout is None:
            shared.loop_layout = _BufferLayout(problem)
        self._layout: _BufferLayout = shared.loop_layout
        self._storage = np.empty(self._layout.storage_size)
        self._scratch = np.empty(self._layout.scratch_size)
        # How many accepted steps `python_state` knows of, and how many log rows Python has taken.
        self._synchronised_count = self._flushed_count = 0

    @functools.cached_property
    def python_state(self) -> PythonLoopState:
        """The Python twin of the state. Only a callback or a failure of the loop creates it."""
        return PythonLoopState(self._progress, self._problem, self._initial)

    def iterate(self) -> tuple[int, Linearisation | None, bool]:
        """Run the loop, and add its iterations to the history.

        Returns:
            The outcome, the solution, and whether the last matrix was singular. If the loop did not
            converge, the solution is None and `python_state` is up to date.
        """
        progress, layout, initial = self._progress, self._layout, self._initial
        callback = self._handle_request  # This name keeps the bound method alive during the call.
        step_tolerance, constraint_tolerance, max_iterations, time_limit_s = progress.criteria
        storage: Any = self._storage
        iterations_left = max_iterations - len(progress.history)
        try:
            outcome = layout.start(
                layout.address,
                id(callback),
                storage,
                self._scratch,
                self._evaluator.data,
                progress.initial_values,
                initial.point,
                initial.entries,
                initial.gradient,
                initial.cost,
                initial.violation,
                float(progress.step_tolerance),
                float(constraint_tolerance),
                progress.near_zero_cost(self._problem, initial),
                step_tolerance is not None,
                time_limit_s is not None,
                int(iterations_left) if iterations_left < _MAX_ITERATIONS else _MAX_ITERATIONS,
                subproblem.MAX_ACTIVE_SET_UPDATES,
            )
        except SolveEndedError:
            self._flush_log()
            raise
        logged_count, accepted_count, is_singular, _, _, cost = _SHARED.unpack_from(storage)
        if outcome != loop.CONVERGED:
            self._flush_log()
            self._synchronise()
            return outcome, None, is_singular != 0
        log = storage[_LOG_START : _LOG_START + 4 * int(logged_count)]
        progress.history += map(_as_iteration, _LOG_ROW.iter_unpack(log))
        solution = self._stored_iterate(int(accepted_count), cost)
        progress.candidates.add(solution)
        return outcome, solution, is_singular != 0

    def _stored_iterate(self, step_index: int, cost: float) -> Linearisation:
        """Return a view of the trial point of this step, which must be one of the last two."""
        point, buffer = self._layout.iterates[step_index & 1]
        view: Linearisation = self._evaluator.view(
            self._storage[point], self._storage[buffer], cost
        )
        return view

    def _handle_request(self, request: int) -> float:
        """Serve a callback from the compiled loop. Exceptions pass through that loop."""
        if request == CHECK_TIME:
            self._progress.check_time()
        elif request in PYTHON_METHODS:
            solution, active = self._synchronise()
            state = self.python_state
            answer = getattr(state, PYTHON_METHODS[request])()
            solution[:], active[:] = state.step.solution, state.active
            self._storage[_IS_SINGULAR] = state.is_singular
            return float(answer or 0.0)
        else:
            self._flush_log()
            if request == REACH_ITERATION_LIMIT:
                self.python_state.begin_iteration()  # This raises.
        return 0.0

    def _synchronise(self) -> tuple[Any, Any]:
        """Update `python_state`, and return views of the loop's QP solution and active set."""
        state = self.python_state
        storage: Any = self._storage
        _, accepted, is_singular, state.step_norm, cost, trial_cost = _SHARED.unpack_from(storage)
        if accepted != self._synchronised_count:
            self._synchronised_count = int(accepted)
            state.move_to(self._stored_iterate(self._synchronised_count - 1, cost))
        state.trial = self._stored_iterate(self._synchronised_count, trial_cost)
        masks, count = storage[self._layout.masks].view(np.bool_), state.inequality_count
        solution, active = storage[self._layout.solution], masks[:count]
        state.active, state.proposed = active.copy(), masks[count : 2 * count]
        state.is_singular = bool(is_singular)
        # A singular step was computed by Python, whose own copy also holds its infeasibility.
        if not is_singular:
            fields = state.system, state.gradient, solution, state.active, False, None
            state.step = tuple.__new__(QpStep, fields)  # Faster than the constructor.
        return solution, active

    def _flush_log(self) -> None:
        """Move the logged iterations into the history, and among the candidates for the best.

        The log holds only the points, so they are evaluated again.
        """
        storage, size = self._storage, self._problem.structure.size
        for row in range(int(storage[_LOGGED_COUNT])):
            iterate = self._problem.linearise(self._scratch[row * size : (row + 1) * size].copy())
            step_norm = storage.item(_LOG_START + 4 * row + 2)
            self._progress.add_iteration(self._problem, iterate, step_norm, 1.0)
            self._flushed_count += 1
            if self._flushed_count <= storage[_ACCEPTED_COUNT]:
                self.python_state.iterates.add(iterate)
        storage[_LOGGED_COUNT] = 0.0
