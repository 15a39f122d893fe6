"""Brings the vehicle to rest and keeps it there, with a PI controller on each axis.

The target r starts at the measured speed v. It falls at `stop.deceleration`, and fades out at the
end so that a delay does not carry the vehicle through zero. With the inertia m and the slope θ:

    r' = -min(k r, deceleration)
    F = m (r' + k (r - v) + k²/4 ∫ (r - v) dt) + mass · g sin θ

The integral gain makes the loop critically damped. On a differential drive, the turning speed has
the same law, and both targets shrink by the same share, so the robot stops along its arc.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .settings import Settings
from .speed import Motion

_GRAVITY = 9.81
# k is this many radians over the loop's delay, which leaves a phase margin of about 50°.
_DELAY_PHASE_RAD = 0.4
# A car may have this much delay and lag that nobody has declared. Lighter vehicles respond sooner,
# so below this mass the time shrinks with this power of the mass, to 0.07 s at 20 kg.
_UNDECLARED_S, _LIGHT_CAR_KG, _MASS_EXPONENT = 0.3, 900.0, 0.4


class Braking(NamedTuple):
    """The watchdog's own command."""

    force_n: float = 0.0
    difference_n: float = 0.0  # This is the right side's force less the left side's.
    brake_hold: bool = True


class Stop:
    """One stop. Make a new one each time that the commands fail.

    Attributes:
        has_given_up: Whether the reading grew under braking, so that it is no longer used.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self.has_given_up = settings, False
        lightness = min(settings.inertia_kg / _LIGHT_CAR_KG, 1.0) ** _MASS_EXPONENT
        delay_s = settings.delay_s + settings.lag_s + 1 / settings.rate_hz
        self._gain = _DELAY_PHASE_RAD / (delay_s + _UNDECLARED_S * lightness)
        self._start: Motion | None = None
        self._steps, self._delay_steps = 0, _DELAY_PHASE_RAD / self._gain * settings.rate_hz
        self._share, self._integrals = 1.0, [0.0, 0.0]  # The targets are this share of `_start`.

    def update(self, motion: Motion | None) -> Braking:
        """Return the command for one period of `control_rate`. `motion` is None without a speed."""
        settings = self._settings
        is_standing = motion is None or motion.faster_side_mps <= settings.standing_mps
        if settings.brake == "friction" or settings.brake_map:
            # Such a brake cannot drive the vehicle, so it needs neither feedback nor a speed.
            downhill = _GRAVITY * max(-motion.slope_sine, 0.0) if motion else 0.0
            force_n = -settings.inertia_kg * (settings.deceleration + downhill)
            return Braking(force_n=max(force_n, settings.force_min_n), brake_hold=is_standing)
        if motion is None or self.has_given_up:
            return Braking()
        start, self._steps = self._start or motion, self._steps + 1
        if self._steps <= self._delay_steps and motion.faster_side_mps > start.faster_side_mps:
            start, self._share = motion, 1.0  # The controller's last force is still acting.
        self._start = start
        # The steepest hill adds less speed than this under the feedback. If the reading grows by
        # more, it probably has the wrong sign, and the braking is what drives the vehicle.
        if motion.faster_side_mps > start.faster_side_mps + settings.steepest_hill / self._gain:
            self.has_given_up = True
            return Braking()
        forward, turning = self._accelerations(start, motion)
        force_n = settings.inertia_kg * forward + settings.mass_kg * _GRAVITY * motion.slope_sine
        force_n = min(max(force_n, settings.force_min_n), settings.force_max_n)
        spare_n = min(settings.force_max_n - force_n, force_n - settings.force_min_n)
        difference_n = min(max(self._turning_kg() * turning, -spare_n), spare_n)
        return Braking(force_n=force_n, difference_n=difference_n, brake_hold=is_standing)

    def _accelerations(self, start: Motion, motion: Motion) -> list[float]:
        """Advance the targets and the integrals, and return what both axes should accelerate at."""
        settings, gain, dt = self._settings, self._gain, 1 / self._settings.rate_hz
        start_mps = start.faster_side_mps or math.inf
        # If the vehicle slows down by itself, the targets follow, so that it is never driven on.
        share = min(self._share, motion.faster_side_mps / start_mps)
        share_rate = -min(gain * share, settings.deceleration / start_mps)
        self._share, accelerations = share + dt * share_rate, []
        for axis in (0, 1):
            error_mps = share * start[axis] - motion[axis]
            integral = self._integrals[axis] + gain**2 / 4 * error_mps * dt
            # The integral only has to hold a hill, so that bounds its wind-up.
            integral = min(max(integral, -settings.steepest_hill), settings.steepest_hill)
            self._integrals[axis] = integral
            accelerations.append(share_rate * start[axis] + gain * error_mps + integral)
        return accelerations

    def _turning_kg(self) -> float:
        """Return the yaw inertia as a mass at the wheels, or 0 without a differential drive."""
        settings = self._settings
        if not settings.is_differential:
            return 0.0
        inertia_kgm2 = settings.yaw_inertia_kgm2 or settings.mass_kg * settings.separation_m**2 / 6
        return inertia_kgm2 / (settings.separation_m / 2) ** 2 + settings.rotating_mass_kg
