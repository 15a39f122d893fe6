"""The controller driving the simulated vehicle through a cycle, without ROS."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..control import Controller, Parameters, Reference
from ..solver.arrays import Floats
from .cycles import Cycle
from .vehicle import Physics, SimulatedVehicle


@dataclass(frozen=True)
class Drive:
    time_s: Floats
    reference_mps: Floats
    speed_mps: Floats
    force_n: Floats
    solve_time_s: Floats

    @property
    def rms_error_mps(self) -> float:
        return float(np.sqrt(np.mean((self.speed_mps - self.reference_mps) ** 2)))

    @property
    def max_error_mps(self) -> float:
        return float(np.abs(self.speed_mps - self.reference_mps).max())


def preview_offsets_s(parameters: Parameters) -> Floats:
    """The samples of a profile that covers the whole horizon, with a second to spare."""
    horizon, step_s = parameters.horizon, parameters.reference.profile_step
    length_s = parameters.actuator.delay + horizon.steps * horizon.dt + 1.0
    return step_s * np.arange(math.ceil(length_s / step_s) + 1, dtype=np.float64)


def simulate(
    cycle: Cycle, parameters: Parameters, physics: Physics, progress: Callable[[float], None]
) -> Drive:
    controller = Controller(parameters)
    vehicle = SimulatedVehicle(physics, float(cycle.speed_mps[0]))
    offsets_s = preview_offsets_s(parameters)
    rows = []
    for time_s in np.arange(0, cycle.duration_s, 1 / parameters.control_rate):
        vehicle.advance_to(time_s)
        controller.observe(time_s, *vehicle.measure())
        controller.follow(time_s, Reference(time_s + offsets_s, cycle.speed_at(time_s + offsets_s)))
        command = controller.step(time_s)
        vehicle.command(command.force_n)
        speeds = cycle.speed_at(time_s), vehicle.speed_mps
        rows.append((time_s, *speeds, command.force_n, command.solve_time_s))
        progress(time_s / cycle.duration_s)
    return Drive(*np.array(rows).T)
