"""Starts Gazebo with a robot, the bridge, the controller and the watchdog. `cmd_vel` drives it."""

import atexit
import shutil
import tempfile
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes
from launch import Action, LaunchDescription
from launch.actions import Shutdown

from ecfg_ros.gazebo.world import parameter_file, write_scene
from ecfg_ros.nodes.launching import controller_parameters, describe, flag, guarded_controller, node

ARGUMENTS = {
    "robot": ("diff_robot", "diff_robot, car, or the SDF file of your own model"),
    "params_file": ("", "A parameter file; if empty, the one that comes with the robot"),
    "start": ("", "The world's frame to start at; the test track has level, ramp, hill and wall"),
    "world": ("", "The SDF file of a world to put the robot in; if empty, the test track"),
    "gui": ("true", "false runs Gazebo without its window"),
    "reference_timeout": (
        "",
        "Seconds without cmd_vel until a stop; 0 keeps the last one for ever",
    ),
    "enable_stamped_cmd_vel": ("", "true if cmd_vel is TwistStamped, as from Nav2 in Kilted"),
    "use_sim_time": ("true", "The nodes follow Gazebo's clock, so this must be true"),
}


def actions(values: dict[str, str]) -> list[Action]:
    """Return the four nodes, from the text of each launch argument."""
    if not flag(values, "use_sim_time"):
        raise ValueError("use_sim_time must be true, since the nodes follow Gazebo's clock")
    values["params_file"] = values["params_file"] or str(parameter_file(values["robot"]))
    parameters, folder = controller_parameters(values), tempfile.mkdtemp(prefix="ecfg_gazebo_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    scene = write_scene(Path(folder), values["robot"], parameters, values["start"], values["world"])

    gazebo = {
        "use_sim_time": False,
        "world": str(scene.world),
        "gui": flag(values, "gui"),
        "control_rate": parameters.control_rate,
    }
    bridge = {"use_sim_time": False, "config_file": str(scene.bridge_table)}
    standard = {"package": "ros_gz_bridge", "executable": "parameter_bridge"}
    has_standard = standard["package"] in get_packages_with_prefixes()
    controller = {
        "autostart": True,
        "timeouts.reference": values["reference_timeout"],
        "enable_stamped_cmd_vel": flag(values, "enable_stamped_cmd_vel"),
    }
    return [
        node("gazebo", values, gazebo, on_exit=Shutdown()),
        node(
            "gazebo_bridge", values, bridge, on_exit=Shutdown(), **standard if has_standard else {}
        ),
        *guarded_controller(values, controller),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, actions, beside_a_vehicle="add namespace:=sim")
