"""The table of the topics between Gazebo and ROS, in the YAML format of `ros_gz_bridge`.

Both that bridge and the one in nodes/gazebo/bridge.py read it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

MODEL = "robot"  # The robot has this name in the world, whatever its file calls it.
ODOMETRY_TOPIC, JOINTS_TOPIC = f"/model/{MODEL}/odometry", f"/model/{MODEL}/joint_state"
GZ_TO_ROS, ROS_TO_GZ = "GZ_TO_ROS", "ROS_TO_GZ"


def bridge_table(world: str, joints: Sequence[str]) -> list[dict[str, Any]]:
    """Return one entry for each topic.

    Args:
        world: The world's name.
        joints: The driven joints, in the order of `wheel_torque_command`.
    """
    rows = [
        ("/clock", "rosgraph_msgs/msg/Clock", f"/world/{world}/clock", "Clock", GZ_TO_ROS),
        ("odom", "nav_msgs/msg/Odometry", ODOMETRY_TOPIC, "Odometry", GZ_TO_ROS),
        ("joint_states", "sensor_msgs/msg/JointState", JOINTS_TOPIC, "Model", GZ_TO_ROS),
    ]
    for wheel, joint in enumerate(joints):
        topics = f"wheel_{wheel}_torque_command", f"/model/{MODEL}/joint/{joint}/cmd_force"
        rows.append((topics[0], "std_msgs/msg/Float64", topics[1], "Double", ROS_TO_GZ))
    return [
        {
            "ros_topic_name": ros_topic,
            "ros_type_name": ros_type,
            "gz_topic_name": gz_topic,
            "gz_type_name": f"gz.msgs.{gz_type}",
            "direction": direction,
        }
        for ros_topic, ros_type, gz_topic, gz_type, direction in rows
    ]
