"""A primal-dual interior-point method with a filter line search, for distant starts.

With slacks s > 0, it takes Newton steps on the barrier problem

    minimise φ = ½ cost(x) - μ Σ log sᵢ   subject to   h(x) = 0,   c(x) + s = 0,

and lowers the barrier parameter μ whenever that problem is nearly solved. `barrier_system` computes
the steps, and `filter` accepts or rejects them. The method only has to come close enough to
identify the active set. Line-search SQP then finishes the solve.

The design is that of IPOPT (Wächter and Biegler, Mathematical Programming 106, 2006), whose manual
describes the regularisation and the second-order corrections under "Ipopt Output". Unlike IPOPT, it
answers a failed line search with more primal regularisation, in the manner of Levenberg-Marquardt.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...graphs.edges import Role
from ...systems.problem import Linearisation, Problem
from ..initialisation import project_onto_bounds
from ..termination import Progress
from .barrier_system import BarrierSystem, NewtonSystem, initial_sizes
from .filter import FilterPair, LineSearchFilter

# The start lies inside the inequalities by this fraction of the variables' sizes.
_INTERIOR_MARGIN = 1e-2
# A step covers at most this fraction of the distance to a zero slack or multiplier.
_FRACTION_TO_BOUNDARY = 0.99
# The duality gap is μ times the number of inequalities. Each update multiplies it by
# `_GAP_DECREASE`, or raises gap / cost to `_GAP_POWER` if that gives a smaller gap.
_GAP_DECREASE = 0.2
_GAP_POWER = 1.5
# At this duality gap, as a fraction of the cost, the active set is clear.
_FINAL_GAP = 1e-10
# At this squared Newton decrement, as a fraction of the cost, the next step would be lost in
# rounding.
_FINAL_DECREMENT = 1e-8
# This fraction of the typical cost is added to the cost in those two tests, so that they also pass
# when the cost goes to zero.
_COST_FLOOR = 1e-9
# Each λᵢ stays within this factor of its central value μ / sᵢ. More would spoil the Hessian.
_MULTIPLIER_SPREAD = 1e10
# Beyond this many halvings, more regularisation finds a better direction.
_MAX_HALVINGS = 3
# The second-order corrections allowed for the longest step.
_MAX_CORRECTIONS = 3

# A step length above this shows that the model holds.
_LONG_LENGTH = 0.5
# A step length below this shows that the model is trusted too far.
_SHORT_LENGTH = 0.1
# A step shorter than this has stalled. After so many in a row, feasibility restoration is a better
# use of the iterations.
_STALLED_LENGTH = 0.02
_MAX_STALLED_STEPS = 8
# If no point satisfies the inequalities strictly, some slack must go to zero, and its multiplier
# μ / s grows without limit. There is then no central path to follow, but SQP needs none. A
# multiplier has diverged once it values its inequality's size at this many typical costs.
_DIVERGED_MULTIPLIER = 1e2

# Rejected or short steps switch on the primal regularisation, which is a fraction of the largest
# curvature. It starts at the initial value, and grows or shrinks by the factor. It is switched off
# at the minimum, and the method gives up above the maximum.
_INITIAL_REGULARISATION = 1e-4
_REGULARISATION_FACTOR = 10
_MIN_REGULARISATION = 1e-8
_MAX_REGULARISATION = 1e3


class _BarrierIterate(NamedTuple):
    """An iterate of the problem, with the slacks s of its inequalities."""

    linearisation: Linearisation
    slack: Floats


class _AcceptedStep(NamedTuple):
    """Where a step led, its length α, and the squared Newton decrement of the full step."""

    iterate: _BarrierIterate
    length: float
    decrement_squared: float


def run_barrier_method(
    progress: Progress, problem: Problem, start: Linearisation, initial_gap: float
) -> tuple[Linearisation, bool]:
    """Approach a minimum from the variables of `start`, ignoring its multipliers.

    Args:
        progress: The limits and the history of the solve.
        problem: The problem as the user built it.
        start: The first iterate.
        initial_gap: The first duality gap, as a fraction of the typical cost.

    Returns:
        The last iterate, and whether it is close to a minimum.
    """
    point = start.point.copy()
    point[problem.structure.variable_count :] = 0.0
    sizes = initial_sizes(problem, point)[: problem.structure.variable_count]
    margin = min(_INTERIOR_MARGIN, initial_gap)
    interior = problem.linearise(project_onto_bounds(problem, point, margin, sizes))
    if math.isnan(interior.cost):
        return start, False
    return _BarrierMethod(progress, problem, interior, initial_gap).run(interior)


class _BarrierMethod:
    """The method's state between iterations: μ and the primal regularisation."""

    def __init__(
        self, progress: Progress, problem: Problem, start: Linearisation, initial_gap: float
    ) -> None:
        self._progress, self._problem, structure = progress, problem, problem.structure
        self._variable_count, self._retraction = structure.variable_count, structure.retraction
        self._first_inequality = structure.first_inequality
        self._inequality_count = max(structure.inequality_count, 1)
        self._system = BarrierSystem(problem, start)
        self._row_sizes = self._system.row_sizes(start)
        self._typical_cost = self._system.typical_cost(start)
        self._mu = initial_gap * self._typical_cost / self._inequality_count
        self._regularisation, self._is_convex = 0.0, False

    def run(self, start: Linearisation) -> tuple[Linearisation, bool]:
        progress, problem = self._progress, self._problem
        current, stalled_steps = self._with_initial_slacks(start), 0
        step_filter = LineSearchFilter(self._filter_pair(current).violation, self._typical_cost)
        while stalled_steps < _MAX_STALLED_STEPS and not step_filter.is_stalled:
            progress.begin_iteration(problem, current.linearisation)
            accepted = self._take_step(current, step_filter)
            if accepted is None:
                break
            previous_point = current.linearisation.point
            current, length, decrement_squared = accepted
            change = self._retraction.difference(previous_point, current.linearisation.point)
            change = change[: self._variable_count]
            full_norm = math.sqrt(change @ change) / length
            progress.add_iteration(problem, current.linearisation, full_norm, length)
            is_stalled = length < _STALLED_LENGTH or self._has_diverged(current)
            stalled_steps = stalled_steps + 1 if is_stalled else 0
            step_filter.record_violation(self._filter_pair(current).violation)
            if length <= _LONG_LENGTH:
                continue
            # Regularisation makes any step small, so only a lightly regularised one proves
            # anything.
            is_lightly_regularised = self._regularisation <= _INITIAL_REGULARISATION
            if is_lightly_regularised and self._update_mu(current, decrement_squared, step_filter):
                is_minimum = self._is_convex or self._system.is_stationary(current.linearisation)
                return self._system.with_active_set(*current), is_minimum
            is_above_minimum = self._regularisation > _MIN_REGULARISATION
            self._regularisation *= is_above_minimum / _REGULARISATION_FACTOR
        return self._system.with_active_set(*current), False

    def _has_diverged(self, current: _BarrierIterate) -> bool:
        """Whether an inequality's multiplier has diverged, or those of two opposite bounds have.

        One bound does not count, since its multiplier also grows if it blocks an infeasible start.
        """
        values = current.linearisation.point * self._row_sizes / self._typical_cost
        largest, by_side = 0.0, np.zeros((2, self._variable_count))
        for batch, indices in self._problem.constraints():
            own = values[indices.multipliers]
            if batch.is_bound:
                np.maximum.at(by_side[int(batch.sign > 0)], indices.inputs[0], own)
            elif batch.kind.role is Role.INEQUALITY:
                largest = max(largest, own.max())
        return bool(by_side.min(axis=0).max(initial=largest) > _DIVERGED_MULTIPLIER)

    def _with_initial_slacks(self, start: Linearisation) -> _BarrierIterate:
        """Choose positive slacks, and set the multipliers of `start` to μ / s."""
        first = self._first_inequality
        room, margin = -start.gradient[first:], _INTERIOR_MARGIN * self._row_sizes[first:]
        slack = np.maximum(np.abs(room), np.where(room > 0, _INTERIOR_MARGIN * margin, margin))
        start.point[first:] = self._mu / slack
        return _BarrierIterate(start, slack)

    def _update_mu(
        self, current: _BarrierIterate, decrement_squared: float, step_filter: LineSearchFilter
    ) -> bool:
        """Lower μ if the barrier problem is nearly solved. Return True if μ was already final."""
        cost = current.linearisation.cost + _COST_FLOOR * self._typical_cost
        gap = self._mu * len(current.slack)
        if decrement_squared > max(gap, _FINAL_DECREMENT * cost):
            return False
        if gap <= 2 * _FINAL_GAP * cost:
            return True
        decrease = min(_GAP_DECREASE, (gap / cost) ** (_GAP_POWER - 1))
        self._mu = max(gap * decrease, _FINAL_GAP * cost) / self._inequality_count
        step_filter.reset()
        return False

    def _take_step(
        self, current: _BarrierIterate, step_filter: LineSearchFilter
    ) -> _AcceptedStep | None:
        """Increase the regularisation until the line search succeeds, or else return None."""
        accepted = None
        while accepted is None and self._regularisation <= _MAX_REGULARISATION:
            newton = self._system.factorise(
                *current, self._regularisation, self._progress.check_time
            )
            if newton is not None:
                accepted = self._line_search(current, newton, step_filter)
                self._is_convex = newton.is_convex
            if accepted is None or accepted.length < _SHORT_LENGTH:
                increased = self._regularisation * _REGULARISATION_FACTOR
                self._regularisation = max(increased, _INITIAL_REGULARISATION)
        return accepted

    def _line_search(
        self, current: _BarrierIterate, newton: NewtonSystem, step_filter: LineSearchFilter
    ) -> _AcceptedStep | None:
        """Return the first trial point along the Newton step that the filter accepts, or None."""
        count, before = self._variable_count, self._filter_pair(current)
        residuals = self._residuals(current)
        step, slack_step = newton.step(self._mu, residuals)
        if not np.isfinite(step).all():
            return None
        multipliers = current.linearisation.point.copy()
        multipliers[:count] = multipliers[self._first_inequality :] = 0.0
        cost_gradient = (current.linearisation.gradient - newton.system.times(multipliers))[:count]
        slope = cost_gradient.dot(step[:count]) - self._mu * (slack_step / current.slack).sum()
        new_multipliers = multipliers + step
        for length, trial in self._trial_points(current, newton, step, slack_step):
            after = self._filter_pair(trial)
            # If the violation grows, the Lagrangian must decrease. Otherwise φ has fallen only by
            # what the multipliers say the new violation is worth.
            constraint_term = new_multipliers.dot(self._residuals(trial) - residuals)
            is_false_gain = (
                after.violation > before.violation
                and after.objective + constraint_term > before.objective
            )
            if not is_false_gain and step_filter.accepts(before, after, length * slope):
                if self._regularisation >= _INITIAL_REGULARISATION or not newton.is_convex:
                    trial = self._with_reestimated_multipliers(current, newton, trial)
                decrement_squared = newton.decrement_squared(step, slack_step)
                return _AcceptedStep(
                    iterate=trial, length=length, decrement_squared=decrement_squared
                )
            self._progress.check_time()
        return None

    def _with_reestimated_multipliers(
        self, current: _BarrierIterate, newton: NewtonSystem, trial: _BarrierIterate
    ) -> _BarrierIterate:
        """Give the trial point the equality multipliers of a step with zero constraint residuals.

        The real step's multipliers also balance the regularisation term. They would inflate the
        Hessian of the Lagrangian, which would call for more regularisation, and so on without end.
        """
        equalities = slice(self._variable_count, self._first_inequality)
        change = newton.step(self._mu, np.zeros(len(current.linearisation.point)))[0]
        point = trial.linearisation.point.copy()
        point[equalities] = (current.linearisation.point + change)[equalities]
        return trial._replace(linearisation=self._problem.linearise(point))

    def _trial_points(
        self, current: _BarrierIterate, newton: NewtonSystem, step: Floats, slack_step: Floats
    ) -> Iterator[tuple[float, _BarrierIterate]]:
        """Yield the longest step, its second-order corrections, and then halved steps."""
        longest = length = _max_length(current.slack, slack_step)
        trial = self._moved(current, step, slack_step, longest)
        yield longest, trial
        residuals, violation = self._residuals(current), self._filter_pair(current).violation
        for correction in range(_MAX_CORRECTIONS):
            # Start correcting only if the step did not lower θ, and go on only while that helps.
            previous, violation = violation, self._filter_pair(trial).violation
            if not (violation < previous if correction else violation >= previous):
                break
            residuals = length * residuals + self._residuals(trial)
            corrected_step, corrected_slack_step = newton.step(self._mu, residuals)
            length = _max_length(current.slack, corrected_slack_step)
            trial = self._moved(current, corrected_step, corrected_slack_step, length)
            yield longest, trial
        for halving in range(1, _MAX_HALVINGS + 1):
            length = longest / 2**halving
            yield length, self._moved(current, step, slack_step, length)

    def _moved(
        self, current: _BarrierIterate, step: Floats, slack_step: Floats, length: float
    ) -> _BarrierIterate:
        """Apply a step. The inequality multipliers take a step length of their own."""
        first, slack = self._first_inequality, current.slack + length * slack_step
        point = self._retraction.moved(current.linearisation.point, length * step)
        multipliers = current.linearisation.point[first:]
        dual_step = step[first:] - multipliers
        multipliers = multipliers + _max_length(multipliers, dual_step) * dual_step
        central = self._mu / slack
        point[first:] = np.clip(
            multipliers, central / _MULTIPLIER_SPREAD, central * _MULTIPLIER_SPREAD
        )
        trial = self._problem.linearise(point)
        # Slack reset: where -c exceeds s, raising s to it lowers both θ and φ.
        return _BarrierIterate(trial, np.maximum(slack, -trial.gradient[first:]))

    def _residuals(self, iterate: _BarrierIterate) -> Floats:
        """Return the constraint residuals [0, h, c + s], indexed like a point."""
        residuals = iterate.linearisation.gradient.copy()
        residuals[: self._variable_count] = 0.0
        residuals[self._first_inequality :] += iterate.slack
        return residuals

    def _filter_pair(self, iterate: _BarrierIterate) -> FilterPair:
        violation = np.abs(self._residuals(iterate) / self._row_sizes).sum()
        objective = iterate.linearisation.cost / 2 - self._mu * np.log(iterate.slack).sum()
        return FilterPair(violation=float(violation), objective=float(objective))


def _max_length(values: Floats, changes: Floats) -> float:
    """Return the longest step length, up to 1, that the fraction-to-the-boundary rule allows."""
    fastest_decrease = -float((changes / values).min(initial=0.0))
    return _FRACTION_TO_BOUNDARY / max(fastest_decrease, _FRACTION_TO_BOUNDARY)
