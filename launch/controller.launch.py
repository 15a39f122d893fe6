"""The controller alone, for a vehicle or another simulator."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node


def generate_launch_description() -> LaunchDescription:
    default = Path(get_package_share_directory("ecfg_ros"), "config/car.yaml")
    parameters = [LaunchConfiguration("params_file")]
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value=str(default)),
            Node(package="ecfg_ros", executable="ecfg_controller", parameters=parameters),
        ]
    )
