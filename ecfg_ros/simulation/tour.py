"""The demo's drive: an unknown load, a slower lead, a red light, and odometry that freezes."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..control import Parameters
from ..solver.arrays import Floats
from .closed_loop import Exchange, simulate
from .cycles import Cycle
from .scene import Lead, Scene
from .vehicle import Physics, SimulatedVehicle


def _cycle(name: str, *corners: tuple[float, float]) -> Cycle:
    time_s, speed_mps = np.array(corners, dtype=np.float64).T
    return Cycle(name, time_s, speed_mps)


# In s and m/s. Each event has seconds to spare, since the nodes do not start quite together.
WISH = _cycle("wish", (0, 0), (2, 0), (8, 10), (11, 10), (15, 5), (17, 5), (23, 14), (86, 14))
LEAD = _cycle("lead", (0, 0), (6, 8), (31, 8), (34, 3), (38, 3), (48, 18))
FIRST_GAP_M = 35.0
STOP_LINE_M = 480.0
GREEN_S = 68.0
PARAMETERS = Parameters().updated({"comfort.acceleration": 2.0})
PHYSICS = dataclasses.replace(
    Physics.matching(PARAMETERS.vehicle, PARAMETERS.actuator),
    mass_kg=2000.0,
    delay_s=0.2,
    lag_s=0.2,
    speed_noise_mps=0.03,
    fault="frozen",
    fault_time_s=GREEN_S + 5.0,
)


@dataclass(frozen=True)
class Tour:
    """One value of each for each control cycle, from the first command on."""

    time_s: Floats
    position_m: Floats  # the truth
    reading_mps: Floats
    gap_m: Floats  # as the sensor gives it
    wish_mps: Floats
    force_n: Floats
    mass_kg: Floats
    lead_speed_mps: Floats  # the controller's estimate
    lead_governs: Floats
    stop_point_governs: Floats
    faults: Sequence[tuple[float, str]]  # each report's time and text

    @property
    def speed_mps(self) -> Floats:
        return np.asarray(np.gradient(self.position_m, self.time_s))


def tour_without_ros(progress: Callable[[float], None]) -> Tour:
    rows, faults = [], []

    def listen(seen: Exchange) -> None:
        time_s, command = seen.time_ns / 1e9, seen.command
        row = {
            "time_s": time_s,
            "position_m": seen.position_m,
            "reading_mps": seen.odometry[-1].speed_mps,
            "gap_m": seen.gap_m,
            "wish_mps": command.reference_mps,
            "force_n": command.force_n,
            "mass_kg": command.mass_kg,
            "lead_speed_mps": command.lead_speed_mps,
            "lead_governs": command.governing == "lead",
            "stop_point_governs": command.governing == "stop point",
        }
        rows.append(row)
        if command.fault:
            faults.append((time_s, command.fault))
        progress(time_s / WISH.duration_s)

    lead = Lead(LEAD, FIRST_GAP_M, PARAMETERS.following.gap_noise)
    scene = Scene(lead, STOP_LINE_M, GREEN_S)
    simulate(WISH, PARAMETERS, SimulatedVehicle(PHYSICS), listen, scene=scene)
    columns = {name: np.array([row[name] for row in rows], dtype=np.float64) for name in rows[0]}
    return Tour(**columns, faults=faults)
