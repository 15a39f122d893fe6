"""Filters a stop distance that jitters: a scalar Kalman filter on its place by the odometer.

The odometer predicts the next distance, and the innovation corrects it: d ← d + K (z - d). The
jitter σ is measured from the changes of the innovation. Without jitter K is 1, so an exact distance
passes unchanged. An innovation beyond the gate is a stop point that has really moved.
"""

from __future__ import annotations

import math

from .statistics import SIGMAS

_ODOMETER_ERROR = 0.02  # of the way driven, as from a wrong wheel radius
_WANDER_PER_S = 0.3  # at rest the filter remembers about 3 s, so it follows a point that creeps
_FIRST_JITTER_M = 0.02  # lets the measure grow from 0, and bounds what one real move adds to it
_JITTER_MEMORY = 30  # samples, which measure the jitter to about 15 %


class StopPointFilter:
    def __init__(self) -> None:
        self.distance_m = math.inf  # when it was last told
        self.jitter_m = 0.0  # σ
        self._gain, self._left_m, self._samples = 1.0, 0.0, 0

    def update(self, told_m: float, elapsed_s: float, driven_m: float) -> None:
        """The time and the way are those since the last distance. Infinity removes the point."""
        if math.inf in (told_m, self.distance_m, elapsed_s):
            self.distance_m, self._gain, self._left_m = told_m, 1.0, 0.0
            return
        innovation_m = told_m - (self.distance_m - driven_m)
        gate_m = SIGMAS * math.sqrt(1 + self._gain) * self.jitter_m
        # For white noise, E|z[k] - z[k-1]| = 2 σ / √π. Clipping keeps a real move from counting.
        sigma_m = abs(innovation_m - self._left_m) * math.sqrt(math.pi) / 2
        sigma_m = min(sigma_m, SIGMAS * self.jitter_m + _FIRST_JITTER_M)
        self._samples = min(self._samples + 1, _JITTER_MEMORY)
        self.jitter_m += (sigma_m - self.jitter_m) / self._samples
        if abs(innovation_m) >= gate_m:
            self._gain = 1.0
        else:  # a plain average at first, until the place may have drifted by as much as it jitters
            drift = _WANDER_PER_S * elapsed_s + _ODOMETER_ERROR * abs(driven_m) / self.jitter_m
            self._gain = min(max(self._gain / (1 + self._gain), drift), 1.0)
        self._left_m = (1 - self._gain) * innovation_m
        self.distance_m = told_m - self._left_m
