"""Chooses the stretches of driving to learn from, and takes back what a lie has taught."""

from __future__ import annotations

import math
from collections import deque

from ...actuation.history import LEARNING_WINDOW_S, CommandHistory
from ...model import VehicleModel
from ...parameters import Parameters
from ..estimate import Demand, Estimate
from .belief import Belief
from .evidence import Sample, weigh
from .timings import timings_around

_SHORTEST_WINDOW_S, _FEWEST_SAMPLES = 0.9, 12
_HOP_S, _UNSURE_HOP_S = 0.5, 0.19  # between two looks at the window
_LONGEST_GAP_S = 0.3  # in the odometry; the bends need samples all along
_HAND_OVER_S = 0.5  # a driver's force fades for about this long
_MOVING = 2.0  # times `hold.speed`; below it friction sticks and sensors go dead
_LOADING_S = 2.0  # the shortest stop at which the load may change
_FLAT_OUT = 0.9  # of a limit, where the real actuator may give less than it is told
_UNDO_S = 20.0  # longer than any lie takes to show
_SURE_GAIN, _SURE_TIMING_S = 0.1, 0.03  # standard deviations; the gain's is a share of it


class Learner:
    def __init__(self, declared: Parameters) -> None:
        self._model = VehicleModel(declared)
        timings = timings_around(declared.actuator.delay, declared.actuator.time_constant)
        self._adopt(Belief.prior(timings))
        self._earlier: deque[tuple[float, Belief]] = deque()  # each with the time that it ended
        self._window: deque[Sample] = deque()
        self._looked_s = self._flat_out_s = self._driver_s = self._moved_s = -math.inf

    def watch(
        self, parameters: Parameters, estimate: Estimate, last: Demand, history: CommandHistory
    ) -> None:
        while self._earlier and self._earlier[-1][0] > estimate.untrue_since_s:
            self._adopt(self._earlier.pop()[1])
        if estimate.warning or estimate.doubted_direction or not estimate.is_driven:
            self._window.clear()
            if not estimate.is_engaged:
                self._driver_s = history.latest_time_s
            return
        limits, force_n = parameters.limits, history.latest_n
        if force_n * estimate.speed_mps > _FLAT_OUT * limits.power_max or not (
            _FLAT_OUT * limits.force_min < force_n < _FLAT_OUT * limits.force_max
        ):
            self._flat_out_s = history.latest_time_s
        for time_s, speed_mps, slope_rad, _ in estimate.believed:
            self._add(parameters, Sample(time_s, speed_mps, slope_rad, last.wanted_mps))
        hop_s = _UNSURE_HOP_S if self._is_unsure else _HOP_S
        if self._window and self._window[-1].time_s >= self._looked_s + hop_s:
            self._look(parameters, history)

    def _add(self, parameters: Parameters, sample: Sample) -> None:
        window, time_s = self._window, sample.time_s
        is_moving = abs(sample.speed_mps) > _MOVING * parameters.hold.speed
        # The first start shows the delay seconds before anything else, which is worth some error.
        is_first_start = self._is_unsure and (not window or self._moved_s < window[0].time_s)
        if not (is_moving or is_first_start) or time_s < self._driver_s + _HAND_OVER_S:
            window.clear()
            return
        if is_moving:
            if time_s > self._moved_s + _LOADING_S and self.belief.is_informed:
                self._adopt(self.belief.after_a_stop())
            self._moved_s = time_s
        if window and not 0 <= time_s - window[-1].time_s <= _LONGEST_GAP_S:
            window.clear()
        if not window or time_s > window[-1].time_s:
            window.append(sample)
        while window[0].time_s < time_s - LEARNING_WINDOW_S:
            window.popleft()

    def _look(self, parameters: Parameters, history: CommandHistory) -> None:
        start_s, end_s = self._window[0].time_s, self._window[-1].time_s
        if end_s - start_s < _SHORTEST_WINDOW_S or len(self._window) < _FEWEST_SAMPLES:
            return
        new_s, self._looked_s = end_s - max(self._looked_s, start_s), end_s
        found, belief = self.summary, self.belief
        was_flat_out = self._flat_out_s > start_s - found.delay_s - found.lag_s
        evidence = weigh(self._window, history, self._model, belief.timings, parameters.size)
        if evidence:
            self._earlier.append((end_s, belief))
            while self._earlier[0][0] < end_s - _UNDO_S:
                self._earlier.popleft()
            self._adopt(belief.updated(evidence, new_s, new_s / (end_s - start_s), was_flat_out))

    def _adopt(self, belief: Belief) -> None:
        self.belief, self.summary = belief, belief.summary()
        gain, gain_sigma, _, _, timing_sigma_s = self.summary
        self._is_unsure = gain_sigma > _SURE_GAIN * gain or timing_sigma_s > _SURE_TIMING_S
