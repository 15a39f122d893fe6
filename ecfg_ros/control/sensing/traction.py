"""Notices driven wheels that spin, and finds the force that the road will take.

Spin only moves momentum into the wheels, and they give it back. So the commands still give the
vehicle's speed, and their mean over the spin is the grip.
"""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise, takewhile
from typing import NamedTuple

from ..actuation.history import CommandHistory
from ..model import VehicleModel
from ..parameters import Parameters
from .monitoring.excuses import LONGEST_UNKNOWN_DELAY_S
from .odometry import Measurement

_LEAST_PUSH = 0.4  # m/s²; even ice takes this much
# A vehicle may answer with this many times the push, plus a hill in m/s². Less on a slippery road.
_DOUBT, _DOUBT_AFTER_A_SPIN = (2.0, 2.1), (1.2, 0.3)
_ROOM_MPS, _ROOM_SIGMAS = 0.2, 3.0
_SAMPLES_TO_CONVICT = 3  # fewer are a jump
_SHORTEST_SPIN_S, _LONGEST_SPIN_S = 0.25, 4.0
_SLOWING_S, _SLOWING = 0.15, 1.5  # m/s²; with no drive, a spinning wheel slows faster than this
_CUT = 0.2  # of the force that began the spin
_AFTERMATH_S = 1.0  # the tyres and the body settle
_GRIP_USED = 0.85
_RECOVERY_S = 20.0  # the limit is back at the grip after 8 s, and gone after 30


class Moment(NamedTuple):
    sample: Measurement
    push: float
    disturbance: float


class Traction:
    def __init__(self) -> None:
        self.is_spinning, self.way = False, 1.0
        self.onset = Moment(Measurement(0.0, 0.0, 0.0, 0.0), 0.0, 0.0)
        self._recent: deque[Moment] = deque()
        self._excess_mps = self._hardest_push = 0.0
        self._grip_n, self._gripped_s = math.inf, 0.0
        self._ended_s, self._road = -math.inf, 0.0  # the disturbance before the last spin

    def limit_n(self, time_s: float) -> float:
        """The most force in the direction `way`."""
        if self.is_spinning:
            return 0.0
        age = (time_s - self._gripped_s) / _RECOVERY_S
        return _GRIP_USED * self._grip_n * math.exp(age**2) if age < 1.5 else math.inf

    def is_unsettled(self, time_s: float) -> bool:
        return self.is_spinning or time_s < self._ended_s + _AFTERMATH_S

    def forget(self) -> None:
        self.is_spinning, self._excess_mps = False, 0.0
        self._recent.clear()

    def has_begun(self, parameters: Parameters, now: Moment, gravity: float) -> bool:
        """Call for each sample while the wheels grip."""
        recent, (time_s, speed_mps, _, _) = self._recent, now.sample
        before = recent[-1] if recent else now
        self._remember(now)
        way = math.copysign(1.0, now.push)
        if abs(now.push) < _LEAST_PUSH or way * before.sample.speed_mps < -parameters.hold.speed:
            self._excess_mps = 0.0
            return False
        if self._excess_mps <= 0:
            self._excess_mps, self.onset = 0.0, before
        is_slippery = self.limit_n(time_s) < math.inf
        gain, hill = _DOUBT_AFTER_A_SPIN if is_slippery else _DOUBT
        push = self._strongest_push(way, time_s)
        road = self._road if is_slippery else self.onset.disturbance
        possible = gain * push + hill + max(way * (road - gravity), 0.0)
        room_mps = _ROOM_MPS + _ROOM_SIGMAS * parameters.estimator.speed_noise
        excess_mps = way * (speed_mps - before.sample.speed_mps)
        excess_mps -= possible * (time_s - before.sample.time_s)
        self._excess_mps += min(excess_mps, room_mps / (_SAMPLES_TO_CONVICT - 0.5))
        if self._excess_mps > room_mps:
            self.is_spinning, self.way, self._hardest_push = True, way, push
        return self.is_spinning

    def has_ended(self, now: Moment, reckoned_mps: float, history: CommandHistory) -> bool:
        """Call for each sample while they spin. A reading that stays high was no spin."""
        self._remember(now)
        time_s, speed_mps, _, _ = now.sample
        start_s, start_mps, _, _ = self.onset.sample
        earlier = next(
            (each for each in reversed(self._recent) if each.sample.time_s <= time_s - _SLOWING_S),
            self._recent[0],
        )
        lost_mps = self.way * (earlier.sample.speed_mps - speed_mps)
        is_cut = self._strongest_push(self.way, time_s) < _CUT * self._hardest_push
        has_settled = is_cut and lost_mps < _SLOWING * (time_s - earlier.sample.time_s)
        slip_mps = self.way * (speed_mps - reckoned_mps)
        if slip_mps > _ROOM_MPS and not has_settled and time_s - start_s < _LONGEST_SPIN_S:
            return False
        is_back = slip_mps < 2 * _ROOM_MPS + abs(reckoned_mps - start_mps)
        if is_back and time_s - start_s > _SHORTEST_SPIN_S:
            self._grip_n, self._gripped_s = abs(history.mean_force_n(start_s, time_s)), time_s
        self._ended_s, self._road = time_s, self.onset.disturbance
        self.forget()
        return True

    def explains_a_fall(self, model: VehicleModel) -> bool:
        """A gentle spin passes for a hill, until the reading falls back to the true speed."""
        moments = list(self._recent)
        if len(moments) < _SAMPLES_TO_CONVICT:
            return False
        way, surplus_mps = math.copysign(1.0, moments[-1].sample.speed_mps), [0.0]
        for (before, _, _), (sample, push, _) in pairwise(moments):
            net = push + moments[0].disturbance - model.resistance(*sample[1:3])
            gain_mps = sample.speed_mps - before.speed_mps - net * (sample.time_s - before.time_s)
            surplus_mps.append(surplus_mps[-1] + way * gain_mps)
        peak = surplus_mps.index(max(surplus_mps))
        start = min(range(peak + 1), key=surplus_mps.__getitem__)
        push = max(way * each.push for each in moments[start : peak + 1])
        fall_mps = way * (moments[peak].sample.speed_mps - moments[-1].sample.speed_mps)
        is_back = surplus_mps[-1] > surplus_mps[start] - _ROOM_MPS
        if push > _LEAST_PUSH and fall_mps > _ROOM_MPS and is_back:
            self.is_spinning, self.way, self._hardest_push = True, way, push
            self.onset = moments[start]
        return self.is_spinning

    def _strongest_push(self, way: float, time_s: float) -> float:
        """Of those that may be acting now."""
        since_s = time_s - LONGEST_UNKNOWN_DELAY_S
        latest = takewhile(lambda each: each.sample.time_s >= since_s, reversed(self._recent))
        return max(way * each.push for each in latest)

    def _remember(self, now: Moment) -> None:
        self._recent.append(now)
        while self._recent[0].sample.time_s < now.sample.time_s - _LONGEST_SPIN_S:
            self._recent.popleft()
