"""Goldfarb and Idnani's dual method, which changes the active set by one inequality at a time.

Changing many at once can make the set contradict itself, as a limit on a force does with a limit on
its rate. This method keeps the set independent. It factorises once, and works on the small dense
matrix of how each push moves each inequality.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats, Mask
from ..systems.linear import SUSPECT_PIVOT_RATIO, System

_MAX_INEQUALITIES = 1000  # with more, too many change for one at a time
_MAX_PIVOTS = 80  # by then the interior point would have been cheaper
_DEPENDENT = 1e-9  # of an inequality's response to its own push; less is left only by rounding
_MET = 1e-11  # of the terms of an inequality's value; the rest is rounding


class _Responses:
    """How far a unit push of one inequality lowers each, while the equalities hold."""

    def __init__(self, system: System, solve: Callable[[Floats], Floats]) -> None:
        pattern, start = system.pattern, system.pattern.first_inequality_entry
        self._rows = pattern.rows[start:] - pattern.first_inequality
        self._columns, self._slopes = pattern.columns[start:], system.entries[start:]
        self._size, self._count, self._solve = pattern.size, pattern.inequality_count, solve
        self._known: dict[int, Floats] = {}

    def change_by(self, step: Floats) -> Any:
        return np.bincount(self._rows, self._slopes * step[self._columns], self._count)

    def to(self, pushing: int) -> Floats:
        if pushing not in self._known:
            own = (self._rows == pushing).nonzero()[0]
            pull = np.bincount(self._columns[own], -self._slopes[own], self._size)
            self._known[pushing] = self.change_by(self._solve(pull.astype(float, copy=False)))
        return self._known[pushing]


def independent_active_set(
    system: System, gradient: Floats, start: Mask, scale: Floats, check_time: Callable[[], None]
) -> Mask | None:
    """The minimum's active set, from a guess. None where the method does not suit."""
    pattern, first = system.pattern, system.pattern.first_inequality
    if pattern.inequality_count > _MAX_INEQUALITIES or np.count_nonzero(start) > _MAX_PIVOTS:
        return None
    unlimited = system.factorise(pattern.no_inequalities)
    if not unlimited.pivot_ratio > SUSPECT_PIVOT_RATIO:
        return None
    responses = _Responses(system, unlimited.solve)
    change = responses.change_by(unlimited.solve(gradient))
    values = gradient[first:] + change
    noise = _MET * (np.abs(gradient[first:]) + np.abs(change))

    held = np.flatnonzero(start)
    rows = np.array([responses.to(each) for each in held.tolist()]).reshape(len(held), len(values))
    while not (pushes := _balance(rows, held, values)).min(initial=0.0) >= 0:
        rows, held = rows[pushes >= 0], held[pushes >= 0]
    newcomer, its_push, excess = -1, 0.0, 0.0
    for _ in range(_MAX_PIVOTS):
        check_time()
        if newcomer < 0:
            reached = values - pushes.dot(rows)
            reached[held] = 0.0
            newcomer = int(((reached - noise) * scale[first:]).argmax())
            its_push, excess = 0.0, reached[newcomer]
            if excess <= noise[newcomer]:
                active = np.zeros(len(values), dtype=bool)
                active[held] = True
                return active
        # The newcomer pushes harder until it holds, or until another no longer pushes.
        response = responses.to(newcomer)
        relief = _balance(rows, held, response)
        gain = response[newcomer] - response[held].dot(relief)
        until_held = excess / gain if gain > _DEPENDENT * response[newcomer] else math.inf
        until_idle = np.where(relief > 0, pushes / relief, math.inf)
        idle = int(until_idle.argmin()) if len(held) else -1
        length = min(until_held, until_idle[idle]) if len(held) else until_held
        if not length < math.inf:
            return None
        pushes, its_push = pushes - length * relief, its_push + length
        if length == until_held:
            rows = np.concatenate((rows, response[None]))
            held, pushes = np.concatenate((held, [newcomer])), np.concatenate((pushes, [its_push]))
            newcomer = -1
        else:
            stays = held != held[idle]
            rows, held, pushes, excess = (
                rows[stays],
                held[stays],
                pushes[stays],
                excess - length * gain,
            )
    return None


def _balance(rows: Floats, held: Any, values: Floats) -> Any:
    """The pushes that lower the held inequalities by these values. NaN if they are dependent."""
    if not len(held):
        return np.empty(0)
    _, pushes, failure = lapack.dposv(rows.take(held, axis=1), values[held])
    return np.full(len(held), np.nan) if failure else pushes
