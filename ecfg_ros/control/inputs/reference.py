"""The reference as a function of time: a speed, and for a differential drive a yaw rate."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...solver.arrays import Floats, is_surely_finite
from ..errors import InputError

# Speeds are clipped to this, far beyond any speed limit, so that interpolation cannot overflow.
_FASTEST_MPS = 1e4


class Reference:
    """The speed and the yaw rate to follow, as piecewise linear functions of time.

    The first values hold before the first time, and the last values after the last time.

    Args:
        times_s: Times in s on the controller's clock. They must not decrease.
        speeds_mps: One speed in m/s for each time. A negative speed is backwards.
        yaw_rates_radps: One yaw rate in rad/s for each time. Counter-clockwise is positive, and the
            default is 0 throughout. Only a differential drive follows it.

    Attributes:
        acceleration: A limit in m/s² that narrows `comfort.acceleration` and
            `comfort.deceleration` for this reference alone. `constant` sets it.
        jerk: A limit in m/s³ that narrows `comfort.jerk` in the same way.

    Raises:
        InputError: The arrays are empty, differ in length, or hold NaN or infinity, or the times
            go backwards.
    """

    acceleration = jerk = math.inf
    _range_mps = -math.inf, math.inf
    _yaw_rates_radps: Floats | None = None

    def __init__(
        self, times_s: ArrayLike, speeds_mps: ArrayLike, yaw_rates_radps: ArrayLike | None = None
    ) -> None:
        self._times_s = np.array(times_s, dtype=np.float64)
        speeds = np.array(speeds_mps, dtype=np.float64)
        if not speeds.size:
            raise InputError("the reference is empty")
        if speeds.ndim != 1 or speeds.shape != self._times_s.shape:
            raise InputError("the reference needs one time for each speed")
        times, self._speeds_mps = self._times_s, speeds
        # This quick test passes for any ordinary reference, and fails on a NaN too.
        if not (np.vdot(speeds, speeds) <= _FASTEST_MPS**2 and is_surely_finite(times)):
            if not (np.isfinite(speeds).all() and np.isfinite(times).all()):
                raise InputError("the reference holds NaN or infinity")
            self._speeds_mps = speeds.clip(-_FASTEST_MPS, _FASTEST_MPS)
        if len(times) > 1 and np.count_nonzero(times[1:] < times[:-1]):
            raise InputError("the reference's times go backwards")
        if yaw_rates_radps is not None:
            if np.shape(yaw_rates_radps) != speeds.shape:
                raise InputError("the reference needs one yaw rate for each speed")
            self._yaw_rates_radps = Reference(times, yaw_rates_radps)._speeds_mps

    @classmethod
    def constant(
        cls,
        speed_mps: float,
        yaw_rate_radps: float = 0,
        *,
        acceleration: float = math.inf,
        jerk: float = math.inf,
    ) -> Reference:
        """A set-point: one speed for all time.

        Args:
            speed_mps: The speed in m/s.
            yaw_rate_radps: The yaw rate in rad/s.
            acceleration: The most acceleration or deceleration on the way to it, in m/s².
            jerk: The most jerk on the way to it, in m/s³.

        Raises:
            InputError: The speed or the yaw rate is not finite, or a limit is not positive.
        """
        if not (acceleration > 0 and jerk > 0):
            raise InputError("the reference's acceleration and jerk must be positive")
        made = cls([0.0], [speed_mps], [yaw_rate_radps] if yaw_rate_radps else None)
        made.acceleration, made.jerk = acceleration, jerk
        return made

    @classmethod
    def profile(
        cls, start_s: float, step_s: float, speeds_mps: Any, yaw_rates_radps: Any = None
    ) -> Reference:
        """A reference with preview, from evenly spaced speeds.

        Args:
            start_s: The time of the first speed, in s on the controller's clock.
            step_s: The time from each speed to the next, in s.
            speeds_mps: The speeds in m/s.
            yaw_rates_radps: One yaw rate in rad/s for each speed, or None for 0 throughout.

        Raises:
            InputError: There is no speed, a value is not finite, or the step is negative.
        """
        return cls(start_s + step_s * np.arange(len(speeds_mps)), speeds_mps, yaw_rates_radps)

    @property
    def is_set_point(self) -> bool:
        """Whether it has only one speed, and so gives no preview."""
        return len(self._speeds_mps) == 1

    def at(self, times_s: Any) -> Any:
        """The speed in m/s at a time in s, or an array of speeds for an array of times."""
        speeds_mps = np.interp(times_s, self._times_s, self._speeds_mps)
        if self._range_mps is Reference._range_mps:
            return speeds_mps
        return np.minimum(np.maximum(speeds_mps, self._range_mps[0]), self._range_mps[1])

    def yaw_rate_at(self, times_s: Any) -> Any:
        """The yaw rate in rad/s at a time in s, or an array of them for an array of times."""
        return np.interp(times_s, self._times_s, _yaw_rates_radps(self))


def _yaw_rates_radps(reference: Reference) -> Floats:
    rates = reference._yaw_rates_radps
    return np.zeros_like(reference._times_s) if rates is None else rates


def yaw_axis_reference(reference: Reference, half_track_m: float) -> Reference:
    """The reference of the yaw axis, whose speed is the yaw rate times the half track."""
    return Reference(reference._times_s, half_track_m * _yaw_rates_radps(reference))


def scaled(reference: Reference, factor: float) -> Reference:
    """A reference with the speeds of this one, multiplied by a factor."""
    return Reference(reference._times_s, factor * reference._speeds_mps)


def within(reference: Reference, low_mps: float, high_mps: float) -> Reference:
    """A copy of the reference whose speeds are clipped to this range."""
    clipped = copy.copy(reference)
    clipped._range_mps = low_mps, high_mps
    return clipped
