"""Turns ROS messages into the controller's inputs, for the node and for replay alike.

It reads only the messages' fields, so it needs no ROS and takes those of `rosbags` as well.
"""

from __future__ import annotations

import math
from typing import Any

from .controller import Controller
from .errors import InputError
from .parameters import Parameters
from .planning.reference import Reference

ODOMETRY = "nav_msgs/msg/Odometry"
BOOL = "std_msgs/msg/Bool"
FLOAT = "std_msgs/msg/Float64"
PROFILE = "std_msgs/msg/Float64MultiArray"
TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"
TWIST = "geometry_msgs/msg/Twist"
TWIST_STAMPED = "geometry_msgs/msg/TwistStamped"

_MAX_TRAJECTORY_LEAD_S = 5.0


def input_topics(parameters: Parameters) -> dict[str, str]:
    """The type of each."""
    return {
        "odom": ODOMETRY,
        "velocity_reference": FLOAT,
        "velocity_profile": PROFILE,
        "velocity_trajectory": TRAJECTORY,
        "cmd_vel": TWIST_STAMPED if parameters.enable_stamped_cmd_vel else TWIST,
        "engaged": BOOL,
    }


def seconds(stamp: Any) -> float:
    return float((int(stamp.sec) * 10**9 + int(stamp.nanosec)) / 1e9)


def slope_rad(orientation: Any) -> float:
    """How far the body's x axis points up; level for a quaternion that is zero or not finite."""
    x, y, z, w = orientation.x, orientation.y, orientation.z, orientation.w
    size = x * x + y * y + z * z + w * w
    if not 1e-12 < size < math.inf:
        return 0.0
    return math.asin(min(max(2 * (x * z - w * y) / size, -1.0), 1.0))


def quaternion_on_slope(slope: float) -> tuple[float, float, float, float]:
    """The x, y, z and w that `slope_rad` reads as this slope. Nose-up is a negative pitch."""
    return 0.0, -math.sin(slope / 2), 0.0, math.cos(slope / 2)


def odometry_fields(message: Any, stamp_offset_s: float = 0.0) -> tuple[float, float, float | None]:
    """The speed, the slope, and the stamp if there is one."""
    stamp_s = seconds(message.header.stamp)
    slope = slope_rad(message.pose.pose.orientation)
    return message.twist.twist.linear.x, slope, stamp_s + stamp_offset_s if stamp_s else None


def feed(
    controller: Controller, kind: str, message: Any, time_s: float, stamp_offset_s: float = 0.0
) -> None:
    """Raises `InputError` for an unusable one. A stamp plus the offset is on `time_s`'s clock."""
    if kind == ODOMETRY:
        controller.observe(time_s, *odometry_fields(message, stamp_offset_s))
    elif kind == BOOL:
        controller.engage(bool(message.data))
    elif kind == PROFILE:
        step_s = controller.parameters.reference.profile_step
        controller.follow(time_s, Reference.profile(time_s, step_s, message.data))
    elif kind == TRAJECTORY:
        controller.follow(time_s, _trajectory(message, time_s, stamp_offset_s))
    else:
        twist = message.twist if kind == TWIST_STAMPED else message
        controller.follow(
            time_s, Reference.constant(message.data if kind == FLOAT else twist.linear.x)
        )


def _trajectory(message: Any, time_s: float, stamp_offset_s: float) -> Reference:
    if not all(len(point.velocities) for point in message.points):
        raise InputError("a point of the trajectory has no velocity")
    offsets_s = [seconds(point.time_from_start) for point in message.points]
    stamp_s = seconds(message.header.stamp)
    start_s = stamp_s + stamp_offset_s
    # A stamp that would put the trajectory wholly in the past, or far ahead, is from another clock.
    if not (stamp_s and -max(offsets_s, default=0.0) <= start_s - time_s <= _MAX_TRAJECTORY_LEAD_S):
        start_s = time_s
    speeds_mps = [point.velocities[0] for point in message.points]
    return Reference([start_s + each for each in offsets_s], speeds_mps)
