"""The no-response test for a signal that friction can hold at 0: a yaw rate, or one side's speed.

Friction changes its sign with the motion, and at rest it absorbs any smaller force. So the
disturbance from before the reading reached 0 says nothing about the motion that is hidden if the
sensor is dead. The stall test instead sums the force beyond the friction f that has been seen:

    S = (the last reading that was not 0) + ∫ max(u - g sin θ - f, 0) dt

All terms are taken along the speed error. S is the least speed that the signal really has if its
sensor is dead, and the stop that tests the sensor starts from it.

Friction can also absorb the whole force of a signal that moves, so there is no test at full force.
Instead, a reading that opposes its target must not go on growing against a force that exceeds any
hill's. An encoder that counts backwards does that.
"""

from __future__ import annotations

import math

from ..estimation.statistics import LONGEST_HOLD_S, SIGMAS, SensorStatistics
from ..parameters import GRAVITY
from .codes import Fault
from .context import SHORTEST_FAULT_S, SLOW_MPS, Alarm, DetectorContext
from .no_response import SATURATED_STALL_FACTOR, NoResponse, SampleFlags
from .residuals import Residual

_MARGIN = 1.3  # Friction at rest is up to this multiple of the friction in motion.
_FORGETTING_S = 5.0  # After this much motion on smoother ground, the bound has mostly followed.
# A reading that still changes is not dead, and raises no alarm below full force. But noise may be
# added after a dead encoder, and skid friction cannot hold one side while the other moves. So a
# side's noisy reading has a threshold too, which is higher by this factor.
_NOISY_SIDE_FACTOR = 3
# Friction changes the speed by less than this between two samples, times `Vehicle.speed_scale`.
_JUMP_MPS = 0.5
# In a tight turn, skid friction drags the inner side along against its force, but only up to the
# robot's own low speed. A reading that gains this much, times `Vehicle.speed_scale`, runs away.
_RUNAWAY_MPS = 1.3


def _shows_motion(now: Residual, sensor: SensorStatistics) -> bool:
    """Whether this one reading differs from 0. The mean reading would show a fall to 0 too late."""
    return not sensor.is_at_zero and abs(now.speed_mps) > max(
        SIGMAS * sensor.noise_mps, sensor.rest_mps / 2
    )


class FrictionBound:
    """The peak of the disturbance that opposes the motion. It fades only while the signal moves."""

    def __init__(self, is_one_side: bool) -> None:
        # Skid friction acts on a side only while the robot turns, so it is never static there.
        self._margin = 1.0 if is_one_side else _MARGIN
        self._friction, self._time_s = 0.0, math.inf

    def update(self, now: Residual, sensor: SensorStatistics) -> float:
        """Takes one sample of a trusted sensor, and returns the bound in m/s²."""
        dt, self._time_s = max(now.time_s - self._time_s, 0.0), now.time_s
        if _shows_motion(now, sensor) and not sensor.is_repeating:
            faded = self._friction * math.exp(-dt / _FORGETTING_S)
            opposing = -math.copysign(1.0, now.speed_mps) * now.recent_disturbance
            self._friction = max(faded, opposing)
        return self._margin * self._friction


class NoResponseUnderFriction(NoResponse):
    """`NoResponse` with the stall test above."""

    def _restart(self, start: Residual, direction: float) -> None:
        super()._restart(start, direction)
        self._last_motion, self._changed_s = start, -math.inf
        self._hidden_mps = max(direction * start.speed_mps, 0.0)  # This is S.
        self._runaway_mps, self._has_dropped = 0.0, False

    def _is_at_zero(self, now: Residual, sensor: SensorStatistics) -> bool:
        has_jumped = self._tuning.is_one_side and self._has_jumped
        return sensor.is_at_zero or (has_jumped and abs(now.speed_mps) <= sensor.rest_mps / 2)

    def _note(
        self,
        before: Residual,
        now: Residual,
        target_mps: float,
        flags: SampleFlags,
        context: DetectorContext,
    ) -> None:
        parameters, model, sensor, _ = context
        # The estimator also reports a jump if friction suddenly holds the signal.
        change_mps, dt = abs(now.speed_mps - before.speed_mps), now.time_s - before.time_s
        is_large = change_mps > _JUMP_MPS * parameters.vehicle.speed_scale
        self._has_jumped |= is_large and flags.has_jumped
        if not flags.is_repeat:
            self._has_dropped = is_large and change_mps > GRAVITY * dt  # No friction exceeds 1 g.
            if now.time_s > self._moving_s + SHORTEST_FAULT_S:
                self._changed_s = now.time_s
        force = self.direction * (now.force - model.gravity(now.slope_rad))
        if target_mps * now.speed_mps < 0 and force > parameters.monitor.disturbance_max:
            growth_mps = self.direction * (before.speed_mps - now.speed_mps)
            self._runaway_mps = min(max(self._runaway_mps + growth_mps, 0.0), abs(now.speed_mps))
        else:
            self._runaway_mps = 0.0
        if _shows_motion(now, sensor):
            self._last_motion, self._hidden_mps = now, max(self.direction * now.speed_mps, 0.0)
            return
        # The bound may be too high, and must not hide a dead sensor for ever.
        fading = math.exp((self._last_motion.time_s - now.time_s) / _FORGETTING_S)
        # In a tight turn the inner side passes through 0, and the skid friction stays as it is.
        friction = max(flags.friction, -self.direction * self._last_motion.latest_disturbance)
        beyond = max(force - abs(model.rolling) - fading * friction, 0.0)
        self._hidden_mps += beyond * dt

    def _stall_ratio(
        self,
        now: Residual,
        missing_mps: float,
        flags: SampleFlags,
        is_exempt: bool,
        context: DetectorContext,
    ) -> float:
        threshold_mps = self._threshold_mps(context)
        if flags.is_saturated:  # No more force will come, whatever the friction.
            return missing_mps / (SATURATED_STALL_FACTOR * threshold_mps)
        # A ringing driveline also drops to 0 suddenly, but its reading does not stay there.
        if self._has_jumped or (self._has_dropped and flags.is_repeat):
            return missing_mps / threshold_mps
        is_alive = not flags.is_repeat or now.time_s - self._changed_s < LONGEST_HOLD_S
        if (
            self._tuning.is_one_side
            and context.sensor.is_noisy
            and not (flags.is_repeat or is_exempt)
        ):
            threshold_mps *= _NOISY_SIDE_FACTOR
        elif is_alive or is_exempt:
            return 0.0
        return self._hidden_mps / threshold_mps

    def _moving_ratio(
        self,
        now: Residual,
        missing_mps: float,
        flags: SampleFlags,
        is_exempt: bool,
        context: DetectorContext,
    ) -> float:
        return self._runaway_mps / (_RUNAWAY_MPS * context.parameters.vehicle.speed_scale)

    def _alarm(self, now: Residual, is_from_cusum: bool, context: DetectorContext) -> Alarm:
        if is_from_cusum or not self._is_at_zero(now, context.sensor):
            return super()._alarm(now, is_from_cusum, context)
        onset, least_mps = self._last_motion, SATURATED_STALL_FACTOR * self._threshold_mps(context)
        has_fallen = abs(onset.speed_mps) > SLOW_MPS * context.parameters.vehicle.speed_scale
        return Alarm(
            code=Fault.ZERO_SIGNAL if has_fallen else Fault.STALL,
            onset=onset,
            direction=self.direction,
            reckoned_mps=self.direction * max(self._hidden_mps, least_mps),
        )
