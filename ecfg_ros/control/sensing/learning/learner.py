"""Chooses the stretches of driving to learn from, and takes back what a lie has taught."""

from __future__ import annotations

import math
from collections import deque

from ...actuation.history import LEARNING_WINDOW_S, CommandHistory
from ...model import VehicleModel
from ...parameters import Parameters
from ..estimate import Demand, Estimate
from .belief import Belief
from .evidence import Evidence, Sample, Source, weigh
from .timings import timings_around

_SHORTEST_WINDOW_S, _FEWEST_SAMPLES = 0.9, 12
_HOP_S, _UNSURE_HOP_S = 0.5, 0.19  # between two looks at the window
_LONGEST_GAP_S = 0.3  # in the odometry; the bends need samples all along
_HAND_OVER_S = 0.5  # a driver's force fades for about this long
_MOVING = 2.0  # times `hold.speed`; below it friction sticks and sensors go dead
_LOADING_S = 2.0  # the shortest stop at which the load may change
_UNDO_S = 20.0  # longer than any lie takes to show
_SURE_GAIN, _SURE_TIMING_S = 0.1, 0.03  # standard deviations; the gain's is a share of it
_LEAST_SHARE = 0.4  # of the speed's bends that an actuator must make, to be learnt from them
_OTHER_DOUBT = 3.0  # times the other actuator's variance, since its errors recur in every window


class Learner:
    """It has a belief and a summary for the drive, and then for a friction brake."""

    def __init__(self, declared: Parameters) -> None:
        self._model = VehicleModel(declared)
        actuator = declared.actuator
        delays_s = (actuator.delay, actuator.brake_delay_s)[: 1 + actuator.has_friction_brake]
        self._declared_gains = 1.0, actuator.brake_gain
        self._adopt([Belief.prior(timings_around(d, actuator.time_constant)) for d in delays_s])
        self._earlier: deque[tuple[float, list[Belief]]] = deque()  # with the time that they ended
        self._window: deque[Sample] = deque()
        self._looked_s = self._driver_s = self._moved_s = -math.inf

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
            if time_s > self._moved_s + _LOADING_S and self.is_informed:
                self._adopt([each.after_a_stop() for each in self.beliefs])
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
        slowest_s = max(each.delay_s + each.lag_s for each in self.summaries)
        was_flat_out, beliefs = history.flat_out_s > start_s - slowest_s, self.beliefs
        parts = zip((history.drive, history.brake), beliefs, self._declared_gains, strict=False)
        sources = [Source(commands, belief.timings, gain) for commands, belief, gain in parts]
        evidence = weigh(self._window, sources, self._model, parameters.size)
        if not evidence:
            return
        self._earlier.append((end_s, beliefs))
        while self._earlier[0][0] < end_s - _UNDO_S:
            self._earlier.popleft()
        share = new_s / (end_s - start_s)
        self._adopt(
            [
                belief.updated(own, new_s, share, was_flat_out) if own else belief
                for belief, own in zip(beliefs, _apportion(beliefs, evidence), strict=True)
            ]
        )

    def _adopt(self, beliefs: list[Belief]) -> None:
        self.beliefs, self.summaries = beliefs, [each.summary() for each in beliefs]
        self.is_informed = any(each.is_informed for each in beliefs)
        gain, gain_sigma, _, _, timing_sigma_s = self.summaries[0]
        self._is_unsure = gain_sigma > _SURE_GAIN * gain or timing_sigma_s > _SURE_TIMING_S


def _apportion(beliefs: list[Belief], evidence: list[Evidence]) -> list[Evidence | None]:
    """Each actuator answers for the bends that the other is not expected to make."""
    if len(beliefs) == 1:
        return [*evidence]
    expected = [belief.expected_bends(each) for belief, each in zip(beliefs, evidence, strict=True)]
    return [
        each._replace(
            speed_bends=each.speed_bends - other,
            noise_variance=each.noise_variance + _OTHER_DOUBT * doubt,
        )
        if own.dot(own) > _LEAST_SHARE**2 * each.speed_bends.dot(each.speed_bends)
        else None
        for each, (own, _), (other, doubt) in zip(evidence, expected, expected[::-1], strict=True)
    ]
