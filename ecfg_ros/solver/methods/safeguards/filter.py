"""Judges steps by cost and violation apart, so that no penalty has to weigh the two."""

from __future__ import annotations

import math
from typing import NamedTuple

# Violations are sums over the constraints, each as a share of the variables' sizes.
_MAX_VIOLATION_GROWTH = 1e2  # over the first
_MAX_GROWTH_PER_STEP = 10
_HARMLESS = 0.1  # of the first violation; up to here it may grow at any rate
_NEARLY_FEASIBLE = 1e-4  # of the first violation; from there, a step that can lower the cost must
_LEAST_PROGRESS = 1e-5  # of the violation
_SUFFICIENT_FALL = 1e-4  # of the promised one: Armijo's test
_ENOUGH_SHRINKAGE = 0.9  # of the least violation so far
# Steps without that, after which the constraints may conflict, unless the violation has been
# below this share of the first.
_PATIENCE = ((12, 0.1), (40, _NEARLY_FEASIBLE))
_ROUNDING = 1e-14  # relative; a rise this small cannot be measured


class Standing(NamedTuple):
    violation: float
    cost: float


class Filter:
    def __init__(self, first_violation: float, typical_cost: float) -> None:
        self._typical_cost = typical_cost
        self._size = max(first_violation, 1.0)
        self._least, self._idle_steps = math.inf, 0
        self._bettered: list[Standing] = []

    @property
    def is_blocked(self) -> bool:
        return any(
            self._idle_steps >= steps and self._least > share * self._size
            for steps, share in _PATIENCE
        )

    def note(self, violation: float) -> None:
        """That of each new iterate."""
        self._idle_steps += 1
        if violation < _ENOUGH_SHRINKAGE * self._least:
            self._least, self._idle_steps = violation, 0

    def forget(self) -> None:
        """For when the cost is redefined."""
        self._bettered.clear()

    def accepts(self, before: Standing, after: Standing, promised_change: float) -> bool:
        if math.isnan(after.cost) or not after.violation <= _MAX_VIOLATION_GROWTH * self._size:
            return False
        if after.violation > max(_MAX_GROWTH_PER_STEP * before.violation, _HARMLESS * self._size):
            return False
        cost = after.cost - _ROUNDING * abs(after.cost)
        if any(after.violation >= each.violation and cost >= each.cost for each in self._bettered):
            return False
        unit = self._typical_cost
        is_for_cost = -promised_change > unit * before.violation
        if is_for_cost and before.violation <= _NEARLY_FEASIBLE * self._size:
            return cost <= before.cost + _SUFFICIENT_FALL * promised_change
        margin = _LEAST_PROGRESS * before.violation
        corner = Standing(before.violation - margin, before.cost - margin * unit)
        if after.violation > corner.violation and cost > corner.cost:
            return False
        if not (is_for_cost and cost <= before.cost + _SUFFICIENT_FALL * promised_change):
            self._bettered.append(corner)
        return True
