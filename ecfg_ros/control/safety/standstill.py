"""Tells standing from creeping, through whatever noise the odometry has."""

from __future__ import annotations

import math

_SMOOTHING_S, _LONG_SMOOTHING_S = 0.3, 3.0  # one sees creep soon, the other sees slow creep
_NOISE_MEMORY = 50  # samples
_CREEP_SIGMAS, _LEAST_CREEP_MPS = 4.0, 0.004
# A hold watches the short mean for minutes on end, and each false alarm risks a good balance.
_SETTING_OFF_SIGMAS = 5.5
_DWELL_S, _DWELL_S_PER_NOISE = 0.5, 20.0
_PATIENCE_S = 2.5


class Standstill:
    def __init__(self) -> None:
        self._has_started = False
        self._time_s = self._mean_mps = 0.0
        self._recent_mps = 0.0, 0.0
        self._noise_mps, self._samples = 0.0, 0
        self._zero_mps = self._drift_mps = 0.0
        self._still_s = self._slow_s = 0.0
        self.is_creeping = self.has_set_off = False
        self.last_way = 0.0  # ±1 once it has driven

    @property
    def creep_way(self) -> float:
        """±1, once it has set off. Either mean may be the one that shows it."""
        return math.copysign(1.0, self._mean_mps - self._zero_mps + self._drift_mps)

    @property
    def has_settled(self) -> bool:
        return self._still_s >= self._dwell_s

    @property
    def reads_a_bias(self) -> bool:
        """Feedback would have ended real creep by now, so the sensor's zero must be off."""
        return self._slow_s >= self._dwell_s + _PATIENCE_S and not self.has_settled

    @property
    def _dwell_s(self) -> float:
        return _DWELL_S + _DWELL_S_PER_NOISE * self._noise_mps

    def begin_settling(self) -> None:
        self._slow_s = self._still_s = 0.0

    def begin_watching(self) -> None:
        self._drift_mps, self.has_set_off = 0.0, False

    def accept_bias(self) -> None:
        self._zero_mps, self.is_creeping = self._mean_mps, False

    def update(self, time_s: float, speed_mps: float, slow_mps: float) -> None:
        if not self._has_started:
            self._has_started, self._time_s, self._mean_mps = True, time_s, speed_mps
            self._recent_mps = speed_mps, speed_mps
            return
        dt, self._time_s = max(time_s - self._time_s, 0.0), time_s
        weight = -math.expm1(-dt / _SMOOTHING_S)
        self._mean_mps += weight * (speed_mps - self._mean_mps)
        # Second differences of white noise have a mean size of 1.95 σ, and hardly see real motion.
        bend_mps = abs(speed_mps - 2 * self._recent_mps[1] + self._recent_mps[0])
        self._recent_mps = self._recent_mps[1], speed_mps
        self._samples = min(self._samples + 1, _NOISE_MEMORY)
        self._noise_mps += (min(bend_mps, 1.0) / 1.95 - self._noise_mps) / self._samples

        is_slow = abs(self._mean_mps) <= slow_mps
        if not is_slow:
            self._zero_mps, self.last_way = 0.0, math.copysign(1.0, self._mean_mps)
        long_weight = -math.expm1(-dt / _LONG_SMOOTHING_S)
        self._drift_mps += long_weight * (speed_mps - self._zero_mps - self._drift_mps)
        creep_mps, drift_mps = abs(self._mean_mps - self._zero_mps), abs(self._drift_mps)
        self.is_creeping = not is_slow or creep_mps > self._blur_mps(weight, _CREEP_SIGMAS)
        self.has_set_off = (
            not is_slow
            or creep_mps > self._blur_mps(weight, _SETTING_OFF_SIGMAS)
            or drift_mps > self._blur_mps(long_weight, _CREEP_SIGMAS)
        )
        self._still_s = 0.0 if self.is_creeping else self._still_s + dt
        self._slow_s = self._slow_s + dt if is_slow else 0.0

    def _blur_mps(self, weight: float, sigmas: float) -> float:
        """The most that noise leaves in a mean with this weight."""
        return _LEAST_CREEP_MPS + sigmas * self._noise_mps * math.sqrt(weight / (2 - weight))
