"""The controller, a simulated vehicle and a drive cycle in closed loop."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node


def generate_launch_description() -> LaunchDescription:
    default = Path(get_package_share_directory("ecfg_ros"), "config/car.yaml")
    parameters = [LaunchConfiguration("params_file")]
    nodes = [
        Node(package="ecfg_ros", executable=f"ecfg_{name}", parameters=parameters)
        for name in ("controller", "simulator", "reference")
    ]
    argument = DeclareLaunchArgument("params_file", default_value=str(default))
    return LaunchDescription([argument, *nodes])
