"""Bounds the disturbance that the speed axis counters while it goes by dead reckoning.

A disturbance that turning causes ends with the turn, and countering it afterwards would drive the
robot. So the bound is the disturbance d₀ that was there on a straight path.

Even d₀ can end during the stop, as at the top of a ramp or the edge of soft ground. The hold's
constant force would then drive the robot away. If a side still has a trusted encoder, a PI
controller on its reading y takes that force back:

    d = d₀ + kp y + ki ∫ y dt,   clipped to the range from 0 to d₀

Because of the clipping, a wrong reading can only release the force. It can never add any.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean, median

from ..axis import Axis
from ..estimation.estimate import MANOEUVRE, Estimate
from ..supervisor.modes import State

_STRAIGHT_S = 0.5  # The disturbance on a straight path is averaged with this time constant.
# This is kp in 1/s, which bears a delay of about 0.3 s. ki = kp²/4 gives critical damping.
_GAIN_PER_S = 4.0


class ReckoningBound:
    """Sets `Sensing.reckoning_range` of the speed axis."""

    def __init__(self, speed: Axis, sides: Sequence[Axis]) -> None:
        self._speed, self._sides = speed, sides
        self._straight = 0.0  # This is the mean disturbance on a straight path, in m/s².
        # These are d₀ and d₀ + ki ∫ y dt, once the hold has begun.
        self._first = self._integral = 0.0
        speed.sensing.reckoning_range = 0.0, 0.0

    def update(self, speed: Estimate, yaw: Estimate, sides: Sequence[Estimate]) -> None:
        """Takes this step's estimates of both axes and both sides."""
        parameters = self._speed.parameters
        dt = 1 / parameters.control_rate
        is_straight = abs(yaw.speed_mps) < 2 * parameters.hold.speed
        if is_straight and abs(speed.acceleration) < MANOEUVRE and not speed.is_dead_reckoning:
            self._straight -= math.expm1(-dt / _STRAIGHT_S) * (speed.disturbance - self._straight)
        if speed.is_odometry_lost and self._speed.last.mode is State.HOLDING:
            reading_mps = self._trusted_reading_mps(sides)
            integral = self._integral + _GAIN_PER_S**2 / 4 * reading_mps * dt
            self._integral = median((0.0, self._first, integral))
            low = high = median((0.0, self._first, self._integral + _GAIN_PER_S * reading_mps))
        else:
            self._first = self._integral = median((0.0, self._straight, speed.disturbance))
            low, high = sorted((0.0, self._straight))
        self._speed.sensing.reckoning_range = low, high

    def _trusted_reading_mps(self, estimates: Sequence[Estimate]) -> float:
        """The mean reading of the trusted sides that move, or 0 if there are none."""
        readings_mps = [
            side.sensing.sensor.mean_mps
            for side, estimate in zip(self._sides, estimates, strict=True)
            if not (estimate.is_odometry_lost or side.sensing.sensor.is_at_zero)
        ]
        return fmean(readings_mps or [0.0])
