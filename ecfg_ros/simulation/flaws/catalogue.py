"""Every flaw by name, with the sizes that it may have and that it ordinarily has."""

from __future__ import annotations

import difflib
from typing import NamedTuple

from . import actuator, ground, mechanics, sensor
from .flaw import Flaw

Range = tuple[float, float]


class Entry(NamedTuple):
    part: type[Flaw]
    allowed: Range
    on_a_car: Range  # a fleet draws from these, and the default is their middle
    on_a_robot: Range

    def ordinary(self, is_car: bool) -> Range:
        return self.on_a_car if is_car else self.on_a_robot


# A vehicle applies its flaws in this order, which for the sensor is that of the signal.
FLAWS: dict[str, Entry] = {
    "pulses": Entry(sensor.Pulses, (1e-4, 5.0), (0.04, 0.25), (0.002, 0.02)),
    "ticks": Entry(sensor.Ticks, (1e-6, 0.1), (0.001, 0.006), (0.0001, 0.0008)),
    "ripple": Entry(sensor.Ripple, (0.0, 0.5), (0.005, 0.02), (0.01, 0.05)),
    "correlated_noise": Entry(sensor.CorrelatedNoise, (0.0, 2.0), (0.02, 0.06), (0.004, 0.015)),
    "noise_bursts": Entry(sensor.NoiseBursts, (0.0, 10.0), (0.1, 0.5), (0.03, 0.12)),
    "anti_lock": Entry(ground.AntiLock, (0.02, 2.0), (0.2, 0.3), (0.15, 0.3)),
    "low_pass": Entry(sensor.LowPass, (0.001, 5.0), (0.05, 0.4), (0.02, 0.12)),
    "rolling_mean": Entry(sensor.RollingMean, (0.02, 5.0), (0.1, 0.6), (0.06, 0.24)),
    "accelerometer_pitch": Entry(sensor.AccelerometerPitch, (0.0, 1.0), (0.5, 1.0), (0.5, 1.0)),
    "republished": Entry(sensor.Republished, (0.2, 50.0), (2.0, 10.0), (5.0, 20.0)),
    "low_rate": Entry(sensor.LowRate, (0.2, 50.0), (3.0, 10.0), (5.0, 20.0)),
    "bursts": Entry(sensor.Bursts, (0.02, 5.0), (0.06, 0.3), (0.04, 0.16)),
    "dead_band": Entry(actuator.DeadBand, (0.0, 5.0), (0.05, 0.4), (0.1, 0.5)),
    "weak_drive": Entry(actuator.WeakDrive, (0.01, 1.0), (0.2, 0.7), (0.3, 0.7)),
    "low_power": Entry(actuator.LowPower, (0.01, 1.0), (0.15, 0.6), (0.1, 0.5)),
    "regeneration_limit": Entry(actuator.RegenerationLimit, (0.01, 1.0), (0.2, 0.6), (0.3, 0.7)),
    "weak_regeneration": Entry(actuator.WeakRegeneration, (0.0, 1.0), (0.3, 0.8), (0.3, 0.8)),
    "slow_build_up": Entry(actuator.SlowBuildUp, (0.001, 10.0), (0.2, 0.8), (0.05, 0.25)),
    "back_emf": Entry(actuator.BackEmf, (0.0, 10.0), (0.03, 0.15), (0.5, 2.0)),
    "static_friction": Entry(mechanics.StaticFriction, (0.0, 2.0), (0.02, 0.1), (0.03, 0.12)),
    "driveline": Entry(mechanics.Driveline, (0.5, 30.0), (3.0, 8.0), (10.0, 20.0)),
    "trailer": Entry(mechanics.Trailer, (0.01, 5.0), (0.2, 0.6), (0.2, 0.6)),
    "shove": Entry(ground.Shove, (-50.0, 50.0), (-3.5, 3.5), (-4.0, 4.0)),
    "soft_ground": Entry(ground.SoftGround, (0.0, 2.0), (0.05, 0.25), (0.05, 0.15)),
    "hills": Entry(ground.Hills, (-0.5, 0.5), (0.03, 0.1), (0.03, 0.1)),
    "low_grip": Entry(ground.LowGrip, (0.01, 2.0), (0.15, 0.35), (0.15, 0.35)),
    "hop": Entry(ground.Hop, (0.0, 10.0), (0.04, 0.12), (0.04, 0.12)),
    "lift": Entry(ground.Lift, (0.0, 60.0), (0.5, 2.0), (0.5, 2.0)),
    "obstacle": Entry(ground.Obstacle, (0.0, 1e6), (3.0, 12.0), (1.0, 3.0)),
}
_DEFAULT_SHOVE = -3.4  # m/s²; the middle of its range is no shove at all


class FlawSpec(NamedTuple):
    """A flaw's name and size. Without a size it has the ordinary one for the vehicle."""

    name: str
    value: float | None = None

    def sized(self, is_car: bool) -> float:
        if self.value is not None:
            return self.value
        return sum(FLAWS[self.name].ordinary(is_car)) / 2 or _DEFAULT_SHOVE

    def __str__(self) -> str:
        return self.name if self.value is None else f"{self.name}={self.value:g}"


def parse_flaw(text: str) -> FlawSpec:
    """Reads `NAME` or `NAME=VALUE`, and raises `ValueError` with the cause if it is neither."""
    name, has_value, number = text.partition("=")
    name = name.strip().lower().replace("-", "_")
    if name not in FLAWS:
        (nearest,) = difflib.get_close_matches(name, FLAWS, n=1, cutoff=0.0)
        raise ValueError(f"unknown flaw {name!r}; the nearest name is {nearest!r}")
    if not has_value:
        return FlawSpec(name)
    low, high = FLAWS[name].allowed
    try:
        if low <= (value := float(number)) <= high:
            return FlawSpec(name, value)
    except ValueError:
        pass
    raise ValueError(f"{name} takes a number from {low:g} to {high:g}, not {number!r}")
