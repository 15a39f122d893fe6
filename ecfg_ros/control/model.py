"""The controller's model of the vehicle, per kilogram, so that one tuning fits any mass."""

from __future__ import annotations

import math
from typing import Any

from ..solver import factor
from .parameters import GRAVITY, Parameters


@factor
def offset(x: Any, *, target: Any) -> Any:
    return x - target


@factor
def dynamics(v: Any, v_next: Any, push: Any, *, dt: Any, drag: Any, linear: Any, load: Any) -> Any:
    """One Euler step. `push` is the force per kilogram to be found, and `load` the known rest."""
    return v_next - v - dt * (push - drag * v**2 - linear * v - load)


class VehicleModel:
    """Forces divided by the inertia. A direction is +1 forwards, -1 backwards, or in between."""

    def __init__(self, parameters: Parameters) -> None:
        vehicle, model = parameters.vehicle, parameters.model
        self.inertia_kg = vehicle.inertia_kg
        is_linear = model.drag == "linear"
        self.drag = 0.0 if is_linear else vehicle.drag_kg_per_m / self.inertia_kg
        self.linear_drag = model.linear_drag / self.inertia_kg if is_linear else 0.0
        self._gravity = GRAVITY * vehicle.mass / self.inertia_kg
        self._rolling = self._gravity * vehicle.rolling_resistance

    def gravity(self, slope_rad: float) -> float:
        return self._gravity * math.sin(slope_rad)

    def rolling(self, slope_rad: float) -> float:
        return self._rolling * math.cos(slope_rad)
