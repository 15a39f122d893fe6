"""What the launch files share: the common arguments, and the nodes that they configure.

Users copy the launch files, so the names in `__all__` and their arguments must keep working.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ..control import Parameters
from ..control.inputs.messages import SPEED_TOPICS, input_topics
from ..files.parameter_files import find_parameter_file, load_parameters, read_sections
from ..files.ros_yaml import read_parameter_file
from ..files.sections import values_for
from .guarding import (
    COMMAND_TOPICS,
    UNGUARDED,
    udp_environment,
    watchdog_parameters,
    watchdog_remappings,
)
from .launch_guards.argument_scope import scoped
from .launch_guards.exit_status import failing_on_error
from .launch_guards.parent_process import LAUNCH_PID
from .launch_guards.vehicle_check import full_namespace, require_no_other_odometry

__all__ = [
    "COMMAND_TOPICS",
    "TOPICS",
    "Arguments",
    "controller_parameters",
    "describe",
    "failing_on_error",
    "flag",
    "guarded_controller",
    "node",
]

TOPICS = (*input_topics(Parameters()), "joint_states", *COMMAND_TOPICS)
_NODE_NAMES = {
    "controller": "velocity_controller",
    "simulator": "vehicle_simulator",
    "reference": "cycle_player",
    "watchdog": "command_watchdog",
    "gazebo": "gazebo",
    "gazebo_bridge": "gazebo_bridge",
}
_FULL_NAMESPACE = "full namespace"  # This entry among the arguments includes an outer namespace.
# Each launch argument's default and description, by name. A default of None makes it required.
Arguments = Mapping[str, tuple[str | None, str]]
_COMMON: Arguments = {
    "params_file": (
        "car",
        "A parameter file, or a preset: car, diff_robot, paper, pedal_car, rover or small_robot",
    ),
    "namespace": ("", "Namespace of the nodes and their topics"),
    "use_sim_time": ("", "true to follow /clock; if empty, the parameter file decides"),
    **{f"{topic}_topic": (topic, f"The name to remap the topic {topic} to") for topic in TOPICS},
}


def describe(
    own: Arguments, actions: Callable[[dict[str, str]], list[Any]], *, beside_a_vehicle: str = ""
) -> Any:
    """Return a launch description with the common arguments and a launch file's own.

    Args:
        own: The file's own arguments. They may also replace a common one.
        actions: Builds the launch's actions from the text of every argument, by name.
        beside_a_vehicle: For a launch that publishes the measured speed itself, the advice on how
            to run it beside a real vehicle. If this is given, the launch refuses to run where
            another node publishes that speed, and shows the advice.
    """
    arguments = {**_COMMON, **own}

    def build(context: Any) -> list[Any]:
        values = {name: LaunchConfiguration(name).perform(context) for name in arguments}
        values[_FULL_NAMESPACE] = full_namespace(context, values["namespace"])
        built = actions(values)
        if beside_a_vehicle:
            namespace, remappings = values["namespace"], _remappings(values)
            topics = _speed_topics(values["params_file"])
            built.append(
                require_no_other_odometry(context, namespace, remappings, topics, beside_a_vehicle)
            )
        return built

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription(scoped(arguments, [*declarations, OpaqueFunction(function=build)]))


def flag(values: Mapping[str, str], name: str) -> bool | None:
    """Return the launch argument `name` as a boolean, or None if it is empty.

    Raises:
        ValueError: Its text is not true, false, 1 or 0.
    """
    text = values[name].lower()
    if text not in ("", "true", "false", "1", "0"):
        raise ValueError(f"{name} must be true or false, not {values[name]!r}")
    return text in ("true", "1") if text else None


def node(role: str, values: Mapping[str, str], overrides: Mapping[str, Any], **options: Any) -> Any:
    """Return the action that starts one of this package's nodes, and fails the launch with it.

    Args:
        role: What follows `ecfg_` in the name of the node's executable.
        values: The text of every launch argument, by name.
        overrides: Parameters that take precedence over the parameter file. Those that are None or
            empty are left out.
        **options: Passed on to launch_ros's `Node`.

    Raises:
        UserError: `params_file` is neither a file nor a preset.
    """
    given = {"use_sim_time": flag(values, "use_sim_time"), **overrides}
    typed = {
        # Text is marked as text, because launch would otherwise parse a file's name as YAML.
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in given.items()
        if value is not None and value != ""
    }
    return Node(
        package=options.pop("package", "ecfg_ros"),
        executable=options.pop("executable", f"ecfg_{role}"),
        # When launch knows the node's full name, it addresses the overrides to that name. They then
        # also take precedence over a section of the file that names the node.
        name=_NODE_NAMES[role],
        namespace=values["namespace"],
        parameters=[str(find_parameter_file(values["params_file"])), *([typed] if typed else [])],
        remappings=options.pop("remappings", _remappings(values)),
        output="screen",
        additional_env={LAUNCH_PID: str(os.getpid()), **options.pop("additional_env", {})},
        on_exit=failing_on_error(options.pop("on_exit", None)),
        **options,
    )


def controller_parameters(values: Mapping[str, str]) -> Parameters:
    """Return what the parameter file gives the controller, from the text of every launch argument.

    Raises:
        UserError: The file is not valid. Its warnings are left to the controller.
    """
    return load_parameters(values["params_file"], lambda _: None, _full_name("controller", values))


def guarded_controller(values: Mapping[str, str], overrides: Mapping[str, Any]) -> list[Any]:
    """Return the actions that start the controller, and the watchdog between it and the motors.

    The arguments are those of `node`. The watchdog gets the controller's values, whichever section
    of the file they are in.
    """
    file = read_parameter_file(find_parameter_file(values["params_file"]))
    of_controller, own = (
        values_for(file, _full_name(r, values)) for r in ("controller", "watchdog")
    )
    given = watchdog_parameters(controller_parameters(values))
    if "brake_pedal" in own:
        given.pop("brake_pedal", None)
    if "use_sim_time" in of_controller and not values["use_sim_time"]:
        given["use_sim_time"] = of_controller["use_sim_time"].typed
    usual = dict(_remappings(values))
    nodes = (
        ("controller", overrides, usual | UNGUARDED),
        ("watchdog", given, watchdog_remappings(usual)),
    )
    return [
        node(
            role, values, settings, remappings=list(rules.items()), additional_env=udp_environment()
        )
        for role, settings, rules in nodes
    ]


def _full_name(role: str, values: Mapping[str, str]) -> str:
    return f"{values[_FULL_NAMESPACE].rstrip('/')}/{_NODE_NAMES[role]}"


def _speed_topics(params_file: str) -> tuple[str, ...]:
    """Return the topics on which a vehicle with this parameter file publishes its speed."""
    sections = read_sections(find_parameter_file(params_file)).values()
    reads_joints = any(each.get("odometry.source") == "joint_states" for each in sections)
    return SPEED_TOPICS if reads_joints else ("odom",)


def _remappings(values: Mapping[str, str]) -> list[tuple[str, str]]:
    return [(t, values[f"{t}_topic"]) for t in TOPICS if values[f"{t}_topic"] != t]
