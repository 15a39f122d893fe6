"""Levenberg-Marquardt for problems with no constraints but bounds, from a start that may be far.

Each variable is damped by the largest curvature that it has had, as in Moré's method, so one whose
slope fades cannot run away.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats
from ...systems.linear import System
from ...systems.problem import Linearisation, Problem
from ..progress import Progress
from ..step import Step, find_step
from ..stepping.run import is_small

_FIRST_DAMPING = 1e-3  # in natural units; Marquardt's usual choice
_LEAST_DAMPING = 1e-16  # less is lost in rounding
_DAMPING_DROP = 5  # after a step that kept its promise
_MAX_DAMPING_RISE = 8  # more could jump from a step that overflows to one that does nothing
_MAX_REFUSALS = 40  # in a row; by then the step has shrunk by 35 digits
_SUFFICIENT_FALL = 1e-3  # of the promised one
_TRUSTED_FALL = 0.75  # of the promised one; the damping can drop
_POOR_FALL = 0.25  # and here it must rise
_MAX_FLATTENING = 3  # of a variable's slope in one step; more is a leap into a flat region
_MAX_LEAPS = 30  # refused in all; a slope that still vanishes does so on the way to the minimum
_NEAR_END = 1e-6  # of the cost; once no more than this is promised, Newton's steps are quicker
_CORRECTIONS = 2
_CORRECTION_DAMPING = 10  # times the step's, so that it moves across the valley and not along it
_LONGEST_CORRECTION = 0.5  # of the step


def approach_by_damping(progress: Progress, problem: Problem, at: Linearisation) -> Linearisation:
    """A point close to a minimum, or the one from which this method finds no way on."""
    return _Fit(progress, problem, at).run(at)


class _Fit:
    def __init__(self, progress: Progress, problem: Problem, at: Linearisation) -> None:
        self._progress, self._problem = progress, problem
        self._count = problem.structure.variable_count
        self._steepest = self._slopes(at)
        self._damping = _FIRST_DAMPING
        self._leaps = 0

    def run(self, at: Linearisation) -> Linearisation:
        while True:
            self._progress.begin_iteration(self._problem, at)
            self._steepest = np.maximum(self._steepest, self._slopes(at))
            undamped = self._step(at, 0.0)
            if undamped is None or self._is_near_end(at, undamped):
                return at
            trial = self._next(at)
            if trial is None:
                return at
            norm = float(np.linalg.norm((trial.point - at.point)[: self._count]))
            self._progress.add_iteration(self._problem, trial, norm, 1.0)
            at = trial

    def _is_near_end(self, at: Linearisation, step: Step) -> bool:
        return (
            step.energy() <= _NEAR_END * at.cost
            or is_small(self._progress, self._problem, at, step)
            or self._progress.may_be_vanishing(step.norm(), at, self._problem)
        )

    def _next(self, at: Linearisation) -> Linearisation | None:
        for refusals in range(_MAX_REFUSALS):
            step = self._step(at, self._damping)
            if step is None:
                return None
            change = step.solution[: self._count] * self._steepest
            promised = step.energy() + self._damping * change.dot(change)
            trial = self._problem.linearise(step.taken_from(at.point))
            for _ in range(_CORRECTIONS):
                if not trial.cost > at.cost - _TRUSTED_FALL * promised:
                    break
                trial = self._corrected(trial, change)
            fall = at.cost - trial.cost
            if fall > _SUFFICIENT_FALL * promised and not self._is_leap(at, trial):
                if fall > _TRUSTED_FALL * promised:
                    self._damping = max(self._damping / _DAMPING_DROP, _LEAST_DAMPING)
                elif fall < _POOR_FALL * promised:
                    self._damping *= 2
                return trial
            self._damping *= min(2.0 ** (refusals + 1), _MAX_DAMPING_RISE)
        return None

    def _corrected(self, trial: Linearisation, change: Floats) -> Linearisation:
        """A straight step leaves a curved valley, and a more damped one leads back into it."""
        step = self._step(trial, self._damping * _CORRECTION_DAMPING)
        if step is None:
            return trial
        size = np.linalg.norm(step.solution[: self._count] * self._steepest)
        if not size < _LONGEST_CORRECTION * np.linalg.norm(change):
            return trial
        corrected = self._problem.linearise(step.taken_from(trial.point))
        return corrected if corrected.cost < trial.cost else trial

    def _is_leap(self, at: Linearisation, trial: Linearisation) -> bool:
        is_leap = bool((_MAX_FLATTENING * self._slopes(trial) < self._slopes(at)).any())
        self._leaps += is_leap
        return is_leap and self._leaps <= _MAX_LEAPS

    def _step(self, at: Linearisation, damping: float) -> Step | None:
        problem, check_time = self._problem, self._progress.check_time
        check_time()
        diagonal = np.zeros(problem.structure.size)
        diagonal[: self._count] = damping * self._steepest**2
        system = System(problem.kernels, problem.structure, at.entries, diagonal)
        step = find_step(system, at.point, at.gradient, problem.active_set(at.point), check_time)
        return step if step is not None and math.isfinite(step.norm()) else None

    def _slopes(self, at: Linearisation) -> Floats:
        """The norms of the weighted Jacobian's columns."""
        system = System(self._problem.kernels, self._problem.structure, at.entries)
        return np.sqrt(system.own_curvatures()[: self._count])
