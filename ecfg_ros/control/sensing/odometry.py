"""Sifts one odometry sample, for the controller and for identification alike."""

from __future__ import annotations

from typing import NamedTuple

from ..errors import InputError

MAX_SPEED_MPS = 200.0  # anything faster is no measurement of a ground vehicle
_MAX_SLOPE_RAD = 0.8  # anything steeper is no road
CLOCK_SKEW_S = 0.2  # a stamp further ahead of its arrival is from another clock
_ROUNDING_S = 1e-3
_SAME_TIME_S = 1e-6  # a float holds a date no finer; less must not tip a window's edge


class Measurement(NamedTuple):
    time_s: float  # when it was true
    speed_mps: float
    slope_rad: float
    arrival_s: float


def sift(
    arrival_s: float, speed_mps: float, slope_rad: float, stamp_s: float | None, oldest_s: float
) -> Measurement:
    """An absurd speed raises `InputError`. An absurd slope or stamp is only left out.

    A stamp is taken as true up to the age `oldest_s`.
    """
    if not abs(speed_mps) <= MAX_SPEED_MPS:
        raise InputError(f"the odometry's speed is {speed_mps:g} m/s")
    if not abs(slope_rad) <= _MAX_SLOPE_RAD:
        slope_rad = 0.0
    oldest_s = max(oldest_s + _ROUNDING_S, CLOCK_SKEW_S)
    age_s = 0.0 if stamp_s is None else arrival_s - stamp_s
    if stamp_s is None or abs(age_s) < _SAME_TIME_S or not -CLOCK_SKEW_S <= age_s <= oldest_s:
        stamp_s = arrival_s
    return Measurement(stamp_s, float(speed_mps), float(slope_rad), arrival_s)
