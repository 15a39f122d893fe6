"""Reads the speed from the same messages as the controller does, and says when there is none."""

from __future__ import annotations

import math
from statistics import fmean
from typing import Any, NamedTuple

from ...wheel_joints import JointError, assign_sides, is_named_as_wheel
from .settings import Settings

_STEEPEST_SINE = 0.7  # A pitch beyond 45° is no road, so it counts as level.
_MOST_ACCELERATION = 30.0  # A reading that changes faster than this many m/s² is an outlier.


class Motion(NamedTuple):
    """One measurement."""

    speed_mps: float
    turning_mps: float = 0.0  # This is the yaw rate times half of the wheel separation.
    slope_sine: float = 0.0  # It is positive uphill.

    @property
    def faster_side_mps(self) -> float:
        return abs(self.speed_mps) + abs(self.turning_mps)


class SpeedInput:
    """Keeps the latest measurement."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._latest = settings, Motion(0.0)
        self._received_s = self._changed_s = math.inf
        self._wheels: dict[str, tuple[float, float]] = {}  # Each has a speed and its arrival time.

    def receive(self, message: Any, time_s: float) -> None:
        """Take a message of the type that `odometry.source` names, unless it is unusable."""
        if self._settings.source == "joint_states":
            motion = self._from_joints(message, time_s)
        elif self._settings.source == "float":
            motion = Motion(message.data)
        else:
            motion = self._from_twist(message)
        if motion and math.isfinite(motion.faster_side_mps) and self._is_plausible(motion, time_s):
            if motion[:2] != self._latest[:2] or time_s < self._changed_s:
                self._changed_s = time_s
            self._latest, self._received_s = motion, time_s

    def motion(self, time_s: float) -> Motion | None:
        """Return the latest measurement, or None if it is too old or has frozen."""
        settings, latest = self._settings, self._latest
        if abs(time_s - self._received_s) > settings.odometry_timeout_s:
            return None
        if time_s - self._changed_s <= settings.odometry_timeout_s:
            return latest
        # Braking against a frozen reading would drive the vehicle backwards for ever.
        is_standing = latest.faster_side_mps <= settings.standing_mps
        return Motion(0.0, slope_sine=latest.slope_sine) if is_standing else None

    def _is_plausible(self, motion: Motion, time_s: float) -> bool:
        """Return whether the speed can have changed this much. A lasting jump soon passes too."""
        # Messages may arrive in a burst, so at least one period counts as having passed.
        elapsed_s = abs(time_s - self._received_s) + 1 / self._settings.rate_hz
        return math.dist(motion[:2], self._latest[:2]) <= _MOST_ACCELERATION * elapsed_s

    def _from_twist(self, message: Any) -> Motion:
        settings, has_pose = self._settings, hasattr(message, "pose")
        twist = message.twist.twist if has_pose else message.twist
        speed_mps, yaw_rate_radps, sine = twist.linear.x, twist.angular.z, 0.0
        if has_pose:
            forward, up = _body_axes(message.pose.pose.orientation)
            sine = forward[2] if settings.uses_pitch and abs(forward[2]) < _STEEPEST_SINE else 0.0
            if settings.source == "world_twist":
                speed_mps, yaw_rate_radps = _dot(forward, twist.linear), _dot(up, twist.angular)
        turning_mps = (
            yaw_rate_radps * settings.separation_m / 2 if settings.is_differential else 0.0
        )
        return Motion(speed_mps=speed_mps, turning_mps=turning_mps, slope_sine=sine)

    def _from_joints(self, message: Any, time_s: float) -> Motion | None:
        """Return the motion if every wheel has a recent speed, from this message or another."""
        settings = self._settings
        signs = dict(zip(settings.joints, map(float, settings.joint_signs), strict=False))
        for name, rate in zip(message.name, message.velocity, strict=False):
            is_wheel = name in settings.joints if settings.joints else is_named_as_wheel(name)
            if is_wheel and math.isfinite(rate):
                self._wheels[name] = signs.get(name, 1.0) * rate * settings.wheel_radius_m, time_s
        ages_s = [abs(time_s - at_s) for _, at_s in self._wheels.values()]
        if len(ages_s) < max(len(settings.joints), 1) or max(ages_s) > settings.odometry_timeout_s:
            return None
        if not settings.is_differential:
            return Motion(fmean(speed_mps for speed_mps, _ in self._wheels.values()))
        try:
            sides = assign_sides(self._wheels, settings.left_joints)
        except JointError:
            return None
        left_mps, right_mps = (fmean(self._wheels[name][0] for name in side) for side in sides)
        return Motion(speed_mps=(right_mps + left_mps) / 2, turning_mps=(right_mps - left_mps) / 2)


def _body_axes(orientation: Any) -> tuple[list[float], list[float]]:
    """Return the body's x and z axes in the world frame. They are NaN for a zero quaternion."""
    x, y, z, w = orientation.x, orientation.y, orientation.z, orientation.w
    squared_norm = x * x + y * y + z * z + w * w or math.nan
    forward = w * w + x * x - y * y - z * z, 2 * (x * y + w * z), 2 * (x * z - w * y)
    up = 2 * (x * z + w * y), 2 * (y * z - w * x), w * w + z * z - x * x - y * y
    return [each / squared_norm for each in forward], [each / squared_norm for each in up]


def _dot(axis: list[float], vector: Any) -> float:
    return float(axis[0] * vector.x + axis[1] * vector.y + axis[2] * vector.z)
