"""The controller's model of the vehicle, per kilogram, so that one tuning fits any mass."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..solver import factor
from .parameters import GRAVITY, Parameters

# Resistance changes sign over about this speed; a sharp change would make the force chatter.
_SIGN_CHANGE_MPS = 0.05


@factor
def difference(x: Any, x_next: Any, *, target: Any) -> Any:
    return x_next - x - target


@factor
def offset(x: Any, *, target: Any) -> Any:
    return x - target


@factor
def dynamics(v: Any, v_next: Any, push: Any, *, dt: Any, drag: Any, linear: Any, load: Any) -> Any:
    """One Euler step. `push` is the force per kilogram to be found, and `load` the known rest."""
    return v_next - v - dt * (push - drag * v**2 - linear * v - load)


class VehicleModel:
    """Forces divided by the inertia. Methods take numbers, or arrays where they say `Any`."""

    def __init__(self, parameters: Parameters) -> None:
        vehicle, model = parameters.vehicle, parameters.model
        self.inertia_kg = vehicle.inertia_kg
        is_linear = model.drag == "linear"
        self._drag = 0.0 if is_linear else vehicle.drag_kg_per_m / self.inertia_kg
        self._linear_drag = (model.linear_drag * is_linear + vehicle.viscous_drag) / self.inertia_kg
        self._gravity = GRAVITY * vehicle.mass / self.inertia_kg
        self._opposes_motion = model.resistance_opposes_motion
        self.rolling = self._gravity * vehicle.rolling_resistance

    def gravity(self, slope_rad: float) -> float:
        return self._gravity * math.sin(slope_rad)

    def coefficients(
        self, speeds_mps: Any, slope_rad: Any, disturbance: Any = 0.0
    ) -> dict[str, Any]:
        """The data of `dynamics` near these speeds. With the signs as data, it stays smooth."""
        if self._opposes_motion:
            direction = np.tanh(speeds_mps * (1 / _SIGN_CHANGE_MPS))
        else:
            direction = np.ones_like(speeds_mps)
        trigonometry = math if isinstance(slope_rad, float) else np
        load = self.rolling * trigonometry.cos(slope_rad) * direction
        load += self._gravity * trigonometry.sin(slope_rad) - disturbance
        return {"drag": self._drag * direction, "linear": self._linear_drag, "load": load}

    def resistance(self, speed_mps: float, slope_rad: float) -> float:
        """The push that keeps this speed."""
        direction = math.tanh(speed_mps / _SIGN_CHANGE_MPS) if self._opposes_motion else 1.0
        opposing = self._drag * speed_mps * speed_mps + self.rolling * math.cos(slope_rad)
        return (
            self._gravity * math.sin(slope_rad)
            + direction * opposing
            + self._linear_drag * speed_mps
        )
