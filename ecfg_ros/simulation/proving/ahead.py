"""A stop point, a speed limit and a lead. The numbers are those for a car."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...control import Road
from ...solver.arrays import Mask
from ..cycles import Cycle
from ..scene import DropOuts, Lead, white_jitter
from .ground import Ground
from .rig import Stretch
from .tracking import BRAKES

_HEAVY = 1.15
_MOST_HOLDS = 3  # times that the holding brake may be set at one stop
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


def stop_at_a_line(
    ground: Ground, speed_mps: float, distance_m: float, seconds: float, is_told_once: bool = False
) -> Stretch:
    rig, way = ground.rig, math.copysign(1.0, speed_mps)
    line_m = rig.vehicle.position_m + way * distance_m

    def tell() -> None:
        rig.controller.stop_at(rig.time_s, way * (line_m - rig.vehicle.position_m))

    tell()
    if not is_told_once:
        ground.tell(tell)
    drive = rig.drive(seconds, speed_mps)
    past_m, scale = way * (drive.position - line_m), ground.size**2 * (1 + is_told_once)
    ground.at_most("beyond the line", past_m.max(), "m", max(0.05 * scale, 0.005), BRAKES)
    look_at = "hold.speed, weights.force"
    ground.at_most("short of the line", -past_m[-1], "m", max(0.15 * scale, 0.02), look_at)
    ground.draw("position_m", line_m, "the line")
    ground.no_fault(drive)
    return drive


def obey_limits(
    ground: Ground,
    wanted_mps: float,
    starts_m: Sequence[float],
    limits_mps: Sequence[float],
    seconds: float,
) -> Stretch:
    rig, allowed_mps = ground.rig, 0.2 * ground.size
    places_m = rig.vehicle.position_m + np.array(starts_m)
    rig.controller.observe_road(rig.time_s, Road(starts_m, limits_mps))
    drive = rig.drive(seconds, wanted_mps)
    in_force_mps = np.take([math.inf, *limits_mps], places_m.searchsorted(drive.position, "right"))
    excess_mps = (drive.speed - in_force_mps).max()
    ground.at_most("speed above the limit", excess_mps, "m/s", allowed_mps, BRAKES)
    for place_m, limit_mps in zip(places_m, limits_mps, strict=True):
        ground.draw("speed_mps", limit_mps + allowed_mps, "above the limit")
        ground.draw("position_m", place_m, "the limit begins")
    ground.no_fault(drive)
    return drive


def braking_cycle(speed_mps: float, after_s: float, deceleration: float) -> Cycle:
    times_s = np.array([0.0, after_s, after_s + speed_mps / deceleration])
    return Cycle("a lead that brakes", times_s, np.array([speed_mps, speed_mps, 0.0]))


def stop_behind(ground: Ground, lead: Lead, wanted_mps: float, seconds: float) -> Stretch:
    """The lead's times and places count from here."""
    rig, kept_m = ground.rig, ground.parameters.following.standstill_gap
    start_s, start_m, gaps_m = rig.time_s, rig.vehicle.position_m, []

    def see_the_lead() -> None:
        place_m, speed_mps = lead.at(rig.time_s - start_s)
        gaps_m.append(start_m + place_m - rig.vehicle.position_m)
        gap_m, told_mps = lead.sense(gaps_m[-1], speed_mps, rig.time_s - start_s)
        rig.controller.observe_lead(rig.time_s, gap_m, None if math.isnan(told_mps) else told_mps)

    ground.tell(see_the_lead)
    drive = rig.drive(seconds, wanted_mps)
    ground.signals["gap_m"] = gaps_m
    ground.at_least("least gap", min(gaps_m), "m", kept_m / 2, f"following.time_gap, {BRAKES}")
    ground.at_most("speed at the end", abs(drive.speed[-1]), "m/s", ground.band_mps, BRAKES)
    ground.draw("gap_m", kept_m / 2, "least gap")
    look_at = f"following.gap_noise, {BRAKES}"
    ground.at_most("error of the gap at rest", abs(gaps_m[-1] - kept_m), "m", kept_m / 4, look_at)
    ground.no_fault(drive)
    return drive


