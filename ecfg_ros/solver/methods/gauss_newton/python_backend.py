"""The Python back end of the Gauss-Newton loop, for any graph and either kind of kernel."""

from __future__ import annotations

import math

import numpy as np

from ...systems.problem import Linearisation, Problem
from ..candidates import Candidates
from ..merit import EXACT_PENALTY_FACTOR
from ..qp.step import QpStep
from ..qp.subproblem import Subproblem
from ..termination import ROUNDING_IN_VARIABLES, Progress
from . import convergence

# The violation that counts as zero, as a fraction of the magnitude of the constraint's terms.
RELATIVE_TOLERANCE = 1e-7
# A point that has converged to zero is given this fraction of the largest initial value as its
# size.
MIN_SIZE_RATIO = 1e-8


class PythonLoopState(Subproblem):
    """Implements `LoopState`, which describes the methods, starting from the iterate `current`.

    Attributes:
        current: The current iterate.
        trial: The iterate that the latest step leads to.
        iterates: The accepted iterates, among which the best is chosen if the loop fails.
    """

    trial: Linearisation
    trial_cost: float
    trial_violation: float
    step_norm: float

    def __init__(self, progress: Progress, problem: Problem, current: Linearisation) -> None:
        structure = problem.structure
        system, active = problem.kkt_system(current), problem.active_set(current.point)
        super().__init__(system, current.point, current.gradient, active, progress.check_time)
        self.progress, self.problem = progress, problem
        self.current, self.iterates = current, Candidates(problem, current)
        self.cost, self.violation = current.cost, current.violation
        self.step_tolerance = progress.step_tolerance
        self.has_user_tolerance = progress.criteria.step_tolerance is not None
        self.constraint_tolerance = progress.criteria.constraint_tolerance
        self.near_zero_cost = progress.near_zero_cost(problem, current)
        self.is_constrained = structure.first_hard < structure.size
        self.is_small_fit = problem.is_small_fit

    def begin_iteration(self) -> None:
        self.progress.begin_iteration(self.problem, self.current)

    def try_step(self) -> bool:
        self.trial = trial = self.problem.linearise(self.step.applied_to(self.point))
        self.trial_cost, self.trial_violation = trial.cost, trial.violation
        self.step_norm = self.step.norm()
        if math.isnan(trial.cost + self.step_norm):
            return False
        self.progress.add_iteration(self.problem, trial, self.step_norm, 1.0)
        return True

    def accept_step(self) -> None:
        self.move_to(self.trial)
        self.iterates.add(self.trial)

    def move_to(self, iterate: Linearisation) -> None:
        """Set up the QP at a new iterate. The active set carries over as its warm start."""
        self.current, self.scale, self.has_pivoted = iterate, None, False
        self.point, _, self.gradient, _, self.violation, self.cost = iterate
        self.system = self.problem.kkt_system(iterate)

    def decrement_squared(self) -> float:
        return self.step.decrement_squared()

    def decrement_noise(self) -> float:
        step, pattern = self.step, self.step.system.pattern
        first, variables = (
            pattern.first_hard,
            pattern.retraction.magnitudes(self.point[: pattern.size]),
        )
        variables[pattern.variable_count :] = 0.0
        errors = ROUNDING_IN_VARIABLES * step.system.abs_times(variables)
        from_constraints = (
            0.0 if step.is_singular else np.abs(step.solution[first:]).dot(errors[first:])
        )
        return float(ROUNDING_IN_VARIABLES * variables.dot(errors) + from_constraints)

    def variables_norm_squared(self) -> float:
        variables = self.point[: self.problem.structure.variable_count]
        return float(variables.dot(variables))

    def has_conflict(self) -> bool:
        return self.step.infeasibility is not None

    def penalty_weight_sum(self) -> float:
        structure = self.problem.structure
        multipliers = self.trial.point[structure.first_hard : structure.size]
        return EXACT_PENALTY_FACTOR * float(abs(multipliers).sum())

    def is_feasible_to_rounding(self) -> bool:
        return self.progress.is_feasible(self.problem, self.trial, hard_only=True)

    def is_feasible_relatively(self) -> bool:
        structure, trial = self.problem.structure, self.trial
        count, first = structure.variable_count, structure.first_hard
        sizes = np.zeros(structure.size)
        sizes[:count] = structure.retraction.magnitudes(trial.point[:count])
        # A variable whose solution is zero would never pass a purely relative test, so each size
        # has a floor that follows the largest variable.
        initial_size = np.abs(self.progress.initial_values).max(initial=0.0)
        sizes[:count] += RELATIVE_TOLERANCE * sizes.max(initial=MIN_SIZE_RATIO * initial_size)
        terms = self.problem.kkt_system(trial).abs_times(sizes)[first:]
        violations = trial.violations[first - count :]
        return not ((violations > RELATIVE_TOLERANCE * terms) & (terms > 0)).any()


def is_step_negligible(
    progress: Progress, problem: Problem, current: Linearisation, step: QpStep
) -> bool:
    """Apply the convergence test on the step to a step that a safeguarded method has found."""
    state = PythonLoopState(progress, problem, current)
    state.step, state.is_singular, state.step_norm = step, step.is_singular, step.norm()
    return convergence.is_step_negligible(state)


def are_constraints_met(
    progress: Progress, problem: Problem, current: Linearisation, step: QpStep, trial: Linearisation
) -> bool:
    """Apply the convergence test on the constraints to the trial point of a safeguarded step."""
    state = PythonLoopState(progress, problem, current)
    state.is_singular, state.step_norm = step.is_singular, step.norm()
    state.trial, state.trial_violation = trial, trial.violation
    return convergence.are_constraints_met(state)
