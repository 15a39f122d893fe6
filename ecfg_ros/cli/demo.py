"""`ecfg demo`: the three nodes in closed loop over DDS."""

from __future__ import annotations

import argparse
import contextlib
import importlib.util
import os
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from ..analysis.pacing import pace
from ..analysis.plots import plot_drive
from ..control import Parameters
from ..files.cycle_files import load_cycle_or_route
from ..files.errors import UserError
from ..files.parameter_files import load_parameters, sibling_values
from ..nodes.schemas import SCHEMAS
from ..simulation.closed_loop import simulate
from ..simulation.cycles import Cycle
from ..simulation.drive import Drive
from ..simulation.routes import Route
from ..simulation.vehicle import Physics, SimulatedVehicle
from .arguments import add_config, add_cycle, hints_of
from .console import progress_bar, warn
from .processes import NodeProcess, confine_dds_to_this_machine, parameter_arguments
from .report import Report, drive_report

_WALL_TIME_S = 15.0
_MAX_REAL_TIME_FACTOR = 20.0
_PATIENCE_S = 120.0
_MOST_OVERRUN = 3.0  # times the expected duration; only a route can take longer than that
# Nobody is there to activate or engage the controller.
_UNATTENDED = {"autostart": True, "start_engaged": True, "timeouts.engaged": 0.0}
_SIMULATED_SOURCE = {"odometry.source": "odometry"}  # the simulator publishes nothing else


FILES = ("demo.png",)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cycle(parser, default="demo")
    add_config(parser)


def run(arguments: argparse.Namespace, folder: Path | None) -> Report:
    given = load_cycle_or_route(arguments.cycle, hints_of(arguments), warn)
    parameters = load_parameters(arguments.config, warn)
    cycle = pace(given, parameters) if isinstance(given, Route) else given  # for its duration
    has_ros = importlib.util.find_spec("rclpy") is not None
    with progress_bar("driving") as progress:
        if has_ros:
            drive = _drive_over_dds(arguments, parameters, cycle, progress)
        else:
            warn("no ROS 2 here, so the same loop runs without it")
            physics = Physics.matching(parameters.vehicle, parameters.actuator)
            vehicle = SimulatedVehicle(physics, float(cycle.speed_mps[0]))
            drive = simulate(
                given, parameters, vehicle, lambda _: progress(vehicle.time_s / cycle.duration_s)
            )
    if folder:
        plot_drive(drive, parameters.limits, cycle.name, folder / FILES[0])
    report = drive_report(drive)
    report.failure = drive.failure or None
    if has_ros and isinstance(given, Route):
        report.lines[0] += ", which counts the braking for stops and lower targets"
    report.values["used_ros"] = has_ros
    return report


def _drive_over_dds(
    arguments: argparse.Namespace,
    parameters: Parameters,
    cycle: Cycle,
    progress: Callable[[float], None],
) -> Drive:
    confine_dds_to_this_machine()
    from ..nodes.recorder import Recorder

    namespace = f"/ecfg_demo_{os.getpid()}"
    # By value, since the file's sections may name another namespace than the demo's.
    settings = {"controller": parameters.as_dict() | _UNATTENDED | _SIMULATED_SOURCE}
    for role, name in (("simulator", "vehicle_simulator"), ("reference", "cycle_player")):
        values = sibling_values(arguments.config, name, parameters)
        settings[role] = {k: v for k, v in values.items() if k in SCHEMAS[name].specs()}
    common = []
    for rule in (f"__ns:={namespace}", "/clock:=clock", "/diagnostics:=diagnostics"):
        common += ["-r", rule]
    factor = min(max(cycle.duration_s / _WALL_TIME_S, 1.0), _MAX_REAL_TIME_FACTOR)
    print(f"Starting three ROS 2 nodes in {namespace}, at {factor:.0f}× real time", file=sys.stderr)
    nodes: list[NodeProcess] = []
    with contextlib.ExitStack() as cleanup:

        def start(name: str, **overrides: object) -> None:
            nodes.append(
                NodeProcess(name, common + parameter_arguments(settings[name] | overrides))
            )
            cleanup.callback(nodes[-1].stop)

        start("controller", use_sim_time=True)
        initial_speed = float(cycle.speed_mps[0])
        start("simulator", publish_clock=True, real_time_factor=factor, initial_speed=initial_speed)
        recorder = Recorder(namespace)
        cleanup.callback(recorder.close)
        deadline_s, elapsed_s, quarters = time.monotonic() + _PATIENCE_S, 0.0, 0
        while len(nodes) < 3 or nodes[2].process.poll() != 0:
            recorder.listen()
            _check_alive(nodes)
            if len(nodes) < 3 and recorder.loop_is_closed:
                hints = {k: v for k, v in vars(hints_of(arguments)).items() if v}
                start("reference", use_sim_time=True, cycle=arguments.cycle, subscribers=2, **hints)
            if recorder.elapsed_s > elapsed_s:
                deadline_s, elapsed_s = time.monotonic() + _PATIENCE_S, recorder.elapsed_s
            elif time.monotonic() > deadline_s:
                raise UserError("the nodes do not hear each other; is loopback traffic blocked?")
            if elapsed_s > _MOST_OVERRUN * cycle.duration_s + _PATIENCE_S:
                raise UserError(f"gave up after {elapsed_s:.0f} s, short of the route's end")
            progress(elapsed_s / cycle.duration_s)
            if not sys.stderr.isatty() and int(4 * elapsed_s / cycle.duration_s) > quarters:
                quarters += 1
                print(f"driven {elapsed_s:.0f} of {cycle.duration_s:.0f} s", file=sys.stderr)
        if not elapsed_s:
            raise UserError("the cycle ended before anything was recorded; use a longer one")
        return recorder.drive()


def _check_alive(nodes: Sequence[NodeProcess]) -> None:
    for node in nodes:
        code = node.process.poll()
        if code is not None and (code != 0 or node.name != "reference"):
            last_line = node.output().strip().rpartition("\n")[2]
            raise UserError(f"ecfg_{node.name} ended with status {code}: {last_line}")
