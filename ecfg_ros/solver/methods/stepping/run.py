"""What the full-step loop runs on in Python: any kernels, and any structure."""

from __future__ import annotations

import math

import numpy as np

from ...systems.linear import System
from ...systems.problem import Linearisation, Problem
from ..merit import EXACT_PENALTY
from ..progress import ROUNDING_IN_VARIABLES, Progress, best_of
from ..step import Search, Step
from . import loop

_MAX_ITERATES = 8  # each holds a whole linearisation, and only the best matters
_SETTLED_VIOLATION = 1e-7  # of the constraint's terms
_VANISHED_SIZE = 1e-8  # of the largest first value; the size of a point that has gone to zero


class Run(Search):
    """Steps from the point `at`. `trial` is where the latest one leads, and `norm` its length."""

    trial: Linearisation
    trial_cost: float
    trial_violation: float
    norm: float

    def __init__(self, progress: Progress, problem: Problem, at: Linearisation) -> None:
        structure = problem.structure
        system, active = (
            System(problem.kernels, structure, at.entries),
            problem.active_set(at.point),
        )
        super().__init__(system, at.point, at.gradient, active, progress.check_time)
        self.progress, self.problem, self.at, self.iterates = progress, problem, at, [at]
        self.cost, self.violation = at.cost, at.violation
        self.step_tolerance = progress.step_tolerance
        self.has_given_tolerance = progress.limits.step_tolerance is not None
        self.constraint_tolerance = progress.limits.constraint_tolerance
        self.vanishing_cost = progress.vanishing_cost(problem, at)
        self.is_constrained = structure.first_hard < structure.size
        self.is_small_fit = problem.is_small_fit

    def begin_iteration(self) -> None:
        self.progress.begin_iteration(self.problem, self.at)

    def try_step(self) -> bool:
        """False if it leads to something that is not finite."""
        self.trial = trial = self.problem.linearise(self.step.taken_from(self.point))
        self.trial_cost, self.trial_violation = trial.cost, trial.violation
        self.norm = self.step.norm()
        if math.isnan(trial.cost + self.norm):
            return False
        self.progress.add_iteration(self.problem, trial, self.norm, 1.0)
        return True

    def accept(self) -> None:
        self.move_to(self.trial)
        self.remember(self.trial)

    def move_to(self, at: Linearisation) -> None:
        self.at, self.scale, self.has_pivoted = at, None, False
        self.point, entries, self.gradient, _, self.violation, self.cost = at
        self.system = tuple.__new__(System, (self.system[0], self.system[1], entries, None))

    def remember(self, at: Linearisation) -> None:
        self.iterates.append(at)
        if len(self.iterates) > _MAX_ITERATES:
            self.iterates = [best_of(self.problem, self.iterates)]

    def energy(self) -> float:
        return self.step.energy()

    def squared_size(self) -> float:
        variables = self.point[: self.problem.structure.variable_count]
        return float(variables.dot(variables))

    def has_conflict(self) -> bool:
        return self.step.unmet is not None

    def price_of_violation(self) -> float:
        """The most cost that missing every constraint by 1 could save."""
        structure = self.problem.structure
        multipliers = self.trial.point[structure.first_hard : structure.size]
        return EXACT_PENALTY * float(abs(multipliers).sum())

    def noise(self) -> float:
        """The energy of a step that only mends the rounding in the errors and the constraints."""
        step, pattern = self.step, self.step.system.pattern
        first, variables = pattern.first_hard, np.abs(self.point[: pattern.size])
        variables[pattern.variable_count :] = 0.0
        terms = ROUNDING_IN_VARIABLES * step.system.term_sizes(variables)
        in_constraints = 0.0 if step.singular else np.abs(step.solution[first:]).dot(terms[first:])
        return float(ROUNDING_IN_VARIABLES * variables.dot(terms) + in_constraints)

    def holds_but_for_rounding(self) -> bool:
        return self.progress.is_feasible(self.problem, self.trial, hard_only=True)

    def holds_in_own_units(self) -> bool:
        structure, at = self.problem.structure, self.trial
        count, first = structure.variable_count, structure.first_hard
        sizes = np.zeros(structure.size)
        sizes[:count] = np.abs(at.point[:count])
        # Variables that belong at zero never look settled beside themselves.
        first_size = np.abs(self.progress.first_values).max(initial=0.0)
        sizes[:count] += _SETTLED_VIOLATION * sizes.max(initial=_VANISHED_SIZE * first_size)
        terms = System(self.problem.kernels, structure, at.entries).term_sizes(sizes)[first:]
        violations = at.violations[first - count :]
        return not ((violations > _SETTLED_VIOLATION * terms) & (terms > 0)).any()


def is_small(progress: Progress, problem: Problem, at: Linearisation, step: Step) -> bool:
    """The loop's test, for a step that a safeguard has found."""
    run = Run(progress, problem, at)
    run.step, run.is_singular, run.norm = step, step.singular, step.norm()
    return loop.is_small(run)


def has_settled(
    progress: Progress, problem: Problem, at: Linearisation, step: Step, trial: Linearisation
) -> bool:
    """Likewise."""
    run = Run(progress, problem, at)
    run.is_singular, run.norm = step.singular, step.norm()
    run.trial, run.trial_violation = trial, trial.violation
    return loop.has_settled(run)
