"""Line-search SQP with Levenberg-Marquardt damping. Every step must lower the merit function φ.

The step d solves the QP with the Hessian H + δD², where D² is the inverse square of the
equilibration. Only the variables are damped, not the multipliers. The search tries the full step,
then its second-order correction, then halved steps, until the Armijo condition holds:

    φ(x) - φ(x + αd) ≥ η α (predicted reduction)

If none passes, δ grows and the QP is solved again. H starts as the Gauss-Newton Hessian. Once the
model has proved poor, it gains the convex part of the constraints' curvature, and the exact Newton
step is tried first while progress is slow.

The Ceres Solver manual describes damping and line searches under "Solving Non-linear Least
Squares". SciPy's `trust-constr` applies the same second-order correction to its SQP steps.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...systems.linear import System
from ...systems.problem import Linearisation, Problem
from ..gauss_newton.python_backend import are_constraints_met, is_step_negligible
from ..hessian import LagrangianHessian, negative_curvature_direction
from ..merit import EXACT_PENALTY_FACTOR, MeritFunction
from ..qp.step import QpStep
from ..qp.subproblem import find_step, find_step_by_active_set
from ..termination import Progress, residual_rounding_error, try_zero_solution

# The Armijo constant η. It is lenient, so that most steps pass.
_ARMIJO_RATIO = 1e-2
# A full step that achieves less than this fraction of the predicted reduction shows that the model
# lacks curvature.
_GOOD_MODEL_RATIO = 0.1
# A step that lowers the merit by less than this fraction suggests large residuals, for which
# Newton's method beats Gauss-Newton.
_SLOW_REDUCTION = 0.2
# A relative change of the merit below this is a few roundings, and cannot be measured.
_ROUNDING_IN_MERIT = 1e-15

# The damping δ is in equilibrated units, where each variable's own curvature is 1. A method that
# damps from the start uses this value, which leaves a good first step nearly whole.
INITIAL_LM_DAMPING = 1e-6
# After a poor step, δ is at least this. So little restrains only the ill-determined directions.
_DAMPING_AFTER_POOR_STEP = 1e-6
# Less than this changes nothing, so the damping is switched off.
_MIN_DAMPING = 1e-10
# Above this, a step is short because of the damping, and not because it is at rounding level.
_HEAVY_DAMPING = 1
# If even a step with this much damping fails, the point is at a kink or a dead end.
_MAX_DAMPING = 1e10
# Marquardt's factors: δ shrinks after a full step, and grows after a rejected one.
_DAMPING_DECREASE = 10
_DAMPING_INCREASE = 10
# Damping cannot shorten the part of a step that restores feasibility, so give up sooner there.
_DAMPING_INCREASE_IF_INFEASIBLE = 100
# After a short step, δ grows by about the factor that the line search took off.
_DAMPING_INCREASE_IF_SHORT = 4
# The equilibration grows by at most this factor in an iteration, so that a derivative that vanishes
# for a moment does not switch its variable's damping off.
_MAX_SCALE_GROWTH = 1.4

# Beyond this many halvings, more damping finds a better direction.
_MAX_HALVINGS = 2
# At an infeasible point only halving can shorten the step, so more of it is allowed.
_MAX_HALVINGS_IF_INFEASIBLE = 10
# A step length α below this was halved twice or more, so the model is trusted too far.
_SHORT_LENGTH = 0.3
# A step has stalled if α is below the first value, or if it was negligible and left more than the
# second as a fraction of the violation.
_STALLED_LENGTH = 0.01
_STALLED_VIOLATION_RATIO = 0.9
# After this many stalled steps, feasibility restoration is a better use of the iterations.
_MAX_STALLED_STEPS = 4

# The active-set passes allowed for the Newton step. Its convexity was checked for one set only.
_NEWTON_ACTIVE_SET_UPDATES = 1
# The passes allowed for a second-order correction. One that needs more is not a small correction.
_CORRECTION_ACTIVE_SET_UPDATES = 3


class LineSearchError(Exception):
    """No step lowers the merit function.

    Attributes:
        iterate: The point at which the search failed.
        non_finite_trial: A recent trial point at which a factor gave NaN or infinity, if any.
    """

    def __init__(self, iterate: Linearisation, non_finite_trial: Linearisation | None) -> None:
        self.iterate, self.non_finite_trial = iterate, non_finite_trial


class LineSearchSqp:
    """The method's state between iterations: its damping, penalty weights and choice of Hessian.

    Args:
        progress: The limits and the history of the solve.
        problem: The problem, in any formulation.
        damping: The first δ.
        uses_curvature: Whether second derivatives are used from the start.
        uphill_steps: How many full steps may raise the merit.
        tries_newton: Whether the first iteration tries the exact Newton step.
    """

    def __init__(
        self,
        progress: Progress,
        problem: Problem,
        damping: float,
        uses_curvature: bool,
        uphill_steps: int = 0,
        tries_newton: bool = False,
    ) -> None:
        self._uphill_steps_left = uphill_steps
        self._progress, self._problem, self._structure = progress, problem, problem.structure
        self._damping = damping
        self._uses_curvature = uses_curvature
        self._tries_newton = tries_newton
        self._penalty_weights = np.zeros(self._structure.size - self._structure.first_hard)
        self._is_constrained = bool(len(self._penalty_weights))
        self._scale: Floats | None = None
        self._non_finite_trial: Linearisation | None = None
        self._stalled_steps = 0

    @cached_property
    def _hessian(self) -> LagrangianHessian:
        return LagrangianHessian(self._problem)

    def iterate(self, current: Linearisation) -> tuple[Linearisation, QpStep | None]:
        """Perform one iteration.

        Returns:
            The next iterate, and the final step if the method has converged, or else None.

        Raises:
            LineSearchError: If no step lowers the merit.
            SolveEndedError: If the limit on time or iterations is reached.
        """
        progress, problem = self._progress, self._problem
        progress.begin_iteration(problem, current)
        if self._uses_curvature or self._damping or self._is_constrained:
            self._update_scale(current)
        is_feasible = not self._is_constrained or progress.is_feasible(
            problem, current, hard_only=True
        )
        may_test_convergence = True
        while self._damping <= _MAX_DAMPING and self._stalled_steps < _MAX_STALLED_STEPS:
            steps = self._candidate_steps(current, self._damping)
            if not steps:
                break
            solution = self._try_zero_solution(current, steps[0])
            if solution is not None:
                return solution, steps[0]
            if may_test_convergence and is_step_negligible(progress, problem, current, steps[0]):
                # Damping makes any step small, so only an undamped one proves convergence.
                may_test_convergence = False
                for step in self._candidate_steps(current, 0.0)[:1] if self._damping else steps[:1]:
                    if is_step_negligible(progress, problem, current, step):
                        return self._take_negligible_step(current, step)
                    steps.insert(0, step)
            for step in steps:
                is_last_resort = step is steps[-1] and not is_feasible
                halvings = _MAX_HALVINGS_IF_INFEASIBLE if is_last_resort else _MAX_HALVINGS
                accepted = self._search(current, step, halvings)
                if accepted is not None:
                    return accepted, None
            # Every step was rejected, so improve the model and damp it more.
            if not self._uses_curvature:
                self._uses_curvature = True
                self._update_scale(current)
            self._tries_newton = True
            increase = _DAMPING_INCREASE if is_feasible else _DAMPING_INCREASE_IF_INFEASIBLE
            self._damping = max(self._damping * increase, _DAMPING_AFTER_POOR_STEP)
            progress.check_time()
        raise LineSearchError(current, self._non_finite_trial)

    def _try_zero_solution(self, current: Linearisation, step: QpStep) -> Linearisation | None:
        progress, problem = self._progress, self._problem
        if not progress.is_cost_near_zero(problem, current, step.norm()):
            return None
        solution = try_zero_solution(progress, problem, current, step)
        if solution is not None:
            progress.add_iteration(problem, solution, step.norm(), 1.0)
        return solution

    def _take_negligible_step(
        self, current: Linearisation, step: QpStep
    ) -> tuple[Linearisation, QpStep | None]:
        """Take the step without a search. It is the final one if the constraints then hold."""
        progress, problem = self._progress, self._problem
        trial = problem.linearise(step.applied_to(current.point))
        if math.isnan(trial.cost):
            self._non_finite_trial = trial
            trial = current
        progress.tighten_tolerance_on_conflict(step)
        has_conflict = step.infeasibility is not None
        if has_conflict and not progress.is_feasible(problem, trial, hard_only=True):
            raise LineSearchError(current, None)
        progress.add_iteration(problem, trial, step.norm(), float(trial is not current))
        if are_constraints_met(progress, problem, current, step, trial):
            return trial, step
        self._stalled_steps += trial.violation > _STALLED_VIOLATION_RATIO * current.violation
        return trial, None

    def _update_scale(self, current: Linearisation) -> None:
        scale = self._problem.kkt_system(current).equilibration()
        self._scale = (
            scale if self._scale is None else np.minimum(scale, _MAX_SCALE_GROWTH * self._scale)
        )

    def _candidate_steps(self, current: Linearisation, damping: float) -> list[QpStep]:
        """Return the steps to try, in order. The list is empty if the QP has no solution.

        The Newton step comes first if it is wanted and its QP is convex. The step of the
        convexified model always follows.
        """
        scale, check_time = self._scale, self._progress.check_time
        point, gradient = current.point, current.gradient
        has_curvature = self._uses_curvature and self._hessian.has_second_derivatives

        def damped(system: System) -> System:
            if not damping or scale is None:
                return system
            diagonal = damping / scale**2
            diagonal[self._structure.variable_count :] = 0.0
            return system.plus_diagonal(diagonal)

        system = self._problem.kkt_system(current)
        if has_curvature and scale is not None and self._is_constrained:
            system = self._hessian.convexified_system(current, scale)
        active = self._problem.active_set(point)
        step = find_step(damped(system), point, gradient, active, check_time)
        if step is None or not np.isfinite(step.solution).all():
            return []
        if has_curvature and self._tries_newton and scale is not None:
            exact = damped(self._hessian.exact_system(current))
            if negative_curvature_direction(exact, step.active, scale) is None:
                newton = find_step_by_active_set(
                    exact, point, gradient, step.active, _NEWTON_ACTIVE_SET_UPDATES, check_time
                )
                if newton is not None and np.isfinite(newton.solution).all():
                    return [newton, step]
        return [step]

    def _search(self, current: Linearisation, step: QpStep, halvings: int) -> Linearisation | None:
        """Return the first acceptable trial point along the step, or None."""
        structure = self._structure
        multipliers = np.abs(step.applied_to(current.point)[structure.first_hard : structure.size])
        # The weights rise at once to what the multipliers need, but come down only by halves.
        needed = EXACT_PENALTY_FACTOR * multipliers
        weights = np.maximum(needed, (self._penalty_weights + needed) / 2)
        merit = MeritFunction(structure, weights, self._scale)
        current_merit, predicted = merit(current), merit.predicted_reduction(current, step)
        for length, trial in self._trial_points(current, step, halvings):
            self._progress.check_time()
            if math.isnan(trial.cost):
                self._non_finite_trial = trial
                continue
            reduction = current_merit - merit(trial)
            if length == 1 and reduction < 0 and self._uphill_steps_left:
                self._uphill_steps_left -= 1
                self._progress.add_iteration(self._problem, trial, step.norm(), length)
                return trial
            if reduction >= _ARMIJO_RATIO * length * predicted > 0 or (
                length == 1
                and self._is_below_rounding(current, step, max(predicted, -reduction), weights)
            ):
                self._penalty_weights = weights
                self._update_model(length, reduction, current_merit, predicted)
                self._progress.add_iteration(self._problem, trial, step.norm(), length)
                return trial
        return None

    def _is_below_rounding(
        self, current: Linearisation, step: QpStep, change: float, weights: Floats
    ) -> bool:
        """Whether this change of the merit is too small for the Armijo test to judge."""
        if step.system.diagonal is not None and self._damping > _HEAVY_DAMPING:
            return False
        structure = self._structure
        terms = step.system.abs_times(
            structure.retraction.magnitudes(current.point[: structure.size])
        )
        noise = _ROUNDING_IN_MERIT * (current.cost + weights.dot(terms[structure.first_hard :]))
        cost_noise = math.sqrt(current.cost) * residual_rounding_error(step.system, current)
        return bool(change <= noise + cost_noise)

    def _trial_points(
        self, current: Linearisation, step: QpStep, halvings: int
    ) -> Iterator[tuple[float, Linearisation]]:
        """Yield each step length α with its trial point, evaluating them only as needed."""
        linearise, structure = self._problem.linearise, self._structure
        full = linearise(step.applied_to(current.point))
        yield 1.0, full
        if self._is_constrained and full.violation > 0 and not math.isnan(full.cost):
            # A good step along a curved constraint violates it, and the merit may reject it (the
            # Maratos effect). The second-order correction solves the QP again, with the constraint
            # values h(x + d) - Ad in place of h(x).
            hard = slice(structure.first_hard, structure.size)
            gradient = current.gradient.copy()
            gradient[hard] = full.gradient[hard] - step.system.times(step.solution)[hard]
            corrected = find_step_by_active_set(
                step.system,
                current.point,
                gradient,
                step.active,
                _CORRECTION_ACTIVE_SET_UPDATES,
                self._progress.check_time,
            )
            if corrected is not None:
                yield 1.0, linearise(corrected.applied_to(current.point))
        for halving in range(1, halvings + 1):
            yield 0.5**halving, linearise(step.applied_to(current.point, 0.5**halving))

    def _update_model(
        self, length: float, reduction: float, merit: float, predicted: float
    ) -> None:
        """Choose the next iteration's Hessian and damping from how well this step did."""
        self._tries_newton = reduction < _SLOW_REDUCTION * merit
        self._stalled_steps = self._stalled_steps + 1 if length < _STALLED_LENGTH else 0
        if length == 1 and reduction > _GOOD_MODEL_RATIO * predicted:
            self._non_finite_trial = None
        else:
            self._uses_curvature = True
        if length == 1:
            self._damping = (
                self._damping / _DAMPING_DECREASE if self._damping > _MIN_DAMPING else 0.0
            )
        elif length < _SHORT_LENGTH:
            self._damping = max(
                self._damping * _DAMPING_INCREASE_IF_SHORT, _DAMPING_AFTER_POOR_STEP
            )
