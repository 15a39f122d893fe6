"""Notices a loop that oscillates, and backs its bandwidth off until it stops.

A delay or a gain that the model lacks makes the estimated disturbance swing, whatever the reference
does. Several swings in quick succession, each larger than noise makes them, are an oscillation.
"""

from __future__ import annotations

import math

from ..estimation.estimate import Estimate
from ..faults.residuals import UNKNOWN_DELAY_S

_LEAST_SWING, _SWING_SIGMAS = 0.3, 6.0  # from peak to peak, in m/s² and in the estimate's noise
_LONGEST_SWING_S = 2.5  # on a car; slower ones are rolling hills or manoeuvres
_SWINGS = 4  # one bump, or one corner of the reference, makes fewer
_BACK_OFF = 0.7  # for each further swing
_LEAST_BANDWIDTH = 0.1  # by then the estimator is at its slowest
_RECOVERY_S = 40.0  # the time constant with which the bandwidth returns, in case the cause has gone


class OscillationMonitor:
    def __init__(self) -> None:
        self.bandwidth = 1.0  # as a share of the estimator's own
        self._time_s = self._turned_s = -math.inf
        self._direction, self._peak, self._swings = 1.0, 0.0, 0

    @property
    def is_swinging(self) -> bool:
        """The loop may be starting to oscillate, which is the motion that shows its delay."""
        return self._swings >= _SWINGS - 1 and self._time_s - self._turned_s < _LONGEST_SWING_S

    def update(self, estimate: Estimate, saturated_s: float, scale: float = 1.0) -> None:
        """A command that has stayed at its limit for `saturated_s` is no part of a closed loop."""
        if not estimate.is_driven or saturated_s > UNKNOWN_DELAY_S:
            self._peak = estimate.disturbance
            return
        for sample in estimate.accepted:
            dt, self._time_s = min(sample.time_s - self._time_s, 1.0), sample.time_s
            self.bandwidth = min(self.bandwidth * math.exp(dt / _RECOVERY_S), 1.0)
            fall = self._direction * (self._peak - estimate.disturbance)
            if fall < 0:
                self._peak = estimate.disturbance
            elif fall > max(_LEAST_SWING, _SWING_SIGMAS * estimate.disturbance_noise):
                is_quick = sample.time_s - self._turned_s < _LONGEST_SWING_S * math.sqrt(scale)
                self._swings, self._turned_s = 1 + self._swings * is_quick, sample.time_s
                self._direction, self._peak = -self._direction, estimate.disturbance
                if self._swings >= _SWINGS:
                    self.bandwidth = max(_BACK_OFF * self.bandwidth, _LEAST_BANDWIDTH)
