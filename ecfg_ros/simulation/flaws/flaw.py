"""The hooks through which a flaw acts on a simulated vehicle."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...control.parameters import GRAVITY, Limits
from ..vehicle import Physics, Reading

ODOMETRY_PERIOD_S = 0.02
_LIGHTEST_CAR_KG = 200.0  # anything lighter gets the sizes and time scales of a robot


def is_car(mass_kg: float) -> bool:
    return mass_kg >= _LIGHTEST_CAR_KG


@dataclass(slots=True)
class Motion:
    """The true state. The wheel includes the motor, and is where the odometry is read."""

    time_s: float = 0.0
    position_m: float = 0.0
    speed_mps: float = 0.0
    wheel_position_m: float = 0.0
    wheel_speed_mps: float = 0.0
    grade: float = 0.0


class Host(NamedTuple):
    """The vehicle that has the flaw."""

    physics: Physics
    limits: Limits  # as declared
    event_s: float  # when a flaw that is an event, such as a shove, begins
    random: np.random.Generator

    @property
    def is_car(self) -> bool:
        return is_car(self.physics.mass_kg)

    @property
    def weight_n(self) -> float:
        return GRAVITY * self.physics.mass_kg


class Flaw:
    """Each hook's default is a vehicle without the flaw. A subclass's docstring is its help."""

    def __init__(self, value: float, host: Host) -> None:
        self.value, self.host = value, host

    def drive_n(self, force_n: float, motion: Motion, dt: float) -> float:
        """The force that the motor gives, when `force_n` is due."""
        return force_n

    def brake_n(self, force_n: float, motion: Motion) -> float:
        """The size of the force that a friction brake gives."""
        return force_n

    def external_n(self, motion: Motion, dt: float) -> float:
        """A force on the body, positive forwards."""
        return 0.0

    def friction_n(self, motion: Motion) -> float:
        """The size of a force that opposes the body's motion, and never reverses it."""
        return 0.0

    def hidden_grade(self, motion: Motion) -> float:
        """A grade that the odometry's pitch does not show."""
        return 0.0

    def grip_n(self, motion: Motion) -> float:
        """The most force that the tyres can pass to the road."""
        return math.inf

    def transmitted_n(self, rigid_n: float, grip_n: float, motion: Motion, dt: float) -> float:
        """The force from wheel to body. `rigid_n` is what would keep their speeds equal."""
        return rigid_n

    def measure(self, reading: Reading, motion: Motion) -> Reading:
        """What the sensor makes of the motion. It is called every `ODOMETRY_PERIOD_S`."""
        return reading

    def deliver(self, readings: list[Reading], time_s: float) -> list[Reading]:
        """The messages that reach the controller now, given those that the sensor has sent."""
        return readings

    def is_under_way(self, motion: Motion, duration_s: float) -> bool:
        """Whether an event of this length is happening."""
        return 0 <= motion.time_s - self.host.event_s < duration_s
