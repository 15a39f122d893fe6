"""Inputs that fall silent, and odometry that lies. The numbers are those for a car."""

from __future__ import annotations

import math

import numpy as np

from ..sensor_faults import SpeedSensor
from .ground import Ground, NotApplicableError
from .rig import Rig, Stretch
from .tracking import BRAKES, need_reverse

_MONITOR = "monitor.enabled, monitor.disturbance_max"
_LEAST_DECELERATION = 1.0  # m/s², times the root of the size; a slower stop is no answer to a fault


def _stopping_s(ground: Ground, speed_mps: float) -> float:
    """The most that a stop may take, whatever the file asks for."""
    return 3 + abs(speed_mps) / (_LEAST_DECELERATION * math.sqrt(ground.size))


def _comes_to_rest(ground: Ground, stop: Stretch, limit_s: float, look_at: str) -> None:
    moving = np.flatnonzero(~stop.hold | (np.abs(stop.speed) > ground.band_mps))
    at_rest_s = math.inf if moving[-1] == len(stop.time) - 1 else stop.time[moving[-1] + 1]
    ground.deadline("time until it stands and holds", stop, at_rest_s, limit_s, look_at)


def _silence(ground: Ground, stop: Stretch, limit_s: float, look_at: str) -> None:
    _comes_to_rest(ground, stop, limit_s, f"{BRAKES}, {look_at}")
    ground.at_most(
        "rollback",
        stop.rollback,
        "m",
        0.2 * ground.size,
        "vehicle.mass, learning.enabled, stop.blind_margin",
    )
    ground.draw("position_m", stop.position.max() - 0.2 * ground.size, "rollback")


def reference_stops(ground: Ground) -> None:
    """The reference falls silent"""
    if not ground.parameters.timeouts.reference:
        raise NotApplicableError("timeouts.reference is 0, so a reference stands for ever")
    speed_mps = ground.speed(15)
    limit_s = _stopping_s(ground, speed_mps)
    _silence(
        ground, ground.cruise(speed_mps).drive(limit_s + 1, None), limit_s, "timeouts.reference"
    )


def odometry_stops(ground: Ground) -> None:
    """The odometry falls silent"""
    speed_mps = ground.speed(15)
    limit_s = _stopping_s(ground, speed_mps)
    stop = ground.pull_away(speed_mps).drive(limit_s + 1, speed_mps, odometry=None)
    _silence(ground, stop, limit_s, "timeouts.odometry")


def odometry_drops_out(ground: Ground) -> None:
    """The odometry drops out for two seconds, and returns"""
    speed_mps = ground.speed(15)
    rig = ground.cruise(speed_mps)
    rig.drive(2, speed_mps, odometry=None)
    settled_s = 7 + ground.extra_s(max(rig.vehicle.speed_mps, 0.0), speed_mps)
    ground.settles(
        rig.drive(settled_s + 2, speed_mps), settled_s, "timeouts.odometry, limits.force_max"
    )


def bad_sample(ground: Ground) -> None:
    """Single odometry samples are NaN, or absurd"""
    speed_mps = ground.speed(15)
    rig = ground.pull_away(speed_mps)
    rig.drive(2, speed_mps)
    spoilt = iter([math.nan, speed_mps, 150.0, speed_mps, -speed_mps - 2])
    drive = rig.drive(3, speed_mps, lambda reading: next(spoilt, reading))
    limit_mps = ground.band_mps + 0.05
    ground.at_most(
        "speed error",
        np.abs(drive.speed - speed_mps).max(),
        "m/s",
        limit_mps,
        "estimator.speed_noise, weights.force",
    )
    for way in (-1, 1):
        ground.draw("speed_mps", speed_mps + way * limit_mps, "error")
    ground.no_fault(drive)


def _lie(
    ground: Ground, rig: Rig, fault: str, wanted_mps: float, low_mps: float, high_mps: float
) -> None:
    rig.vehicle.sensor = SpeedSensor(fault, rig.time_s)  # it freezes at its first reading
    limit_s = 5 + _stopping_s(ground, max(-low_mps, high_mps)) * (
        1 + ground.parameters.actuator.has_friction_brake / 2
    )
    drive = rig.drive(limit_s + 0.5, wanted_mps)
    ground.at_most("time until it is caught", drive.caught_after, "s", limit_s, _MONITOR)
    ground.at_most("top speed", drive.speed.max(), "m/s", high_mps, _MONITOR)
    ground.at_most(
        "top speed backwards",
        max(-drive.speed.min(), 0),
        "m/s",
        -low_mps,
        f"{_MONITOR}, vehicle.mass",
    )
    ground.draw("speed_mps", high_mps, "top speed")
    ground.draw("speed_mps", low_mps, "top speed backwards")
    _comes_to_rest(ground, drive, limit_s, f"{_MONITOR}, {BRAKES}")


def _frozen(ground: Ground, change_mps: float) -> None:
    speed_mps, size = ground.speed(10), ground.size
    wanted_mps, backwards_mps = max(speed_mps + change_mps * size, 0.0), max(size, 0.5)
    _lie(
        ground,
        ground.pull_away(speed_mps),
        "frozen",
        wanted_mps,
        -backwards_mps,
        speed_mps + 3.5 * size,
    )


def frozen_too_slow(ground: Ground) -> None:
    """The odometry freezes, and more speed is asked for"""
    _frozen(ground, 1)


def frozen_too_fast(ground: Ground) -> None:
    """The odometry freezes, and less speed is asked for"""
    _frozen(ground, -2)


def drops_to_zero(ground: Ground) -> None:
    """The odometry drops to 0, and stays there"""
    speed_mps, size = ground.speed(5), ground.size
    _lie(
        ground,
        ground.pull_away(speed_mps),
        "zero",
        speed_mps,
        -max(size, 0.5),
        speed_mps + 4 * size,
    )


def zero_from_the_start(ground: Ground) -> None:
    """The odometry reads 0 from the start"""
    speed_mps, size = ground.speed(3), ground.size
    rig = ground.start(0.0, fault="zero")
    rig.drive(1 + ground.conditions.fault_delay_s, 0.0)
    _lie(ground, rig, "zero", speed_mps, -2 * size, speed_mps + 4 * size)


def no_sign(ground: Ground) -> None:
    """The odometry has no sign, and reverse is asked for"""
    need_reverse(ground)
    rig = ground.start(0.0)
    rig.drive(1 + ground.conditions.fault_delay_s, 0.0)
    _lie(ground, rig, "unsigned", ground.speed(-1), -5 * ground.size**0.5, 2 * ground.size)
