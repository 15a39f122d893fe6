"""Takes the effect of the yaw torque out of the speed's disturbance when that torque is released.

Against skid friction the outer motor gives much force, and the inner one little. A motor that is
weak, or at its power limit, then falls short on one side only, and the speed axis learns that as a
disturbance. It ends when static_friction.py releases the torque, and countering it any longer would
make the robot surge. So the disturbance returns to its value from before the turn.
"""

from __future__ import annotations

from statistics import median

from ..axis import Axis
from ..estimation.estimate import MANOEUVRE, Estimate

# One side gives half of the difference force D, so it cannot fall short by more than this share.
_MOST_SHARE = 0.5
_TURNING = 2 * MANOEUVRE  # A larger disturbance of the yaw axis is skid friction, in m/s².


class TorqueCoupling:
    """Call `corrected` once in each step."""

    def __init__(self, speed: Axis, yaw: Axis) -> None:
        self._speed, self._yaw = speed, yaw
        self._before_turn = 0.0  # This is the speed's disturbance while there was little torque.
        self._countered = 0.0  # The yaw axis countered this disturbance in the last step.

    def corrected(self, speed: Estimate, estimated: float, countered: float) -> Estimate:
        """The speed's estimate, given the yaw disturbance as estimated and as it is countered."""
        released, self._countered = abs(self._countered) * (not countered), countered
        if not speed.is_driven:
            return speed
        if abs(estimated) < _TURNING:
            self._before_turn = speed.recent_disturbance
        if released <= _TURNING:
            return speed
        most = _MOST_SHARE * released * self._yaw.model.inertia_kg / self._speed.model.inertia_kg
        now = speed.disturbance
        disturbance = median((now - most, self._before_turn, now + most))
        self._speed.sensing.assume_disturbance(disturbance)
        return speed._replace(disturbance=disturbance)
