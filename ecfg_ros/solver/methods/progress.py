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
_NEGLIGIBLE_BESIDE_COST = 1e-12  # for a step's energy
_NEGLIGIBLE_IF_SINGULAR = 1e-10  # a regularised solve is not accurate enough for less
_VANISHING_COST = 1e-22  # of the first one; it proves nothing, but makes zero worth a try
_SETTLING_VIOLATION = 1e-4  # of the one before; Newton's steps do far better near a solution
_STAGNANT_VIOLATION = 0.9  # of the one before; a regularised solve can do no better
_SETTLED_STEP_SQUARED = 1e-18  # of the variables' squared norm; it spares most solves the next test
_SETTLED_VIOLATION = 1e-7  # of the constraint's terms
_VANISHED_SIZE = 1e-8  # of the largest first value; the size of a point that has gone to zero
_STEP_AT_ROUNDING_SQUARED = 1e-20  # of the variables' squared norm; a solve keeps about ten digits
_ROUNDING_IN_VARIABLES = 1e-14  # relative; some tens of roundings add up in a residual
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
        self.history.append(Iteration(at.cost, at.violation, step_norm, length))
        if at.cost == at.cost:
            self.candidates.append(at)
            if len(self.candidates) > _MAX_CANDIDATES:
                self.candidates = [self.best()]

    def best(self) -> Linearisation:
        """The iterate of least merit, as the user's problem sees it."""
        latest = self.problem.linearise(self.candidates[-1].point[: self.problem.structure.size])
        best = best_of(self.problem, [*self.candidates[:-1], latest])
        return self.problem.linearise(best.point[: self.problem.structure.size])

    def is_small(self, step: Step, norm: float, at: Linearisation, problem: Problem) -> bool:
        """The paper's test on the norm. By default, also one that holds in any units."""
        if norm <= self.step_tolerance and self.limits.step_tolerance is not None:
            return True
        variables = at.point[: step.system.pattern.variable_count]
        # Rounding keeps the norm from vanishing if values are huge, or a direction is free.
        if not (
            norm <= self.step_tolerance
            or step.singular
            or norm**2 <= _STEP_AT_ROUNDING_SQUARED * variables.dot(variables)
        ):
            return False
        energy = step.energy()
        negligible = _NEGLIGIBLE_IF_SINGULAR if step.singular else _NEGLIGIBLE_BESIDE_COST
        return energy <= negligible * at.cost or energy <= _noise(step, at)

    def may_be_vanishing(self, norm: float, at: Linearisation, problem: Problem) -> bool:
        return (
            at.cost < _VANISHING_COST * self.first_costs[problem.form]
            and norm <= self.step_tolerance
        )

    def has_settled(
        self, problem: Problem, before: Linearisation, step: Step, at: Linearisation
    ) -> bool:
        """Whether the constraints hold, and not just because their units are tiny."""
        if not self.is_feasible(problem, at, hard_only=True):
            return False
        if at.violation <= _SETTLING_VIOLATION * before.violation or self.limits.step_tolerance:
            return True
        if step.singular and at.violation > _STAGNANT_VIOLATION * before.violation:
            return True
        structure = problem.structure
        count, first = structure.variable_count, structure.first_hard
        variables = at.point[:count]
        if step.norm() ** 2 <= _SETTLED_STEP_SQUARED * variables.dot(variables):
            return True
        sizes = np.zeros(structure.size)
        sizes[:count] = np.abs(variables)
        # Variables that belong at zero never look settled beside themselves.
        first_size = np.abs(self.first_values).max(initial=0.0)
        sizes[:count] += _SETTLED_VIOLATION * sizes.max(initial=_VANISHED_SIZE * first_size)
        terms = System(problem.kernels, structure, at.entries).term_sizes(sizes)[first:]
        violations = at.violations[first - count :]
        return not ((violations > _SETTLED_VIOLATION * terms) & (terms > 0)).any()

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


def _noise(step: Step, at: Linearisation) -> float:
    """The energy of a step that only mends the rounding in the errors and the constraints."""
    first, size = step.system.pattern.first_hard, step.system.pattern.size
    variables = np.abs(at.point[:size])
    variables[step.system.pattern.variable_count :] = 0.0
    terms = _ROUNDING_IN_VARIABLES * step.system.term_sizes(variables)
    in_constraints = 0.0 if step.singular else np.abs(step.solution[first:]).dot(terms[first:])
    return float(_ROUNDING_IN_VARIABLES * variables.dot(terms) + in_constraints)


def rounding_in_cost(system: System, at: Linearisation) -> float:
    """How far rounding the variables can move the weighted errors, √(eᵀΩe)."""
    variables = np.abs(at.point[: system.pattern.size])
    variables[system.pattern.variable_count :] = 0.0
    return _ROUNDING_IN_VARIABLES * math.sqrt(variables.dot(system.term_sizes(variables)))


def best_of(problem: Problem, candidates: list[Linearisation]) -> Linearisation:
    """The last must be of this problem. Ties go to the later one."""
    structure = problem.structure
    hard = slice(structure.first_hard, structure.size)
    weights = EXACT_PENALTY * np.max([np.abs(each.point[hard]) for each in candidates], axis=0)
    scale = System(problem.kernels, structure, candidates[-1].entries).natural_scale()
    merit = Merit(structure, weights, scale)
    return min(reversed(candidates), key=lambda each: np.nan_to_num(merit(each), nan=np.inf))
