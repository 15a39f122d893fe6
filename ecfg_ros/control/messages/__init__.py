"""Turns ROS messages into the controller's inputs, for the node and for replay alike.

It reads only the messages' fields, so it needs no ROS and takes those of `rosbags` as well.
"""

from __future__ import annotations

import math
from typing import Any

from ..controller import Controller
from ..errors import InputError
from ..parameters import Parameters
from ..planning.reference import Reference
from .ahead import AHEAD_TOPICS, STANDING_TOPICS, AheadReader
from .kinds import (
    ACKERMANN,
    BOOL,
    FLOAT,
    GEAR,
    JOINT_STATE,
    ODOMETRY,
    PROFILE,
    RANGE,
    SPEED_KINDS,
    TIME_ZERO_NS,
    TRAJECTORY,
    TWIST,
    TWIST_STAMPED,
    seconds,
)
from .speed import SpeedReader, quaternion_on_slope, slope_rad

__all__ = [
    "ACKERMANN",
    "AHEAD_TOPICS",
    "BOOL",
    "FLOAT",
    "GEAR",
    "JOINT_STATE",
    "ODOMETRY",
    "PROFILE",
    "RANGE",
    "SPEED_KINDS",
    "SPEED_TOPICS",
    "STANDING_TOPICS",
    "TIME_ZERO_NS",
    "TRAJECTORY",
    "TWIST",
    "TWIST_STAMPED",
    "AheadReader",
    "SpeedReader",
    "feed",
    "input_topics",
    "quaternion_on_slope",
    "seconds",
    "slope_rad",
]

# These are for a `SpeedReader`, `AHEAD_TOPICS` for an `AheadReader`, and the others for `feed`.
SPEED_TOPICS = ("odom", "joint_states")
_MAX_TRAJECTORY_LEAD_S = 5.0


def input_topics(parameters: Parameters) -> dict[str, str]:
    """The type of each."""
    speed_kind = SPEED_KINDS[parameters.odometry.source]
    return {
        "odom": speed_kind,
        **({"joint_states": JOINT_STATE} if speed_kind == JOINT_STATE else {}),
        "velocity_reference": FLOAT,
        "velocity_profile": PROFILE,
        "velocity_trajectory": TRAJECTORY,
        "cmd_vel": TWIST_STAMPED if parameters.enable_stamped_cmd_vel else TWIST,
        "ackermann_cmd": ACKERMANN,
        "engaged": BOOL,
        **AHEAD_TOPICS,
    }


def feed(
    controller: Controller, kind: str, message: Any, time_s: float, stamp_offset_s: float = 0.0
) -> None:
    """Raises `InputError` for an unusable one. A stamp plus the offset is on `time_s`'s clock."""
    if kind == BOOL:
        controller.engage(bool(message.data))
    elif kind == PROFILE:
        step_s = controller.parameters.reference.profile_step
        controller.follow(time_s, Reference.profile(time_s, step_s, message.data))
    elif kind == TRAJECTORY:
        controller.follow(time_s, _trajectory(message, time_s, stamp_offset_s))
    elif kind == ACKERMANN:
        controller.follow(time_s, _limited_set_point(message.drive))
    else:
        twist = message.twist if kind == TWIST_STAMPED else message
        controller.follow(
            time_s, Reference.constant(message.data if kind == FLOAT else twist.linear.x)
        )


def _limited_set_point(drive: Any) -> Reference:
    """Zero means no limit. The limits are magnitudes, but some senders sign them when slowing."""
    acceleration, jerk = (abs(float(each)) or math.inf for each in (drive.acceleration, drive.jerk))
    if math.isnan(acceleration + jerk):
        raise InputError("the acceleration or the jerk is NaN")
    return Reference.constant(float(drive.speed), acceleration=acceleration, jerk=jerk)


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
