"""Routes by distance, and what a controller is told along one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..solver.arrays import Floats

ACCELERATION = 1.0  # m/s² towards a higher target; a calm driver's, which a bus can also reach
_AT_REST_MPS = 0.02  # the last of a stop; it then moves about a centimetre more
_AT_A_STOP_M = 0.5  # the controller stops centimetres short; the rest is for odometry's error
_ROAD_PERIOD_S = 1.0  # a road stands and is counted down, so it need not come in every cycle
_WEAKEST_BRAKING = 0.25  # m/s²; the road is told far enough ahead for a vehicle with this
_PREVIEW_S = 30.0  # and for a horizon this long
_BEHIND_M = 20.0  # late odometry, and a vehicle that rolls back, need the grade behind


@dataclass(frozen=True)
class Route:
    """Each row's target speed, which is above 0, and its grade hold until the next row."""

    name: str
    distance_m: Floats  # from 0
    speed_mps: Floats
    grade: Floats | None
    stops_m: Floats
    standing_s: Floats  # at each of the stops

    @property
    def length_m(self) -> float:
        return float(self.distance_m[-1])

    @property
    def starts_at_rest(self) -> bool:
        return bool(len(self.stops_m) and self.stops_m[0] == 0)

    @property
    def ends_at_rest(self) -> bool:
        return bool(len(self.stops_m) and self.stops_m[-1] == self.length_m)

    @property
    def first_speed_mps(self) -> float:
        return 0.0 if self.starts_at_rest else float(self.speed_mps[0])

    def row_at(self, place_m: Any) -> Any:
        return np.maximum(self.distance_m.searchsorted(place_m, "right") - 1, 0)

    def grade_at(self, place_m: Any) -> Any:
        return 0.0 * place_m if self.grade is None else self.grade[self.row_at(place_m)]


class Guidance(NamedTuple):
    profile_mps: Floats
    stop_distance_m: float  # infinite after the last stop; NaN on a route without any on the way
    road: Floats | None  # rows of distance, limit and grade, when they are due


class Guide:
    """Leads one vehicle along a route. It wishes for speed; the road ahead does the braking."""

    def __init__(self, route: Route, offsets_s: Floats) -> None:
        self.route, self._offsets_s = route, offsets_s
        self.has_arrived = False
        self.stops_made = 0
        self._leaves_s: float | None = None  # while it stands
        self._wish_mps = route.first_speed_mps
        self._time_s: float | None = None
        self._road_s = -math.inf
        top_mps = float(route.speed_mps.max())
        self._reach_m = top_mps * _PREVIEW_S + top_mps**2 / (2 * _WEAKEST_BRAKING)

    @property
    def is_standing(self) -> bool:
        return self._leaves_s is not None

    def update(self, time_s: float, place_m: float, speed_mps: float) -> Guidance:
        route = self.route
        elapsed_s = 0.0 if self._time_s is None else time_s - self._time_s
        self._time_s = time_s
        self._keep_stops(time_s, place_m, speed_mps)
        has_stops_left = self.stops_made < len(route.stops_m)
        is_at_the_end = route.ends_at_rest or place_m >= route.length_m
        self.has_arrived = is_at_the_end and not has_stops_left
        rests = self.is_standing or (self.has_arrived and route.ends_at_rest)
        target_mps = 0.0 if rests else float(route.speed_mps[route.row_at(place_m)])
        self._wish_mps = min(self._wish_mps + ACCELERATION * elapsed_s, target_mps)
        profile_mps = np.minimum(self._wish_mps + ACCELERATION * self._offsets_s, target_mps)
        road = None
        if time_s - self._road_s >= _ROAD_PERIOD_S:
            self._road_s, road = time_s, self._road_from(place_m)
        return Guidance(profile_mps, self._stop_distance_m(place_m), road)

    def _to_next_stop_m(self, place_m: float, number: int) -> float:
        stops_m = self.route.stops_m
        return float(stops_m[number]) - place_m if number < len(stops_m) else math.inf

    def _stop_distance_m(self, place_m: float) -> float:
        """A stop at the start is not told: the least motion would pass it."""
        first = int(self.route.starts_at_rest)
        if len(self.route.stops_m) == first:
            return math.nan
        return self._to_next_stop_m(place_m, max(self.stops_made, first))

    def _keep_stops(self, time_s: float, place_m: float, speed_mps: float) -> None:
        is_there = self._to_next_stop_m(place_m, self.stops_made) <= _AT_A_STOP_M
        if self._leaves_s is None and is_there and speed_mps < _AT_REST_MPS:
            self._leaves_s = time_s + float(self.route.standing_s[self.stops_made])
        if self._leaves_s is not None and time_s >= self._leaves_s:
            self._leaves_s, self._wish_mps = None, 0.0
            self.stops_made += 1

    def _road_from(self, place_m: float) -> Floats:
        route = self.route
        rows = slice(route.row_at(place_m - _BEHIND_M), route.row_at(place_m + self._reach_m) + 1)
        ahead_m, limits_mps = route.distance_m[rows] - place_m, route.speed_mps[rows]
        ahead_m[0] = min(ahead_m[0], -_BEHIND_M)
        grades = np.full(len(ahead_m), np.nan) if route.grade is None else route.grade[rows]
        return np.column_stack([ahead_m, limits_mps, grades])
