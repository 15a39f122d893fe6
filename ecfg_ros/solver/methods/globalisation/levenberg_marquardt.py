"""Levenberg-Marquardt for problems whose only constraints are bounds, from a distant start.

Each step solves, within the bounds,

    (H + δD²) d = -g,

and the gain ratio (actual over predicted reduction of the cost) decides whether it is accepted and
how δ changes. The Ceres Solver manual describes this under "Solving Non-linear Least Squares". Dᵢ
is the largest norm that column i of the weighted Jacobian has had so far, as in Moré's method, so a
variable whose derivative fades cannot run away.

Two additions help on hard fits. A step that falls short of its prediction is followed by corrector
steps back into a curved valley, and a step onto a plateau is rejected.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats
from ...systems.problem import Linearisation, Problem
from ..gauss_newton.python_backend import is_step_negligible
from ..qp.step import QpStep
from ..qp.subproblem import find_step
from ..termination import Progress

# The first δ, which is Marquardt's usual choice.
_INITIAL_DAMPING = 1e-3
# A smaller δ is lost in rounding.
_MIN_DAMPING = 1e-16
# δ is divided by this after a step with a good gain ratio.
_DAMPING_DECREASE = 5
# Rejections multiply δ by 2, 4 and then this. A larger factor could jump from a step that overflows
# to one that does nothing.
_MAX_DAMPING_INCREASE = 8
# After this many rejections in a row, the step has shrunk by 35 orders of magnitude.
_MAX_REJECTIONS = 40
# The gain ratios above which a step is accepted, above which δ decreases, and below which δ
# doubles.
_MIN_GAIN_RATIO = 1e-3
_GOOD_GAIN_RATIO = 0.75
_POOR_GAIN_RATIO = 0.25
# A step that shrinks a column norm by more than this factor has jumped onto a plateau.
_MAX_COLUMN_SHRINKAGE = 3
# Only this many steps are rejected for that reason. A derivative that still vanishes afterwards
# does so on the way to the minimum.
_MAX_PLATEAU_REJECTIONS = 30
# The method ends when the squared Newton decrement is below this fraction of the cost. From there,
# Newton's method is faster.
_HANDOVER_DECREMENT = 1e-6
# The corrector steps allowed after each step.
_MAX_CORRECTIONS = 2
# A corrector is damped this many times more than its step, so that it moves across the valley and
# not along it.
_CORRECTION_DAMPING_FACTOR = 10
# A corrector may be at most this fraction of its step, in the norm scaled by D.
_MAX_CORRECTION_LENGTH = 0.5


def run_levenberg_marquardt(
    progress: Progress, problem: Problem, start: Linearisation
) -> Linearisation:
    """Return a point close to a minimum, or the point at which the method found no further step."""
    return _LevenbergMarquardt(progress, problem, start).run(start)


class _LevenbergMarquardt:
    """The method's state between iterations: the scaling D and the damping δ."""

    def __init__(self, progress: Progress, problem: Problem, start: Linearisation) -> None:
        self._progress, self._problem = progress, problem
        self._variable_count = problem.structure.variable_count
        self._scaling = self._column_norms(start)
        self._damping = _INITIAL_DAMPING
        self._plateau_steps = 0

    def run(self, current: Linearisation) -> Linearisation:
        while True:
            self._progress.begin_iteration(self._problem, current)
            self._scaling = np.maximum(self._scaling, self._column_norms(current))
            undamped = self._step(current, 0.0)
            if undamped is None or self._is_near_minimum(current, undamped):
                return current
            trial = self._next_iterate(current)
            if trial is None:
                return current
            change = self._problem.structure.retraction.difference(current.point, trial.point)
            norm = float(np.linalg.norm(change[: self._variable_count]))
            self._progress.add_iteration(self._problem, trial, norm, 1.0)
            current = trial

    def _is_near_minimum(self, current: Linearisation, step: QpStep) -> bool:
        return (
            step.decrement_squared() <= _HANDOVER_DECREMENT * current.cost
            or is_step_negligible(self._progress, self._problem, current, step)
            or self._progress.is_cost_near_zero(self._problem, current, step.norm())
        )

    def _next_iterate(self, current: Linearisation) -> Linearisation | None:
        """Increase the damping until a step is accepted. Return None if none is."""
        for rejections in range(_MAX_REJECTIONS):
            step = self._step(current, self._damping)
            if step is None:
                return None
            scaled_step = step.solution[: self._variable_count] * self._scaling
            predicted = step.decrement_squared() + self._damping * scaled_step.dot(scaled_step)
            trial = self._problem.linearise(step.applied_to(current.point))
            for _ in range(_MAX_CORRECTIONS):
                if not trial.cost > current.cost - _GOOD_GAIN_RATIO * predicted:
                    break
                trial = self._corrected(trial, scaled_step)
            reduction = current.cost - trial.cost
            if reduction > _MIN_GAIN_RATIO * predicted and not self._reaches_plateau(
                current, trial
            ):
                if reduction > _GOOD_GAIN_RATIO * predicted:
                    self._damping = max(self._damping / _DAMPING_DECREASE, _MIN_DAMPING)
                elif reduction < _POOR_GAIN_RATIO * predicted:
                    self._damping *= 2
                return trial
            self._damping *= min(2.0 ** (rejections + 1), _MAX_DAMPING_INCREASE)
        return None

    def _corrected(self, trial: Linearisation, scaled_step: Floats) -> Linearisation:
        """A straight step leaves a curved valley. Return to it by a more heavily damped step."""
        step = self._step(trial, self._damping * _CORRECTION_DAMPING_FACTOR)
        if step is None:
            return trial
        length = np.linalg.norm(step.solution[: self._variable_count] * self._scaling)
        if not length < _MAX_CORRECTION_LENGTH * np.linalg.norm(scaled_step):
            return trial
        corrected = self._problem.linearise(step.applied_to(trial.point))
        return corrected if corrected.cost < trial.cost else trial

    def _reaches_plateau(self, current: Linearisation, trial: Linearisation) -> bool:
        """Whether to reject the step because some variable has almost stopped mattering."""
        has_shrunk = _MAX_COLUMN_SHRINKAGE * self._column_norms(trial) < self._column_norms(current)
        is_plateau = bool(has_shrunk.any())
        self._plateau_steps += is_plateau
        return is_plateau and self._plateau_steps <= _MAX_PLATEAU_REJECTIONS

    def _step(self, current: Linearisation, damping: float) -> QpStep | None:
        problem, check_time = self._problem, self._progress.check_time
        check_time()
        diagonal = np.zeros(problem.structure.size)
        diagonal[: self._variable_count] = damping * self._scaling**2
        system = problem.kkt_system(current).plus_diagonal(diagonal)
        active = problem.active_set(current.point)
        step = find_step(system, current.point, current.gradient, active, check_time)
        return step if step is not None and math.isfinite(step.norm()) else None

    def _column_norms(self, iterate: Linearisation) -> Floats:
        """Return the norms of the weighted Jacobian's columns, which are √diag(H)."""
        diagonal = self._problem.kkt_system(iterate).hessian_diagonal()
        return np.sqrt(diagonal[: self._variable_count])
