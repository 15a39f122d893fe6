"""The position, speed and acceleration of the vehicle ahead, from its gap: a Kalman filter."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

_JERK_NOISE = 0.9  # m/s³·√s; hard braking shows within half a second, and noise stays small
_FIRST_SPEED_SIGMA_MPS, _FIRST_ACCELERATION_SIGMA = 15.0, 0.5
_SPEED_SIGMA_MPS = 0.2  # of a reported speed
_GATE_SIGMAS, _GATE_M = 5.0, 0.5
_FASTEST_CLOSING_MPS = 70.0  # samples further apart than this allows are not of one thing
# Samples in a row that make a new lead; letting go of one takes more than finding one.
_SAMPLES_OF_A_NEARER_LEAD, _SAMPLES_OF_A_FARTHER_LEAD = 2, 3
_MEMORY_S = 3.0  # after a longer silence, the lead could be anywhere
_SETTLED_SPEED_SIGMA_MPS = 0.3
_ACCELERATION_NOISE = 0.45  # m/s²; what the filter shows of a steady lead


class Sighting(NamedTuple):
    time_s: float
    gap_m: float  # infinite on a clear road
    speed_mps: float  # NaN unless it is reported


class Lead(NamedTuple):
    position_m: float  # by the odometer
    speed_mps: float
    acceleration: float


class LeadTracker:
    def __init__(self) -> None:
        self._mean, self._covariance = np.zeros(3), np.eye(3)
        self._time_s = self._heard_s = 0.0
        self._has_heard = self._has_lead = False
        self._outliers: list[Sighting] = []  # with positions for gaps

    def update(self, sighting: Sighting, own_m: float, own_mps: float, gap_sigma_m: float) -> None:
        if sighting.time_s - self._heard_s > _MEMORY_S:
            self._has_heard = self._has_lead = False
            self._outliers = []
        self._heard_s = sighting.time_s
        seen = sighting._replace(gap_m=own_m + sighting.gap_m)
        expected_m, gate_m = math.inf, 0.0
        if self._has_lead:
            self._predict(seen.time_s)
            expected_m = self._mean[0]
            gate_m = _GATE_M + _GATE_SIGMAS * math.sqrt(self._covariance[0, 0] + gap_sigma_m**2)
        if seen.gap_m == expected_m or abs(seen.gap_m - float(expected_m)) <= gate_m:
            self._outliers = []
            if self._has_lead:
                self._correct(seen, gap_sigma_m)
        else:
            agrees = self._outliers and _agree(self._outliers[-1], seen, gap_sigma_m)
            self._outliers = [*self._outliers, seen] if agrees else [seen]
            is_nearer = seen.gap_m < expected_m
            needed = _SAMPLES_OF_A_NEARER_LEAD if is_nearer else _SAMPLES_OF_A_FARTHER_LEAD
            if len(self._outliers) >= needed or not self._has_heard:
                self._restart(own_mps, gap_sigma_m)
        self._has_heard = True

    def at(self, time_s: float, own_mps: float) -> tuple[Lead, ...]:
        """Nothing on a clear road. A speed that is still mostly noise leans towards our own."""
        if not self._has_lead:
            return ()
        position_m, speed_mps, acceleration = self._mean.tolist()
        doubt_mps = 2 * max(math.sqrt(self._covariance[1, 1]) - _SETTLED_SPEED_SIGMA_MPS, 0.0)
        speed_mps = min(max(own_mps, speed_mps - doubt_mps), speed_mps + doubt_mps)
        acceleration *= min(max(abs(acceleration) / _ACCELERATION_NOISE - 1, 0.0), 1.0)
        return (Lead(position_m + speed_mps * (time_s - self._time_s), speed_mps, acceleration),)

    def _restart(self, own_mps: float, gap_sigma_m: float) -> None:
        seen, self._outliers = self._outliers, []
        self._has_lead, self._time_s = seen[0].gap_m < math.inf, seen[0].time_s
        if self._has_lead:
            self._mean = np.array([seen[0].gap_m, own_mps, 0.0])
            sigmas = _GATE_M, _FIRST_SPEED_SIGMA_MPS, _FIRST_ACCELERATION_SIGMA
            self._covariance = np.diag(np.square(sigmas))
            for each in seen:
                self._predict(each.time_s)
                self._correct(each, gap_sigma_m)

    def _predict(self, time_s: float) -> None:
        dt, self._time_s = max(time_s - self._time_s, 0.0), time_s
        motion = np.array([[1, dt, dt * dt / 2], [0, 1, dt], [0, 0, 1]])
        kick = _JERK_NOISE * math.sqrt(dt) * np.array([dt * dt / 6, dt / 2, 1])
        self._mean = motion @ self._mean
        self._covariance = motion @ self._covariance @ motion.T + kick[:, None] * kick

    def _correct(self, seen: Sighting, gap_sigma_m: float) -> None:
        self._measure(0, seen.gap_m, gap_sigma_m)
        reach_mps = _GATE_SIGMAS * math.sqrt(self._covariance[1, 1] + _SPEED_SIGMA_MPS**2)
        if abs(seen.speed_mps - self._mean[1]) <= reach_mps:  # the gap overrules a wrong speed
            self._measure(1, seen.speed_mps, _SPEED_SIGMA_MPS)

    def _measure(self, index: int, value: float, sigma: float) -> None:
        column = self._covariance[index]
        gain = column / (column[index] + sigma**2)
        self._mean = self._mean + gain * (value - self._mean[index])
        self._covariance = self._covariance - gain[:, None] * column


def _agree(earlier: Sighting, later: Sighting, gap_sigma_m: float) -> bool:
    reach_m = _GATE_SIGMAS * gap_sigma_m + _FASTEST_CLOSING_MPS * (later.time_s - earlier.time_s)
    return earlier.gap_m == later.gap_m or abs(earlier.gap_m - later.gap_m) <= reach_m
