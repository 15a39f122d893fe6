"""A simulated vehicle. It shares no code with the controller, so it can expose its errors."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..control import Command
from ..control.actuation.pedal_map import PedalMap, PedalMaps, load_pedal_maps
from ..control.parameters import GRAVITY, Actuator, Vehicle
from .channel import Channel
from .sensor_faults import SpeedSensor

_MAX_STEP_S = 0.01
HOLD_DECELERATION = 6.0  # m/s²; holds on any road
_LEAST_WHEEL_SHARE = 0.02  # of the mass; a wheel without inertia cannot be integrated


class Reading(NamedTuple):
    """One odometry message."""

    arrival_ns: int
    stamp_ns: int
    position_m: float
    speed_mps: float
    slope_rad: float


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
    has_friction_brake: bool = False  # a negative force only opposes motion
    brake_extra_delay_s: float = 0.0
    brake_gain: float = 1.0
    pedal_maps: PedalMaps | None = None  # if given, they are all of its drive and resistance
    pedal_gain: float = 1.0
    viscous_drag: float = 0.0  # N/(m/s)

    @property
    def wheel_kg(self) -> float:
        """The equivalent mass of wheels that can turn without the body."""
        return max(self.rotating_mass_kg, _LEAST_WHEEL_SHARE * self.mass_kg)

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
            has_friction_brake=actuator.has_friction_brake,
            brake_extra_delay_s=actuator.brake_extra_delay,
            brake_gain=actuator.brake_gain,
            viscous_drag=vehicle.viscous_drag,
            pedal_maps=load_pedal_maps(actuator) if actuator.has_pedals else None,
        )


class Car(ABC):
    """The actuators and the odometry of any simulated vehicle. `grade` is rise over run."""

    def __init__(self, physics: Physics, speed_mps: float = 0.0, seed: int = 0) -> None:
        self.physics = physics
        self.speed_mps = speed_mps
        self.position_m = 0.0
        self.grade = 0.0
        self.time_s = 0.0
        self.is_shifting = False  # the drive is cut
        self.sensor = SpeedSensor(physics.fault, physics.fault_time_s)
        self._past = deque([(0.0, speed_mps)])  # times and speeds, for late odometry
        self.gear = 1
        self._drive, self._brake, self._hold = Channel(), Channel(), Channel()
        self._random = np.random.default_rng(seed)

    @property
    def wheel_speed_mps(self) -> float:
        """What honest odometry reads."""
        return self.speed_mps

    @property
    def pitch_rad(self) -> float:
        """Positive with the nose up."""
        return math.atan(self.grade)

    def fail_after(self, duration_s: float) -> None:
        """Moves the start of its fault to this long from now."""
        self.physics = replace(self.physics, fault_time_s=self.time_s + duration_s)
        self.sensor.start_s = self.physics.fault_time_s

    def command(self, force_n: float, brake_hold: bool = False) -> None:
        brake_n = max(-force_n, 0.0) if self.physics.has_friction_brake else 0.0
        self._send(force_n + brake_n, brake_n, brake_hold)

    def press(self, throttle: float, brake: float, gear: int) -> None:
        """For a car with pedal maps. It has no holding brake."""
        maps, physics, speed_mps = self.physics.pedal_maps, self.physics, abs(self.speed_mps)
        if maps is None:
            raise ValueError("this vehicle has no pedals")
        self.gear = gear
        idle = _look_up(maps.throttle, 0.0, speed_mps)
        drive = _look_up(maps.throttle, throttle, speed_mps) - idle
        slowing = idle - _look_up(maps.brake, brake, speed_mps) if brake > 0 else 0.0
        scale_kg = physics.pedal_gain * (physics.mass_kg + physics.rotating_mass_kg)
        self._send(scale_kg * gear * drive, scale_kg * slowing, False)

    def obey(self, command: Command) -> None:
        if self.physics.pedal_maps:
            self.press(command.throttle, command.brake, command.gear)
        else:
            self.command(command.force_n, command.brake_hold)

    def _send(self, drive_n: float, brake_n: float, brake_hold: bool) -> None:
        due_s = self.time_s + self.physics.delay_s
        self._drive.send(due_s, drive_n)
        self._hold.send(due_s, brake_hold)
        if self.physics.has_friction_brake:
            self._brake.send(due_s + self.physics.brake_extra_delay_s, brake_n)

    def measure(self) -> tuple[float, float]:
        """The speed with noise, and the slope in radians as odometry reports it."""
        noise = self.physics.speed_noise_mps * float(self._random.standard_normal())
        then_s, speed_mps = self.time_s - self.physics.latency_s, self.wheel_speed_mps
        if self.physics.jitter_s:
            then_s -= self._random.uniform(0, self.physics.jitter_s)
        if then_s < self.time_s:
            times_s, speeds_mps = zip(*self._past, strict=True)
            speed_mps = float(np.interp(then_s, times_s, speeds_mps))
        reading_mps = self.sensor.read(then_s, speed_mps, noise)
        return reading_mps, self.pitch_rad if self.physics.reports_pitch else 0.0

    def readings(self) -> list[Reading]:
        """The odometry that has arrived since the last call. Here it is measured on request."""
        now_ns = round(self.time_s * 1e9)
        stamp_ns = max(now_ns - round(self.physics.latency_s * 1e9), 0)
        return [Reading(now_ns, stamp_ns, self.position_m, *self.measure())]

    def advance_to(self, time_s: float) -> None:
        while self.time_s < time_s:
            channels = self._drive, self._brake, self._hold
            next_change_s = min(each.receive(self.time_s) for each in channels)
            until_s = min(time_s, self.time_s + _MAX_STEP_S, next_change_s)
            self._integrate(until_s - self.time_s)
            self.time_s = until_s
            self._past.append((until_s, self.wheel_speed_mps))
            while self._past[1][0] < until_s - self.physics.latency_s - self.physics.jitter_s:
                self._past.popleft()

    def _actuate(self, dt: float) -> tuple[float, float]:
        """The mean forces of the drive and of the friction brake over this step."""
        physics, speed = self.physics, self.speed_mps
        is_dead = physics.fault == "dead_actuator" and self.time_s >= physics.fault_time_s
        acting_n = self._drive.advance(dt, physics.lag_s, physics.damping)
        brake_n = physics.brake_gain * self._brake.advance(dt, physics.lag_s, physics.damping)
        acting_n *= 1 - physics.gain_loss_per_mps * abs(speed)
        if is_dead or (self.is_shifting and acting_n * speed > 0):
            acting_n = 0.0
        return acting_n, 0.0 if is_dead else max(brake_n, 0.0)

    @abstractmethod
    def _integrate(self, dt: float) -> None:
        """Moves the vehicle on, and sets its speed and position."""


class SimulatedVehicle(Car):
    """A point mass with drag, gravity, and friction that sticks."""

    is_blocked = False
    kerb_n = 0.0  # it takes this much more to get moving forwards

    def _integrate(self, dt: float) -> None:
        speed, inertia_kg = self.speed_mps, self.physics.mass_kg + self.physics.rotating_mass_kg
        acting_n, brake_n = self._actuate(dt)
        external_n, friction_n = self._road_forces_n(self.grade)
        driving_n = acting_n + external_n
        friction_n += brake_n + self.kerb_n * (speed == 0 and driving_n > 0)
        unopposed = speed + dt * driving_n / inertia_kg
        slowed = slowed_by_friction(unopposed, dt * friction_n / inertia_kg)
        self.speed_mps = 0.0 if self.is_blocked else slowed
        self.position_m += dt * (speed + self.speed_mps) / 2

    def _road_forces_n(self, grade: float) -> tuple[float, float]:
        """Gravity and drag, positive forwards; and the friction of tyres and holding brake."""
        physics, speed = self.physics, self.speed_mps
        weight_n = physics.mass_kg * GRAVITY / math.hypot(1.0, grade)
        drag_n = (physics.drag_kg_per_m * abs(speed) + physics.viscous_drag) * speed
        inertia_kg = physics.mass_kg + physics.rotating_mass_kg
        friction_n = weight_n * physics.rolling_resistance
        if physics.pedal_maps:  # with no pedal, it creeps or slows down
            idle = physics.pedal_gain * _look_up(physics.pedal_maps.throttle, 0.0, abs(speed))
            drag_n, friction_n = -self.gear * inertia_kg * max(idle, 0), inertia_kg * max(-idle, 0)
        if self._hold.target and physics.has_brake:
            friction_n += inertia_kg * HOLD_DECELERATION
        return -weight_n * grade - drag_n, friction_n


def slowed_by_friction(speed_mps: float, loss_mps: float) -> float:
    """Friction takes speed away but never reverses it, which makes a vehicle stick at rest."""
    return math.copysign(max(abs(speed_mps) - loss_mps, 0.0), speed_mps)


def _look_up(table: PedalMap, pedal: float, speed_mps: float) -> float:
    return float(np.interp(pedal, table.pedals, table.column(speed_mps)))
