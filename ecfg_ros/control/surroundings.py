"""The stage that remembers what lies ahead, and turns it into this cycle's outlook."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .actuation.reach import Reach
from .inputs import Inputs
from .model import VehicleModel
from .parameters import Comfort, Parameters
from .planning.ahead.ceilings import Braking, Ceiling, Gap, SpeedLimits, StopPoint
from .planning.ahead.outlook import RESERVE, Outlook, roll_out
from .planning.ahead.road import Road
from .planning.reference import Reference
from .sensing.estimate import Estimate
from .sensing.lead import LeadTracker
from .sensing.odometer import Odometer
from .sensing.odometry import Measurement

_UNDER_WAY_MPS = 0.5  # times `Parameters.size`; below it, the reference gives the way of travel
_TAPER_S = 0.5  # a slower one makes a stop drag on, and a faster one is lost in the delay
_PLANNED_SHARE = 0.7  # of the hardest braking, at most; the rest is for what the model gets wrong
_LEAST_BRAKING = 0.05  # m/s²; keeps distances finite on a hill that the brake cannot hold
_MOST_PUSH = 10.0  # m/s²; what tyres give, where the limits are infinite
_LOOK_AHEAD = 1.5  # times the way that the horizon and a stop take


class Anchor(NamedTuple):
    """Where and when distances were told, and which way they count; 0 until that is known."""

    time_s: float = -math.inf
    position_m: float = 0.0
    way: float = 0.0


class Surroundings:
    def __init__(self) -> None:
        self._odometer, self._way, self._standing_for = Odometer(), 0.0, ""
        self._stop_anchor, self._stop_m = Anchor(), math.inf
        self._road_anchor, self._road = Anchor(), Road([])
        self._is_in_use = False
        self.forget_lead()

    def forget_lead(self) -> None:
        self._lead, self._lead_s, self._expects_lead = LeadTracker(), -math.inf, False

    def forget_time(self) -> None:
        """Places stay, since forgetting a stop point would not be safe."""
        self._odometer.forget_time()
        self._stop_anchor = self._stop_anchor._replace(time_s=-math.inf)
        self._road_anchor = self._road_anchor._replace(time_s=-math.inf)
        self._lead, self._lead_s = LeadTracker(), -math.inf

    def lead_age_s(self, time_s: float) -> float:
        return time_s - self._lead_s if self._expects_lead else 0.0

    def on_the_road(self, odometry: tuple[Measurement, ...]) -> tuple[Measurement, ...]:
        """An announced grade takes the place of the pitch."""
        if not self._road._has_grades:
            return odometry
        slopes_rad = (self._slopes_rad(self._odometer.at(each.time_s)) for each in odometry)
        return tuple(
            each if math.isnan(slope_rad) else each._replace(slope_rad=float(slope_rad))
            for each, slope_rad in zip(odometry, slopes_rad, strict=True)
        )

    def update(
        self, parameters: Parameters, inputs: Inputs, estimate: Estimate, is_held: bool
    ) -> None:
        """What is older than the last of its kind is ignored."""
        self._is_in_use |= bool(inputs.stop_points or inputs.roads or inputs.sightings)
        odometer, speed_mps = self._odometer, estimate.speed_mps
        odometer.update(inputs.time_s, estimate, is_held and abs(speed_mps) < parameters.hold.speed)
        if not self._is_in_use:
            return
        is_under_way = abs(speed_mps) > _UNDER_WAY_MPS * parameters.size
        end_s = inputs.time_s + parameters.horizon.steps * parameters.horizon.dt
        wish_mps = speed_mps if is_under_way else inputs.reference_mps or inputs.reference.at(end_s)
        self._way = way = math.copysign(1.0, wish_mps) if wish_mps else self._way
        for time_s, distance_m in inputs.stop_points:
            if time_s >= self._stop_anchor.time_s:
                self._stop_anchor, self._stop_m = Anchor(time_s, odometer.at(time_s)), distance_m
        for time_s, road in inputs.roads:
            if time_s >= self._road_anchor.time_s:
                self._road_anchor, self._road = Anchor(time_s, odometer.at(time_s)), road
        if wish_mps:  # a place told to a vehicle that stands lies whichever way it sets off
            self._stop_anchor = self._stop_anchor._replace(way=self._stop_anchor.way or way)
            self._road_anchor = self._road_anchor._replace(way=self._road_anchor.way or way)
        for each in inputs.sightings:
            if each.time_s >= self._lead_s:
                self._lead_s, self._expects_lead = each.time_s, True
                noise_m = parameters.following.gap_noise
                self._lead.update(each, odometer.at(each.time_s), speed_mps, noise_m)

    def outlook(
        self,
        parameters: Parameters,
        model: VehicleModel,
        inputs: Inputs,
        reference: Reference,
        estimate: Estimate,
        reach: Reach,
    ) -> Outlook:
        if not (self._is_in_use and estimate.has_odometry):
            return _OPEN_ROAD
        time_s, way, horizon = inputs.time_s, self._way or 1.0, parameters.horizon
        here_m = self._odometer.at(time_s)
        start_m = here_m + estimate.delay_s * (estimate.speed_mps + estimate.speed_ahead_mps) / 2
        speed_mps = max(way * estimate.speed_ahead_mps, 0.0)
        braking, most_acceleration = _abilities(
            parameters, model, inputs.comfort, estimate, reach, way
        )
        ceilings: list[Ceiling] = []
        found = Outlook(way)
        if self._stop_m < math.inf and way * self._stop_anchor.way >= 0:
            line_m = self._stop_anchor.position_m + way * self._stop_m
            ceilings.append(StopPoint(way * (line_m - start_m), speed_mps, braking))
            found = found._replace(stop_distance_m=way * (line_m - here_m))
        if len(self._road._limits_mps) and way * self._road_anchor.way >= 0:
            length_s = horizon.steps * horizon.dt
            fastest_mps = speed_mps + most_acceleration * length_s
            reach_m = _LOOK_AHEAD * (fastest_mps * length_s + braking.distance_m(fastest_mps))
            driven_m = way * (start_m - self._road_anchor.position_m)
            ceilings.append(SpeedLimits(self._road, driven_m, speed_mps, reach_m, braking))
        for lead in self._lead.at(time_s, estimate.speed_mps):
            found = found._replace(gap_m=lead.position_m - here_m, lead_speed_mps=lead.speed_mps)
            if way > 0:
                ahead = lead._replace(position_m=lead.position_m - start_m)
                ceilings.append(
                    Gap(ahead, speed_mps, parameters.following, braking, estimate.delay_s)
                )
        times_s = time_s + estimate.delay_s + horizon.dt * np.arange(horizon.steps + 1)
        wanted_mps = np.minimum(way * reference.at(times_s), parameters.limits.speed_max)
        bounds, places_m = roll_out(
            ceilings, wanted_mps, speed_mps, horizon.dt, braking, most_acceleration
        )
        found = self._judged(found._replace(bounds=bounds, places_m=places_m), ceilings)
        if bounds and found.needed < braking.planned:
            lowest = min(bounds, key=lambda each: each.speed_mps[-1])
            is_binding = lowest.speed_mps[-1] < wanted_mps[-1]
            found = found._replace(is_noisy=lowest.name == Gap.name and is_binding)
        if not self._road._has_grades:
            return found
        middles_m = np.append(
            (here_m + start_m) / 2, start_m + way * (places_m[:-1] + places_m[1:]) / 2
        )
        slopes_rad = self._slopes_rad(middles_m)
        slopes_rad[np.isnan(slopes_rad)] = estimate.slope_rad
        steeper = model.gravity(slopes_rad[0]) - model.gravity(estimate.slope_rad)
        return found._replace(slopes_rad=slopes_rad[1:], climbed_mps=steeper * estimate.delay_s)

    def _judged(self, outlook: Outlook, ceilings: list[Ceiling]) -> Outlook:
        was_standing, self._standing_for = self._standing_for, ""
        if not ceilings:
            return outlook
        for each in ceilings:
            least_mps = each.leaving_mps if each.name == was_standing else each.standing_mps
            if each.at(0.0, 0.0)[0] < least_mps:
                self._standing_for = each.name
        bounds = tuple(
            each._replace(speed_mps=0 * each.speed_mps, slope_per_s=0 * each.slope_per_s)
            if each.name == self._standing_for
            else each
            for each in outlook.bounds
        )
        worst = max(ceilings, key=lambda each: each.miss_m)
        return outlook._replace(
            bounds=bounds,
            needed=max(each.needed for each in ceilings),
            standing_for=self._standing_for,
            ceiling_mps=min((each.speed_mps[0] for each in bounds), default=math.inf),
            missed=worst.name if worst.miss_m > 0 else "",
            miss_m=worst.miss_m,
        )

    def _slopes_rad(self, position_m: Any) -> Any:
        way = self._road_anchor.way or self._way or 1.0
        return way * self._road._slopes_at(way * (position_m - self._road_anchor.position_m))


_OPEN_ROAD = Outlook()


def _abilities(
    parameters: Parameters,
    model: VehicleModel,
    comfort: Comfort,
    estimate: Estimate,
    reach: Reach,
    way: float,
) -> tuple[Braking, float]:
    """Also gives the most acceleration. Drag is left out, since it fades in a stop."""
    ends = (way * reach.effect_n(each) / model.inertia_kg for each in (reach.low_n, reach.high_n))
    least, most = sorted(min(max(each, -_MOST_PUSH), _MOST_PUSH) for each in ends)
    uphill = way * (model.gravity(estimate.slope_rad) - estimate.recent_disturbance)
    hardest = max(uphill - least, _LEAST_BRAKING)
    planned = min(
        parameters.stop.deceleration, comfort.deceleration / RESERVE, _PLANNED_SHARE * hardest
    )
    # The force must first ramp to its limit, and loses half of that time.
    ramp = max(way * estimate.acting_n / model.inertia_kg - least, 0.0)
    jerk, actuator = parameters.limits.force_rate / model.inertia_kg, parameters.actuator
    reaction_s = ramp / hardest * (actuator.time_constant + ramp / (2 * jerk))
    taper_s = _TAPER_S + planned / comfort.jerk
    braking = Braking(planned, hardest, reaction_s, taper_s, parameters.size)
    return braking, min(max(most - uphill, 0.0), comfort.acceleration)


def comfort_within(comfort: Comfort, outlook: Outlook, planned: float) -> Comfort:
    """Safety outranks comfort."""
    if RESERVE * outlook.needed <= min(comfort.deceleration, RESERVE**2 * planned):
        return comfort
    return Comfort(
        comfort.acceleration, max(comfort.deceleration, RESERVE * outlook.needed), math.inf
    )
