"""What the ground, and things on it, do to a vehicle."""

from __future__ import annotations

import math

from ..vehicle import Reading
from .flaw import Flaw, Motion

_SHOVE_S, _SOFT_GROUND_S = 0.3, 4.0
_CAR_HILL_M, _ROBOT_HILL_M = 200.0, 6.0  # from one crest to the next
# Natural frequency in rad/s, and damping ratio. On the presets, these are a wheel chock of
# 4e5 N/m and 4e4 N s/m, and a wall of 4000 N/m.
_CHOCK, _WALL = (15.6, 0.78), (33.3, 0.5)
_ANTI_LOCK_HZ, _ANTI_LOCK_SLIP, _ANTI_LOCK_LOSS = 4.0, 0.15, 0.2
_SET_DOWN = 10.0  # m/s²; how quickly someone who lifts a vehicle brings it to rest


class Shove(Flaw):
    """it is pushed with this many m/s² for 0.3 s; a negative value is backwards"""

    def external_n(self, motion: Motion, dt: float) -> float:
        return self.value * self.host.physics.mass_kg * self.is_under_way(motion, _SHOVE_S)


class SoftGround(Flaw):
    """it meets a drag of this share of its weight for 4 s"""

    def friction_n(self, motion: Motion) -> float:
        return self.value * self.host.weight_n * self.is_under_way(motion, _SOFT_GROUND_S)


class Hills(Flaw):
    """rolling hills with this steepest grade, which the pitch does not show"""

    def hidden_grade(self, motion: Motion) -> float:
        length_m = _CAR_HILL_M if self.host.is_car else _ROBOT_HILL_M
        return self.value * math.sin(2 * math.pi * motion.position_m / length_m)


class LowGrip(Flaw):
    """the tyres slip beyond this share of the weight"""

    def grip_n(self, motion: Motion) -> float:
        return self.value * self.host.weight_n


class AntiLock(Flaw):
    """anti-lock brakes cycle beyond this share of the weight, and the wheels' speed with them"""

    _release = 0.0  # from 0 to 1 and back, in each cycle of the brakes
    _since_s = math.inf
    _asked_n = 0.0  # of a friction brake

    def brake_n(self, force_n: float, motion: Motion) -> float:
        self._asked_n = force_n
        return min(force_n, self._most_n)

    def drive_n(self, force_n: float, motion: Motion, dt: float) -> float:
        is_braking = force_n * motion.speed_mps < 0
        is_active = max(abs(force_n) * is_braking, self._asked_n) > self.value * self.host.weight_n
        # A cycle that has begun is finished.
        if (motion.time_s - self._since_s) * _ANTI_LOCK_HZ >= 1 or self._since_s == math.inf:
            self._since_s = motion.time_s if is_active else math.inf
        phase = max(motion.time_s - self._since_s, 0.0) * _ANTI_LOCK_HZ
        self._release = math.sin(math.pi * phase) ** 2
        return math.copysign(min(abs(force_n), self._most_n), force_n) if is_braking else force_n

    def measure(self, reading: Reading, motion: Motion) -> Reading:
        return reading._replace(speed_mps=reading.speed_mps * (1 - _ANTI_LOCK_SLIP * self._release))

    @property
    def _most_n(self) -> float:
        return self.value * self.host.weight_n * (1 - _ANTI_LOCK_LOSS * self._release)


class Hop(Flaw):
    """the wheels leave the ground for this many seconds"""

    def grip_n(self, motion: Motion) -> float:
        return 0.0 if self.is_under_way(motion, self.value) else math.inf


class Lift(Hop):
    """someone lifts it, and holds it still for this many seconds"""

    def friction_n(self, motion: Motion) -> float:
        return _SET_DOWN * self.host.physics.mass_kg * self.is_under_way(motion, self.value)


class Obstacle(Flaw):
    """a wheel chock or a wall stands this many metres ahead of the start"""

    def external_n(self, motion: Motion, dt: float) -> float:
        depth_m, physics = motion.position_m - self.value, self.host.physics
        if depth_m <= 0:
            return 0.0
        omega, damping = _CHOCK if self.host.is_car else _WALL
        acceleration = omega**2 * depth_m + 2 * damping * omega * motion.speed_mps
        return -(physics.mass_kg + physics.rotating_mass_kg) * max(acceleration, 0.0)
