"""The recent readings beside the commands: how much of the speed the commands do not explain."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ...model import VehicleModel

_LENGTH_S = 20.0  # longer than any lie takes to show
_BASELINE_S, _SHORTEST_BASELINE_S = 2.0, 0.8  # over which a disturbance is averaged
_BLOCK_S = 0.4
_DEPARTURE = 0.15  # m/s²; a change of the disturbance that noise does not make


class Mark(NamedTuple):
    time_s: float
    speed_mps: float  # as read
    slope_rad: float
    push: float  # m/s²: the mean force per kilogram since the mark before
    is_flat_out: bool  # the force was at a limit
    unexplained_mps: float  # the reading, less what the model gained; its slope is a disturbance


class Baseline(NamedTuple):
    disturbance: float
    acceleration: float


class Trail:
    def __init__(self, first: Mark, disturbance: float) -> None:
        self._marks = deque([first])
        self._first_disturbance = disturbance

    @property
    def latest(self) -> Mark:
        return self._marks[-1]

    def add(self, mark: Mark) -> None:
        self._marks.append(mark)
        while self._marks[0].time_s < mark.time_s - _LENGTH_S:
            self._marks.popleft()

    def between(self, start_s: float, end_s: float) -> list[Mark]:
        """Newest first. It is quick near the end, where it is mostly used."""
        found = []
        for mark in reversed(self._marks):
            if mark.time_s < start_s:
                break
            if mark.time_s <= end_s:
                found.append(mark)
        return found

    def baseline(self, end_s: float, length_s: float = _BASELINE_S) -> Baseline:
        """The means before this time."""
        marks = self.between(end_s - length_s, end_s)
        if not marks or marks[0].time_s - marks[-1].time_s < _SHORTEST_BASELINE_S:
            return Baseline(self._first_disturbance, 0.0)
        times_s, speeds, *_, unexplained = np.array(marks).T
        times_s -= times_s.mean()
        weights = times_s / times_s.dot(times_s)
        return Baseline(float(weights.dot(unexplained)), float(weights.dot(speeds)))

    def onset_before(self, mark: Mark, direction: float) -> Mark:
        """Where the disturbance began to run off in this direction. A lie may start gently."""
        while len(block := self.between(mark.time_s - _BLOCK_S, mark.time_s)) > 1:
            earlier = block[-1]
            gain_mps = mark.unexplained_mps - earlier.unexplained_mps
            change = gain_mps / (mark.time_s - earlier.time_s)
            change -= self.baseline(earlier.time_s).disturbance
            if not (mark.is_flat_out or direction * change > _DEPARTURE):
                return earlier
            mark = earlier
        return mark

    def reckon(self, model: VehicleModel, start: Mark, disturbance: float) -> float:
        """The speed at the latest mark, from the commands alone."""
        time_s, speed_mps = start.time_s, start.speed_mps
        for mark in reversed(self.between(time_s, self.latest.time_s)):
            net = mark.push + disturbance - model.resistance(speed_mps, mark.slope_rad)
            time_s, speed_mps = mark.time_s, speed_mps + (mark.time_s - time_s) * net
        return speed_mps
