"""The standstill hold of the yaw axis, which keeps the heading.

It is the hold of bounded_hold.py, with two differences. It begins without any torque, because
what resisted the turn was friction, which needs no balancing at rest. And a few centimetres at the
wheels are a large angle, so its feedback is tighter, and turns the robot back. With the gain k it
aims for the speed

    z = -k s / 2,   with s = ∫ z dt

s grows only while the robot clearly turns, and otherwise fades. Without that, the sensor's noise
would add up in it, and the feedback would hunt against static friction.
"""

from __future__ import annotations

import math

from ..estimation.estimate import Estimate, ForceRequest
from ..model import VehicleModel
from ..parameters import Parameters
from ..supervisor.fallback_stop import ramp_down
from .bounded_hold import BoundedHold

_FADING_S = 0.5  # This time constant is about the dwell time after which the feedback ends.
# A robot that is turned further than this has been turned on purpose, and returns only this far.
_MOST_ERROR_RAD = 0.2


class HeadingHold(BoundedHold):
    """The hold of the yaw axis. Set `gain_per_s`, which is k, before each step."""

    gain_per_s = 0.0
    _turned_m = 0.0  # This is s.

    def begin(
        self, model: VehicleModel, estimate: Estimate, crawl_direction: float
    ) -> ForceRequest:
        """Begins at the present heading, without any torque."""
        self._turned_m = 0.0
        super().begin(model, estimate, crawl_direction)
        return self._settle(model, estimate, 0.0)

    def keep(self, parameters: Parameters, model: VehicleModel, estimate: Estimate) -> ForceRequest:
        """The constant torque, or feedback while the robot turns."""
        request, dt = super().keep(parameters, model, estimate), 1 / parameters.control_rate
        if self._sensor.is_at_zero:
            self._turned_m *= math.exp(-dt / _FADING_S)
        else:
            most_m = _MOST_ERROR_RAD * parameters.vehicle.half_track_m
            self._turned_m = min(max(self._turned_m + dt * self._sensor.mean_mps, -most_m), most_m)
        if not request.is_feedback:
            return request
        target_mps = -self.gain_per_s / 2 * self._turned_m
        return ramp_down(
            parameters, model, estimate, target_mps=target_mps, gain_per_s=self.gain_per_s
        )
