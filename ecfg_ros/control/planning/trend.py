"""Carries on the trend of set-points that are streamed one at a time."""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise, takewhile
from statistics import fmean, median

from .reference import Reference

_FEWEST_CHANGES, _SHORTEST_S, _LONGEST_S = 3, 0.14, 1.0  # from which a trend is taken
_LONGEST_GAP_S = 0.35  # changes further apart are steps
_PATIENCE = 1.4  # times the usual gap; with no change for longer, the ramp has ended
_JITTER_MEMORY, _JITTERS = 25, 9.0  # a trend must rise by this many times the usual kink
_FEWEST_KINKS = 5  # that show jitter
_AGREEMENT = 1.5  # the mean rate may be this many times the least
_CARRIED_S = 4.0  # longer than the horizon and the delay
# A ramp may level off at any moment, and the overshoot would be all that the actuator's delay
# holds. So it is followed from behind, though in braking only a little: the stop would come late.
# A light vehicle answers sooner, so both times shrink with `Vehicle.speed_scale`.
_BEHIND_S, _BEHIND_IN_BRAKING_S = 0.3, 0.085


class Trend:
    def __init__(self) -> None:
        self._changes: deque[tuple[float, float]] = deque()  # times and speeds
        self._heard_s = -math.inf
        self._kinks_mps: deque[float] = deque(maxlen=_JITTER_MEMORY)

    def add(self, time_s: float, speed_mps: float) -> None:
        changes = self._changes
        heard_s, self._heard_s = self._heard_s, time_s
        if changes and speed_mps == changes[-1][1]:
            return
        if changes and time_s == changes[-1][0]:
            changes.pop()
        if changes and time_s - changes[-1][0] > _LONGEST_GAP_S:
            before = heard_s, changes[-1][1]
            changes.clear()
            self._kinks_mps.clear()
            if 0 < time_s - heard_s <= _LONGEST_GAP_S:
                changes.append(before)
        if len(changes) >= 2:
            (older_s, older_mps), (last_s, last_mps) = changes[-2], changes[-1]
            share = (last_s - older_s) / (time_s - older_s)
            self._kinks_mps.append(abs(older_mps + share * (speed_mps - older_mps) - last_mps))
        changes.append((time_s, speed_mps))
        while changes[0][0] < time_s - _LONGEST_S:
            changes.popleft()

    def carry_on(self, time_s: float, set_point: Reference, scale: float) -> Reference:
        """Never through zero. Without a clear trend it is the set-point itself."""
        rate = self._rate(time_s)
        if not rate:
            return self._without_jitter(time_s, set_point)
        last_s, last_mps = self._changes[-1]
        is_braking = rate * last_mps < 0
        behind_s = scale * (_BEHIND_IN_BRAKING_S if is_braking else _BEHIND_S)
        start_s = last_s + behind_s
        to_zero_s = -last_mps / rate
        if is_braking:
            lengths_s = -behind_s, min(to_zero_s, _CARRIED_S)
        else:
            lengths_s = max(to_zero_s, -behind_s), _CARRIED_S
        speeds_mps = [0.0 if each == to_zero_s else last_mps + rate * each for each in lengths_s]
        return Reference([start_s + each for each in lengths_s], speeds_mps)

    def _without_jitter(self, time_s: float, set_point: Reference) -> Reference:
        """The mean of the latest changes, as far back as they differ by jitter alone."""
        if len(self._kinks_mps) < _FEWEST_KINKS:
            return set_point
        (last_s, last_mps), reach_mps = self._changes[-1], _JITTERS * median(self._kinks_mps)
        if time_s - last_s > _LONGEST_GAP_S or abs(last_mps) <= reach_mps:
            return set_point
        speeds_mps = (speed for _, speed in reversed(self._changes))
        near = takewhile(lambda speed: abs(speed - last_mps) <= reach_mps, speeds_mps)
        return Reference.constant(fmean(near))

    def _rate(self, time_s: float) -> float:
        """The least of three rates in a row, so that neither a step nor a corner counts."""
        changes = list(self._changes)
        if len(changes) <= _FEWEST_CHANGES or not changes[-1][1]:
            return 0.0
        (last_s, last_mps), least_rise_mps = changes[-1], _JITTERS * median(self._kinks_mps)
        for stride in range(1, (len(changes) - 1) // _FEWEST_CHANGES + 1):
            points = changes[-1 - stride * _FEWEST_CHANGES :: stride]
            length_s, rise_mps = last_s - points[0][0], last_mps - points[0][1]
            if length_s >= _SHORTEST_S and abs(rise_mps) > least_rise_mps:
                break
        else:
            return 0.0
        if time_s - last_s > _PATIENCE * length_s / (stride * _FEWEST_CHANGES):
            return 0.0
        way = math.copysign(1.0, rise_mps)
        least = min(
            way * (after - before) / (b - a) for (a, before), (b, after) in pairwise(points)
        )
        # Jitter makes the least rate too low, so the mean stands unless the rates really differ.
        return way * max(min(abs(rise_mps) / length_s, _AGREEMENT * least), 0.0)
