"""Validates each odometry sample, and decides at what time it was measured."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError

MAX_SPEED_MPS = 200.0  # No ground vehicle is faster, so a larger speed is a bad sample.
# The same holds for this yaw rate, of 8 turns a second. Odometry that differentiates a heading
# without unwrapping it has a spike of 2π over its interval, which is more than this above 8 Hz.
MAX_YAW_RATE_RADPS = 50.0
_MAX_SLOPE_RAD = 0.8  # No road is steeper, so a larger pitch, or NaN, counts as 0.
CLOCK_SKEW_S = 0.2  # A stamp that is further ahead of its arrival comes from another clock.
_FOREIGN_CLOCK_S = 5.0  # So does one that starts further behind, since no driver is that late.
SAME_TIME_S = 1e-3  # Times that are closer differ only by rounding, or arrived in one burst.


class Measurement(NamedTuple):
    """One odometry sample."""

    time_s: float  # This is when it was measured.
    speed_mps: float
    slope_rad: float
    arrival_s: float
    is_repeat: bool = False  # It has the same speed as the sample before.
    yaw_rate_radps: float = 0.0

    def is_older_than(self, limit_s: float) -> bool:
        """Whether it was older than this on arrival, by more than clock skew can explain."""
        return self.arrival_s - self.time_s > max(limit_s + SAME_TIME_S, CLOCK_SKEW_S)


class OdometryValidator:
    """Dates each sample by its stamp if that is on our clock, and otherwise by its arrival."""

    def __init__(self) -> None:
        self._stamp_s = self._speed_mps = self._yaw_rate_radps = math.nan
        self._is_our_clock = self._may_be_constant = False

    def validate(
        self,
        arrival_s: float,
        speed_mps: float,
        slope_rad: float,
        stamp_s: float | None,
        yaw_rate_radps: float = 0.0,
    ) -> Measurement | None:
        """The dated sample, or None for a message that is a duplicate or out of order.

        Raises:
            InputError: The speed is NaN or beyond `MAX_SPEED_MPS`, or the yaw rate is as bad.
        """
        if not abs(speed_mps) <= MAX_SPEED_MPS:
            raise InputError(f"the odometry's speed is {speed_mps:g} m/s")
        if not abs(yaw_rate_radps) <= MAX_YAW_RATE_RADPS:
            raise InputError(f"the odometry's yaw rate is {yaw_rate_radps:g} rad/s")
        slope_rad = slope_rad if abs(slope_rad) <= _MAX_SLOPE_RAD else 0.0
        stamp_s = stamp_s if stamp_s is not None and math.isfinite(stamp_s) else arrival_s
        advance_s = stamp_s - self._stamp_s
        is_same_speed = speed_mps == self._speed_mps and yaw_rate_radps == self._yaw_rate_radps
        if self._is_our_clock and -CLOCK_SKEW_S < advance_s < 0 <= arrival_s - self._stamp_s:
            return None  # A newer sample has overtaken this one.
        self._stamp_s, self._speed_mps, self._yaw_rate_radps = stamp_s, speed_mps, yaw_rate_radps

        # Some publishers never update their stamp, and their messages are not duplicates. They show
        # by a stamp that stays while the speed changes, or by a first stamp that is 0 or far from
        # its arrival and then stays.
        is_first = math.isnan(advance_s)
        is_odd = is_first and (stamp_s == 0 or abs(arrival_s - stamp_s) > CLOCK_SKEW_S)
        is_constant = advance_s == 0 and (self._may_be_constant or not is_same_speed)
        self._may_be_constant = is_odd or is_constant
        if advance_s == 0 and not is_constant:
            return None

        # Stamps that fall behind bit by bit show a growing backlog. They are still on our clock,
        # however late they become.
        age_s, is_backlog = arrival_s - stamp_s, self._is_our_clock and advance_s > 0
        self._is_our_clock = age_s >= -CLOCK_SKEW_S and (age_s <= _FOREIGN_CLOCK_S or is_backlog)
        uses_stamp = self._is_our_clock and not is_constant and abs(age_s) > SAME_TIME_S**2
        return Measurement(
            time_s=stamp_s if uses_stamp else arrival_s,
            speed_mps=float(speed_mps),
            slope_rad=float(slope_rad),
            arrival_s=arrival_s,
            yaw_rate_radps=float(yaw_rate_radps),
        )


def averaged(samples: Sequence[Measurement]) -> Measurement:
    """The mean of one axis's samples. It has less noise than the latest, and avoids aliasing."""
    if len(samples) == 1:
        return samples[0]
    *columns, arrivals_s, repeats, _ = zip(*samples, strict=True)
    time_s, speed_mps, slope_rad = (math.fsum(each) / len(samples) for each in columns)
    return Measurement(
        time_s=time_s,
        speed_mps=speed_mps,
        slope_rad=slope_rad,
        arrival_s=arrivals_s[-1],
        is_repeat=all(repeats),
    )
