"""What a simulated drive asks for in each control cycle, by time or by distance, and its end."""

from __future__ import annotations

import math

from ..solver.arrays import Floats
from .cycles import Cycle
from .routes import Guidance, Guide, Route
from .scene import Scene
from .vehicle import Car

PATIENCE_S = 30.0  # without headway; longer than any start on a hill takes
_HEADWAY_M = 0.5  # less in that time is creep or noise


class TimedCourse:
    def __init__(self, cycle: Cycle, scene: Scene, offsets_s: Floats) -> None:
        self._cycle, self._offsets_s = cycle, offsets_s
        self._end_ns = round(scene.duration_s(cycle) * 1e9)
        self.failure = ""

    def is_over(self, time_ns: int) -> bool:
        return time_ns > self._end_ns

    def guide(self, time_s: float, vehicle: Car) -> Guidance:
        """Also puts the vehicle on its grade."""
        if self._cycle.grade is not None:
            vehicle.grade = float(self._cycle.grade_at(time_s))
        return Guidance(self._cycle.speed_at(time_s + self._offsets_s), math.nan, None)


class RouteCourse:
    def __init__(self, route: Route, scene: Scene, offsets_s: Floats) -> None:
        self._guide = Guide(route, offsets_s)
        # A lead may stand in the way for as long as it likes, and then drive on.
        self._headway_s = scene.lead.cycle.duration_s if scene.lead else 0.0
        self._headway_m = 0.0
        self.failure = ""

    def is_over(self, time_ns: int) -> bool:
        return self._guide.has_arrived or bool(self.failure)

    def guide(self, time_s: float, vehicle: Car) -> Guidance:
        """Also puts the vehicle on its grade."""
        route, place_m = self._guide.route, vehicle.position_m
        if route.grade is not None:
            vehicle.grade = float(route.grade_at(place_m))
        if self._guide.is_standing or place_m > self._headway_m + _HEADWAY_M:
            self._headway_s = max(self._headway_s, time_s)
            self._headway_m = max(self._headway_m, place_m)
        elif time_s > self._headway_s + PATIENCE_S:
            self.failure = (
                f"gave up at {self._headway_m:.0f} m of the {route.length_m:.0f} m "
                f"of {route.name}, on a grade of {100 * route.grade_at(self._headway_m):.1f} %: "
                f"the vehicle made no headway for {PATIENCE_S:g} s"
            )
        return self._guide.update(time_s, place_m, vehicle.speed_mps)
