"""The standstill hold of either axis, which prefers the disturbance that was seen in motion.

Static friction hides the disturbance of a robot at rest, so its estimate then only follows the
force, and a stale or drifting reading can take it anywhere. A differential drive has little
friction to spare, since the yaw torque uses up some of each wheel's. So the hold begins with the
disturbance of the last motion. It then stays near the range that was seen while cruising, until the
robot creeps regardless.
"""

from __future__ import annotations

import math

from ..estimation.estimate import Estimate
from ..estimation.statistics import SensorStatistics
from ..model import VehicleModel
from ..supervisor.hold import StandstillHold, unless_absorbed

_MARGIN_SHARE = 0.3  # A correction may leave the range by this share of the rolling resistance.
_HIDDEN_SHARE = 2.0  # Static friction hides less than this share, so a larger difference is real.
# The range shrinks towards 0 with this time constant, which outlasts the gap between two hills.
_MEMORY_S = 10.0
_TRIES = 2  # After this many corrections, the creep is real and the range no longer applies.


class BoundedHold(StandstillHold):
    """The hold of supervisor/hold.py, with the bound above.

    Attributes:
        moving_disturbance: The disturbance of the last motion, in m/s².
    """

    def __init__(self, sensor: SensorStatistics) -> None:
        super().__init__(sensor)
        self.moving_disturbance = self._low = self._high = self._rolling = 0.0
        self._tries_left = 0

    def note_cruising(self, disturbance: float, rolling: float, dt: float) -> None:
        """Takes one step of steady motion, with the rolling resistance on this axis in m/s²."""
        decay = math.exp(-dt / _MEMORY_S)
        self._low = min(decay * self._low, disturbance)
        self._high = max(decay * self._high, disturbance)
        self._rolling, self._tries_left = rolling, _TRIES

    def _first_disturbance(self, model: VehicleModel, estimate: Estimate, direction: float, crawl_direction: float) -> float:
        seen = min(max(self.moving_disturbance, self._low), self._high)
        found = super()._first_disturbance(model, estimate, direction, crawl_direction)
        return unless_absorbed(model, estimate, seen) if self._may_be_friction(found - seen) else found

    def _corrected_disturbance(self, model: VehicleModel, estimate: Estimate) -> float:
        found = super()._corrected_disturbance(model, estimate)
        seen = min(max(found, self._low), self._high)
        if not self._may_be_friction(found - seen):
            return found
        self._tries_left, margin = self._tries_left - 1, _MARGIN_SHARE * self._rolling
        return min(max(found, seen - margin), seen + margin)

    def _may_be_friction(self, difference: float) -> bool:
        return self._tries_left > 0 and abs(difference) < _HIDDEN_SHARE * self._rolling
