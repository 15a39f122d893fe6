"""The controller's parameters. Their defaults are config/car.yaml."""

from __future__ import annotations

from dataclasses import dataclass, field

from .schema import Settings, setting

GRAVITY = 9.81


@dataclass(frozen=True)
class Horizon:
    steps: int = setting(25, "Number of steps that are planned", "steps", 1, 500)
    dt: float = setting(0.1, "Length of one step", "s", 0.005, 10.0)


@dataclass(frozen=True)
class Weights:
    velocity: float = setting(1000.0, "Q: cost of speed error", "1/(m/s)²", 1e-6, 1e9)
    terminal: float = setting(
        1000.0, "P: cost of the last step's speed error", "1/(m/s)²", 0.0, 1e9
    )
    force: float = setting(
        1e-5, "R: cost of force; above 0 it leaves a steady error", "1/N²", 0.0, 1e9
    )


@dataclass(frozen=True)
class Vehicle:
    mass: float = setting(1537.0, "Mass of the vehicle with its load", "kg", 0.01, 1e6)
    rotating_mass: float = setting(102.04, "Equivalent mass of rotating parts", "kg", 0.0, 1e6)
    air_density: float = setting(1.25, "Density of the air", "kg/m³", 0.0, 2000.0)
    frontal_area: float = setting(2.0, "Frontal area", "m²", 0.0, 100.0)
    drag_coefficient: float = setting(0.3368176, "Drag coefficient", "", 0.0, 100.0)
    rolling_resistance: float = setting(0.00708572690577572, "Rolling coefficient", "", 0.0, 1.0)

    @property
    def inertia_kg(self) -> float:
        return self.mass + self.rotating_mass

    @property
    def drag_kg_per_m(self) -> float:
        return 0.5 * self.air_density * self.frontal_area * self.drag_coefficient


@dataclass(frozen=True)
class Model:
    drag: str = setting(
        "quadratic",
        "Drag grows with the speed squared, or linearly",
        choices=("quadratic", "linear"),
    )
    linear_drag: float = setting(20.0, "Drag of the linear model", "N/(m/s)", 0.0, 1e6)


@dataclass(frozen=True)
class Actuator:
    delay: float = setting(0.0, "Time until a command starts to act", "s", 0.0, 2.0)
    time_constant: float = setting(0.0, "First-order lag after the delay", "s", 0.0, 5.0)


@dataclass(frozen=True)
class ReferenceInput:
    profile_step: float = setting(
        0.1, "Time between samples of `velocity_profile`", "s", 0.001, 60.0
    )


@dataclass(frozen=True)
class Solver:
    method: str = setting("kkt", "How constraints are enforced", choices=("kkt",))


@dataclass(frozen=True)
class Parameters(Settings):
    """Everything that the controller can be told. Change it with `updated({name: value})`."""

    control_rate: float = setting(20.0, "Cycles per second", "Hz", 0.1, 500.0)
    horizon: Horizon = field(default_factory=Horizon)
    weights: Weights = field(default_factory=Weights)
    vehicle: Vehicle = field(default_factory=Vehicle)
    model: Model = field(default_factory=Model)
    actuator: Actuator = field(default_factory=Actuator)
    reference: ReferenceInput = field(default_factory=ReferenceInput)
    solver: Solver = field(default_factory=Solver)
