"""`ecfg demo`: the three nodes in closed loop over DDS."""

from __future__ import annotations

import argparse
import importlib.util
from collections.abc import Callable
from pathlib import Path

from ..analysis.plots import plot_drive
from ..analysis.speed_profile import route_to_cycle
from ..files.cycle_files import load_cycle_or_route, why_it_cannot_turn
from ..files.errors import UserError
from ..files.node_schemas import SCHEMAS
from ..files.parameter_files import Configuration, sibling_values
from ..simulation.closed_loop import simulate
from ..simulation.cycles import Cycle
from ..simulation.drive import Drive
from ..simulation.engines import build_car
from ..simulation.routes import Route
from ..simulation.vehicle import Physics
from .arguments import add_config, add_cycle, configuration_of, cycle_source, hints_of
from .closed_loop import drive_over_dds
from .console import progress_bar, warn
from .gazebo_demo import run_gazebo_demo
from .report import Report, drive_report
from .tour import run_tour

FILES = ("demo.png",)
_NO_ROS = "no ROS 2 here, so the same loop runs without it"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds this command's arguments to `parser`."""
    add_cycle(parser, is_optional=True)
    add_config(parser)
    parser.add_argument(
        "--tour",
        action="store_true",
        help="learn a car's mass, follow a lead, stop at a line and detect a frozen speed sensor",
    )
    parser.add_argument(
        "--gazebo",
        action="store_true",
        help="drive a robot over a ramp and through a figure of eight in Gazebo",
    )


def run(arguments: argparse.Namespace, folder: Path | None) -> Report:
    """Runs a drive cycle, the tour or the Gazebo demo, and writes its plot if there is a `folder`.

    Without ROS 2, the same closed loop is simulated in this process.

    Raises:
        UserError: An argument or a file is invalid, or the nodes failed.
    """
    has_ros = importlib.util.find_spec("rclpy") is not None
    picture = folder / FILES[0] if folder else None
    is_plain = arguments.cycle in (None, "demo") and arguments.config == "car"
    if arguments.gazebo:
        if arguments.tour or not is_plain:
            raise UserError(
                "--gazebo has its own course and robot; leave out CYCLE, --config and --tour"
            )
        if not has_ros:
            raise UserError("--gazebo needs ROS 2; source it, or install the 'ros' extra")
        report = run_gazebo_demo(picture)
    elif not arguments.tour:
        report = _run_cycle(arguments, has_ros, picture)
    elif not is_plain:
        raise UserError("--tour has its own drive cycle and car; leave out CYCLE and --config")
    else:
        if not has_ros:
            warn(_NO_ROS)
        with progress_bar("driving") as progress:
            report = run_tour(has_ros, picture, progress)
    report.values["used_ros"] = has_ros
    return report


def _run_cycle(arguments: argparse.Namespace, has_ros: bool, picture: Path | None) -> Report:
    configuration = configuration_of(arguments)
    parameters = configuration.parameters
    source, why_no_yaw = cycle_source(arguments, parameters), why_it_cannot_turn(parameters)
    given = load_cycle_or_route(source, hints_of(arguments), warn, why_no_yaw)
    # A route is converted only to estimate its duration and to get its initial speed.
    cycle = route_to_cycle(given, parameters) if isinstance(given, Route) else given
    with progress_bar("driving") as progress:
        if has_ros:
            drive = _cycle_over_dds(arguments, configuration, cycle, progress)
        else:
            warn(_NO_ROS)
            physics = Physics.matching(parameters.vehicle, parameters.actuator)
            vehicle = build_car("simple", physics, cycle.first_speed_mps, limits=parameters.limits)
            drive = simulate(
                given, parameters, vehicle, lambda _: progress(vehicle.time_s / cycle.duration_s)
            )
    if picture:
        plot_drive(drive, parameters.limits, cycle.name, picture)
    report = drive_report(drive)
    report.failure = drive.failure or None
    if has_ros and isinstance(given, Route):
        report.lines[0] += ", which includes the braking for stops and lower target speeds"
    return report


def _cycle_over_dds(
    arguments: argparse.Namespace,
    configuration: Configuration,
    cycle: Cycle,
    progress: Callable[[float], None],
) -> Drive:
    from ..nodes.recorder import Recorder

    # Pass the values and not the file, whose sections may name another namespace than the demo's.
    settings = {"controller": configuration.parameters.as_dict()}
    for role, name in (("simulator", "vehicle_simulator"), ("reference", "cycle_player")):
        values = sibling_values(arguments.config, name, configuration)
        settings[role] = {k: v for k, v in values.items() if k in SCHEMAS[name].specs()}
    settings["simulator"]["initial_speed"] = cycle.first_speed_mps
    settings["reference"] |= {k: v for k, v in vars(hints_of(arguments)).items() if v}
    settings["reference"]["cycle"] = cycle_source(arguments, configuration.parameters)
    if not configuration.parameters.vehicle.is_differential:
        settings["reference"] |= {"yaw_rate_column": "none"}
    return drive_over_dds(settings, cycle.duration_s, Recorder, progress).drive()
