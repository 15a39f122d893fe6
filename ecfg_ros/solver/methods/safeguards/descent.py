"""Levenberg-Marquardt on the KKT system: steps that must lower the merit.

Only the variables are damped. The constraints' curvature joins in once a step has been refused,
and exact Newton steps are tried where progress is slow.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...systems.linear import System
from ...systems.problem import Linearisation, Problem
from ..curvature import Curvature, downward_direction
from ..merit import EXACT_PENALTY, Merit
from ..progress import Progress, rounding_in_cost
from ..step import Step, find_step, settle_active_set
from ..stepping.run import has_settled, is_small
from ..vanishing import vanished

# Falls of the merit.
_SUFFICIENT_FALL = 1e-2  # of the promised one: Armijo's test, lenient so that most steps pass
_TRUSTED_FALL = 0.1  # of the promised one; less shows that the model lacks curvature
_SLOW_FALL = 0.2  # of the merit; less suggests large residuals, where Newton beats Gauss-Newton
_ROUNDING_IN_MERIT = 1e-15  # relative; a few roundings, below which a fall cannot be measured

# Damping, in natural units, where each variable's own curvature is 1.
_FIRST_DAMPING = 1e-6  # slight, so that it first holds back only the ill-determined directions
_LEAST_DAMPING = 1e-10  # less changes nothing, so it is switched off
_HEAVY_DAMPING = 1  # above this a step is short because of damping, not because of rounding
_MOST_DAMPING = 1e10  # a step this short that still fails shows a kink or a dead end
_DAMPING_DROP = 10  # Marquardt's factor, after a whole step
_DAMPING_RISE = 10  # and after a refused one
_DAMPING_RISE_IF_INFEASIBLE = 100  # damping cannot shorten the way to the constraints: end sooner
_DAMPING_RISE_IF_SHORT = 4  # about what the line search took off
_MAX_SCALE_GROWTH = 1.4  # a slope that vanishes for a moment must not switch the damping off

# The line search, and lengths as fractions of the whole step.
_HALVINGS = 2  # beyond that, damping finds a better direction
_HALVINGS_IF_INFEASIBLE = 10  # only halving shortens the way to the constraints
_SHORT_LENGTH = 0.3  # halved twice or more, so the model reaches too far
_FUTILE_LENGTH = 0.01  # hundreds of such steps would not make one whole one
_FUTILE_VIOLATION_RATIO = 0.9  # a small step that leaves this much is not nearing feasibility
_MAX_FUTILE_STEPS = 4  # then restoring feasibility is the better use of the iterations

# Revisions of the active set, for steps that start from a settled one and are optional.
_NEWTON_REVISIONS = 1  # the curvature was only checked for that set
_BENDING_REVISIONS = 3  # a correction that needs more is no small one


class StuckError(Exception):
    """No step lowers the merit from here."""

    def __init__(self, at: Linearisation, not_finite: Linearisation | None) -> None:
        self.at, self.not_finite = at, not_finite


class Descent:
    def __init__(
        self,
        progress: Progress,
        problem: Problem,
        damping: float,
        uses_curvature: bool,
        uphill_steps: int = 0,
        is_slow: bool = False,
    ) -> None:
        """`uphill_steps` is the number of full steps that may raise the merit."""
        self._uphill_steps_left = uphill_steps
        self._progress, self._problem, self._structure = progress, problem, problem.structure
        self._damping = damping
        self._uses_curvature = uses_curvature
        self._is_slow = is_slow
        self._weights = np.zeros(self._structure.size - self._structure.first_hard)
        self._scale: Floats | None = None
        self._not_finite: Linearisation | None = None
        self._futile_steps = 0

    @cached_property
    def _curvature(self) -> Curvature:
        return Curvature(self._problem)

    def iterate(self, at: Linearisation) -> tuple[Linearisation, Step | None]:
        """The next point, with the step if that was small enough to end on."""
        progress, problem = self._progress, self._problem
        progress.begin_iteration(problem, at)
        if self._uses_curvature or self._damping or len(self._weights):
            self._update_scale(at)
        is_feasible = not len(self._weights) or progress.is_feasible(problem, at, hard_only=True)
        may_undamp = True
        while self._damping <= _MOST_DAMPING and self._futile_steps < _MAX_FUTILE_STEPS:
            steps = self._steps(at, self._damping)
            if not steps:
                break
            limit = self._vanished(at, steps[0])
            if limit is not None:
                return limit, steps[0]
            if may_undamp and self._is_small(steps[0], at):
                # Damping makes any step small, so only an undamped one proves anything.
                may_undamp = False
                for step in self._steps(at, 0.0)[:1] if self._damping else steps[:1]:
                    if self._is_small(step, at):
                        return self._finish(at, step)
                    steps.insert(0, step)
            for step in steps:
                must_halve = step is steps[-1] and not is_feasible
                found = self._search(at, step, _HALVINGS_IF_INFEASIBLE if must_halve else _HALVINGS)
                if found is not None:
                    return found, None
            if not self._uses_curvature:
                self._uses_curvature = True
                self._update_scale(at)
            self._is_slow = True
            rise = _DAMPING_RISE if is_feasible else _DAMPING_RISE_IF_INFEASIBLE
            self._damping = max(self._damping * rise, _FIRST_DAMPING)
            progress.check_time()
        raise StuckError(at, self._not_finite)

    def _is_small(self, step: Step, at: Linearisation) -> bool:
        return is_small(self._progress, self._problem, at, step)

    def _vanished(self, at: Linearisation, step: Step) -> Linearisation | None:
        progress, problem = self._progress, self._problem
        if not progress.may_be_vanishing(step.norm(), at, problem):
            return None
        limit = vanished(progress, problem, at, step)
        if limit is not None:
            progress.add_iteration(problem, limit, step.norm(), 1.0)
        return limit

    def _finish(self, at: Linearisation, step: Step) -> tuple[Linearisation, Step | None]:
        trial = self._problem.linearise(step.taken_from(at.point))
        if math.isnan(trial.cost):
            self._not_finite = trial
            trial = at
        self._progress.tighten_tolerance_on_conflict(step)
        if step.unmet is not None and not self._progress.is_feasible(self._problem, trial, True):
            raise StuckError(at, None)
        self._progress.add_iteration(self._problem, trial, step.norm(), float(trial is not at))
        if has_settled(self._progress, self._problem, at, step, trial):
            return trial, step
        self._futile_steps += trial.violation > _FUTILE_VIOLATION_RATIO * at.violation
        return trial, None

    def _update_scale(self, at: Linearisation) -> None:
        scale = System(self._problem.kernels, self._structure, at.entries).natural_scale()
        self._scale = (
            scale if self._scale is None else np.minimum(scale, _MAX_SCALE_GROWTH * self._scale)
        )

    def _steps(self, at: Linearisation, damping: float) -> list[Step]:
        """Newton's step if it is wanted and safe, then that of the convex model."""
        scale, check_time = self._scale, self._progress.check_time
        is_curved = self._uses_curvature and self._curvature.exists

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
                newton = settle_active_set(
                    exact, at.point, at.gradient, step.active, _NEWTON_REVISIONS, check_time
                )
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
            self._progress.check_time()
            if math.isnan(trial.cost):
                self._not_finite = trial
                continue
            fall = before - merit(trial)
            if length == 1 and fall < 0 and self._uphill_steps_left:
                self._uphill_steps_left -= 1
                self._progress.add_iteration(self._problem, trial, step.norm(), length)
                return trial
            if fall >= _SUFFICIENT_FALL * length * promised > 0 or (
                length == 1 and self._is_lost_in_rounding(at, step, max(promised, -fall), weights)
            ):
                self._weights = weights
                self._adapt_to_step(length, fall, before, promised)
                self._progress.add_iteration(self._problem, trial, step.norm(), length)
                return trial
        return None

    def _is_lost_in_rounding(
        self, at: Linearisation, step: Step, change: float, weights: Floats
    ) -> bool:
        if step.system.diagonal is not None and self._damping > _HEAVY_DAMPING:
            return False
        sizes = step.system.term_sizes(at.point[: self._structure.size])
        noise = _ROUNDING_IN_MERIT * (at.cost + weights.dot(sizes[self._structure.first_hard :]))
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
                step.system,
                at.point,
                gradient,
                step.active,
                _BENDING_REVISIONS,
                self._progress.check_time,
            )
            if bent is not None:
                yield 1.0, linearise(bent.taken_from(at.point))
        for halving in range(1, halvings + 1):
            yield 0.5**halving, linearise(step.taken_from(at.point, 0.5**halving))

    def _adapt_to_step(self, length: float, fall: float, before: float, promised: float) -> None:
        self._is_slow = fall < _SLOW_FALL * before
        self._futile_steps = self._futile_steps + 1 if length < _FUTILE_LENGTH else 0
        if length == 1 and fall > _TRUSTED_FALL * promised:
            self._not_finite = None
        else:
            self._uses_curvature = True
        if length == 1:
            self._damping = self._damping / _DAMPING_DROP if self._damping > _LEAST_DAMPING else 0.0
        elif length < _SHORT_LENGTH:
            self._damping = max(self._damping * _DAMPING_RISE_IF_SHORT, _FIRST_DAMPING)
