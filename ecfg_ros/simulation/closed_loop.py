"""The controller driving the simulated vehicle through a cycle, without ROS."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import math
from array import array
from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ..control import Command, Controller, InputError, Parameters, Reference, Road, State
from ..solver.arrays import Floats
from .baseline import BaselinePI
from .courses import RouteCourse, TimedCourse
from .cycles import Cycle
from .drive import Ahead, Drive, DriveLog, Pedals
from .routes import Route
from .scene import Scene, View
from .streams import Stream
from .vehicle import Car, Reading


class Exchange(NamedTuple):
    """What would go over the topics in one cycle."""

    time_ns: int
    position_m: float
    odometry: list[Reading]  # what has arrived since the last cycle
    profile_mps: Floats
    command: Command
    # As given to the controller in this cycle; NaN when not sent.
    gap_m: float = math.nan
    lead_speed_mps: float = math.nan
    stop_distance_m: float = math.nan
    road: Floats | None = None  # rows of distance, limit and grade


def period_ns(parameters: Parameters) -> int:
    """Cycles fall on whole nanoseconds, as in a bag, so that a replay meets the same times."""
    return round(1e9 / parameters.control_rate)


def preview_offsets_s(parameters: Parameters) -> Floats:
    """The samples of a profile that covers the whole horizon, with a second to spare."""
    horizon, step_s = parameters.horizon, parameters.reference.profile_step
    length_s = parameters.actuator.delay + horizon.steps * horizon.dt + 1.0
    return step_s * np.arange(math.ceil(length_s / step_s) + 1, dtype=np.float64)


def simulate(
    cycle: Cycle | Route,
    parameters: Parameters,
    vehicle: Car,
    listener: Callable[[Exchange], None] = lambda _: None,
    preview: bool = True,
    scene: Scene | None = None,
    controller: Controller | BaselinePI | None = None,
    stream: Stream | None = None,
) -> Drive:
    """A `stream` sends the set-points. Without one, a reference is sent in every control step."""
    controller, log = controller or Controller(parameters), DriveLog()
    offsets_s = preview_offsets_s(parameters)[: None if preview else 1]
    scene = scene or Scene()
    course = (
        RouteCourse(cycle, scene, offsets_s)
        if isinstance(cycle, Route)
        else TimedCourse(cycle, scene, offsets_s)
    )
    looks_ahead = isinstance(cycle, Route) or not scene.is_empty
    extras, truths, governing, told = array("d"), array("d"), [], View()
    for time_ns in itertools.count(0, period_ns(parameters)):
        if course.is_over(time_ns):
            break
        time_s = time_ns / 1e9
        vehicle.advance_to(time_s)
        profile_mps, next_stop_m, road = course.guide(time_s, vehicle)
        odometry = vehicle.readings()
        if looks_ahead:
            truth = scene.truth(time_s, vehicle.position_m)
            truth = truth._replace(stop_distance_m=np.fmin(truth.stop_distance_m, next_stop_m))
            truths.extend(truth)
            told = scene.sense(truth, time_s)
        started_s = perf_counter()
        for arrival_s, set_point_mps in stream.until(time_s) if stream else ():
            controller.follow(arrival_s, Reference.constant(set_point_mps))
        for each in odometry:
            with contextlib.suppress(InputError):  # the node, too, drops an absurd reading
                stamp_s = each.stamp_ns / 1e9
                controller.observe(each.arrival_ns / 1e9, each.speed_mps, each.slope_rad, stamp_s)
        if not stream:
            step_s = parameters.reference.profile_step
            controller.follow(time_s, Reference.profile(time_s, step_s, profile_mps))
        _tell(controller, time_s, told, road)
        command = controller.step(time_s)
        solve_time_s = (perf_counter() - started_s) * (command.state is State.TRACKING)
        vehicle.obey(command)
        log.add(time_s, profile_mps[0], vehicle.speed_mps, command, solve_time_s)
        extras.extend((vehicle.wheel_speed_mps, command.throttle, command.brake, command.gear))
        governing.append(command.governing)
        listener(Exchange(time_ns, vehicle.position_m, odometry, profile_mps, command, *told, road))
    drive, (wheels_mps, *pedals) = log.drive(), np.array(extras).reshape(-1, 4).T
    gap_m, lead_mps, stop_m = np.array(truths).reshape(-1, len(View._fields)).T
    ahead = Ahead(gap_m, lead_mps, stop_m, np.array(governing, dtype=object))
    return dataclasses.replace(
        drive,
        ahead=ahead if looks_ahead else None,
        failure=drive.failure or course.failure,
        pedals=Pedals(*pedals) if vehicle.physics.pedal_maps else None,
        wheel_speed_mps=None if np.array_equal(wheels_mps, drive.speed_mps) else wheels_mps,
    )


def _tell(
    controller: Controller | BaselinePI, time_s: float, told: View, road: Floats | None
) -> None:
    if road is not None:
        controller.observe_road(time_s, Road(*road.T))
    if not math.isnan(told.gap_m):
        speed_mps = None if math.isnan(told.lead_speed_mps) else told.lead_speed_mps
        controller.observe_lead(time_s, told.gap_m, speed_mps)
    if not math.isnan(told.stop_distance_m):
        controller.stop_at(time_s, told.stop_distance_m)
