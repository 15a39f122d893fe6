"""Traction control: detects wheels that spin or lock, and estimates the grip of the road.

A CUSUM (see cusum.py) finds a reading that follows the force faster than the whole vehicle could:

    x = direction · Δy - (gain · force + hill + max(direction · a_coast, 0)) dt

a_coast is the model's acceleration without any force. Slip only moves momentum into the wheels, and
they give it back when they grip again. So dead reckoning still gives the vehicle's speed, and the
grip is the mean specific force over the slip. The force is then limited to the grip, and that limit
lifts with the time t since the slip, until it is removed:

    limit = 0.95 · grip · exp((t / recovery)²)

Each direction has a grip of its own, since driving and braking load the wheels differently.
"""

from __future__ import annotations

import math
from itertools import dropwhile, pairwise
from typing import NamedTuple

import numpy as np

from ..estimation.statistics import SIGMAS
from ..inputs.odometry import SAME_TIME_S
from ..parameters import GRAVITY
from .context import DetectorContext, SlipTuning
from .cusum import Cusum
from .residuals import Residual

_LEAST_GRIP = 0.4  # Even ice transmits this specific force, in m/s².
# After a slip the road is known to be slippery. The test then allows only this gain, and a hill of
# this many m/s².
_SLIPPERY_GAIN, _SLIPPERY_HILL = 1.2, 0.3
_LEAST_NOISE_SHARE = 0.75  # The test allows for at least this share of the declared noise.
_LONGEST_SLIP_S = 4.0  # A wheel has returned to the vehicle's speed by then.
# With the force cut, a slipping wheel changes its speed faster than this many m/s², as measured
# over this time.
_RETURN_ACCELERATION, _RETURN_S = 1.5, 0.15
_RINGING_S = 0.25  # On a car, a shorter slip is half a swing of the driveline, and shows no grip.
# An unknown delay makes the mean force too low, so the grip is at least this share of the peak
# force.
_LEAST_GRIP_SHARE = 0.45
# During a slip the force is cut to this share of a known grip. The wheels still return, and the
# vehicle loses less speed than with no force.
_CUT_SHARE = 0.5
_GRIP_USED = 0.95  # The rest is left for the error of the grip's estimate.
# These are a car's recovery times after a first slip, and after a further one. A first slip is
# violent and shows too little grip, so its limit lifts sooner.
_FIRST_RECOVERY_S, _LATER_RECOVERY_S = 7.0, 20.0
_LIMIT_RECOVERIES = 1.5  # After this many recovery times the limit is gone.
# A wheel that stands under the limited force shows that the limit may be too low to move it. The
# limit then ages this many times as fast.
_AGEING_AT_REST = 5.0
# A wheel in the air spins up by more than this. A smaller jump is a pulse of a coarse encoder.
_AIRBORNE_SLIP_MPS = 0.7
# A driveline that rings at 7 Hz or more has its fastest change of speed at least this often.
_HALF_SWING_S = 0.07


class _Grip(NamedTuple):
    """The specific force that the road was found to transmit, and when that was."""

    force: float = math.inf
    time_s: float = -math.inf
    recovery_s: float = 1.0


