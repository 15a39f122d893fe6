"""The standstill hold of either axis, for a robot that stands by its static friction.

That friction hides the disturbance, so its estimate at rest only follows the force, and a stale or
drifting reading can take it anywhere. A differential drive has little friction to spare, since the
yaw torque uses up some of each wheel's. So the hold begins with the disturbance of the last motion,
bounded by the range that was seen while cruising.

A false alarm of creep is costly too, since its feedback sets the robot off. A sensor that times its
pulses keeps its last value after the wheel has stopped, and correlated noise exceeds a bound that
was measured as if it were white. Real creep differs in that it grows under a constant force, or
adds up to a distance.
"""

from __future__ import annotations

import math
from statistics import median

from ..estimation.estimate import Estimate, ForceRequest
from ..estimation.statistics import LONGEST_HOLD_S, SensorStatistics
from ..model import VehicleModel
from ..parameters import Parameters
from ..supervisor.hold import StandstillHold, unless_absorbed

# Static friction hides less than this share of the rolling resistance, so a larger difference from
# the disturbance in motion is real.
_HIDDEN_SHARE = 2.0
# What opposed the motion may be friction, and countering all of it would restart the robot. So the
# hold leaves this share of the rolling resistance uncountered.
_SPARED_SHARE = 0.3
# The range shrinks towards 0 with this time constant, which outlasts the gap between two hills.
_MEMORY_S = 10.0
# A stale reading has ended this long after the force became constant, since the robot takes a
# moment to stop.
_STALE_S = LONGEST_HOLD_S + 0.3
_DRIFT_S = 0.8  # Correlated noise adds up to less travel than `hold.speed` does in this time.


class BoundedHold(StandstillHold):
    """The hold of supervisor/hold.py, with the changes above once the robot has cruised.

    Attributes:
        moving_disturbance: The disturbance of the last motion, in m/s².
    """

    def __init__(self, sensor: SensorStatistics) -> None:
        super().__init__(sensor)
        self.moving_disturbance = self._low = self._high = self._rolling = 0.0
        # The force became constant this long ago, at a reading of this magnitude.
        self._constant_s = self._first_mps = 0.0
        self._travel_m = 0.0  # This is the integral of the reading, once it cannot be stale.

    def note_cruising(self, disturbance: float, rolling: float, dt: float) -> None:
        """Takes one step of steady motion, with the rolling resistance on this axis in m/s²."""
        decay, self._rolling = math.exp(-dt / _MEMORY_S), rolling
        self._low = min(decay * self._low, disturbance)
        self._high = max(decay * self._high, disturbance)

    def keep(self, parameters: Parameters, model: VehicleModel, estimate: Estimate) -> ForceRequest:
        """As in `StandstillHold`, but only real creep starts the feedback."""
        dt = 1 / parameters.control_rate
        self._constant_s += dt
        self._travel_m += dt * self._sensor.mean_mps * (self._constant_s >= _STALE_S)
        if self._rolling and not (self._is_correcting or self._creeps(parameters.hold.speed)):
            self._standstill.has_set_off = False
            if self._constant_s < _STALE_S:  # A stale value must not stay in the long average.
                self._standstill.begin_watching()
        return super().keep(parameters, model, estimate)

    def _creeps(self, standing_mps: float) -> bool:
        """Whether the reading shows motion that neither a stale value nor a drift explains."""
        speed_mps = abs(self._sensor.mean_mps) - self._sensor.bound_mps()
        if self._constant_s < _STALE_S:
            return speed_mps > self._first_mps + standing_mps
        return speed_mps > standing_mps or abs(self._travel_m) > _DRIFT_S * standing_mps

    def _direction_of_alarm(self, parameters: Parameters) -> float:
        """If only the travel shows the creep, the latest reading may be noise of the other sign."""
        if self._rolling and self._travel_m and abs(self._sensor.mean_mps) <= parameters.hold.speed:
            return math.copysign(1.0, self._travel_m)
        return super()._direction_of_alarm(parameters)

    def _settle(self, model: VehicleModel, estimate: Estimate, disturbance: float) -> ForceRequest:
        self._constant_s, self._first_mps, self._travel_m = 0.0, abs(self._sensor.mean_mps), 0.0
        return super()._settle(model, estimate, disturbance)

    def _first_disturbance(
        self, model: VehicleModel, estimate: Estimate, direction: float, crawl_direction: float
    ) -> float:
        found = super()._first_disturbance(model, estimate, direction, crawl_direction)
        seen = min(max(self.moving_disturbance, self._low), self._high)
        if abs(found - seen) >= _HIDDEN_SHARE * self._rolling:
            return found
        # The median with 0 is the smaller of two values with the same sign, and otherwise 0.
        agreed = median((0.0, seen, estimate.recent_disturbance))
        if not unless_absorbed(model, estimate, agreed):
            return 0.0
        return median((0.0, agreed, agreed + direction * _SPARED_SHARE * self._rolling))
