"""Turns a route into the cycle that a given vehicle would drive along it."""

from __future__ import annotations

import math

import numpy as np

from ..control import Parameters
from ..control.model import VehicleModel
from ..files.errors import UserError
from ..simulation.cycles import Cycle
from ..simulation.routes import ACCELERATION, Route
from ..solver.arrays import Floats

_STEP_M = 1.0  # as fine as VECTO's routes
_STEPS = (1000, 200_000)  # a robot's short route gets finer steps, and a very long one coarser
_USABLE_SHARE = 0.9  # of the force and power; a plan that is at its limit cannot catch up
_EASING_S = 0.5  # a plan rounds off each end of a stop, which takes this much from its standing
_CRAWL_MPS = 0.1  # below it, power sets no limit


def pace(route: Route, parameters: Parameters) -> Cycle:
    """As fast as the targets, the stops, comfort and the vehicle allow."""
    count = int(np.clip(route.length_m / _STEP_M, *_STEPS))
    between_m = (route.stops_m[:-1] + route.stops_m[1:]) / 2  # it must move between any two stops
    marks_m = np.union1d(route.distance_m, between_m)
    even_m = np.linspace(0.0, route.length_m, count + 1)
    places_m = np.union1d(marks_m, even_m)
    targets_mps = route.speed_mps[route.row_at(places_m)]
    ceilings_mps = np.minimum(targets_mps, np.append(targets_mps[0], targets_mps[:-1]))
    ceilings_mps = np.minimum(ceilings_mps, parameters.limits.speed_max)
    stops = places_m.searchsorted(route.stops_m)
    ceilings_mps[stops] = 0.0
    speeds_mps = _reachable(route, places_m, ceilings_mps, parameters)
    steps_s = 2 * np.diff(places_m) / (speeds_mps[:-1] + speeds_mps[1:])
    eased_ends = 2 - np.isin(route.stops_m, (0.0, route.length_m))
    standing_s = route.standing_s + _EASING_S * eased_ends
    time_s = np.append(0.0, np.cumsum(np.insert(steps_s, stops, standing_s)))
    grade = route.grade_at(np.insert(places_m, stops, route.stops_m))
    speeds_mps = np.insert(speeds_mps, stops, 0.0)
    return Cycle(route.name, time_s, speeds_mps, None if route.grade is None else grade)


def _reachable(
    route: Route, places_m: Floats, ceilings_mps: Floats, parameters: Parameters
) -> Floats:
    model, limits, comfort = VehicleModel(parameters), parameters.limits, parameters.comfort
    speeds, steps_m = ceilings_mps.tolist(), np.diff(places_m).tolist()
    slopes_rad = np.arctan(route.grade_at(places_m)).tolist()
    per_n = _USABLE_SHARE / model.inertia_kg

    def refusal(verb: str, i: int, limit: str) -> UserError:
        return UserError(
            f"{route.name}: the vehicle cannot {verb} the grade of "
            f"{100 * math.tan(slopes_rad[i]):.1f} % at {places_m[i]:.0f} m; see {limit}"
        )

    for i in reversed(range(len(steps_m))):
        most = model.resistance(speeds[i + 1], slopes_rad[i]) - per_n * limits.force_min
        braking = min(parameters.stop.deceleration, comfort.deceleration, most)
        if (square := speeds[i + 1] ** 2 + 2 * braking * steps_m[i]) <= 0:
            raise refusal("brake on", i, "limits.force_min")
        speeds[i] = min(speeds[i], math.sqrt(square))
    for i, step_m in enumerate(steps_m):
        force_n = min(limits.force_max, limits.power_max / max(speeds[i], _CRAWL_MPS))
        most = per_n * force_n - model.resistance(speeds[i], slopes_rad[i])
        square = speeds[i] ** 2 + 2 * min(ACCELERATION, comfort.acceleration, most) * step_m
        if square <= 0:
            raise refusal("climb", i, "limits.force_max")
        speeds[i + 1] = min(speeds[i + 1], math.sqrt(square))
    return np.array(speeds)
