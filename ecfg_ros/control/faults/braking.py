"""The active test of a suspect sensor: change the force, and see whether the reading follows.

The test is normally the start of the fallback stop. But if the reading still changes, and the force
that got no response was braking, the test releases that force. Once the new force acts, the test
sums the reading's change in the expected direction, less what its earlier trend explains:

    moved = Σ (direction · Δy - (trend + margin) dt)

The sum stays at 0 or above, unless the reading moves against the force. At rest, the trend and the
margin are 0. The sensor passes when the sum exceeds twice its noise bound. It fails if the deadline
comes first.
"""

from __future__ import annotations

import math

from ..estimation.statistics import SIGMAS, SMOOTHING_S
from ..inputs.odometry import Measurement
from .codes import Fault
from .context import SLOW_MPS, Alarm, DetectorContext
from .residuals import Residual

_TREND_ERROR = 0.15  # Apart from noise, the trend of the last second is known to this many m/s².
_RESPONSE_S = 0.6  # This much braking shows through the noise of any usable sensor.
# A vehicle that reads about 0 may really stand, and the braking force then drives it backwards. So
# that force grows at only this share of its rate limit, and can be taken back soon after the
# reading moves. Its jerk is also limited, in m/s³.
_PROBE_SHARE, _MOST_PROBE_JERK = 1 / 8, 2.5
_BUMPING_MPS = 2.0  # Vehicles meet kerbs, chocks and walls at less than this speed.
# A reading has moved, or has passed zero, when it differs by these multiples of its noise bound.
_MOVED_BOUNDS, _PAST_ZERO_BOUNDS = 2, 1.5
# A reading that changes at between these multiples of `stop.deceleration` follows the stop's force.
_LEAST_GAIN, _MOST_GAIN = 0.5, 1.5


