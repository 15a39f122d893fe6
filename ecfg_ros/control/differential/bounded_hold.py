"""The standstill hold of either axis, which prefers the disturbance that was seen in motion.

Static friction hides the disturbance of a robot at rest, so its estimate then only follows the
force, and a stale or drifting reading can take it anywhere. A differential drive has little
friction to spare, since the yaw torque uses up some of each wheel's. So the hold begins with the
disturbance of the last motion. It then stays near the range that was seen while cruising, until the
robot creeps regardless.

A sensor that times its pulses keeps its last value after the wheel has stopped. Feedback on that
value would set the robot off again, for ever. Real creep differs in that it grows under a constant
force, or outlasts any stale value.
"""

from __future__ import annotations

import math
from statistics import median

from ..estimation.estimate import Estimate, ForceRequest
from ..estimation.statistics import LONGEST_HOLD_S, SensorStatistics
from ..model import VehicleModel
from ..parameters import Parameters
from ..supervisor.hold import StandstillHold, unless_absorbed

_MARGIN_SHARE = 0.3  # A correction may leave the range by this share of the rolling resistance.
_HIDDEN_SHARE = 2.0  # Static friction hides less than this share, so a larger difference is real.
# The range shrinks towards 0 with this time constant, which outlasts the gap between two hills.
_MEMORY_S = 10.0
# A stale reading has ended this long after the force became constant, since the robot takes a
# moment to stop.
_STALE_S = LONGEST_HOLD_S + 0.3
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
        # The force became constant this long ago, at a reading of this magnitude.
        self._constant_s = self._first_mps = 0.0

    def note_cruising(self, disturbance: float, rolling: float, dt: float) -> None:
        """Takes one step of steady motion, with the rolling resistance on this axis in m/s²."""
        decay = math.exp(-dt / _MEMORY_S)
        self._low = min(decay * self._low, disturbance)
        self._high = max(decay * self._high, disturbance)
        self._rolling, self._tries_left = rolling, _TRIES

    def keep(self, parameters: Parameters, model: VehicleModel, estimate: Estimate) -> ForceRequest:
        """As in `StandstillHold`, but feedback does not chase a reading that may be stale."""
        self._constant_s += 1 / parameters.control_rate
        if self._tries_left and self._is_correcting and self._has_reversed(parameters, estimate):
            self._tries_left -= 1  # The feedback has caused this motion itself.
            return self._settle(model, estimate, self._disturbance_before)
        growth_mps = abs(self._sensor.mean_mps) - self._first_mps
        has_grown = growth_mps > parameters.hold.speed + self._sensor.bound_mps()
        may_be_stale = self._tries_left and self._constant_s < _STALE_S and not has_grown
        if may_be_stale and not self._is_correcting:
            self._standstill.begin_watching()
        return super().keep(parameters, model, estimate)

    def _settle(self, model: VehicleModel, estimate: Estimate, disturbance: float) -> ForceRequest:
        self._constant_s, self._first_mps = 0.0, abs(self._sensor.mean_mps)
        return super()._settle(model, estimate, disturbance)

    def _first_disturbance(
        self, model: VehicleModel, estimate: Estimate, direction: float, crawl_direction: float
    ) -> float:
        found = super()._first_disturbance(model, estimate, direction, crawl_direction)
        seen = min(max(self.moving_disturbance, self._low), self._high)
        if not self._may_be_friction(found - seen):
            return found
        agreed = median((0.0, seen, estimate.recent_disturbance))
        if not unless_absorbed(model, estimate, agreed):
            return 0.0
        # What opposed the motion may be friction, and countering all of it would restart the robot.
        return median((0.0, agreed, agreed + direction * _MARGIN_SHARE * self._rolling))

    def _corrected_disturbance(self, model: VehicleModel, estimate: Estimate) -> float:
        found = super()._corrected_disturbance(model, estimate)
        seen = min(max(found, self._low), self._high)
        if not self._may_be_friction(found - seen):
            return found
        self._tries_left, margin = self._tries_left - 1, _MARGIN_SHARE * self._rolling
        return min(max(found, seen - margin), seen + margin)

    def _may_be_friction(self, difference: float) -> bool:
        return self._tries_left > 0 and abs(difference) < _HIDDEN_SHARE * self._rolling
