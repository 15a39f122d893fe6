"""A stop point, a speed limit and a lead. The numbers are those for a car."""

from __future__ import annotations

import numpy as np

from ...control import Road
from .ground import Ground
from .tracking import BRAKES

_HEAVY = 1.15
_SLOWEST_REACTION_S = 3.0  # of a lorry's air brakes; a slower one gets no more room
_GENTLE = 1.0  # m/s², times the root of the size: any vehicle must stop in the room that this takes


def _deceleration(ground: Ground) -> float:
    """No less than gentle, unless comfort asks for that."""
    parameters = ground.parameters
    planned = max(
        min(parameters.stop.deceleration, 0.5 * ground.braking()), _GENTLE * ground.size**0.5
    )
    return float(min(planned, 0.85 * parameters.comfort.deceleration))


def _stopping_s(ground: Ground, speed_mps: float) -> float:
    deceleration = _deceleration(ground)
    return speed_mps / deceleration + 8 + 6 * deceleration / ground.parameters.comfort.jerk


def stop_point(ground: Ground) -> None:
    """A stop on a line, with a load"""
    speed_mps, size = ground.speed(15), ground.size
    rig = ground.cruise(speed_mps, mass=_HEAVY)
    line_m = rig.vehicle.position_m + speed_mps * (speed_mps / (2 * _deceleration(ground)) + 3)
    ground.tell(lambda: rig.controller.stop_at(rig.time_s, line_m - rig.vehicle.position_m))
    drive = rig.drive(_stopping_s(ground, speed_mps) + 2, speed_mps)
    beyond_m, short_m = max(0.05 * size**2, 0.005), max(0.15 * size**2, 0.02)
    ground.at_most("beyond the line", max(drive.position.max() - line_m, 0), "m", beyond_m, BRAKES)
    ground.at_most(
        "short of the line",
        max(line_m - drive.position[-1], 0),
        "m",
        short_m,
        "hold.speed, weights.force",
    )
    ground.draw("position_m", line_m, "the line")
    ground.no_fault(drive)


def speed_limit(ground: Ground) -> None:
    """A lower speed limit ahead, with a load"""
    speed_mps, limit_mps = ground.speed(20), ground.speed(10)
    rig = ground.cruise(speed_mps, mass=_HEAVY)
    slowing_s = (speed_mps - limit_mps) / _deceleration(ground)
    distance_m = slowing_s * (speed_mps + limit_mps) / 2 + 3 * speed_mps
    start_m = rig.vehicle.position_m + distance_m
    rig.controller.observe_road(rig.time_s, Road([distance_m], [limit_mps]))
    drive = rig.drive(slowing_s + 8, speed_mps)
    excess_mps = (drive.speed[drive.position >= start_m] - limit_mps).max(initial=0.0)
    ground.at_most("speed above the limit", excess_mps, "m/s", 0.2 * ground.size, BRAKES)
    ground.draw("speed_mps", limit_mps + 0.2 * ground.size, "above the limit")
    ground.draw("position_m", start_m, "the limit begins")
    ground.no_fault(drive)


def lead_brakes(ground: Ground) -> None:
    """A lead, known by its gap alone, brakes hard to a stop"""
    speed_mps, following = ground.speed(22), ground.parameters.following
    rig, random = (
        ground.cruise(speed_mps, mass=_HEAVY),
        np.random.default_rng(ground.conditions.seed),
    )
    braking = min(5 * ground.size, following.lead_deceleration)
    # A vehicle with weaker brakes than the lead's keeps further back.
    safe_m = speed_mps**2 / 2 * (1.5 / max(ground.braking(), _GENTLE) - 1 / braking)
    safe_m += speed_mps * min(ground.reaction_s(), _SLOWEST_REACTION_S)
    first_m = (
        rig.vehicle.position_m
        + following.standstill_gap
        + max(following.time_gap * speed_mps, safe_m)
    )
    start_s, brakes_s, gaps_m = rig.time_s, 2 + ground.conditions.fault_delay_s, []

    def see_the_lead() -> None:
        elapsed_s = min(rig.time_s - start_s, brakes_s + speed_mps / braking)
        driven_m = speed_mps * elapsed_s - braking / 2 * max(elapsed_s - brakes_s, 0.0) ** 2
        gaps_m.append(first_m + driven_m - rig.vehicle.position_m)
        rig.controller.observe_lead(
            rig.time_s, max(gaps_m[-1] + random.normal(0, following.gap_noise), 0)
        )

    ground.tell(see_the_lead)
    drive = rig.drive(brakes_s + _stopping_s(ground, speed_mps), speed_mps)
    ground.signals["gap_m"], kept_m = gaps_m, following.standstill_gap
    ground.at_least("least gap", min(gaps_m), "m", kept_m / 2, f"following.time_gap, {BRAKES}")
    ground.at_most("speed at the end", abs(drive.speed[-1]), "m/s", ground.band_mps, BRAKES)
    ground.draw("gap_m", kept_m / 2, "least gap")
    ground.at_most(
        "error of the gap at rest",
        abs(gaps_m[-1] - kept_m),
        "m",
        kept_m / 4,
        f"following.gap_noise, {BRAKES}",
    )
    ground.no_fault(drive)
