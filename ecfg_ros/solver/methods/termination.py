"""What ends a solve: the limits on time and iterations, feasibility, and a cost that reaches zero.

All methods report their iterations to one `Progress`, which enforces the limits and remembers the
best iterate. The tests on the size of a step are compiled with the main loop, and are in
`gauss_newton.convergence`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from time import perf_counter

import numpy as np

from ..result import Iteration, Status
from ..systems.linear import System
from ..systems.numpy_kernels import ROUNDING
from ..systems.problem import Formulation, Linearisation, Problem
from .candidates import Candidates
from .options import DEFAULT_STEP_TOLERANCE, StoppingCriteria
from .qp.step import QpStep

# The relative rounding error assumed in a variable. Some tens of roundings add up in a residual.
ROUNDING_IN_VARIABLES = 1e-14
# A cost below this fraction of the first one proves nothing, but makes zero worth trying.
_NEAR_ZERO_COST_RATIO = 1e-22
# A variable counts as converging to zero if this many of the last step would take it there. On a
# residual xᵖ, a Newton step covers 1/p of the distance.
_MAX_STEPS_TO_ZERO = 20
# The constraint tolerance is cut to this fraction of a detected conflict, so that the conflict
# cannot pass for feasibility.
_TOLERANCE_PER_CONFLICT = 0.01


class SolveEndedError(Exception):
    """Ends a solve without a solution. `solve` turns it into a `Result`.

    Attributes:
        status: Why the solve ended.
        message: The explanation for the user.
        iterate: The iterate to report, or None for the best one so far.
    """

    def __init__(self, status: Status, message: str, iterate: Linearisation | None = None) -> None:
        self.status, self.message, self.iterate = status, message, iterate


class Progress:
    """The state that all methods share during one solve.

    A method may work on a penalised formulation of the graph, and passes that as `problem` to the
    calls below. The history and the best iterate always refer to the user's own problem.

    Attributes:
        problem: The problem as the user built it.
        criteria: The tolerances and limits.
        step_tolerance: The user's step tolerance, or else the default.
        initial_values: The values of the variables at the start.
        history: One entry for each iteration so far.
        candidates: The iterates among which the best is chosen.
        first_costs: For each formulation, the cost against which "near zero" is judged.
        on_iteration: The user's function that is told of each iteration, if there is one.
    """

    def __init__(
        self,
        problem: Problem,
        criteria: StoppingCriteria,
        started_s: float,
        initial: Linearisation,
        on_iteration: Callable[[Iteration], None] | None = None,
    ) -> None:
        self.on_iteration = on_iteration
        self.initial_values = initial.point[: problem.structure.variable_count]
        self.problem = problem
        self.criteria = criteria
        self.history: list[Iteration] = []
        self.candidates = Candidates(problem, initial)
        self.first_costs: dict[Formulation, float] = {}
        self.step_tolerance = criteria.step_tolerance or DEFAULT_STEP_TOLERANCE
        self._deadline_s = started_s + (
            math.inf if criteria.time_limit_s is None else criteria.time_limit_s
        )

    def check_time(self) -> None:
        """Raise `SolveEndedError` if the time limit has been reached."""
        if perf_counter() >= self._deadline_s:
            message = f"the time limit of {self.criteria.time_limit_s:g} s was reached"
            raise SolveEndedError(Status.TIME_LIMIT, message)

    def begin_iteration(self, problem: Problem, current: Linearisation) -> None:
        """Raise `SolveEndedError` if the limits allow no further iteration."""
        if problem.formulation not in self.first_costs:
            self.first_costs[problem.formulation] = current.cost
        if len(self.history) >= self.criteria.max_iterations:
            message = f"the limit of {self.criteria.max_iterations} iterations was reached"
            raise SolveEndedError(Status.ITERATION_LIMIT, message)
        self.check_time()

    def add_iteration(
        self, problem: Problem, iterate: Linearisation, step_norm: float, step_length: float
    ) -> None:
        """Record the iterate that a step led to. `step_length` is the fraction that was taken."""
        if problem is not self.problem:
            iterate = self._without_penalties(problem, iterate)
        entry = iterate.cost, iterate.violation, step_norm, step_length
        self.history.append(tuple.__new__(Iteration, entry))  # Faster than the constructor.
        if self.on_iteration is not None:
            self.on_iteration(self.history[-1])
        if iterate.cost == iterate.cost:  # It is not NaN.
            self.candidates.add(iterate)

    def near_zero_cost(self, problem: Problem, current: Linearisation) -> float:
        """Return the cost below which `try_zero_solution` is worth calling."""
        first_cost = self.first_costs.setdefault(problem.formulation, current.cost)
        return _NEAR_ZERO_COST_RATIO * first_cost

    def is_cost_near_zero(self, problem: Problem, current: Linearisation, step_norm: float) -> bool:
        """Whether the cost has all but vanished, and the step is within its tolerance."""
        return (
            current.cost < self.near_zero_cost(problem, current)
            and step_norm <= self.step_tolerance
        )

    def tighten_tolerance_on_conflict(self, step: QpStep) -> None:
        """Tighten the constraint tolerance if it would hide a conflict that the step revealed.

        Constraints in tiny units can contradict each other by much less than the tolerance.
        """
        if step.infeasibility is not None:
            row_norms = step.system.abs_times(np.ones(len(step.infeasibility)))
            residuals = np.abs(step.infeasibility)
            conflicts = residuals[(residuals > self.step_tolerance * row_norms) & (row_norms > 0)]
            if len(conflicts) and conflicts.max() < self.criteria.constraint_tolerance:
                tolerance = _TOLERANCE_PER_CONFLICT * conflicts.max()
                self.criteria = self.criteria._replace(constraint_tolerance=tolerance)

    def is_feasible(
        self, problem: Problem, iterate: Linearisation, hard_only: bool = False
    ) -> bool:
        """Whether each constraint holds within the tolerance plus its own rounding error.

        With `hard_only`, the constraints that `problem` penalises are left out.
        """
        tolerance, structure = self.criteria.constraint_tolerance, problem.structure
        if iterate.violation <= tolerance:
            return True
        if not hard_only:
            problem = self.problem
            if structure is not problem.structure:
                iterate = problem.linearise(iterate.point[: structure.size])
            structure = problem.structure
        sizes = structure.retraction.magnitudes(iterate.point[: structure.size])
        magnitudes = problem.kkt_system(iterate).abs_times(sizes)
        allowed = tolerance + ROUNDING * magnitudes
        excess = iterate.violations - allowed[structure.variable_count :]
        return bool((excess[structure.first_hard - structure.variable_count :] <= 0).all())

    def _without_penalties(self, problem: Problem, iterate: Linearisation) -> Linearisation:
        """Return an iterate of a penalised formulation with the user's own point and cost."""
        structure = problem.structure
        if problem.formulation is Formulation.FEASIBILITY:
            return self.problem.linearise(iterate.point[: structure.size])
        soft = slice(structure.variable_count, structure.first_hard)
        penalties = iterate.point[structure.size :][: soft.stop - soft.start]
        shifted = iterate.gradient[soft] + iterate.point[soft] / penalties  # h + γ/ρ
        cost = iterate.cost - float(penalties.dot(shifted * shifted))
        return iterate._replace(point=iterate.point[: structure.size], cost=max(cost, 0.0))


