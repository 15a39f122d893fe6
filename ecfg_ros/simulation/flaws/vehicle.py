"""A simulated vehicle with flaws. Its physics shares no code with the controller's model."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...control import ParameterError
from ...control.parameters import Limits
from ..vehicle import Physics, Reading, SimulatedVehicle, slowed_by_friction
from .catalogue import FLAWS, FlawSpec
from .flaw import ODOMETRY_PERIOD_S, Flaw, Host, Motion, is_car

_STIFF_STEP_S = 0.002  # a sixteenth of the period of the stiffest spring
_REV_LIMIT = 2.0  # times `limits.speed_max`; a free wheel is driven no faster
_PERIOD_NS = round(ODOMETRY_PERIOD_S * 1e9)


class RoughVehicle(SimulatedVehicle):
    """Two masses, the wheel with its motor and the body, and odometry at 50 Hz.

    The masses move as one unless the tyres slip or the driveline gives. `limits` are the declared
    ones, of which some flaws are a share. Flaws that are events begin at `event_s`.
    """

    def __init__(
        self,
        physics: Physics,
        limits: Limits,
        flaws: Iterable[FlawSpec],
        speed_mps: float = 0.0,
        seed: int = 0,
        event_s: float = 0.0,
    ) -> None:
        super().__init__(physics, speed_mps, seed)
        self._motion = Motion(speed_mps=speed_mps, wheel_speed_mps=speed_mps)
        self._top_wheel_mps = _REV_LIMIT * limits.speed_max
        self._next_sample_ns, self._delivered = 0, list[Reading]()
        self.host = Host(physics, limits, event_s, np.random.default_rng([seed, 1]))
        self._hooks: dict[str, list[Any]] = {k: [] for k in vars(Flaw) if not k.startswith("_")}
        sizes: dict[str, float] = {}
        for each in flaws:
            if each.name in sizes:
                raise ParameterError(f"the flaw {each.name} is given twice")
            sizes[each.name] = each.sized(is_car(physics.mass_kg))
        self.flaws = [FlawSpec(name, sizes[name]) for name in FLAWS if name in sizes]
        for name, _ in self.flaws:
            self.attach(FLAWS[name].part(sizes[name], self.host))

    def attach(self, flaw: Flaw) -> None:
        """Adds a flaw, which need not be in the catalogue. Only the hooks that it has are kept."""
        for name, hooks in self._hooks.items():
            if getattr(type(flaw), name) is not getattr(Flaw, name):
                hooks.append(getattr(flaw, name))

    @property
    def wheel_speed_mps(self) -> float:
        return self._motion.wheel_speed_mps

    def readings(self) -> list[Reading]:
        self.advance_to(self.time_s)
        delivered, self._delivered = self._delivered, []
        return delivered

    def advance_to(self, time_s: float) -> None:
        while self._next_sample_ns <= round(time_s * 1e9):
            super().advance_to(self._next_sample_ns / 1e9)
            self._sample()
            self._next_sample_ns += _PERIOD_NS
        super().advance_to(time_s)

    def _sample(self) -> None:
        (reading,) = super().readings()
        for measure in self._hooks["measure"]:
            reading = measure(reading, self._motion)
        readings = [reading]
        for deliver in self._hooks["deliver"]:
            readings = deliver(readings, self.time_s)
        self._delivered += readings

    def _integrate(self, dt: float) -> None:
        hooks, motion = self._hooks, self._motion
        drive_n, brake_n = self._actuate(dt)
        for hook in hooks["brake_n"]:
            brake_n = hook(brake_n, motion)
        is_stiff = hooks["transmitted_n"] or hooks["external_n"] or hooks["grip_n"]
        steps = max(math.ceil(dt / _STIFF_STEP_S - 1e-6), 1) if is_stiff else 1
        for _ in range(steps):
            self._step(dt / steps, drive_n, brake_n)
        self.position_m = motion.position_m

    def _step(self, dt: float, drive_n: float, brake_n: float) -> None:
        hooks, motion = self._hooks, self._motion
        body_mps, wheel_mps = motion.speed_mps, motion.wheel_speed_mps
        wheel_kg = self.physics.wheel_kg
        body_kg = self.physics.mass_kg + self.physics.rotating_mass_kg - wheel_kg
        motion.grade = self.grade + sum(hook(motion) for hook in hooks["hidden_grade"])
        for hook in hooks["drive_n"]:
            drive_n = hook(drive_n, motion, dt)
        if drive_n * wheel_mps > 0 and abs(wheel_mps) > self._top_wheel_mps:
            drive_n = 0.0
        external_n, friction_n = self._road_forces_n(motion.grade)
        external_n += sum(hook(motion, dt) for hook in hooks["external_n"])
        friction_n += sum(hook(motion) for hook in hooks["friction_n"])

        # Try both masses at one speed. If that takes more force than they can exchange, they part.
        total_kg = body_kg + wheel_kg
        impulse_ns = body_kg * body_mps + wheel_kg * wheel_mps + dt * (drive_n + external_n)
        new_mps = slowed_by_friction(impulse_ns / total_kg, dt * (friction_n + brake_n) / total_kg)
        free_mps = slowed_by_friction(wheel_mps + dt * drive_n / wheel_kg, dt * brake_n / wheel_kg)
        rigid_n = passed_n = wheel_kg * (free_mps - new_mps) / dt
        grip_n = min((hook(motion) for hook in hooks["grip_n"]), default=math.inf)
        for hook in hooks["transmitted_n"]:
            passed_n = hook(passed_n, grip_n, motion, dt)
        passed_n = min(max(passed_n, -grip_n), grip_n)
        motion.speed_mps = motion.wheel_speed_mps = new_mps
        if passed_n != rigid_n or hooks["transmitted_n"]:
            unbraked_mps = wheel_mps + dt * (drive_n - passed_n) / wheel_kg
            motion.wheel_speed_mps = slowed_by_friction(unbraked_mps, dt * brake_n / wheel_kg)
            unopposed_mps = body_mps + dt * (passed_n + external_n) / body_kg
            motion.speed_mps = slowed_by_friction(unopposed_mps, dt * friction_n / body_kg)
        motion.position_m += dt * (body_mps + motion.speed_mps) / 2
        motion.wheel_position_m += dt * (wheel_mps + motion.wheel_speed_mps) / 2
        motion.time_s += dt
        self.speed_mps = motion.speed_mps
