"""Levenberg-Marquardt on the KKT system: steps that must lower the merit.

Only the variables are damped. The constraints' curvature joins in once a step has been refused,
and exact Newton steps are tried where progress is slow.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..systems.linear import System
from ..systems.problem import Linearisation, Problem
from .curvature import Curvature, downward_direction
from .merit import EXACT_PENALTY, Merit
from .progress import Run, rounding_in_cost
from .step import Step, find_step, settle_active_set

_SUFFICIENT_FALL = 1e-2
_SLOW_FALL = 0.2
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-6, 1e-10, 1e10
_MAX_CREEPS = 4


class StuckError(Exception):
    """No step lowers the merit from here."""

    def __init__(self, at: Linearisation, not_finite: Linearisation | None) -> None:
        self.at, self.not_finite = at, not_finite


class Descent:
    def __init__(
        self, run: Run, problem: Problem, damping: float, is_careful: bool, leaps: int = 0
    ) -> None:
        """`leaps` is the number of full steps that may raise the merit."""
        self._leaps = leaps
        self._run, self._problem, self._structure = run, problem, problem.structure
        self._damping = damping
        self._is_careful = is_careful
        self._is_slow = False
        self._weights = np.zeros(self._structure.size - self._structure.first_hard)
        self._scale: Floats | None = None
        self._not_finite: Linearisation | None = None
        self._creeps = 0

    @cached_property
    def _curvature(self) -> Curvature:
        return Curvature(self._problem)

    def iterate(self, at: Linearisation) -> tuple[Linearisation, Step | None]:
        """The next point, with the step if that was small enough to end on."""
        run, problem = self._run, self._problem
        run.begin_iteration(problem, at)
        if self._is_careful or self._damping or len(self._weights):
            self._update_scale(at)
        is_feasible = not len(self._weights) or run.is_feasible(problem, at, hard_only=True)
        may_undamp = True
        while self._damping <= _MOST_DAMPING and self._creeps < _MAX_CREEPS:
            steps = self._steps(at, self._damping)
            if not steps:
                break
            if may_undamp and self._is_small(steps[0], at):
                # Damping makes any step small, so only an undamped one proves anything.
                may_undamp = False
                for step in self._steps(at, 0.0)[:1] if self._damping else steps[:1]:
                    if self._is_small(step, at):
                        return self._finish(at, step)
                    steps.insert(0, step)
            for step in steps:
                found = self._search(at, step, 10 if step is steps[-1] and not is_feasible else 2)
                if found is not None:
                    return found, None
            if not self._is_careful:
                self._is_careful = True
                self._update_scale(at)
            self._is_slow = True
            self._damping = max(self._damping * (10 if is_feasible else 100), _FIRST_DAMPING)
            run.check_time()
        raise StuckError(at, self._not_finite)

    def _is_small(self, step: Step, at: Linearisation) -> bool:
        return self._run.is_small(step, step.norm(), at, self._problem)

    def _finish(self, at: Linearisation, step: Step) -> tuple[Linearisation, Step | None]:
        trial = self._problem.linearise(step.taken_from(at.point))
        if math.isnan(trial.cost):
            self._not_finite = trial
            trial = at
        self._run.notice_conflict(step)
        if step.unmet is not None and not self._run.is_feasible(self._problem, trial, True):
            raise StuckError(at, None)
        self._run.record(self._problem, trial, step.norm(), float(trial is not at))
        if self._run.is_feasible(self._problem, trial, hard_only=True):
            return trial, step
        self._creeps += trial.violation > 0.9 * at.violation
        return trial, None

    def _update_scale(self, at: Linearisation) -> None:
        scale = System(self._problem.kernels, self._structure, at.entries).natural_scale()
        # A slope that vanishes for a moment must not switch the damping off.
        self._scale = scale if self._scale is None else np.minimum(scale, 1.4 * self._scale)

    def _steps(self, at: Linearisation, damping: float) -> list[Step]:
        """Newton's step if it is wanted and safe, then that of the convex model."""
        scale, check_time = self._scale, self._run.check_time
        is_curved = self._is_careful and self._curvature.exists

        def damped(system: System) -> System:
            if not damping or scale is None:
                return system
            diagonal = damping / scale**2
            diagonal[self._structure.variable_count :] = 0.0
            return system.plus(diagonal)

        system = System(self._problem.kernels, self._structure, at.entries)
        if is_curved and scale is not None and len(self._weights):
            system = self._curvature.convex(at, scale)
        active = self._problem.active_set(at.point)
        step = find_step(damped(system), at.point, at.gradient, active, check_time)
        if step is None or not np.isfinite(step.solution).all():
            return []
        if is_curved and self._is_slow and scale is not None:
            exact = damped(self._curvature.exact(at))
            if downward_direction(exact, step.active, scale) is None:
                newton = settle_active_set(exact, at.point, at.gradient, step.active, 1, check_time)
                if newton is not None and np.isfinite(newton.solution).all():
                    return [newton, step]
        return [step]

    def _search(self, at: Linearisation, step: Step, halvings: int) -> Linearisation | None:
        structure = self._structure
        needed = np.abs(step.taken_from(at.point)[structure.first_hard : structure.size])
        weights = np.maximum(EXACT_PENALTY * needed, (self._weights + EXACT_PENALTY * needed) / 2)
        merit = Merit(structure, weights, self._scale)
        before, promised = merit(at), merit.promised_fall(at, step)
        for length, trial in self._trials(at, step, halvings):
            if math.isnan(trial.cost):
                self._not_finite = trial
                continue
            fall = before - merit(trial)
            if length == 1 and fall < 0 and self._leaps:
                self._leaps -= 1
                self._run.record(self._problem, trial, step.norm(), length)
                return trial
            if fall >= _SUFFICIENT_FALL * length * promised > 0 or (
                length == 1 and self._is_lost_in_rounding(at, step, max(promised, -fall), weights)
            ):
                self._weights = weights
                self._adapt(length, fall, before, promised)
                self._run.record(self._problem, trial, step.norm(), length)
                return trial
        return None

    def _is_lost_in_rounding(
        self, at: Linearisation, step: Step, change: float, weights: Floats
    ) -> bool:
        if step.system.diagonal is not None and self._damping > 1:
            return False
        sizes = step.system.term_sizes(at.point[: self._structure.size])
        noise = 1e-15 * (at.cost + weights.dot(sizes[self._structure.first_hard :]))
        return bool(change <= noise + math.sqrt(at.cost) * rounding_in_cost(step.system, at))

    def _trials(
        self, at: Linearisation, step: Step, halvings: int
    ) -> Iterator[tuple[float, Linearisation]]:
        linearise, structure = self._problem.linearise, self._structure
        full = linearise(step.taken_from(at.point))
        yield 1.0, full
        if len(self._weights) and full.violation > 0 and not math.isnan(full.cost):
            # A good step along a curved constraint leaves it, so bend the step back before
            # shortening it.
            hard = slice(structure.first_hard, structure.size)
            gradient = at.gradient.copy()
            gradient[hard] = full.gradient[hard] - step.system.times(step.solution)[hard]
            bent = settle_active_set(
                step.system, at.point, gradient, step.active, 3, self._run.check_time
            )
            if bent is not None:
                yield 1.0, linearise(bent.taken_from(at.point))
        for halving in range(1, halvings + 1):
            yield 0.5**halving, linearise(step.taken_from(at.point, 0.5**halving))

    def _adapt(self, length: float, fall: float, before: float, promised: float) -> None:
        self._is_slow = fall < _SLOW_FALL * before
        self._creeps = self._creeps + 1 if length < 0.01 else 0
        if length == 1 and fall > 0.1 * promised:
            self._not_finite = None
        else:
            self._is_careful = True
        if length == 1:
            self._damping = self._damping / 10 if self._damping > _LEAST_DAMPING else 0.0
        elif length < 0.3:
            self._damping = max(self._damping * 4, _FIRST_DAMPING)
