"""Collects what arrives between two cycles, and hands each cycle one frozen value."""

from __future__ import annotations

import math
from typing import NamedTuple

from .parameters import LEAST_COMFORT, Comfort, Parameters
from .planning.reference import Reference
from .planning.trend import Trend
from .sensing.odometry import Measurement

_STAND_STILL = Reference.constant(0.0)


class Inputs(NamedTuple):
    time_s: float
    is_engaged: bool
    odometry: tuple[Measurement, ...]  # the newest sample since the last cycle, if one came
    has_reference: bool
    reference: Reference  # to stand still, until one comes
    reference_mps: float  # now
    reference_age_s: float
    comfort: Comfort  # the parameters', narrowed by the reference's own


class Mailbox:
    def __init__(self, is_engaged: bool) -> None:
        self._is_engaged = is_engaged
        self._has_fresh_engaged, self._engaged_arrival_s = False, -math.inf
        self.forget_odometry()
        self.forget_reference()

    def forget_odometry(self) -> None:
        self._odometry: tuple[Measurement, ...] = ()

    def forget_reference(self) -> None:
        self._has_reference, self._reference, self._reference_arrival_s = False, _STAND_STILL, 0.0
        self._trend = Trend()

    def put_engaged(self, is_engaged: bool) -> None:
        """It comes with no time, and so counts from the next cycle."""
        self._is_engaged, self._has_fresh_engaged = is_engaged, True

    def put_odometry(self, measurement: Measurement) -> None:
        self._odometry = (measurement,)

    def put_reference(self, time_s: float, reference: Reference) -> None:
        self._has_reference, self._reference, self._reference_arrival_s = True, reference, time_s
        if reference.is_set_point:
            self._trend.add(time_s, float(reference.at(time_s)))

    def take(self, time_s: float, parameters: Parameters) -> Inputs:
        odometry = tuple(
            each._replace(time_s=time_s) if each.time_s > time_s else each
            for each in self._odometry
        )
        self.forget_odometry()
        age_s = time_s - self._reference_arrival_s if self._has_reference else 0.0
        if self._has_fresh_engaged:
            self._has_fresh_engaged, self._engaged_arrival_s = False, time_s
        patience_s = parameters.timeouts.engaged
        is_abandoned = patience_s > 0 and not 0 <= time_s - self._engaged_arrival_s <= patience_s
        is_engaged, reference = self._is_engaged and not is_abandoned, self._reference
        now_mps = float(reference.at(time_s))
        if parameters.reference.extrapolate and reference.is_set_point:
            reference = self._trend.carry_on(time_s, reference)
        comfort = _narrowed(parameters.comfort, self._reference)
        has_reference = self._has_reference
        return Inputs(
            time_s, is_engaged, odometry, has_reference, reference, now_mps, age_s, comfort
        )


def _narrowed(comfort: Comfort, reference: Reference) -> Comfort:
    if reference.acceleration == reference.jerk == math.inf:
        return comfort
    acceleration = max(reference.acceleration, LEAST_COMFORT)
    return Comfort(
        min(comfort.acceleration, acceleration),
        min(comfort.deceleration, acceleration),
        min(comfort.jerk, max(reference.jerk, LEAST_COMFORT)),
    )