def residual_rounding_error(system: System, iterate: Linearisation) -> float:
    """Estimate how far rounding the variables can move the weighted residual norm √(Σ eᵀΩe)."""
    variables = system.pattern.retraction.magnitudes(iterate.point[: system.pattern.size])
    variables[system.pattern.variable_count :] = 0.0
    return ROUNDING_IN_VARIABLES * math.sqrt(variables.dot(system.abs_times(variables)))


def try_zero_solution(
    progress: Progress, problem: Problem, current: Linearisation, step: QpStep
) -> Linearisation | None:
    """Set the variables that are converging to zero to exactly zero, and test that point.

    When the cost and the variables go to zero together, no step is ever small relative to them. A
    small cost proves nothing either, since from far enough away x² - 2 looks just like x².

    Returns:
        That point if it is feasible and its cost is zero to rounding error, otherwise None.
    """
    structure, point = problem.structure, current.point.copy()
    count = structure.variable_count
    sizes = structure.retraction.magnitudes(point[:count])
    point[:count] *= sizes > _MAX_STEPS_TO_ZERO * np.abs(step.solution[:count])
    point[structure.first_hard : structure.size] = 0.0
    trial = problem.linearise(point)
    noise = residual_rounding_error(problem.kkt_system(trial), trial)
    is_solution = trial.cost <= noise**2 and progress.is_feasible(problem, trial, hard_only=True)
    return trial if is_solution and trial.violation <= current.violation else None
