"""Newton's method on a logarithmic barrier, for constrained problems whose start may be far.

It follows Wächter and Biegler, Mathematical Programming 106 (2006): slacks keep the inequalities
at a distance, the exact Hessian is damped until it curves upwards along the constraints, and a
filter accepts any step that improves either the cost or the violation.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...systems.problem import Linearisation, Problem
from ..first_point import within_bounds
from ..progress import Progress
from .barrier_system import BarrierSystem, Newton, first_sizes
from .filter import Filter, Standing

_MARGIN = 1e-2  # of the variables' sizes; how far inside the inequalities the slacks begin
_TO_BOUNDARY = 0.99  # of the way, so that slacks and multipliers stay positive
_GAP_DROP = 0.2  # once the barrier's own minimum is near
_GAP_POWER = 1.5  # and faster towards the end
_FINAL_GAP = 1e-10  # of the cost; the active set is plain by then
_FINAL_ENERGY = 1e-8  # of the cost; Newton's next step would be lost in rounding
_NEGLIGIBLE_COST = 1e-9  # of the typical one, so that a cost that goes to zero ends too
_MULTIPLIER_SPREAD = 1e10  # around the central path; more would spoil the Hessian
_HALVINGS = 3  # beyond that, damping finds a better direction
_CORRECTIONS = 3  # of a whole step, back onto the curved constraints

# Lengths, as fractions of the whole step.
_LONG_LENGTH = 0.5  # the model holds
_SHORT_LENGTH = 0.1  # it reaches too far
_FUTILE_LENGTH = 0.02
_MAX_FUTILE_STEPS = 8  # in a row; then restoring feasibility is the better use of the iterations

# Damping for steps that are refused or short, as a share of the largest curvature.
_FIRST_CAUTION, _LEAST_CAUTION, _MOST_CAUTION = 1e-4, 1e-8, 1e3
_CAUTION_FACTOR = 10


class _Iterate(NamedTuple):
    at: Linearisation
    slack: Floats


def approach_by_barrier(
    progress: Progress, problem: Problem, near: Linearisation, first_gap: float
) -> tuple[Linearisation, bool]:
    """The last point, and whether it is close to a minimum.

    `first_gap` is the share of the typical cost that the barrier may add at first.
    """
    point = near.point.copy()
    point[problem.structure.variable_count :] = 0.0
    sizes = first_sizes(problem, point)[: problem.structure.variable_count]
    at = problem.linearise(within_bounds(problem, point, min(_MARGIN, first_gap), sizes))
    if math.isnan(at.cost):
        return near, False
    return _Barrier(progress, problem, at, first_gap).run(at)


class _Barrier:
    def __init__(
        self, progress: Progress, problem: Problem, at: Linearisation, first_gap: float
    ) -> None:
        self._progress, self._problem, structure = progress, problem, problem.structure
        self._first, self._count = structure.first_inequality, max(structure.inequality_count, 1)
        self._system = BarrierSystem(problem, at)
        self._row_sizes = self._system.row_sizes(at)
        self._typical_cost = self._system.typical_cost(at)
        self._barrier = first_gap * self._typical_cost / self._count
        self._caution, self._is_convex = 0.0, False

    def run(self, at: Linearisation) -> tuple[Linearisation, bool]:
        progress, problem = self._progress, self._problem
        now, futile_steps = self._first_iterate(at), 0
        judge = Filter(self._standing(now).violation, self._typical_cost)
        while futile_steps < _MAX_FUTILE_STEPS and not judge.is_blocked:
            progress.begin_iteration(problem, now.at)
            found = self._advance(now, judge)
            if found is None:
                break
            after, length, energy = found
            change = (after.at.point - now.at.point)[: problem.structure.variable_count]
            progress.add_iteration(problem, after.at, math.sqrt(change @ change) / length, length)
            now, futile_steps = after, futile_steps + 1 if length < _FUTILE_LENGTH else 0
            judge.note(self._standing(now).violation)
            if length <= _LONG_LENGTH:
                continue
            # Damping makes any step small, so only a lightly damped one proves anything.
            if self._caution <= _FIRST_CAUTION and self._lower_barrier(now, energy, judge):
                is_minimum = self._is_convex or self._system.is_balanced(now.at)
                return self._system.with_active_set(*now), is_minimum
            self._caution *= (self._caution > _LEAST_CAUTION) / _CAUTION_FACTOR
        return self._system.with_active_set(*now), False

    def _first_iterate(self, at: Linearisation) -> _Iterate:
        room, margin = -at.gradient[self._first :], _MARGIN * self._row_sizes[self._first :]
        slack = np.maximum(np.abs(room), np.where(room > 0, _MARGIN * margin, margin))
        at.point[self._first :] = self._barrier / slack
        return _Iterate(at, slack)

    def _lower_barrier(self, now: _Iterate, energy: float, judge: Filter) -> bool:
        """Lowers it if its own minimum is near, and says whether that is the end."""
        cost = now.at.cost + _NEGLIGIBLE_COST * self._typical_cost
        gap = self._barrier * len(now.slack)
        if energy > max(gap, _FINAL_ENERGY * cost):
            return False
        if gap <= 2 * _FINAL_GAP * cost:
            return True
        drop = min(_GAP_DROP, (gap / cost) ** (_GAP_POWER - 1))
        self._barrier = max(gap * drop, _FINAL_GAP * cost) / self._count
        judge.forget()
        return False

    def _advance(self, now: _Iterate, judge: Filter) -> tuple[_Iterate, float, float] | None:
        found = None
        while found is None and self._caution <= _MOST_CAUTION:
            newton = self._system.factorise(*now, self._caution, self._progress.check_time)
            if newton is not None:
                found, self._is_convex = self._search(now, newton, judge), newton.is_convex
            if found is None or found[1] < _SHORT_LENGTH:
                self._caution = max(self._caution * _CAUTION_FACTOR, _FIRST_CAUTION)
        return found

    def _search(
        self, now: _Iterate, newton: Newton, judge: Filter
    ) -> tuple[_Iterate, float, float] | None:
        """The next iterate, the length of the step to it, and the whole step's energy."""
        count, before = self._problem.structure.variable_count, self._standing(now)
        step, slack_step = newton.step(self._barrier, self._misses(now))
        if not np.isfinite(step).all():
            return None
        multipliers = now.at.point.copy()
        multipliers[:count] = multipliers[self._first :] = 0.0
        pull = (now.at.gradient - newton.system.times(multipliers))[:count]
        slope = pull.dot(step[:count]) - self._barrier * (slack_step / now.slack).sum()
        prices = multipliers + step
        for length, trial in self._trials(now, newton, step, slack_step):
            after = self._standing(trial)
            # A cost that falls only by what the new violations are worth has not fallen.
            price = prices.dot(self._misses(trial) - self._misses(now))
            is_bought = after.violation > before.violation and after.cost + price > before.cost
            if not is_bought and judge.accepts(before, after, length * slope):
                if self._caution >= _FIRST_CAUTION or not newton.is_convex:
                    trial = self._repriced(now, newton, trial)
                return trial, length, newton.energy(step, slack_step)
            self._progress.check_time()
        return None

    def _repriced(self, now: _Iterate, newton: Newton, trial: _Iterate) -> _Iterate:
        """With the multipliers of a step that mends no violation.

        The step's own include the pull against the damping. That would swell the curvature, which
        would call for more damping, and so on without end.
        """
        equalities = slice(self._problem.structure.variable_count, self._first)
        change = newton.step(self._barrier, np.zeros(len(now.at.point)))[0]
        point = trial.at.point.copy()
        point[equalities] = (now.at.point + change)[equalities]
        return trial._replace(at=self._problem.linearise(point))

    def _trials(
        self, now: _Iterate, newton: Newton, step: Floats, slack_step: Floats
    ) -> Iterator[tuple[float, _Iterate]]:
        longest = length = _longest(now.slack, slack_step)
        trial = self._moved(now, step, slack_step, longest)
        yield longest, trial
        misses, violation = self._misses(now), self._standing(now).violation
        for correction in range(_CORRECTIONS):
            last, violation = violation, self._standing(trial).violation
            if not (violation < last if correction else violation >= last):
                break
            misses = length * misses + self._misses(trial)
            bent, bent_slack = newton.step(self._barrier, misses)
            length = _longest(now.slack, bent_slack)
            trial = self._moved(now, bent, bent_slack, length)
            yield longest, trial
        for halving in range(1, _HALVINGS + 1):
            yield longest / 2**halving, self._moved(now, step, slack_step, longest / 2**halving)

    def _moved(self, now: _Iterate, step: Floats, slack_step: Floats, length: float) -> _Iterate:
        first, slack = self._first, now.slack + length * slack_step
        point, pushes = now.at.point + length * step, now.at.point[first:]
        pushes = pushes + _longest(pushes, step[first:] - pushes) * (step[first:] - pushes)
        central = self._barrier / slack
        point[first:] = np.clip(pushes, central / _MULTIPLIER_SPREAD, central * _MULTIPLIER_SPREAD)
        at = self._problem.linearise(point)
        return _Iterate(at, np.maximum(slack, -at.gradient[first:]))

    def _misses(self, iterate: _Iterate) -> Floats:
        misses = iterate.at.gradient.copy()
        misses[: self._problem.structure.variable_count] = 0.0
        misses[self._first :] += iterate.slack
        return misses

    def _standing(self, iterate: _Iterate) -> Standing:
        violation = np.abs(self._misses(iterate) / self._row_sizes).sum()
        barrier = self._barrier * np.log(iterate.slack).sum()
        return Standing(float(violation), float(iterate.at.cost / 2 - barrier))


def _longest(values: Floats, changes: Floats) -> float:
    return _TO_BOUNDARY / max(-float((changes / values).min(initial=0.0)), _TO_BOUNDARY)