class BrakingTest:
    """One test, from the alarm until the sensor is trusted again.

    Attributes:
        alarm: The alarm that started the test.
        stop_direction: The direction of the force that stops the vehicle, by dead reckoning.
        is_at_rest: Whether the reading is about 0, so that the vehicle may really stand.
        is_stall: Whether the alarm was a stall.
        began_at_zero: Whether the reading was 0 when the test began.
        deadline_s: The time by which a working sensor has responded.
    """

    def __init__(
        self,
        alarm: Alarm,
        reckoned_mps: float,
        command: float,
        context: DetectorContext,
        has_unknown_friction: bool = False,
    ) -> None:
        """`reckoned_mps` is the speed by dead reckoning. `command` is the latest specific force.

        With `has_unknown_friction`, a stall is tested with full force, to overcome that friction.
        """
        self.is_stall = alarm.code is Fault.STALL
        most = context.parameters.limits.force_max / context.model.inertia_kg
        self._full_force = most if has_unknown_friction and self.is_stall else 0.0
        parameters, model, sensor, history = context
        now, actuator = history.samples[-1], parameters.actuator
        self.alarm, self.stop_direction = alarm, -math.copysign(1.0, reckoned_mps)
        self.is_at_rest = alarm.code in (Fault.STALL, Fault.ZERO_SIGNAL)
        self.began_at_zero = sensor.is_at_zero
        self._was_constant_zero = sensor.is_at_zero and sensor.is_repeating
        self._is_reversed = alarm.code is Fault.WRONG_SIGN  # The reading moves against the force.

        # A reading that still changes is tested by reversing or releasing the force that got no
        # response. Any other is tested by the stop. A working sensor then moves in `_direction`.
        is_changing = alarm.code in (Fault.NO_RESPONSE, Fault.WRONG_SIGN)
        self._direction = direction = -alarm.direction if is_changing else self.stop_direction
        self._will_check_trend = is_changing and direction == self.stop_direction

        # The command passes through zero at `_turned_s`, and the model has it acting at `_acts_s`.
        jerk = parameters.limits.force_rate / model.inertia_kg
        self._turned_s = now.time_s + max(-direction * command, 0.0) / jerk
        self._acts_s = self._turned_s + actuator.brake_delay_s + actuator.time_constant
        self._unknown_s = context.unknown_delay_s + sensor.interval_s
        self.deadline_s = self._acts_s + self._unknown_s + _RESPONSE_S + 2 * sensor.interval_s
        if alarm.code is Fault.STUCK_SIGNAL and sensor.is_noisy:
            # Noise alone would change a working reading.
            self.deadline_s = now.time_s + _RESPONSE_S

        # The braking must add to what a hill already does, or it would not show.
        self._trend = _lasting(direction * alarm.trend, context)
        uphill = direction * (alarm.onset.disturbance - model.gravity(now.slope_rad))
        braking = parameters.stop.deceleration + max(self._trend, uphill * is_changing, 0.0)
        self._deceleration = braking if direction == self.stop_direction else 0.0
        slowness = 1 + min(sensor.interval_s / SMOOTHING_S, 1.0)  # A slow sensor responds later.
        self._probe_jerk = min(_PROBE_SHARE * jerk, _MOST_PROBE_JERK) / slowness**2

        # A rebound from an obstacle also shows that the sensor works.
        self._moved_mps = max(direction * sensor.mean_mps, 0.0) if self.is_at_rest else 0.0
        self._time_s, self._mean_mps = now.time_s, sensor.mean_mps

    def deceleration(self, time_s: float) -> float:
        """The deceleration that the fallback stop should use at this time, in m/s²."""
        if not self.is_at_rest:
            return self._deceleration
        if self._full_force:
            return self._full_force
        probe = self._probe_jerk * max(time_s - self._turned_s, 0.0)
        # The faster the vehicle was, the less likely it has hit something, and the more urgent the
        # stop.
        urgent = probe * (self.alarm.onset.speed_mps / _BUMPING_MPS) ** 2
        return max(probe, min(urgent, self._deceleration))

    def follows(self, now: Residual, context: DetectorContext) -> bool:
        """Whether the reading has followed the force so far. Call it once for each sample."""
        parameters, _, sensor, _ = context
        dt, self._time_s = now.time_s - self._time_s, now.time_s
        change_mps, self._mean_mps = sensor.mean_mps - self._mean_mps, sensor.mean_mps
        self._reassess(now, context)
        # A reading that moves against the force would pass while the old force still acts, so for
        # such a reading the test also waits out the unknown delay.
        acts_s = self._acts_s + self._unknown_s * self._is_reversed
        if now.time_s <= acts_s and (self._is_reversed or not self.is_at_rest):
            return False
        allowed = 0.0 if self.is_at_rest else self._trend + _TREND_ERROR + SIGMAS * sensor.noise_mps
        self._moved_mps += self._direction * change_mps - allowed * dt
        self._moved_mps = self._moved_mps if self._is_reversed else max(self._moved_mps, 0.0)
        # It proves nothing if the reading falls faster than any hill and this braking explain, or
        # if it only falls to 0.
        fastest = parameters.monitor.disturbance_max + 2 * self._deceleration - self._trend
        is_too_fast = self._moved_mps > fastest * (now.time_s - acts_s + sensor.interval_s)
        is_plausible = self.is_past_zero(context) or not (
            (is_too_fast and self._is_reversed) or self.is_at_rest
        )
        return is_plausible and self._moved_mps > _MOVED_BOUNDS * self._bound_mps(context)

    def is_conclusive(self, now: Residual, context: DetectorContext) -> bool:
        """Whether following so far is enough to pass.

        A reading that fell against the force may simply be falling still. It must keep following
        until the deadline, or pass through zero.
        """
        return now.time_s > self.deadline_s or not self._is_reversed or self.is_past_zero(context)

    def has_caught_up(
        self, sample: Measurement, reckoned_mps: float, context: DetectorContext
    ) -> bool:
        """Whether a reading that seemed stuck has moved at least halfway to dead reckoning.

        Such a sensor was only slow to update, and passes too.
        """
        was_stuck = self.alarm.code is Fault.STUCK_SIGNAL or (
            self._was_constant_zero and sample.speed_mps
        )
        if sample.is_repeat or not was_stuck:
            return False
        near_mps = SLOW_MPS * context.parameters.vehicle.speed_scale
        halfway_mps = abs(self.alarm.onset.speed_mps - reckoned_mps) / 2
        return abs(sample.speed_mps - reckoned_mps) < near_mps + halfway_mps

    def is_past_zero(self, context: DetectorContext) -> bool:
        """Whether the reading says that the stopping force is now driving the vehicle."""
        beyond_mps = self.stop_direction * context.sensor.mean_mps
        return beyond_mps > _PAST_ZERO_BOUNDS * self._bound_mps(context)

    def is_growing(self, context: DetectorContext) -> bool:
        """Whether the reading changes along the stopping force, at about the expected rate."""
        trend = self.stop_direction * context.history.trend(_RESPONSE_S + context.sensor.interval_s)
        return _LEAST_GAIN < trend / context.parameters.stop.deceleration < _MOST_GAIN

    def _reassess(self, now: Residual, context: DetectorContext) -> None:
        """Updates the kind of test, since the reading may have changed its behaviour."""
        parameters, _, sensor, history = context
        # A reading that was falling anyway and arrives near 0 may belong to a vehicle that stands.
        was_falling = self._is_reversed or self._direction * self.alarm.trend > 0
        if context.is_slow and was_falling and self._deceleration and not self.is_at_rest:
            self.is_at_rest, self._moved_mps = True, min(self._moved_mps, 0.0)
        # The cause of the alarm may have passed by the time that the command has turned.
        if self._will_check_trend and now.time_s >= self._turned_s:
            self._will_check_trend = False
            trend = self._direction * history.trend(SMOOTHING_S + sensor.interval_s)
            is_reversed = trend > parameters.monitor.disturbance_max / 2
            if is_reversed or self._is_reversed:  # Otherwise the alarm's longer trend is better.
                self._is_reversed, self._trend = is_reversed, _lasting(max(trend, 0.0), context)

    def _bound_mps(self, context: DetectorContext) -> float:
        """The noise bound. A reading that stood at exactly 0 has no noise, so any change counts."""
        return context.sensor.bound_mps(0.0 if self._was_constant_zero else None)


def _lasting(trend: float, context: DetectorContext) -> float:
    """The trend if a hill can cause it, and otherwise 0, since it was then a passing event."""
    return trend if abs(trend) <= context.parameters.monitor.disturbance_max else 0.0