class SlipDetector:
    """Follows each slip from its onset to its end.

    Attributes:
        onset: The last sample before the present slip, or None while the wheels grip.
        direction: The direction of the force that causes the slip.
        ended_s: The time at which the last slip ended.
        has_spun_backwards: Whether the motor has spun the wheels against the vehicle's motion on
            this road. No anti-lock system limits their slip then, so more braking would spin them
            again.
    """

    def __init__(self, tuning: SlipTuning) -> None:
        self._tuning = tuning
        self.onset: Residual | None = None
        self.direction, self.ended_s, self.has_spun_backwards = 1.0, -math.inf, False
        self._peak_slip_mps = 0.0
        self._last_changing: Residual | None = None  # The wheel's speed was still changing here.
        self._is_airborne = False
        self._cusum: Cusum | None = None
        self._grips = {1.0: _Grip(), -1.0: _Grip()}
        self._disturbance = 0.0  # This is the disturbance from before the last slip.

    def limit(self, time_s: float, direction: float) -> float:
        """The most specific force in this direction while the wheels grip, in m/s²."""
        grip = self._grips[direction]
        age = (time_s - grip.time_s) / grip.recovery_s
        return _GRIP_USED * grip.force * math.exp(age**2) if age < _LIMIT_RECOVERIES else math.inf

    def allowed(self, time_s: float, direction: float) -> float:
        """`limit`. During a slip it is half of the grip, or 0 if none is known."""
        limit = self.limit(time_s, direction)
        if self.onset and self._is_airborne:
            return 0.0  # A force in either direction would only spin the wheels up.
        if not self.onset or direction != self.direction:
            return limit
        return _CUT_SHARE * self._grips[direction].force if limit < math.inf else 0.0

    def forget(self) -> None:
        """Drops the present slip. The grips stay."""
        self.onset = self._last_changing = self._cusum = None

    def has_begun(self, context: DetectorContext, estimated_mps: float = 0.0) -> bool:
        """Whether a slip begins. Call it for each sample while the wheels grip."""
        parameters, model, sensor, history = context
        now, before = history.samples[-1], history.samples[-min(len(history.samples), 2)]
        if self.has_spun_backwards and all(
            self.limit(now.time_s, each) == math.inf for each in self._grips
        ):
            self.has_spun_backwards = False  # The slippery road is left behind.
        direction, dt = math.copysign(1.0, now.force), now.time_s - before.time_s
        if self._tuning.response_s and sensor.is_at_zero:
            grip = self._grips[direction]
            self._grips[direction] = grip._replace(time_s=grip.time_s - (_AGEING_AT_REST - 1) * dt)
        if self._cusum and self._cusum.ratio:
            direction = self.direction  # The reading may still show a force that has since ended.
        elif abs(now.force) < _LEAST_GRIP or direction != self.direction:
            self._cusum, self.direction = None, direction
            if abs(now.force) < _LEAST_GRIP:
                return False
        cusum = self._cusum = self._cusum or Cusum(before)

        gain, creep_mps = self._tuning.most_gain, self._tuning.creep_mps
        hill = self._tuning.hill_share * parameters.monitor.disturbance_max
        disturbance = cusum.onset.disturbance
        if self.limit(now.time_s, direction) < math.inf:
            gain, hill, disturbance = _SLIPPERY_GAIN, _SLIPPERY_HILL, self._disturbance
        coasting = model.acceleration(before.speed_mps, 0.0, now.slope_rad, disturbance)
        most = hill + max(direction * coasting, 0)
        excess_mps = direction * (now.speed_mps - before.speed_mps) - most * dt
        if excess_mps > 0 or cusum.ratio:
            excess_mps -= gain * max(0.0, *context.acting_forces(direction)) * dt
        noise_mps = max(sensor.noise_mps, parameters.estimator.speed_noise * _LEAST_NOISE_SHARE)
        # A free wheel can spin up within one sample, so such a jump counts. A jump towards 0 does
        # not, since it is more likely a dead encoder.
        is_spinning = direction * now.speed_mps > max(direction * estimated_mps, 0.0) + creep_mps
        if cusum.add(now, excess_mps, creep_mps + SIGMAS * noise_mps, is_spinning) > 1:
            self.onset, self._peak_slip_mps = cusum.onset, 0.0
            self._is_airborne = _spins_freely(cusum.onset, context)
        return self.onset is not None

    def has_ended(self, onset: Residual, reckoned_mps: float, context: DetectorContext) -> bool:
        """Whether the slip ends. Call it for each sample while the wheels slip.

        It ends when the reading is back at the vehicle's speed. It also ends when the reading stays
        put or goes on rising although the force is cut, since the alarm was then false.
        """
        history, direction = context.history, self.direction
        now, creep_mps = history.samples[-1], self._tuning.creep_mps
        if min(direction * now.speed_mps, -direction * reckoned_mps) > creep_mps:
            self.has_spun_backwards = True
        if self._tuning.response_s:  # A light wheel may have to reverse before it gains speed.
            has_spun = self._is_airborne or _spins_freely(onset, context)
            self._is_airborne = has_spun and not _has_landed(onset, context)
        earlier = history.since(now.time_s - _RETURN_S - context.sensor.interval_s)[-1]
        change_mps = abs(now.speed_mps - earlier.speed_mps)
        if change_mps > _RETURN_ACCELERATION * (now.time_s - earlier.time_s):
            self._last_changing = earlier
        cut = self.allowed(now.time_s, direction)
        is_cut = max(context.acting_forces(direction)) < cut + _LEAST_GRIP
        # Dead reckoning may drift, so a wheel that is back at its speed from the onset counts too.
        slip_mps = min(direction * (now.speed_mps - v) for v in (reckoned_mps, onset.speed_mps))
        self._peak_slip_mps = max(self._peak_slip_mps, slip_mps)
        has_returned = slip_mps < self._peak_slip_mps / 2
        may_be_airborne = self._is_airborne and not (has_returned or context.sensor.is_at_zero)
        if self._tuning.response_s and self._peak_slip_mps <= _AIRBORNE_SLIP_MPS:
            may_be_airborne = False
        elif (self._is_airborne or self._tuning.response_s) and _is_ringing(onset, context):
            return False
        has_settled = is_cut and self._last_changing is not earlier and not may_be_airborne
        is_false = has_settled or self._is_pushed(cut, context)
        if slip_mps > creep_mps and not is_false and now.time_s - onset.time_s < _LONGEST_SLIP_S:
            return False
        # `_last_changing` is up to `_RETURN_S` early, which is all of a light wheel's slip.
        is_light = self._tuning.response_s and self._peak_slip_mps > creep_mps
        end = now if is_light and has_returned else self._last_changing or now
        grip = self._grip(onset, end.time_s - onset.time_s, context)
        if grip and self._tuning.response_s:
            grip = max(grip, self._grip_of_return(onset, context))
        was_lifted = now.time_s - onset.time_s > self._tuning.lift_s
        if grip and not was_lifted and (has_returned or not self._is_airborne):
            is_first = self.limit(now.time_s, direction) == math.inf
            recovery_s = _FIRST_RECOVERY_S if is_first else _LATER_RECOVERY_S
            recovery_s *= context.parameters.vehicle.speed_scale**2 * self._tuning.recovery_share
            self._grips[direction] = _Grip(force=grip, time_s=now.time_s, recovery_s=recovery_s)
        self.ended_s, self._disturbance = now.time_s, onset.disturbance
        self.forget()
        return True

    def _is_pushed(self, cut: float, context: DetectorContext) -> bool:
        """Whether the wheel gains speed without the force, as it does when the robot is shoved."""
        response_s, direction = self._tuning.response_s, self.direction
        if not response_s or self._is_airborne:
            return False
        now = context.history.samples[-1]
        recent = context.history.since(now.time_s - response_s)
        gain_mps = direction * (now.speed_mps - recent[len(recent) // 2].speed_mps)
        is_cut = max(direction * each.force for each in recent) < cut + _LEAST_GRIP
        return is_cut and gain_mps > _LEAST_GRIP * response_s / 2

    def _grip_of_return(self, onset: Residual, context: DetectorContext) -> float:
        """The least grip that explains how fast the road slowed the wheel down again, in m/s².

        The road's force was at least the rotating mass times that deceleration. After a hop on a
        good road, this is far more than the motor's force was.
        """
        parameters, model, _, history = context
        period_s, deceleration = 1 / parameters.control_rate, 0.0
        for late, early in pairwise(history.since(onset.time_s)):
            dt = max(late.time_s - early.time_s, period_s)  # Jitter must not shorten an interval.
            deceleration = max(
                deceleration, self.direction * (early.speed_mps - late.speed_mps) / dt
            )
        return deceleration * parameters.vehicle.rotating_mass / model.inertia_kg

    def _grip(self, onset: Residual, duration_s: float, context: DetectorContext) -> float:
        """The grip that this slip shows in m/s², or 0 if it shows none.

        A slip begins when the force exceeds the grip, and ends when the force's mean has fallen to
        the grip. An unknown delay shifts the slip but keeps its duration, so each earlier start is
        tried.
        """
        if duration_s < _RINGING_S * context.parameters.vehicle.speed_scale**3:
            return 0.0
        samples = context.history.since(onset.time_s - context.unknown_delay_s)[::-1]
        times_s, forces, impulses_mps = np.array(
            [(s.time_s, self.direction * s.force, self.direction * s.impulse_mps) for s in samples]
        ).T
        duration_s = max(duration_s, _RETURN_S)
        means = (np.interp(times_s + duration_s, times_s, impulses_mps) - impulses_mps) / duration_s
        # Wheels that transmitted less than ice does were in the air, which says nothing of the
        # road.
        if np.interp(onset.time_s, times_s, means) < _LEAST_GRIP:
            return 0.0
        return float(max(np.minimum(forces, means).max(), _LEAST_GRIP_SHARE * forces.max()))


def _spins_freely(onset: Residual, context: DetectorContext) -> bool:
    """Whether the wheels have gained speed at more than 1 g, which no shove does to a vehicle.

    Only a light vehicle is ever lifted for long.
    """
    return context.parameters.vehicle.speed_scale < 1 and any(
        abs(late.speed_mps) - abs(early.speed_mps) > GRAVITY * (late.time_s - early.time_s)
        for late, early in pairwise(context.history.since(onset.time_s))
    )


def _is_ringing(onset: Residual, context: DetectorContext) -> bool:
    """Whether a wheel that has spun for long still changes its speed at more than 1 g.

    After it lands, its reading swings through the vehicle's speed several times. An estimator that
    started again at the first crossing would take the next swing for motion.
    """
    now_s, period_s = context.history.samples[-1].time_s, 1 / context.parameters.control_rate
    recent = context.history.since(now_s - _HALF_SWING_S - context.sensor.interval_s)
    return _RINGING_S < now_s - onset.time_s < _LONGEST_SLIP_S and any(
        abs(late.speed_mps - early.speed_mps) > GRAVITY * max(late.time_s - early.time_s, period_s)
        for late, early in pairwise(recent)
    )


def _has_landed(onset: Residual, context: DetectorContext) -> bool:
    """Whether a wheel that spun up has since lost speed at more than 1 g, which takes the road."""
    changes = [
        (abs(late.speed_mps) - abs(early.speed_mps)) / max(late.time_s - early.time_s, SAME_TIME_S)
        for late, early in pairwise(context.history.since(onset.time_s))
    ][::-1]
    return any(each < -GRAVITY for each in dropwhile(lambda each: each <= GRAVITY, changes))
