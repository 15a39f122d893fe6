"""Flaws of a vehicle that is not one rigid, freely rolling mass."""

from __future__ import annotations

import math

from ...control.parameters import GRAVITY
from ..vehicle import slowed_by_friction
from .flaw import Flaw, Motion

_STRIBECK_MPS = 0.03  # static friction fades over about this speed
_DRIVELINE_DAMPING = 0.1
_CAR_PLAY_M, _ROBOT_PLAY_M = 0.02, 0.002  # in total, at the tyre
_HITCH_HZ, _HITCH_DAMPING = 2.5, 0.3
_CAR_SLACK_M, _ROBOT_SLACK_M = 0.04, 0.01


def _spring_n(
    stretch_m: float, rate_mps: float, play_m: float, kg: float, hertz: float, damping: float
) -> float:
    """A damped spring with backlash, tuned to ring at `hertz` with the reduced mass `kg`."""
    beyond_m = abs(stretch_m) - play_m / 2
    if beyond_m <= 0:
        return 0.0
    side, omega = math.copysign(1.0, stretch_m), 2 * math.pi * hertz
    return side * kg * max(omega**2 * beyond_m + 2 * damping * omega * side * rate_mps, 0.0)


class StaticFriction(Flaw):
    """it takes this share of the weight to break away from rest"""

    def friction_n(self, motion: Motion) -> float:
        return self.value * self.host.weight_n * math.exp(-abs(motion.speed_mps) / _STRIBECK_MPS)


class Driveline(Flaw):
    """the driveline has play and rings at this frequency in Hz; the speed is read at the motor"""

    _stretch_m = 0.0

    def transmitted_n(self, rigid_n: float, grip_n: float, motion: Motion, dt: float) -> float:
        physics, rate_mps = self.host.physics, motion.wheel_speed_mps - motion.speed_mps
        reduced_kg = 1 / (1 / physics.mass_kg + 1 / physics.wheel_kg)
        play_m = _CAR_PLAY_M if self.host.is_car else _ROBOT_PLAY_M
        # Beyond the grip the tyres slide, and the spring winds up no further.
        most_m = play_m / 2 + grip_n / (reduced_kg * (2 * math.pi * self.value) ** 2)
        self._stretch_m = min(max(self._stretch_m + dt * rate_mps, -most_m), most_m)
        tuning = reduced_kg, self.value, _DRIVELINE_DAMPING
        return _spring_n(self._stretch_m, rate_mps, play_m, *tuning)


class Trailer(Flaw):
    """it tows a trailer with this share of its mass, on a hitch with slack"""

    _stretch_m = 0.0
    _speed_mps: float | None = None

    def external_n(self, motion: Motion, dt: float) -> float:
        physics = self.host.physics
        speed_mps = motion.speed_mps if self._speed_mps is None else self._speed_mps
        trailer_kg, rate_mps = self.value * physics.mass_kg, motion.speed_mps - speed_mps
        self._stretch_m += dt * rate_mps
        slack_m = _CAR_SLACK_M if self.host.is_car else _ROBOT_SLACK_M
        tuning = trailer_kg / (1 + self.value), _HITCH_HZ, _HITCH_DAMPING
        pull_n = _spring_n(self._stretch_m, rate_mps, slack_m, *tuning)
        speed_mps += dt * (pull_n / trailer_kg - GRAVITY * math.sin(math.atan(motion.grade)))
        self._speed_mps = slowed_by_friction(speed_mps, dt * GRAVITY * physics.rolling_resistance)
        return -pull_n
