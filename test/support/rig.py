"""The controller and a simulated car, driven one stretch at a time."""

import contextlib
import dataclasses
from types import SimpleNamespace

import numpy as np

from ecfg_ros.control import Controller, InputError, Parameters, Reference
from ecfg_ros.files.parameter_files import load_parameters
from ecfg_ros.simulation.cycles import Cycle
from ecfg_ros.simulation.vehicle import Physics, SimulatedVehicle

PREVIEW_S = np.arange(50) / 10
TOWN = Cycle(
    "town",
    np.array([0, 2, 8, 11, 15, 18, 22, 26, 30, 33, 37, 41, 50, 53.0]),
    np.array([0, 0, 8, 8, 13, 13, 6, 7, 12, 12, 9, 10, 0, 0.0]),
)
DECLARED = {"actuator.delay": 0.2, "actuator.time_constant": 0.2}
USUAL = {"actuator.delay": 0.1, "actuator.time_constant": 0.15}
ROBOT = {
    "vehicle.mass": 3.5,
    "vehicle.rotating_mass": 0.1,
    "vehicle.frontal_area": 0.03,
    "limits.force_min": -15.0,
    "limits.force_max": 12.0,
    "limits.force_rate": 60.0,
    "limits.power_max": 400.0,
}
TRUCK = {
    "vehicle.mass": 40000.0,
    "vehicle.rotating_mass": 1500.0,
    "vehicle.frontal_area": 10.0,
    "limits.force_min": -160000.0,
    "limits.force_max": 80000.0,
    "limits.force_rate": 60000.0,
    "limits.power_max": 1.5e6,
}


def car(speed=0.0, grade=0.0, changes=None, **options):
    """With a declared delay and lag, and some noise."""
    return Rig(speed, grade, USUAL | (changes or {}), **{"speed_noise_mps": 0.02} | options)


def robot(speed=0.0, grade=0.0, changes=None, **options):
    changes = {"actuator.delay": 0.02, "actuator.time_constant": 0.03} | (changes or {})
    base = load_parameters("small_robot", print)
    return Rig(
        speed, grade, changes, base=base, **{"speed_noise_mps": 0.02, "has_brake": False} | options
    )


class Rig:
    """The car is the one that the parameters describe, but for the `physics` given."""

    def __init__(self, speed=0.0, grade=0.0, changes=None, seed=0, base=None, **physics):
        parameters = (base or Parameters()).updated(changes or {})
        believed = Physics.matching(parameters.vehicle, parameters.actuator)
        self.vehicle = SimulatedVehicle(dataclasses.replace(believed, **physics), speed, seed)
        self.vehicle.grade = grade
        self.controller = Controller(parameters)
        self.time_s = self._force_n = 0.0
        self.road = lambda vehicle: vehicle.grade
        self.tell = lambda: None  # gives the controller more inputs in each cycle

    def drive(self, seconds, reference, odometry=lambda speed: speed, time_limit_s=None):
        """A reference or odometry of None is not sent. Checks the limits in every cycle."""
        rows, controller, vehicle = [], self.controller, self.vehicle
        limits, period_s = controller.parameters.limits, 1 / controller.parameters.control_rate
        for _ in range(round(seconds / period_s)):
            speed, slope = vehicle.measure()
            if odometry is not None:
                with contextlib.suppress(InputError):
                    controller.observe(
                        self.time_s, odometry(speed), slope, self.time_s - vehicle.physics.latency_s
                    )
            if reference is not None:
                controller.follow(self.time_s, self._reference(reference, len(rows) * period_s))
            self.tell()
            command = controller.step(self.time_s, time_limit_s)
            assert limits.force_min <= command.force_n <= limits.force_max
            if command.state != "not_engaged":
                assert abs(command.force_n - self._force_n) <= limits.force_rate * period_s + 1e-6
            if command.brake_hold and "odometry" not in command.fault:
                assert abs(vehicle.speed_mps) < 0.6
            self._force_n = command.force_n
            vehicle.obey(command)
            rows.append((vehicle.speed_mps, vehicle.position_m, command))
            self.time_s += period_s
            vehicle.advance_to(self.time_s)
            vehicle.grade = self.road(vehicle)
        speed, position, commands = zip(*rows, strict=True)
        return Stretch(
            time=period_s * np.arange(len(rows)),
            reference=reference,
            speed=np.array(speed),
            position=np.array(position),
            force=np.array([each.force_n for each in commands]),
            hold=np.array([each.brake_hold for each in commands]),
            commands=commands,
        )

    def _reference(self, reference, elapsed_s):
        """A cycle comes with preview; a number, or a function of time, as set-points."""
        if isinstance(reference, Cycle):
            return Reference.profile(self.time_s, 0.1, reference.speed_at(elapsed_s + PREVIEW_S))
        return Reference.constant(reference(elapsed_s) if callable(reference) else reference)


class Stretch(SimpleNamespace):
    @property
    def faults(self):
        return {each.fault for each in self.commands} - {""}

    @property
    def caught_after(self):
        return next(
            (t for t, each in zip(self.time, self.commands, strict=True) if each.fault), np.inf
        )

    @property
    def error(self):
        return self.speed - self.reference.speed_at(self.time)

    @property
    def acceleration(self):
        return np.diff(self.speed) / self.time[1]

    @property
    def overshoot(self):
        return float(
            (np.sign(self.reference - self.speed[0]) * (self.speed - self.reference)).max()
        )

    @property
    def settled_after(self):
        off = np.flatnonzero(np.abs(self.speed - (self.reference or 0.0)) > 0.05)
        if not len(off):
            return 0.0
        return np.inf if off[-1] == len(self.time) - 1 else float(self.time[off[-1] + 1])

    @property
    def rollback(self):
        return float((np.maximum.accumulate(self.position) - self.position).max())
