"""A simulated vehicle. It shares no code with the controller, so it can expose its errors."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..control.parameters import GRAVITY, Actuator, Vehicle
from .lag import Lag
from .sensor_faults import SpeedSensor

_MAX_STEP_S = 0.01
_BRAKE_DECELERATION = 6.0  # m/s²; holds on any road


@dataclass(frozen=True)
class Physics:
    mass_kg: float
    rotating_mass_kg: float
    drag_kg_per_m: float
    rolling_resistance: float
    delay_s: float = 0.0
    lag_s: float = 0.0
    speed_noise_mps: float = 0.0
    has_brake: bool = True
    reports_pitch: bool = True
    fault: str = "none"  # one of `SENSOR_FAULTS`
    fault_time_s: float = 0.0
    latency_s: float = 0.0  # of the odometry
    jitter_s: float = 0.0  # it is up to this much older than its stamp says
    damping: float = math.inf  # if finite, the lag is of second order, with the same mean
    gain_loss_per_mps: float = 0.0  # the share of the force that is lost

    @classmethod
    def matching(cls, vehicle: Vehicle, actuator: Actuator) -> Physics:
        """The vehicle that the controller believes in."""
        return cls(
            vehicle.mass,
            vehicle.rotating_mass,
            vehicle.drag_kg_per_m,
            vehicle.rolling_resistance,
            actuator.delay,
            actuator.time_constant,
        )


class SimulatedVehicle:
    """Delay, lag, drag, gravity, and friction that sticks. `grade` is rise over run."""

    def __init__(self, physics: Physics, speed_mps: float = 0.0, seed: int = 0) -> None:
        self.physics = physics
        self.speed_mps = speed_mps
        self.position_m = 0.0
        self.grade = 0.0
        self.time_s = 0.0
        self.is_blocked = False
        self.kerb_n = 0.0  # it takes this much more to get moving forwards
        self.is_shifting = False  # the drive is cut
        self.sensor = SpeedSensor(physics.fault, physics.fault_time_s)
        self._past = deque([(0.0, speed_mps)])  # times and speeds, for late odometry
        self._pending: deque[tuple[float, float, bool]] = deque()
        self._target_n, self._actuator = 0.0, Lag()
        self._braking = False
        self._random = np.random.default_rng(seed)

    def command(self, force_n: float, brake_hold: bool = False) -> None:
        self._pending.append((self.time_s + self.physics.delay_s, force_n, brake_hold))

    def measure(self) -> tuple[float, float]:
        """The speed with noise, and the slope in radians as odometry reports it."""
        noise = self.physics.speed_noise_mps * float(self._random.standard_normal())
        then_s, speed_mps = self.time_s - self.physics.latency_s, self.speed_mps
        if self.physics.jitter_s:
            then_s -= self._random.uniform(0, self.physics.jitter_s)
        if then_s < self.time_s:
            times_s, speeds_mps = zip(*self._past, strict=True)
            speed_mps = float(np.interp(then_s, times_s, speeds_mps))
        reading_mps = self.sensor.read(then_s, speed_mps, noise)
        return reading_mps, math.atan(self.grade) if self.physics.reports_pitch else 0.0

    def advance_to(self, time_s: float) -> None:
        while self.time_s < time_s:
            while self._pending and self._pending[0][0] <= self.time_s + 1e-9:
                _, self._target_n, self._braking = self._pending.popleft()
            next_change_s = self._pending[0][0] if self._pending else math.inf
            until_s = min(time_s, self.time_s + _MAX_STEP_S, next_change_s)
            self._integrate(until_s - self.time_s)
            self.time_s = until_s
            self._past.append((until_s, self.speed_mps))
            while self._past[1][0] < until_s - self.physics.latency_s - self.physics.jitter_s:
                self._past.popleft()

    def _integrate(self, dt: float) -> None:
        physics, speed = self.physics, self.speed_mps
        weight_n = physics.mass_kg * GRAVITY / math.hypot(1.0, self.grade)
        drag_n = physics.drag_kg_per_m * speed * abs(speed)
        is_dead = physics.fault == "dead_actuator" and self.time_s >= physics.fault_time_s
        acting_n = self._actuator.advance(dt, self._target_n, physics.lag_s, physics.damping)
        acting_n *= 1 - physics.gain_loss_per_mps * abs(speed)
        if is_dead or (self.is_shifting and acting_n * speed > 0):
            acting_n = 0.0
        driving_n = acting_n - weight_n * self.grade - drag_n
        inertia_kg = physics.mass_kg + physics.rotating_mass_kg
        friction_n = weight_n * physics.rolling_resistance
        if speed == 0 and driving_n > 0:
            friction_n += self.kerb_n
        if self._braking and physics.has_brake:
            friction_n += inertia_kg * _BRAKE_DECELERATION
        # Friction takes speed away but never reverses it, which makes the vehicle stick at rest.
        unopposed = speed + dt * driving_n / inertia_kg
        slowed = max(abs(unopposed) - dt * friction_n / inertia_kg, 0.0)
        self.speed_mps = 0.0 if self.is_blocked else math.copysign(slowed, unopposed)
        self.position_m += dt * (speed + self.speed_mps) / 2
