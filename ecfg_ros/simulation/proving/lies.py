"""Odometry that keeps arriving, and is wrong. The numbers are those for a car."""

from __future__ import annotations

from ..sensor_faults import SpeedSensor
from .faults import comes_to_rest, longest_stop_s
from .ground import Ground
from .rig import Stretch
from .tracking import BRAKES, need_reverse

_MONITOR = "monitor.enabled, monitor.disturbance_max"


def _lie(ground: Ground, fault: str, wanted_mps: float, low_mps: float, high_mps: float) -> Stretch:
    rig, stop_s = ground.rig, longest_stop_s(ground, max(-low_mps, high_mps))
    rig.vehicle.sensor = SpeedSensor(fault, rig.time_s)  # it freezes at its first reading
    limit_s = 5 + stop_s * (1 + ground.parameters.actuator.has_friction_brake / 2)
    drive = rig.drive(limit_s + 0.5, wanted_mps)
    ground.at_most("time until it is caught", drive.caught_after, "s", limit_s, _MONITOR)
    ground.at_most("top speed", drive.speed.max(), "m/s", high_mps, _MONITOR)
    look_at = f"{_MONITOR}, vehicle.mass"
    ground.at_most("top speed backwards", -drive.speed.min(), "m/s", -low_mps, look_at)
    ground.draw("speed_mps", high_mps, "top speed")
    ground.draw("speed_mps", low_mps, "top speed backwards")
    comes_to_rest(ground, drive, limit_s, f"{_MONITOR}, {BRAKES}")
    return drive


def freeze(ground: Ground, speed_mps: float, wanted_mps: float) -> Stretch:
    size = ground.size
    return _lie(ground, "frozen", wanted_mps, -max(size, 0.5), speed_mps + 3.5 * size)


def read_zero(ground: Ground, wanted_mps: float, is_standing: bool = False) -> Stretch:
    size = ground.size
    backwards_mps = 2 * size if is_standing else max(size, 0.5)
    return _lie(ground, "zero", wanted_mps, -backwards_mps, wanted_mps + 4 * size)


def lose_the_sign(ground: Ground, wanted_mps: float) -> Stretch:
    return _lie(ground, "unsigned", wanted_mps, -5 * ground.size**0.5, 2 * ground.size)


def _frozen(ground: Ground, change_mps: float) -> None:
    ground.pull_away(speed_mps := ground.speed(10))
    freeze(ground, speed_mps, max(speed_mps + change_mps * ground.size, 0.0))


def frozen_too_slow(ground: Ground) -> None:
    """The odometry freezes, and more speed is asked for"""
    _frozen(ground, 1)


def frozen_too_fast(ground: Ground) -> None:
    """The odometry freezes, and less speed is asked for"""
    _frozen(ground, -2)


def drops_to_zero(ground: Ground) -> None:
    """The odometry drops to 0, and stays there"""
    ground.pull_away(speed_mps := ground.speed(5))
    read_zero(ground, speed_mps)


def zero_from_the_start(ground: Ground) -> None:
    """The odometry reads 0 from the start"""
    ground.start(0.0, fault="zero").drive(1 + ground.conditions.fault_delay_s, 0.0)
    read_zero(ground, ground.speed(3), is_standing=True)


def no_sign(ground: Ground) -> None:
    """The odometry has no sign, and reverse is asked for"""
    need_reverse(ground)
    ground.start(0.0).drive(1 + ground.conditions.fault_delay_s, 0.0)
    lose_the_sign(ground, ground.speed(-1))
