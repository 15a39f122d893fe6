"""What all methods share during one solve: the limits, the history and the test for the end."""

from __future__ import annotations

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ..result import Iteration, Status
from ..systems.linear import System
from ..systems.numpy_kernels import ROUNDING
from ..systems.problem import Form, Linearisation, Problem
from .merit import EXACT_PENALTY, Merit
from .step import Step

DEFAULT_STEP_TOLERANCE = 1e-3  # loose, since the test on the step's energy comes on top
_VANISHING_COST = 1e-22  # of the first one; it proves nothing, but makes zero worth a try
ROUNDING_IN_VARIABLES = 1e-14  # relative; some tens of roundings add up in a residual
_TOLERANCE_PER_CONFLICT = 0.01  # far enough below a conflict that it cannot pass for feasible
_MAX_CANDIDATES = 8  # each holds a whole linearisation, but choosing among them takes time


class Limits(NamedTuple):
    step_tolerance: float | None
    constraint_tolerance: float
    max_iterations: int
    time_limit_s: float | None


class SolveEndedError(Exception):
    """The solve ends without a solution, at this point or else at the best one so far."""

    def __init__(self, status: Status, message: str, at: Linearisation | None = None) -> None:
        self.status, self.message, self.at = status, message, at


class Progress:
    def __init__(
        self, problem: Problem, limits: Limits, started_s: float, first: Linearisation
    ) -> None:
        self.first_values = first.point[: problem.structure.variable_count]
        self.problem = problem
        self.limits = limits
        self.history: list[Iteration] = []
        self.candidates: list[Linearisation] = [first]
        self.first_costs: dict[Form, float] = {}
        self.step_tolerance = limits.step_tolerance or DEFAULT_STEP_TOLERANCE
        self._deadline_s = started_s + (
            math.inf if limits.time_limit_s is None else limits.time_limit_s
        )

    def check_time(self) -> None:
        if perf_counter() >= self._deadline_s:
            message = f"the time limit of {self.limits.time_limit_s:g} s was reached"
            raise SolveEndedError(Status.TIME_LIMIT, message)

    def begin_iteration(self, problem: Problem, at: Linearisation) -> None:
        if problem.form not in self.first_costs:
            self.first_costs[problem.form] = at.cost
        if len(self.history) >= self.limits.max_iterations:
            message = f"the limit of {self.limits.max_iterations} iterations was reached"
            raise SolveEndedError(Status.ITERATION_LIMIT, message)
        self.check_time()

    def add_iteration(
        self, problem: Problem, at: Linearisation, step_norm: float, length: float
    ) -> None:
        if problem is not self.problem:
            at = self._without_penalties(problem, at)
        self.history.append(tuple.__new__(Iteration, (at.cost, at.violation, step_norm, length)))
        if at.cost == at.cost:
            self.candidates.append(at)
            if len(self.candidates) > _MAX_CANDIDATES:
                self.candidates = [self.best()]

    def best(self) -> Linearisation:
        """The iterate of least merit, as the user's problem sees it."""
        latest = self.problem.linearise(self.candidates[-1].point[: self.problem.structure.size])
        best = best_of(self.problem, [*self.candidates[:-1], latest])
        return self.problem.linearise(best.point[: self.problem.structure.size])

    def vanishing_cost(self, problem: Problem, at: Linearisation) -> float:
        return _VANISHING_COST * self.first_costs.setdefault(problem.form, at.cost)

    def may_be_vanishing(self, norm: float, at: Linearisation, problem: Problem) -> bool:
        return at.cost < self.vanishing_cost(problem, at) and norm <= self.step_tolerance

    def tighten_tolerance_on_conflict(self, step: Step) -> None:
        """Constraints in tiny units can contradict each other well inside the tolerance."""
        if step.unmet is not None:
            slopes = step.system.term_sizes(np.ones(len(step.unmet)))
            unmet = np.abs(step.unmet)
            conflicts = unmet[(unmet > self.step_tolerance * slopes) & (slopes > 0)]
            if len(conflicts) and conflicts.max() < self.limits.constraint_tolerance:
                tolerance = _TOLERANCE_PER_CONFLICT * conflicts.max()
                self.limits = self.limits._replace(constraint_tolerance=tolerance)

    def is_feasible(self, problem: Problem, at: Linearisation, hard_only: bool = False) -> bool:
        tolerance, structure = self.limits.constraint_tolerance, problem.structure
        if at.violation <= tolerance:
            return True
        if not hard_only:
            problem = self.problem
            at = (
                at
                if structure is problem.structure
                else problem.linearise(at.point[: structure.size])
            )
            structure = problem.structure
        system = System(problem.kernels, structure, at.entries)
        allowed = tolerance + ROUNDING * system.term_sizes(at.point[: structure.size])
        excess = at.violations - allowed[structure.variable_count :]
        return bool((excess[structure.first_hard - structure.variable_count :] <= 0).all())

    def _without_penalties(self, problem: Problem, at: Linearisation) -> Linearisation:
        structure = problem.structure
        if problem.form is Form.FEASIBILITY:
            return self.problem.linearise(at.point[: structure.size])
        soft = slice(structure.variable_count, structure.first_hard)
        penalties = at.point[structure.size :][: soft.stop - soft.start]
        shifted = at.gradient[soft] + at.point[soft] / penalties
        return at._replace(cost=max(at.cost - float(penalties.dot(shifted * shifted)), 0.0))


def rounding_in_cost(system: System, at: Linearisation) -> float:
    """How far rounding the variables can move the weighted errors, √(eᵀΩe)."""
    variables = np.abs(at.point[: system.pattern.size])
    variables[system.pattern.variable_count :] = 0.0
    return ROUNDING_IN_VARIABLES * math.sqrt(variables.dot(system.term_sizes(variables)))


def best_of(problem: Problem, candidates: list[Linearisation]) -> Linearisation:
    """The last must be of this problem. Ties go to the later one."""
    structure = problem.structure
    hard = slice(structure.first_hard, structure.size)
    weights = EXACT_PENALTY * np.max([np.abs(each.point[hard]) for each in candidates], axis=0)
    scale = System(problem.kernels, structure, candidates[-1].entries).natural_scale()
    merit = Merit(structure, weights, scale)
    return min(reversed(candidates), key=lambda each: np.nan_to_num(merit(each), nan=np.inf))
