"""Tells standing from creeping, through whatever noise the odometry has."""

from __future__ import annotations

import math
from dataclasses import dataclass

_SMOOTHING_S, _LONG_SMOOTHING_S = 0.3, 3.0  # one sees creep soon, the other sees slow creep
_NOISE_MEMORY = 50  # samples
_CREEP_SIGMAS, _LEAST_CREEP_MPS = 4.0, 0.004
# A hold watches the short mean for minutes on end, and each false alarm risks a good balance.
_SETTING_OFF_SIGMAS = 5.5
_DWELL_S, _DWELL_S_PER_NOISE = 0.5, 20.0
_PATIENCE_S = 2.5
_CORRECTIONS_THAT_END_A_CREEP = 2  # each takes at least half of the friction off the force
_AT_REST_S, _BIAS_SIGMAS = 1.5, 3.0  # so soon after a correction, any reading is the sensor's own


@dataclass
class _Alarms:
    """Those in a row that saw creep the same way, and the readings at rest between them."""

    way: float
    count: int = 0
    samples: int = 0
    mean_mps: float = 0.0


class Standstill:
    def __init__(self) -> None:
        self._has_started = False
        self._time_s = self._mean_mps = 0.0
        self._recent_mps = 0.0, 0.0
        self._noise_mps, self._samples = 0.0, 0
        self._zero_mps = self._drift_mps = 0.0
        self._still_s = self._slow_s = self._watched_s = 0.0
        self.is_creeping = self.has_set_off = False
        self.last_way = 0.0  # ±1 once it has driven
        self._alarms = _Alarms(0.0)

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
        is_restless = self._slow_s >= self._dwell_s + _PATIENCE_S and not self.has_settled
        return is_restless or self._keeps_drifting

    @property
    def _keeps_drifting(self) -> bool:
        """A bias within the noise lets each correction settle, and then asks for the next."""
        alarms = self._alarms
        blur_mps = _LEAST_CREEP_MPS + _BIAS_SIGMAS * self._noise_mps / math.sqrt(alarms.samples + 1)
        bias_mps = alarms.way * (alarms.mean_mps - self._zero_mps)
        return alarms.count > _CORRECTIONS_THAT_END_A_CREEP and bias_mps > blur_mps

    @property
    def _dwell_s(self) -> float:
        return _DWELL_S + _DWELL_S_PER_NOISE * self._noise_mps

    def begin_settling(self) -> None:
        self._slow_s, self._still_s, self._watched_s = 0.0, 0.0, math.inf
        if self._alarms.way != self.creep_way or not self._alarms.count:
            self._alarms = _Alarms(self.creep_way)
        self._alarms.count += 1

    def begin_watching(self) -> None:
        self._drift_mps, self._watched_s, self.has_set_off = 0.0, 0.0, False

    def accept_bias(self) -> None:
        self._zero_mps = self._alarms.mean_mps if self._keeps_drifting else self._mean_mps
        self._alarms, self.is_creeping = _Alarms(0.0), False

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
            self._alarms.count = 0
        self._watched_s += dt
        if self._watched_s < _AT_REST_S:
            self._alarms.samples += 1
            self._alarms.mean_mps += (speed_mps - self._alarms.mean_mps) / self._alarms.samples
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
