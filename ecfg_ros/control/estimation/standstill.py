"""Tells a vehicle that stands from one that creeps, and estimates the sensor's bias at rest.

It watches two exponential moving averages of the reading: the short one of `SensorStatistics`,
which shows creep soon, and a long one, which shows slow creep. An average with the weight λ has the
standard deviation σ √(λ / (2 - λ)). It signals creep when it is several of those from the bias.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from .statistics import SensorStatistics

_LONG_SMOOTHING_S = 3.0  # This is the time constant of the long average.
# The hold watches the short average for minutes, and each false alarm may spoil a good holding
# force. An alarm therefore takes more standard deviations than the other tests do.
_ALARM_SIGMAS = 5.5
_BIAS_SIGMAS = 3.0  # The mean reading at rest must be this far from the known bias to replace it.
# The vehicle has settled after this time without creep. A noisier sensor needs longer to show
# creep, so the second constant adds time for each m/s of noise.
_DWELL_S, _DWELL_S_PER_MPS = 0.5, 20.0
_DEBOUNCE_S = 0.11  # An alarm must last until a burst of noise would have been measured as noise.
_FEEDBACK_S = 2.5  # Feedback ends any real creep within this time.
_CORRECTIONS = 2  # This many corrections of the holding force end any real creep.
_AT_REST_S = 1.5  # For this long after a correction, the vehicle stands, and the reading is bias.


@dataclass
class _AlarmRun:
    """Successive creep alarms in one direction, and the mean reading at rest between them."""

    direction: float = 0.0
    count: int = 0
    samples: int = 0
    mean_mps: float = 0.0


class StandstillDetector:
    """`is_creeping` describes the latest sample. `has_set_off` is the stricter, debounced alarm."""

    def __init__(self, sensor: SensorStatistics) -> None:
        self._sensor, self._alarms, self._time_s = sensor, _AlarmRun(), math.inf
        self._bias_mps = self._long_mean_mps = 0.0
        self._still_s = self._slow_s = self._watched_s = self._alarm_s = 0.0
        self.is_creeping = self.has_set_off = False

    @property
    def creep_mps(self) -> float:
        """The short average, less the bias."""
        return self._sensor.mean_mps - self._bias_mps

    @property
    def creep_direction(self) -> float:
        """±1, once the vehicle has set off. Either average may be the one that shows it."""
        return math.copysign(1.0, self.creep_mps + self._long_mean_mps)

    @property
    def has_settled(self) -> bool:
        """Whether there has been no creep for the dwell time."""
        return self._still_s >= self._dwell_s

    @property
    def reads_a_bias(self) -> bool:
        """Whether feedback would have ended real creep by now, so that the reading must be bias."""
        never_settles = self._slow_s >= self._dwell_s + _FEEDBACK_S and not self.has_settled
        return never_settles or self._has_small_bias

    @property
    def _has_small_bias(self) -> bool:
        """A bias that is within the noise lets each correction settle, and then alarms again."""
        alarms = self._alarms
        # An exponential mean with the weight 2 / (n + 1) is as noisy as an average of n samples.
        bound_mps = self._sensor.bound_mps(2 / (alarms.samples + 2), sigmas=_BIAS_SIGMAS)
        bias_mps = alarms.direction * (alarms.mean_mps - self._bias_mps)
        return alarms.count > _CORRECTIONS and bias_mps > bound_mps

    @property
    def _dwell_s(self) -> float:
        return _DWELL_S + min(_DWELL_S_PER_MPS * self._sensor.noise_mps, _AT_REST_S)

    def begin_settling(self) -> None:
        """Call this when feedback starts to correct a creep."""
        self._slow_s, self._still_s, self._watched_s = 0.0, 0.0, math.inf
        if self._alarms.direction != self.creep_direction or not self._alarms.count:
            self._alarms = _AlarmRun(direction=self.creep_direction)
        self._alarms.count += 1

    def begin_watching(self) -> None:
        """Call this when the force becomes constant."""
        self._long_mean_mps, self._watched_s, self.has_set_off = 0.0, 0.0, False

    def accept_bias(self) -> None:
        """Takes the present reading as the one that means rest."""
        self._bias_mps = self._alarms.mean_mps if self._has_small_bias else self._sensor.mean_mps
        self._alarms, self.is_creeping = _AlarmRun(), False

    def update(self, time_s: float, speed_mps: float, slow_mps: float) -> None:
        """Takes one sample. A mean reading above `slow_mps` is always motion, and never bias."""
        sensor, alarms = self._sensor, self._alarms
        dt, self._time_s = max(time_s - self._time_s, 0.0), time_s
        is_slow = abs(sensor.mean_mps) <= slow_mps
        if not is_slow:
            self._bias_mps, alarms.count = 0.0, 0
        self._watched_s += dt
        if self._watched_s < _AT_REST_S:
            alarms.samples += 1
            alarms.mean_mps += (speed_mps - alarms.mean_mps) / alarms.samples
        weight = -math.expm1(-dt / _LONG_SMOOTHING_S)
        self._long_mean_mps += weight * (speed_mps - self._bias_mps - self._long_mean_mps)
        creep_mps = abs(self.creep_mps)
        self.is_creeping = not is_slow or creep_mps > sensor.bound_mps()
        is_alarm = (
            not is_slow
            or creep_mps > sensor.bound_mps(sigmas=_ALARM_SIGMAS)
            or abs(self._long_mean_mps) > sensor.bound_mps(weight)
        )
        self._alarm_s = self._alarm_s + dt if is_alarm else 0.0
        self.has_set_off = bool(self._alarm_s >= _DEBOUNCE_S)
        self._still_s = 0.0 if self.is_creeping else self._still_s + dt
        self._slow_s = self._slow_s + dt if is_slow else 0.0
