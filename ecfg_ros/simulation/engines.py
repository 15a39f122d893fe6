"""The choice of what computes a simulated vehicle's motion."""

from __future__ import annotations

from ..control.schema import ParameterError
from .mujoco_car import MujocoCar
from .vehicle import Car, Physics, SimulatedVehicle

ENGINES = {
    "simple": "a point mass",
    "mujoco": "a car with rear drive, suspension and tyres that slip",
}
DRY_GRIP = 1.0
GRIP_RANGE = (0.01, 2.0)  # from wet ice to racing tyres


def build_car(
    engine: str, physics: Physics, speed_mps: float = 0.0, seed: int = 0, grip: float = DRY_GRIP
) -> Car:
    """Raises `ParameterError` if the engine is not installed, or cannot be this vehicle."""
    if engine == "mujoco":
        return MujocoCar(physics, speed_mps, seed, grip=grip)
    if grip != DRY_GRIP:
        raise ParameterError("grip needs the mujoco physics; the simple physics has no tyres")
    return SimulatedVehicle(physics, speed_mps, seed)
