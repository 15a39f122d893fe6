"""Converts Gazebo's messages into those of ROS, with the fields that `ros_gz_bridge` fills in."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState


def _clock(source: Any) -> Any:
    message = Clock()
    message.clock.sec, message.clock.nanosec = source.sim.sec, source.sim.nsec
    return message


def _odometry(source: Any) -> Any:
    message = _with_header(Odometry(), source)
    message.child_frame_id = _header_value(source, "child_frame_id")
    pose, twist = message.pose.pose, message.twist.twist
    _copy(source.pose.position, pose.position, "xyz")
    _copy(source.pose.orientation, pose.orientation, "xyzw")
    _copy(source.twist.linear, twist.linear, "xyz")
    _copy(source.twist.angular, twist.angular, "xyz")
    return message


def _joint_states(source: Any) -> Any:
    message, axes = _with_header(JointState(), source), [each.axis1 for each in source.joint]
    message.name = [each.name for each in source.joint]
    message.position = [each.position for each in axes]
    message.velocity = [each.velocity for each in axes]
    message.effort = [each.force for each in axes]
    return message


def _with_header(message: Any, source: Any) -> Any:
    header, stamp = message.header, source.header.stamp
    header.stamp.sec, header.stamp.nanosec = stamp.sec, stamp.nsec
    header.frame_id = _header_value(source, "frame_id")
    return message


def _header_value(source: Any, key: str) -> str:
    return next((each.value[0] for each in source.header.data if each.key == key), "")


def _copy(source: Any, target: Any, names: str) -> None:
    for name in names:
        setattr(target, name, getattr(source, name))


# This gives the class and the conversion, by the name of the ROS type.
FROM_GAZEBO: dict[str, tuple[Any, Callable[[Any], Any]]] = {
    "rosgraph_msgs/msg/Clock": (Clock, _clock),
    "nav_msgs/msg/Odometry": (Odometry, _odometry),
    "sensor_msgs/msg/JointState": (JointState, _joint_states),
}
