"""Flaws of a drive that gives less than it is told, or gives it late."""

from __future__ import annotations

import math

from .flaw import Flaw, Motion


class WeakDrive(Flaw):
    """the drive gives at most this share of limits.force_max"""

    def drive_n(self, force_n: float, motion: Motion, dt: float) -> float:
        return min(force_n, self.value * self.host.limits.force_max)


class LowPower(Flaw):
    """the drive gives at most this share of limits.power_max"""

    def drive_n(self, force_n: float, motion: Motion, dt: float) -> float:
        most_w = self.value * self.host.limits.power_max
        is_limited = force_n * motion.wheel_speed_mps > most_w
        return most_w / motion.wheel_speed_mps if is_limited else force_n


class RegenerationLimit(Flaw):
    """the motor brakes with at most this share of limits.force_min"""

    def drive_n(self, force_n: float, motion: Motion, dt: float) -> float:
        return max(force_n, self.value * self.host.limits.force_min)


class WeakRegeneration(Flaw):
    """against the motion, the motor gives only this share of its command"""

    def drive_n(self, force_n: float, motion: Motion, dt: float) -> float:
        return self.value * force_n if force_n * motion.wheel_speed_mps < 0 else force_n


class DeadBand(Flaw):
    """this much of each command, in m/s², has no effect"""

    def drive_n(self, force_n: float, motion: Motion, dt: float) -> float:
        lost_n = self.value * self.host.physics.mass_kg
        return math.copysign(max(abs(force_n) - lost_n, 0.0), force_n)


class BackEmf(Flaw):
    """the command is a voltage: the force per kilogram falls by this much for each m/s"""

    def drive_n(self, force_n: float, motion: Motion, dt: float) -> float:
        physics = self.host.physics
        inertia_kg = physics.mass_kg + physics.rotating_mass_kg
        return force_n - self.value * inertia_kg * motion.wheel_speed_mps


class SlowBuildUp(Flaw):
    """the force grows with this time constant in s, and falls at once"""

    _force_n = 0.0

    def drive_n(self, force_n: float, motion: Motion, dt: float) -> float:
        before_n = self._force_n if self._force_n * force_n > 0 else 0.0
        if abs(force_n) > abs(before_n):
            force_n += (before_n - force_n) * math.exp(-dt / self.value)
        self._force_n = force_n
        return force_n
