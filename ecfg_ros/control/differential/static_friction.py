"""Corrects the yaw axis's estimate while static friction holds the yaw rate at 0.

The model has no such friction, and that misleads the estimator in two ways:

- When a turn has ended, the disturbance stays where the turn left it, and the two sides would go on
  working against each other. That wastes power, takes force from braking, and delays a turn the
  other way. So it is no longer countered, as in a reset integrator.
- When a turn should begin, the model expects the torque to turn the robot. The estimated yaw rate
  then rises although the real one does not, most of all with a slow sensor. That would weaken the
  feedback just when it must overcome the friction, so the yaw rate is taken as 0.
"""

from __future__ import annotations

import math

from ..estimation.estimate import MANOEUVRE, Estimate
from ..estimation.statistics import SensorStatistics


class StaticFriction:
    """The reset acts once after each turn, so that a disturbance which lasts is still countered."""

    def __init__(self, sensor: SensorStatistics) -> None:
        self._sensor, self._is_armed, self._is_stuck = sensor, False, False

    def corrected(self, estimate: Estimate, target_mps: float) -> Estimate:
        """The estimate that the controller should use. The estimator itself is not changed."""
        sensor = self._sensor
        if estimate.accepted or estimate.is_dead_reckoning:
            # A repeated 0 proves nothing, since a coarse encoder gives it until its second pulse.
            is_measured = any(not each.is_repeat for each in estimate.accepted)
            self._is_stuck = is_measured and sensor.is_at_zero
        if self._is_left_over(estimate, target_mps):
            return estimate._replace(disturbance=0.0)
        if self._is_stuck and abs(target_mps) > sensor.bound_mps():
            gain_mps = estimate.speed_ahead_mps - estimate.speed_mps
            return estimate._replace(speed_mps=0.0, speed_ahead_mps=gain_mps)
        return estimate

    def _is_left_over(self, estimate: Estimate, target_mps: float) -> bool:
        """Whether the disturbance is only the friction of a turn that has ended."""
        sensor, direction = self._sensor, -math.copysign(1.0, estimate.disturbance)
        if direction * target_mps > sensor.bound_mps():
            self._is_armed = True  # The torque helps a turn that is asked for.
            return False
        is_needed = -direction * sensor.mean_mps > sensor.bound_mps()  # The robot turns against it.
        if is_needed or abs(estimate.disturbance) < MANOEUVRE:
            self._is_armed = False
        return self._is_armed and sensor.is_at_zero and not estimate.is_dead_reckoning
