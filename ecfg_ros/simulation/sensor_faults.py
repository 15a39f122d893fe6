"""Ways in which odometry goes wrong while it keeps arriving."""

from __future__ import annotations

import math

SENSOR_FAULTS = {
    "none": "the odometry is honest",
    "frozen": "it repeats its last reading",
    "zero": "it reads 0",
    "unsigned": "it has no sign",
    "world_frame": "its twist is in the map frame, and the vehicle turns by 90°",
    "dead_actuator": "it is honest, but the force has no effect",
}
_TURN_S = 4.0


class SpeedSensor:
    """Spoils readings from `start_s` on."""

    def __init__(self, fault: str, start_s: float) -> None:
        if fault not in SENSOR_FAULTS:
            raise ValueError(f"unknown fault {fault!r}; choose from {', '.join(SENSOR_FAULTS)}")
        self._fault, self.start_s = fault, start_s
        self._honest: list[float] = []  # the last such reading

    def heading_rad(self, time_s: float) -> float:
        turned = min(max(time_s - self.start_s, 0.0) / _TURN_S, 1.0)
        return math.pi / 2 * turned * (self._fault == "world_frame")

    def read(self, time_s: float, speed_mps: float, noise_mps: float) -> float:
        reading_mps = speed_mps * math.cos(self.heading_rad(time_s)) + noise_mps
        if time_s < self.start_s or not self._honest:
            self._honest = [reading_mps]
        if time_s < self.start_s:
            return reading_mps
        spoilt = {"frozen": self._honest[0], "zero": 0.0, "unsigned": abs(reading_mps)}
        return spoilt.get(self._fault, reading_mps)
