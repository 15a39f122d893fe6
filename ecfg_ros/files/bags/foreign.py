"""Message types that the node does not subscribe to, but that replay reads as ones that it does."""

from __future__ import annotations

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

from ...control.messages import FLOAT, TWIST_STAMPED


class Conversion(NamedTuple):
    kind: str  # the node's type that the result stands for
    convert: Callable[[Any], Any]
    is_command: bool  # a reference, and not a measured speed


def _twist_stamped(header: Any, speed_mps: float) -> Any:
    linear = SimpleNamespace(x=float(speed_mps))
    return SimpleNamespace(header=header, twist=SimpleNamespace(linear=linear))


def _from_report(message: Any) -> Any:
    return _twist_stamped(message.header, message.longitudinal_velocity)


def _from_twist_with_covariance(message: Any) -> Any:
    return _twist_stamped(message.header, message.twist.twist.linear.x)


def _from_control(message: Any) -> Any:
    """Its acceleration is a feed-forward term for Autoware's own controller, and no limit."""
    part = message.longitudinal
    return SimpleNamespace(data=float(part.velocity if hasattr(part, "velocity") else part.speed))


# Where a bag has several of them, the first is preferred.
CONVERSIONS = {
    "autoware_vehicle_msgs/msg/VelocityReport": Conversion(TWIST_STAMPED, _from_report, False),
    "autoware_auto_vehicle_msgs/msg/VelocityReport": Conversion(TWIST_STAMPED, _from_report, False),
    "geometry_msgs/msg/TwistWithCovarianceStamped": Conversion(
        TWIST_STAMPED, _from_twist_with_covariance, False
    ),
    "autoware_control_msgs/msg/Control": Conversion(FLOAT, _from_control, True),
    "autoware_auto_control_msgs/msg/AckermannControlCommand": Conversion(
        FLOAT, _from_control, True
    ),
}

_REPORT = "std_msgs/Header header; float32 longitudinal_velocity, lateral_velocity, heading_rate"
_STAMP, _STAMPS = "builtin_interfaces/Time stamp", "builtin_interfaces/Time stamp, control_time"
_STEERING = "float32 steering_tire_angle, steering_tire_rotation_rate"
# The fields of types that rosbags does not know, for bags from before Iron, which hold no
# definitions. Each part is a type, and the names of the fields that have it.
_FIELDS = {
    "ackermann_msgs/msg/AckermannDrive": (
        "float32 steering_angle, steering_angle_velocity, speed, acceleration, jerk"
    ),
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header; AckermannDrive drive",
    "autoware_vehicle_msgs/msg/VelocityReport": _REPORT,
    "autoware_auto_vehicle_msgs/msg/VelocityReport": _REPORT,
    "autoware_control_msgs/msg/Lateral": (
        f"{_STAMPS}; {_STEERING}; bool is_defined_steering_tire_rotation_rate"
    ),
    "autoware_control_msgs/msg/Longitudinal": (
        f"{_STAMPS}; float32 velocity, acceleration, jerk; "
        "bool is_defined_acceleration, is_defined_jerk"
    ),
    "autoware_control_msgs/msg/Control": f"{_STAMPS}; Lateral lateral; Longitudinal longitudinal",
    "autoware_auto_control_msgs/msg/AckermannLateralCommand": f"{_STAMP}; {_STEERING}",
    "autoware_auto_control_msgs/msg/LongitudinalCommand": (
        f"{_STAMP}; float32 speed, acceleration, jerk"
    ),
    "autoware_auto_control_msgs/msg/AckermannControlCommand": (
        f"{_STAMP}; AckermannLateralCommand lateral; LongitudinalCommand longitudinal"
    ),
}


def fallback_definitions() -> dict[str, str]:
    """By type, its definition in the format of a .msg file."""
    return {
        kind: "\n".join(
            f"{field_type} {name}"
            for field_type, names in (part.split(maxsplit=1) for part in fields.split(";"))
            for name in names.split(", ")
        )
        for kind, fields in _FIELDS.items()
    }