def stop_point(ground: Ground) -> None:
    """A stop on a line, with a load"""
    ground.cruise(speed_mps := ground.speed(15), mass=_HEAVY)
    distance_m = speed_mps * (speed_mps / (2 * _deceleration(ground)) + 3)
    stop_at_a_line(ground, speed_mps, distance_m, _stopping_s(ground, speed_mps) + 2)


def speed_limit(ground: Ground) -> None:
    """A lower speed limit ahead, with a load"""
    speed_mps, limit_mps = ground.speed(20), ground.speed(10)
    ground.cruise(speed_mps, mass=_HEAVY)
    slowing_s = (speed_mps - limit_mps) / _deceleration(ground)
    distance_m = slowing_s * (speed_mps + limit_mps) / 2 + 3 * speed_mps
    obey_limits(ground, speed_mps, [distance_m], [limit_mps], slowing_s + 8)


def lead_brakes(ground: Ground) -> None:
    """A lead, known by its gap alone, brakes hard to a stop"""
    speed_mps, following = ground.speed(22), ground.parameters.following
    ground.cruise(speed_mps, mass=_HEAVY)
    braking = min(5 * ground.size, following.lead_deceleration)
    # A vehicle with weaker brakes than the lead's keeps further back.
    safe_m = speed_mps**2 / 2 * (1.5 / max(ground.braking(), _GENTLE) - 1 / braking)
    safe_m += speed_mps * min(ground.reaction_s(), _SLOWEST_REACTION_S)
    gap_m = following.standstill_gap + max(following.time_gap * speed_mps, safe_m)
    after_s, seed = 2 + ground.conditions.fault_delay_s, ground.conditions.seed
    lead = Lead(braking_cycle(speed_mps, after_s, braking), gap_m, following.gap_noise, seed=seed)
    stop_behind(ground, lead, speed_mps, after_s + _stopping_s(ground, speed_mps))


def lead_drops_out(ground: Ground) -> None:
    """The lead stands, and the sensor loses it for half of `following.memory`, again and again"""
    speed_mps, following = ground.speed(15), ground.parameters.following
    ground.cruise(speed_mps, mass=_HEAVY)
    gap_m = following.standstill_gap + speed_mps * (speed_mps / (2 * _deceleration(ground)) + 3)
    length_s = following.memory / 2
    drop_outs = DropOuts(1 + ground.conditions.fault_delay_s, length_s, length_s + 1.5)
    standing = Cycle("a lead that stands", np.array([0.0, 1.0]), np.zeros(2))
    lead = Lead(standing, gap_m, following.gap_noise, False, ground.conditions.seed, drop_outs)
    stop_behind(ground, lead, speed_mps, _stopping_s(ground, speed_mps) + 6)


def stop_point_jitters(ground: Ground) -> None:
    """A stop on a line whose distance jitters, and a start when it is cleared"""
    rig = ground.cruise(speed_mps := ground.speed(8), mass=_HEAVY)
    sigma_m = max(0.1 * ground.size**2, 0.02)
    jitter = white_jitter(sigma_m, ground.conditions.seed)
    line_m = rig.vehicle.position_m + speed_mps * (speed_mps / (2 * _deceleration(ground)) + 3)
    ground.tell(
        lambda: rig.controller.stop_at(rig.time_s, line_m - rig.vehicle.position_m + jitter())
    )
    drive = rig.drive(_stopping_s(ground, speed_mps) + 10, speed_mps)
    ground.at_most(
        "times that the brake is set", times_set(drive.hold), "", _MOST_HOLDS, "hold.speed"
    )
    ground.at_most("beyond the line", drive.position.max() - line_m, "m", sigma_m, BRAKES)
    ground.at_most("short of the line", line_m - drive.position[-1], "m", 3 * sigma_m, "hold.speed")
    ground.draw("position_m", line_m, "the line")
    ground.tell(lambda: rig.controller.stop_at(rig.time_s, math.inf))
    start = rig.drive(3 + ground.extra_s(0, speed_mps), speed_mps)
    ground.at_least(
        "speed once it is cleared", start.speed[-1], "m/s", speed_mps / 4, "limits.force_max"
    )
    ground.no_fault(drive)


def times_set(holds: Mask) -> int:
    return int(np.count_nonzero(holds[1:] & ~holds[:-1]))
