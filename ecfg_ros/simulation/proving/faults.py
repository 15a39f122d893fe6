"""Inputs that fall silent, or have a bad sample. The numbers are those for a car."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .ground import Ground, NotApplicableError
from .rig import Stretch
from .tracking import BRAKES

_LEAST_DECELERATION = 1.0  # m/s², times the root of the size; a slower stop is no answer to a fault


def longest_stop_s(ground: Ground, speed_mps: float) -> float:
    """Whatever the file asks for."""
    return 3 + abs(speed_mps) / (_LEAST_DECELERATION * math.sqrt(ground.size))


def comes_to_rest(ground: Ground, stop: Stretch, limit_s: float, look_at: str) -> None:
    moving = np.flatnonzero(~stop.hold | (np.abs(stop.speed) > ground.band_mps))
    at_rest_s = math.inf if moving[-1] == len(stop.time) - 1 else stop.time[moving[-1] + 1]
    ground.deadline("time until it stands and holds", stop, at_rest_s, limit_s, look_at)


def fall_silent(ground: Ground, speed_mps: float, what: str) -> Stretch:
    """`what` is "reference" or "odometry"."""
    limit_s = longest_stop_s(ground, speed_mps)
    inputs = (None, float) if what == "reference" else (speed_mps, None)
    stop = ground.rig.drive(limit_s + 1, *inputs)
    comes_to_rest(ground, stop, limit_s, f"{BRAKES}, timeouts.{what}")
    look_at = "vehicle.mass, learning.enabled, stop.blind_margin"
    way = math.copysign(1.0, speed_mps)
    ground.no_rollback(stop, way, way * (way * stop.position).max(), look_at)
    return stop


def drop_out(ground: Ground, speed_mps: float, settled_s: float = 7) -> Stretch:
    rig = ground.rig
    rig.drive(2, speed_mps, odometry=None)
    settled_s += ground.extra_s(max(rig.vehicle.speed_mps, 0.0), speed_mps)
    recovery = rig.drive(settled_s + 2, speed_mps)
    ground.settles(recovery, settled_s, "timeouts.odometry, limits.force_max")
    return recovery


def spoil_samples(ground: Ground, speed_mps: float, readings_mps: Sequence[float]) -> Stretch:
    spoilt, limit_mps = iter(readings_mps), ground.band_mps + 0.05
    drive = ground.rig.drive(4.25, speed_mps, lambda reading: next(spoilt, reading))
    error_mps = np.abs(drive.speed - speed_mps).max()
    look_at = "estimator.speed_noise, weights.force"
    ground.at_most("speed error", error_mps, "m/s", limit_mps, look_at)
    for way in (-1, 1):
        ground.draw("speed_mps", speed_mps + way * limit_mps, "error")
    ground.no_fault(drive)
    return drive


def reference_stops(ground: Ground) -> None:
    """The reference falls silent"""
    if not ground.parameters.timeouts.reference:
        raise NotApplicableError("timeouts.reference is 0, so a reference stands for ever")
    ground.cruise(speed_mps := ground.speed(15))
    fall_silent(ground, speed_mps, "reference")


def odometry_stops(ground: Ground) -> None:
    """The odometry falls silent"""
    ground.pull_away(speed_mps := ground.speed(15))
    fall_silent(ground, speed_mps, "odometry")


def odometry_drops_out(ground: Ground) -> None:
    """The odometry drops out for two seconds, and returns"""
    ground.cruise(speed_mps := ground.speed(15))
    drop_out(ground, speed_mps)


def bad_sample(ground: Ground) -> None:
    """Single odometry samples are NaN, or absurd"""
    speed_mps = ground.speed(15)
    ground.pull_away(speed_mps).drive(2, speed_mps)
    spoil_samples(ground, speed_mps, [math.nan, speed_mps, 150.0, speed_mps, -speed_mps - 2])
