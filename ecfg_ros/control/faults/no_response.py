"""The no-response test: the speed is off its target, and the force does not bring it back.

Such an episode ends as soon as the reading responds. Until then the test tracks the missing speed,
which is what the model expects and the reading lacks. If the sensor is wrong, the vehicle has
really gained that speed. It has three thresholds:

- one while the reading is 0, for a stall or a dead encoder;
- one for a long episode at full force, for a dead actuator;
- a CUSUM (see cusum.py) of the residual that neither a hill nor a wrong mass can cause.

The test cannot tell a bad sensor from a shove, a weak motor or an obstacle; health.py decides that.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..estimation.statistics import SIGMAS, SensorStatistics
from ..parameters import GRAVITY
from .codes import Fault
from .context import SLOW_MPS, Alarm, DetectorContext, DetectorTuning
from .cusum import Cusum
from .residuals import Residual

_LEAST_RESPONSE = 0.15  # Gaining less than this share of the missing speed is no response.
# At full force, the threshold on the missing speed is this, times `Vehicle.speed_scale`. The
# episode must also last this long, which outlasts an unknown delay and a gear shift together.
_FULL_FORCE_MPS, _FULL_FORCE_S = 2.0, 1.8
# The threshold at a reading of 0 is halved at full force. Below full force it is six times higher
# if the sensor is known to work, so that the vehicle can reach full force on soft ground.
SATURATED_STALL_FACTOR, _WORKING_STALL_FACTOR = 0.5, 6
# A vehicle that is half as heavy again as declared, or a third as heavy, has these gains.
_LEAST_GAIN, _MOST_GAIN = 0.65, 3.0
# The CUSUM's threshold is the speed that a shove or a gear shift takes, at any vehicle size. The
# second one applies while reading and target have opposite signs, since a reading without a sign
# then runs away within a second.
_BUMP_MPS, _REVERSED_BUMP_MPS = 0.6, 0.2
# The CUSUM's alarm waits until dead reckoning gives this speed. A stop from less is too short to
# test.
_TESTABLE_MPS = 1.2
_TREND_S = 1.0  # An alarm reports the reading's trend over at most this time.


class SampleFlags(NamedTuple):
    """What else is known about one sample."""

    is_repeat: bool = False
    has_jumped: bool = False  # The reading changed faster than any vehicle can.
    is_saturated: bool = False  # The command has been at its limit for long enough to act.
    exempt_direction: float = 0.0  # In this direction the vehicle is known to respond weakly.
    friction: float = 0.0  # This much friction has been seen to oppose the motion, in m/s².


class NoResponse:
    """`ratio` is the test ratio. `direction` is the sign of the speed error, or 0 within noise."""

    def __init__(self, start: Residual, tuning: DetectorTuning) -> None:
        self._before, self._tuning = start, tuning
        self._restart(start, 0.0)

    def _restart(self, start: Residual, direction: float) -> None:
        self._start, self.direction, self._cusum = start, direction, Cusum(start)
        self._lowest_response_mps, self._moving_s = math.inf, start.time_s
        self._has_jumped, self._worst_error_mps, self.ratio = False, 0.0, 0.0

    def update(
        self, now: Residual, target_mps: float, flags: SampleFlags, context: DetectorContext
    ) -> Alarm | None:
        """Takes one sample, with the speed that the feedback aims for."""
        parameters, _, sensor, history = context
        before, self._before = self._before, now
        error_mps, noise_mps = target_mps - sensor.mean_mps, 2 * sensor.bound_mps()
        direction = math.copysign(1.0, error_mps) if abs(error_mps) > noise_mps else 0.0
        if direction != self.direction or not direction:
            self._restart(before, direction)
        if not direction:
            return None

        # The episode ends if the reading gains on coasting, or if the speed error has halved.
        missing_mps = max(-direction * now.excess_since(self._start), 0.0)
        response_mps = direction * (now.response_mps + sensor.mean_mps - now.speed_mps)
        self._lowest_response_mps = min(self._lowest_response_mps, response_mps)
        is_at_zero = self._is_at_zero(now, sensor)
        if not is_at_zero:
            self._moving_s = now.time_s
            gained_mps = response_mps - self._lowest_response_mps
            has_gained = gained_mps > noise_mps + _LEAST_RESPONSE * missing_mps
            if has_gained or abs(error_mps) + noise_mps < self._worst_error_mps / 2:
                self._restart(now, direction)
                return None
        self._worst_error_mps = max(self._worst_error_mps, abs(error_mps))
        self._note(before, now, target_mps, flags, context)

        # The impulse that is still in the lag counts too. An assumed lag would delay the alarm
        # otherwise.
        pending_mps = direction * now.force * parameters.actuator.time_constant
        is_exempt = direction == flags.exempt_direction
        if is_at_zero:
            ratio = self._stall_ratio(now, missing_mps + pending_mps, flags, is_exempt, context)
            ratio = min(ratio, (now.time_s - self._moving_s) / self._tuning.shortest_stall_s)
        else:
            ratio = self._moving_ratio(now, missing_mps, flags, is_exempt, context)
        is_reversed = target_mps * now.speed_mps < 0 and not is_at_zero
        cusum_ratio = self._cusum_ratio(before, now, is_reversed, is_exempt, context)
        testable = (direction * now.speed_mps + missing_mps + pending_mps) / _TESTABLE_MPS
        if cusum_ratio > 1:
            # Wheels that spun gently and now grip again lose only the speed that they had gained,
            # so the loss must also show over a longer time.
            lost_mps = -direction * now.excess_since(history.since(now.time_s - _FULL_FORCE_S)[-1])
            testable = min(testable, lost_mps / _BUMP_MPS)
        self.ratio = max(ratio, min(cusum_ratio, testable))
        return None if self.ratio <= 1 else self._alarm(now, ratio <= 1, context)

    def _is_at_zero(self, now: Residual, sensor: SensorStatistics) -> bool:
        return sensor.is_at_zero

    def _note(
        self,
        before: Residual,
        now: Residual,
        target_mps: float,
        flags: SampleFlags,
        context: DetectorContext,
    ) -> None:
        """Keeps what the stall test needs from a sample of the present episode."""
        self._has_jumped |= flags.has_jumped

    def _threshold_mps(self, context: DetectorContext) -> float:
        return self._tuning.stall_mps * context.parameters.vehicle.speed_scale

    def _stall_ratio(
        self,
        now: Residual,
        missing_mps: float,
        flags: SampleFlags,
        is_exempt: bool,
        context: DetectorContext,
    ) -> float:
        """The test ratio while the reading is 0."""
        is_working = (is_exempt or not flags.is_repeat) and not self._has_jumped
        factor = _WORKING_STALL_FACTOR if is_working else 1
        threshold_mps = self._threshold_mps(context)
        threshold_mps *= SATURATED_STALL_FACTOR if flags.is_saturated else factor
        return missing_mps / threshold_mps

    def _moving_ratio(
        self,
        now: Residual,
        missing_mps: float,
        flags: SampleFlags,
        is_exempt: bool,
        context: DetectorContext,
    ) -> float:
        """The test ratio while the reading is not 0. It applies to an episode at full force."""
        has_tried = flags.is_saturated or self.direction * now.force > GRAVITY / 2
        if is_exempt or self._tuning.expects_shortfall or not has_tried:
            return 0.0
        threshold_mps = _FULL_FORCE_MPS * context.parameters.vehicle.speed_scale
        threshold_s = _FULL_FORCE_S + 2 * context.sensor.interval_s
        return min(missing_mps / threshold_mps, (now.time_s - self._start.time_s) / threshold_s)

    def _cusum_ratio(
        self,
        before: Residual,
        now: Residual,
        is_reversed: bool,
        is_exempt: bool,
        context: DetectorContext,
    ) -> float:
        """Sums how far the reading falls short of the least that a healthy vehicle would gain."""
        parameters, _, sensor, _ = context
        direction, hill = self.direction, parameters.monitor.disturbance_max
        if self._tuning.expects_shortfall:
            hill = max(hill, -direction * self._start.latest_disturbance)
        forces = context.acting_forces(direction)
        force = math.fsum(forces) / len(forces)
        may_be_absorbed = self._tuning.has_unknown_friction or (is_exempt and not is_reversed)
        gain = _MOST_GAIN if force < 0 else 0.0 if may_be_absorbed else _LEAST_GAIN
        least_mps = (gain * force - hill) * (now.time_s - before.time_s)
        excess_mps = least_mps - direction * (now.response_mps - before.response_mps)
        bump_mps = _REVERSED_BUMP_MPS if is_reversed else _BUMP_MPS
        # One side's reading that jumps to the wrong sign would spin the robot within a few samples.
        counts_jump = is_reversed and self._has_jumped and self._tuning.has_unknown_friction
        ratio = self._cusum.add(now, excess_mps, bump_mps + SIGMAS * sensor.noise_mps, counts_jump)
        # A past event raises no alarm.
        return ratio if excess_mps > 0 or counts_jump else min(ratio, 1.0)

    def _alarm(self, now: Residual, is_from_cusum: bool, context: DetectorContext) -> Alarm:
        """Names the fault that fits the reading."""
        parameters, _, sensor, history = context
        direction = self.direction
        onset = history.onset_before(self._start, direction)
        is_at_rest = context.is_slow and (sensor.is_at_zero or is_from_cusum)
        if is_at_rest:
            has_fallen = abs(onset.speed_mps) > SLOW_MPS * parameters.vehicle.speed_scale
            code = Fault.ZERO_SIGNAL if has_fallen else Fault.STALL
            return Alarm(code=code, onset=onset, direction=direction)
        recent_s = (
            min(now.time_s - self._cusum.onset.time_s, _TREND_S) if is_from_cusum else _TREND_S
        )
        trend = history.trend(recent_s + sensor.interval_s / 2)
        is_against = -direction * trend > parameters.monitor.disturbance_max / 2
        code = Fault.WRONG_SIGN if is_against else Fault.NO_RESPONSE
        return Alarm(code=code, onset=onset, direction=direction, trend=trend)
