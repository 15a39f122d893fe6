"""The solver's entry point, which checks the options, runs the method and builds the result."""

from __future__ import annotations

import math
from collections.abc import Callable
from time import perf_counter

import numpy as np

from ..diagnosis import fixed_conflict_message, not_finite_message, worst_violation
from ..graphs.graph import Graph
from ..result import Iteration, Result, Status
from ..systems.compile_errors import CompileError
from ..systems.kernel_choice import NUMPY_KERNELS, choose_kernels, fall_back_to_numpy
from ..systems.numpy_kernels import NumpyKernels
from ..systems.problem import Linearisation, Problem
from .globalisation.strategy import minimise
from .initialisation import Multipliers, initial_iterate
from .options import (
    DEFAULT_CONSTRAINT_TOLERANCE,
    DEFAULT_SOFT_CONSTRAINT_TOLERANCE,
    PenaltySchedule,
    check_positive,
    check_schedule,
    checked_criteria,
)
from .penalty import solve_by_augmented_lagrangian, solve_with_soft_constraints
from .termination import Progress, SolveEndedError

METHODS = ("kkt", "kkt_lm", "augmented_lagrangian", "soft")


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
    on_iteration: Callable[[Iteration], None] | None = None,
) -> Result:
    """Find a local minimum of the graph's cost subject to its constraints.

    The graph is left unchanged. A problem that cannot be solved does not raise: its result has
    `converged == False`, and a `status` and a `message` that say why.

    Args:
        graph: The variables, costs and constraints.
        method: `"kkt"` takes Gauss-Newton steps on the KKT system, with safeguards only once full
            steps fail. `"kkt_lm"` is Levenberg-Marquardt on the same system.
            `"augmented_lagrangian"` and `"soft"` turn the equalities into costs, and serve as
            baselines.
        step_tolerance: Stop when the step's Euclidean norm, in the variables' own units, is this
            small and the constraints hold. The default is 1e-3 together with tests that do not
            depend on the units.
        constraint_tolerance: The largest violation that counts as none, in the constraints' own
            units. The default is 1e-8, or 1e-3 for `"soft"`.
        max_iterations: After this many iterations, return the best iterate.
        time_limit_s: After this many seconds, return the best iterate. The clock is read before the
            first linear solve and between later ones.
        warm_start: An earlier result, whose values and multipliers are taken over by name. Fixed
            variables keep the graph's values.
        initial_multipliers: One number for all equalities, a mapping from constraint names to
            arrays, or an earlier result. They follow the convention of `Result.multipliers`.
        initial_penalty: The first penalty ρ of the Augmented Lagrangian method.
        max_penalty: The largest ρ.
        penalty_factor: What ρ is multiplied by at each update of the multipliers.
        inner_iterations: The number of full steps between those updates.
        soft_weight: The weight that `"soft"` gives to each equality.
        compiled: Whether to use Numba. By default it is used if it is installed and the environment
            variable `ECFG_ROS_COMPILED` is not 0. If it then fails, there is one warning and NumPy
            is used instead.
        check_minimum: Whether to end with the second-order check, which leaves saddle points and
            finds undetermined variables. `True` always runs it. `False` skips it unless the system
            is singular or has no narrow band, or the solve needed safeguards. By default, a warm
            start or initial multipliers mean `False`, and other solves skip it only if they were
            also quick and moved every variable.
        on_iteration: A function that is called with each entry of the history as it is made, for
            example to show progress.

    Returns:
        The solution, or the best iterate if the solve did not converge.

    Raises:
        TypeError: If `graph` is not a `Graph`, or `warm_start` is not a `Result`.
        ValueError: If an option is out of range, or the warm start or the initial multipliers do
            not fit the graph.
        ImportError: If `compiled` is True and Numba is missing or does not work.
    """
    started_s = perf_counter()
    if not isinstance(graph, Graph):
        raise TypeError(f"solve() takes a Graph, not {type(graph).__name__}")
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if constraint_tolerance is None:
        constraint_tolerance = (
            DEFAULT_SOFT_CONSTRAINT_TOLERANCE if method == "soft" else DEFAULT_CONSTRAINT_TOLERANCE
        )
    criteria = checked_criteria(step_tolerance, constraint_tolerance, max_iterations, time_limit_s)
    if check_minimum not in (None, True, False):
        raise ValueError(f"check_minimum must be True, False or None, not {check_minimum!r}")
    if check_minimum is None and (warm_start is not None or initial_multipliers is not None):
        check_minimum = False

    def solve_on(kernels: NumpyKernels, started_s: float) -> Result:
        problem = Problem(graph, kernels)
        initial = initial_iterate(problem, warm_start, initial_multipliers)
        progress = Progress(problem, criteria, started_s, initial, on_iteration)
        try:
            if math.isnan(initial.cost):
                message = f"{not_finite_message(problem, initial.point)}, at the initial values"
                raise SolveEndedError(Status.NOT_FINITE, message, initial)
            if len(problem.structure.constant_rows):
                _check_constant_constraints(progress, initial)
            if method == "soft":
                check_positive("soft_weight", soft_weight)
                solution = solve_with_soft_constraints(
                    progress, initial, soft_weight, check_minimum
                )
            elif method == "augmented_lagrangian":
                schedule = PenaltySchedule(
                    initial_penalty=initial_penalty,
                    max_penalty=max_penalty,
                    penalty_factor=penalty_factor,
                    inner_iterations=inner_iterations,
                )
                check_schedule(schedule)
                solution = solve_by_augmented_lagrangian(progress, initial, schedule, check_minimum)
            else:
                solution = minimise(progress, problem, initial, method == "kkt_lm", check_minimum)
        except SolveEndedError as ended:
            return _failed_result(progress, ended)
        return Result(problem, solution, progress.history, Status.CONVERGED, None)

    with np.errstate(all="ignore"):
        try:
            return solve_on(choose_kernels(compiled), started_s)
        except CompileError as error:
            # Each kernel is compiled on first use, so this can happen at any point of a solve.
            if compiled:
                raise
            fall_back_to_numpy(error)
            return solve_on(NUMPY_KERNELS, perf_counter())


def _check_constant_constraints(progress: Progress, initial: Linearisation) -> None:
    """End the solve if a constraint on fixed variables is violated, since no step can help."""
    problem = progress.problem
    rows = problem.structure.constant_rows - problem.structure.variable_count
    if initial.violations[rows].max() > progress.criteria.constraint_tolerance:
        violations = np.zeros_like(initial.violations)
        violations[rows] = initial.violations[rows]
        message = fixed_conflict_message(problem, initial.point, violations)
        raise SolveEndedError(Status.INFEASIBLE, message, initial)


def _failed_result(progress: Progress, ended: SolveEndedError) -> Result:
    """Return the result of a solve that did not converge, with the details added to its message."""
    problem, message = progress.problem, ended.message
    iterate: Linearisation = ended.iterate or progress.candidates.best()
    iterate = problem.linearise(iterate.point[: problem.structure.size])
    if ended.status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT) and progress.history:
        message += f" at a step of norm {progress.history[-1].step_norm:.3g}"
    if ended.iterate is None and iterate.violation > progress.criteria.constraint_tolerance:
        message += f"; {worst_violation(problem, iterate)}"
    return Result(problem, iterate, progress.history, ended.status, message)
