"""The entry point: checks the options, runs the method, and reports."""

from __future__ import annotations

import math
import numbers
from time import perf_counter
from typing import Any

import numpy as np

from ..diagnosis import not_finite_message, worst_violation
from ..graphs.graph import Graph
from ..result import Result, Status
from ..systems.compile_errors import CompileError
from ..systems.kernel_choice import NUMPY_KERNELS, choose_kernels, fall_back_to_numpy
from ..systems.numpy_kernels import NumpyKernels
from ..systems.problem import Linearisation, Problem
from .first_point import Multipliers, first_point
from .minimise import minimise
from .penalty_methods import Schedule, augmented_lagrangian, soft
from .progress import Limits, Progress, SolveEndedError

METHODS = ("kkt", "kkt_lm", "augmented_lagrangian", "soft")
_CONSTRAINT_TOLERANCE = 1e-8  # about the root of rounding; Newton's last step lands well inside it
_SOFT_CONSTRAINT_TOLERANCE = 1e-3  # soft constraints give way by design, by γ / 2w


def solve(
    graph: Graph,
    method: str = "kkt",
    *,
    step_tolerance: float | None = None,
    constraint_tolerance: float | None = None,
    max_iterations: int = 200,
    time_limit_s: float | None = None,
    warm_start: Result | None = None,
    initial_multipliers: Multipliers | None = None,
    initial_penalty: float = 10.0,
    max_penalty: float = 50000.0,
    penalty_factor: float = 10.0,
    inner_iterations: int = 1,
    soft_weight: float = 1e8,
    compiled: bool | None = None,
    check_minimum: bool | None = None,
) -> Result:
    """Minimise the graph's cost subject to its constraints. The graph is left unchanged.

    A problem that cannot be solved gives a result with `converged == False`; wrong arguments raise.

    Args:
        method: `"kkt"`, `"kkt_lm"`, `"augmented_lagrangian"` or `"soft"`.
        step_tolerance: Stop when the step's norm is this small and the constraints hold. The
            default is 1e-3 together with a test that does not depend on the variables' units.
        constraint_tolerance: The violation that counts as none: 1e-8, or 1e-3 for `"soft"`.
        max_iterations: Past this, return the best iterate.
        time_limit_s: Likewise. It is checked between linear solves, from the first on.
        warm_start: An earlier result, whose values and multipliers are taken over by name.
        initial_multipliers: One number for all equalities, arrays by constraint name, or a result.
        initial_penalty: The Augmented Lagrangian's first ρ.
        max_penalty: Its largest ρ.
        penalty_factor: What ρ is multiplied by at each update of the multipliers.
        inner_iterations: Its steps between those updates.
        soft_weight: The weight that `"soft"` gives to each equality.
        compiled: Whether to use Numba. By default, if it is installed and the environment
            variable `ECFG_ROS_COMPILED` is not 0. A broken Numba then gives one warning, and NumPy
            serves instead. With `True`, it raises `ImportError`.
        check_minimum: Whether to end with the second-order check, which leaves saddle points and
            finds undetermined variables. `True` always does. `False` skips it unless the system is
            singular or has no narrow band, or the solve needed safeguards. By default, a warm start
            or initial multipliers mean `False`, and other solves skip it only if they were also
            quick and moved every variable.
    """
    started_s = perf_counter()
    if not isinstance(graph, Graph):
        raise TypeError(f"solve() takes a Graph, not {type(graph).__name__}")
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if constraint_tolerance is None:
        constraint_tolerance = (
            _SOFT_CONSTRAINT_TOLERANCE if method == "soft" else _CONSTRAINT_TOLERANCE
        )
    limits = _checked_limits(step_tolerance, constraint_tolerance, max_iterations, time_limit_s)
    if check_minimum not in (None, True, False):
        raise ValueError(f"check_minimum must be True, False or None, not {check_minimum!r}")
    if check_minimum is None and (warm_start is not None or initial_multipliers is not None):
        check_minimum = False

    def solve_on(kernels: NumpyKernels, started_s: float) -> Result:
        problem = Problem(graph, kernels)
        at = first_point(problem, warm_start, initial_multipliers)
        progress = Progress(problem, limits, started_s, at)
        try:
            if math.isnan(at.cost):
                message = f"{not_finite_message(problem, at.point)}, at the initial values"
                raise SolveEndedError(Status.NOT_FINITE, message, at)
            if method == "soft":
                _check_number("soft_weight", soft_weight, above=0)
                at = soft(progress, at, soft_weight, check_minimum)
            elif method == "augmented_lagrangian":
                schedule = Schedule(initial_penalty, max_penalty, penalty_factor, inner_iterations)
                at = augmented_lagrangian(progress, at, _checked_schedule(schedule), check_minimum)
            else:
                at = minimise(progress, problem, at, method == "kkt_lm", check_minimum)
        except SolveEndedError as ended:
            return _failure(progress, ended)
        return Result(problem, at, progress.history, Status.CONVERGED, None)

    with np.errstate(all="ignore"):
        try:
            return solve_on(choose_kernels(compiled), started_s)
        except CompileError as error:  # kernels are compiled on first use, so at any point
            if compiled:
                raise
            fall_back_to_numpy(error)
            return solve_on(NUMPY_KERNELS, perf_counter())


def _failure(progress: Progress, ended: SolveEndedError) -> Result:
    problem, message = progress.problem, ended.message
    at: Linearisation = ended.at or progress.best()
    at = problem.linearise(at.point[: problem.structure.size])
    if ended.status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT) and progress.history:
        message += f" at a step of norm {progress.history[-1].step_norm:.3g}"
    if ended.at is None and at.violation > progress.limits.constraint_tolerance:
        message += f"; {worst_violation(problem, at)}"
    return Result(problem, at, progress.history, ended.status, message)


def _checked_limits(
    step_tolerance: float | None,
    constraint_tolerance: float,
    max_iterations: int,
    time_limit_s: float | None,
) -> Limits:
    if step_tolerance is not None:
        _check_number("step_tolerance", step_tolerance, 0)
    _check_number("constraint_tolerance", constraint_tolerance, 0)
    _check_count("max_iterations", max_iterations, 0)
    if time_limit_s is not None and not time_limit_s >= 0:
        raise ValueError(f"time_limit_s must be 0 or more, not {time_limit_s!r}")
    return tuple.__new__(
        Limits, (step_tolerance, constraint_tolerance, max_iterations, time_limit_s)
    )


def _checked_schedule(schedule: Schedule) -> Schedule:
    _check_number("initial_penalty", schedule.initial_penalty, above=0)
    _check_number("max_penalty", schedule.max_penalty, above=0)
    if not schedule.penalty_factor >= 1:
        raise ValueError(f"penalty_factor must be 1 or more, not {schedule.penalty_factor!r}")
    _check_count("inner_iterations", schedule.inner_iterations, least=1)
    return schedule


def _check_number(name: str, value: float, above: float) -> None:
    if not above < value < math.inf:
        raise ValueError(f"{name} must be finite and above {above:g}, not {value!r}")


def _check_count(name: str, value: Any, least: int) -> None:
    if (type(value) is not int and not isinstance(value, numbers.Integral)) or value < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")
