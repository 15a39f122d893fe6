"""The controller and a simulated car, driven one stretch at a time."""

import contextlib
import dataclasses
from types import SimpleNamespace

import numpy as np

from ecfg_ros.control import Controller, InputError, Parameters, Reference
from ecfg_ros.simulation.vehicle import Physics, SimulatedVehicle

DECLARED = {"actuator.delay": 0.2, "actuator.time_constant": 0.2}


class Rig:
    """The car is the one that the parameters describe, but for the `physics` given."""

    def __init__(self, speed=0.0, grade=0.0, changes=None, seed=0, base=None, **physics):
        parameters = (base or Parameters()).updated(changes or {})
        believed = Physics.matching(parameters.vehicle, parameters.actuator)
        self.vehicle = SimulatedVehicle(dataclasses.replace(believed, **physics), speed, seed)
        self.vehicle.grade = grade
        self.controller = Controller(parameters)
        self.time_s = self._force_n = 0.0

    def drive(self, seconds, reference, odometry=lambda speed: speed, time_limit_s=None):
        """A reference or odometry of None is not sent. Checks the limits in every cycle."""
        rows, controller, vehicle = [], self.controller, self.vehicle
        limits, period_s = controller.parameters.limits, 1 / controller.parameters.control_rate
        for _ in range(round(seconds / period_s)):
            speed, slope = vehicle.measure()
            if odometry is not None:
                with contextlib.suppress(InputError):
                    controller.observe(self.time_s, odometry(speed), slope)
            if reference is not None:
                controller.follow(self.time_s, Reference.constant(reference))
            command = controller.step(self.time_s, time_limit_s)
            assert limits.force_min <= command.force_n <= limits.force_max
            if command.state != "not_engaged":
                assert abs(command.force_n - self._force_n) <= limits.force_rate * period_s + 1e-6
            if command.brake_hold:
                assert abs(vehicle.speed_mps) < 0.6
            self._force_n = command.force_n
            vehicle.command(command.force_n, command.brake_hold)
            rows.append((vehicle.speed_mps, vehicle.position_m, command))
            self.time_s += period_s
            vehicle.advance_to(self.time_s)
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


class Stretch(SimpleNamespace):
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
