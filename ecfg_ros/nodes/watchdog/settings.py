"""The watchdog's parameters: two of its own, and those of the controller that it needs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

NODE_NAME = "command_watchdog"
GUARDED = "guarded/"  # Each output has the name of its input, with this prefix.
_CHOICES = {
    "vehicle.kinematics": ("longitudinal", "differential"),
    "actuator.brake": ("motor", "friction"),
    "odometry.source": ("odometry", "world_twist", "twist_stamped", "joint_states", "float"),
}
_MISSED_PERIODS = 2.5  # Whatever `timeout` is, one lost command does not stop the vehicle.


class SettingsError(ValueError):
    """A parameter is missing, or its value is not allowed."""


def _from(name: str, default: Any, low: float = 0.0, high: float = math.inf) -> Any:
    return field(default=default, metadata={"name": name, "range": (low, high)})


@dataclass(frozen=True)
class Settings:
    """Each field comes from the parameter that it names, and has that parameter's unit."""

    timeout_s: float = _from("timeout", 0.25, 0.01, 60.0)
    brake_pedal: float = _from("brake_pedal", 0.0, high=1e9)
    rate_hz: float = _from("control_rate", 20.0, 0.1, 500.0)
    start_engaged: bool = _from("start_engaged", True)
    frame_id: str = _from("frame_id", "base_link")
    mass_kg: float = _from("vehicle.mass", 1537.0, 0.01, 1e6)
    rotating_mass_kg: float = _from("vehicle.rotating_mass", 102.04, high=1e6)
    wheel_radius_m: float = _from("vehicle.wheel_radius", 0.31, 0.001, 5.0)
    wheels: int = _from("vehicle.driven_wheels", 2, 1, 32)
    kinematics: str = _from("vehicle.kinematics", "longitudinal")
    separation_m: float = _from("vehicle.wheel_separation", 0.0, high=20.0)
    yaw_inertia_kgm2: float = _from("vehicle.yaw_inertia", 0.0, high=1e8)
    uses_pitch: bool = _from("model.slope_from_pitch", True)
    force_min_n: float = _from("limits.force_min", -9000.0, -math.inf, 0.0)
    force_max_n: float = _from("limits.force_max", 6900.0)
    delay_s: float = _from("actuator.delay", 0.0, high=2.0)
    lag_s: float = _from("actuator.time_constant", 0.0, high=5.0)
    brake: str = _from("actuator.brake", "motor")
    brake_map: str = _from("actuator.brake_map", "")
    source: str = _from("odometry.source", "odometry")
    joints: tuple[str, ...] = _from("odometry.joints", ())
    joint_signs: tuple[str, ...] = _from("odometry.joint_signs", ())
    left_joints: tuple[str, ...] = _from("odometry.left_joints", ())
    steepest_hill: float = _from("monitor.disturbance_max", 2.1, 0.1, 50.0)
    standing_mps: float = _from("hold.speed", 0.1, 0.001, 1.0)
    deceleration: float = _from("stop.deceleration", 2.0, 0.01, 20.0)
    odometry_timeout_s: float = _from("timeouts.odometry", 0.5, 0.01, 60.0)

    @property
    def is_differential(self) -> bool:
        return self.kinematics == "differential"

    @property
    def inertia_kg(self) -> float:
        return self.mass_kg + self.rotating_mass_kg

    @property
    def longest_silence_s(self) -> float:
        return max(self.timeout_s, _MISSED_PERIODS / self.rate_hz)


PARAMETER_NAMES = {each.metadata["name"]: each for each in fields(Settings)}


def wheel_topic(wheel: int) -> str:
    """Return the topic of one element of `wheel_torque_command`, counted from 0."""
    return f"wheel_{wheel}_torque_command"


def settings_from(values: Mapping[str, Any]) -> Settings:
    """Return the settings from parameter values by dotted name. Other names are ignored.

    Raises:
        SettingsError: A value is missing or not allowed.
    """
    if "vehicle.mass" not in values:  # Braking a robot with a car's force would be no stop.
        raise SettingsError(
            f"vehicle.mass is not set for {NODE_NAME}; give it the controller's parameter file, "
            "with the vehicle in the section '/**:'"
        )
    given = {name: value for name, value in values.items() if name in PARAMETER_NAMES}
    settings = Settings(**{PARAMETER_NAMES[k].name: _checked(k, v) for k, v in given.items()})
    if settings.brake_map and not settings.brake_pedal:
        raise SettingsError("a vehicle with pedals needs brake_pedal, the position that stops it")
    if settings.is_differential and (not settings.separation_m or settings.wheels % 2):
        raise SettingsError(
            "a differential drive needs vehicle.wheel_separation, and an even vehicle.driven_wheels"
        )
    signs = settings.joint_signs
    if signs and (len(signs) != len(settings.joints) or set(signs) - {"1", "-1", "1.0", "-1.0"}):
        raise SettingsError("odometry.joint_signs needs 1 or -1 for each of odometry.joints")
    return settings


def _checked(name: str, value: Any) -> Any:
    default: Any = PARAMETER_NAMES[name].default
    low, high = PARAMETER_NAMES[name].metadata["range"]
    if isinstance(default, tuple):  # ROS gives a list, or text with commas.
        items = str(value).split(",") if isinstance(value, str | int | float) else map(str, value)
        return tuple(text for each in items if (text := each.strip(" \t[]'\"")))
    if isinstance(default, bool | str):
        if type(value) is not type(default) or value not in _CHOICES.get(name, (value,)):
            raise SettingsError(f"{name} cannot be {value!r}")
        return value
    try:
        number = float(str(value).lower().replace(".inf", "inf"))
    except ValueError:
        number = math.nan
    if not low <= number <= high or type(default)(number) != number:
        raise SettingsError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return type(default)(number)
