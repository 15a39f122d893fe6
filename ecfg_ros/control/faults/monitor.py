"""Runs the detectors on each sample, and keeps the sensor's health.

The monitor reads the estimator, but never changes it. Where the estimator must start again, a
method returns the state to start from.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..actuation.history import CommandHistory
from ..estimation.estimator import Estimator
from ..estimation.statistics import SensorStatistics
from ..inputs.odometry import Measurement
from ..model import VehicleModel
from ..parameters import Parameters
from .braking import BrakingTest
from .codes import NO_FAULT, Fault, FaultReport
from .context import Alarm, DetectorContext, DetectorTuning
from .friction import FrictionBound, NoResponseUnderFriction
from .health import Health, SensorHealth
from .no_response import NoResponse, SampleFlags
from .residuals import Residual, ResidualHistory
from .slip import SlipDetector
from .stuck_signal import StuckSignal

# The tyres and the body take this long to settle after a slip, or after the force reaches its
# limit.
_SETTLING_S = 1.0
_LAST_PULSE_MPS = 1.3  # A coarse encoder on a braking car gives its last pulse at up to this speed.
# Extra load cannot lower the acceleration below this share of the expected one.
_LEAST_ACCELERATION_SHARE = 0.6
SLIP_WARNING = "the wheels spin or lock, so the force is cut back"


class Diagnosis(NamedTuple):
    """What the monitor tells the later stages of a control step."""

    fault: FaultReport = NO_FAULT  # It is latched.
    is_suspect: bool = False
    warning: str = ""
    test_ratio: float = 0.0  # See `Command.test_ratio`.
    test_deceleration: float | None = None  # It replaces `stop.deceleration` in the braking test.
    # The tyres transmit this range of specific force, in m/s².
    grip: tuple[float, float] = -math.inf, math.inf
    has_spun_backwards: bool = False  # The motor's braking has spun the wheels backwards.
    is_reading_late: bool = False  # The reading still shows motion, but the stop should have ended.
    invalid_since_s: float = math.inf  # Nothing may be learnt from readings after this time.


class Restart(NamedTuple):
    """The state from which the estimator must start again."""

    time_s: float
    speed_mps: float
    disturbance: float


class SensorMonitor:
    """For each sample, call `check_slip`, and then `check_sensor` unless it is an outlier."""

    def __init__(
        self,
        parameters: Parameters,
        commands: CommandHistory,
        sensor: SensorStatistics,
        estimator: Estimator,
        is_closed_loop: bool,
        tuning: DetectorTuning,
    ) -> None:
        """In open loop the commands move nothing, so a sensor is never tested or suspect."""
        self._commands, self._estimator, self._is_closed_loop = commands, estimator, is_closed_loop
        self._tuning = tuning
        self._friction = FrictionBound(tuning.is_one_side) if tuning.has_unknown_friction else None
        self._context = DetectorContext(
            parameters=parameters,
            model=VehicleModel(parameters),
            sensor=sensor,
            history=ResidualHistory(),
        )
        self.health, self._slip = SensorHealth(), SlipDetector(tuning.slip)
        self._detectors: tuple[StuckSignal, NoResponse] | None = None  # They need feedback.
        self._accepted: Residual | None = None  # This is the latest sample that was no outlier.
        self._latest = Measurement(time_s=0.0, speed_mps=0.0, slope_rad=0.0, arrival_s=0.0)
        self._warning = ""

    def configure(self, parameters: Parameters, is_learnt: bool) -> None:
        """The detectors start again if the user changes the model, but not if it is learnt."""
        before = self._context.parameters
        self._context = self._context._replace(
            parameters=parameters, model=VehicleModel(parameters)
        )
        is_same_model = before.vehicle == parameters.vehicle and before.model == parameters.model
        if not (is_learnt or is_same_model):
            self._detectors = None

    @property
    def is_trusted(self) -> bool:
        return self.health.state is Health.TRUSTED

    @property
    def is_slipping(self) -> bool:
        return self._slip.onset is not None

    def is_lifted_by(self, reference_mps: float) -> bool:
        """Whether this reference clears a latched stall."""
        may_retry = self.is_trusted or self._tuning.retries_failed_sensor
        return may_retry and self.health.is_lifted_by(reference_mps)

    def clear(self, keeps_exemption: bool = False) -> Restart | None:
        """Clears any fault. If the sensor was not trusted, the estimator returns to its reading."""
        was_trusted = self.is_trusted
        if self.health.fault.code or not was_trusted:
            self._detectors = None
            self.health.clear(keeps_exemption)
        return None if was_trusted else _restart_at(self._latest, self._estimator.disturbance)

    def interrupt(self) -> None:
        """Call this when the odometry times out. A test that cannot be finished has failed."""
        self._detectors = None
        self._slip.forget()
        self.health.fail()

    def note_slip(self, time_s: float) -> None:
        self._slip.ended_s = time_s

    def check_slip(self, sample: Measurement, is_driven: bool) -> Restart | None:
        """Adds the sample to the residual history, and looks for the start or the end of a slip."""
        context, slip, estimator = self._context, self._slip, self._estimator
        context.history.add(sample, context.model, self._commands, estimator)
        is_enabled = context.parameters.traction.enabled and self._is_closed_loop
        if not (is_enabled and self._tuning.detects_slip and is_driven and self.is_trusted):
            slip.forget()
        elif onset := slip.onset:
            if slip.has_ended(onset, estimator.predict(sample.time_s, self._commands), context):
                return _restart_at(sample, onset.disturbance)
        elif slip.has_begun(context, estimator.speed_mps) and (onset := slip.onset):
            reckoned_mps = context.history.dead_reckon(context.model, onset)
            return _restart_at(sample, onset.disturbance, reckoned_mps)
        return None

    def check_sensor(
        self, sample: Measurement, is_driven: bool, target_mps: float
    ) -> Restart | None:
        """Runs the braking test if the sensor is not trusted, and otherwise the detectors."""
        now = self._context.history.samples[-1]
        before, self._accepted = self._accepted or now, now
        self._latest, self._warning = sample, ""
        if self.health.test:
            self._detectors = None
            return self._run_test(self.health.test, sample, now)
        # A reading that has just slipped has shown that it follows the force.
        has_slipped = self.is_slipping or sample.time_s < self._slip.ended_s + _SETTLING_S / 2
        if has_slipped or not is_driven:
            self._detectors = None
            return None
        # The force has acted since the sample before, which may have been some time ago.
        self._detectors = self._detectors or self._new_detectors(before)
        return self._run_detectors(self._detectors, sample, now, target_mps)

    def reckoned_since(self, onset_s: float) -> Restart | None:
        """The latest state, by dead reckoning from the last sample up to `onset_s`, if any."""
        _, model, _, history = self._context
        onset = next((each for each in reversed(history.samples) if each.time_s <= onset_s), None)
        return onset and Restart(
            time_s=history.samples[-1].time_s,
            speed_mps=history.dead_reckon(model, onset),
            disturbance=onset.disturbance,
        )

    def diagnosis(self, time_s: float) -> Diagnosis:
        health, slip, warning = self.health, self._slip, self._warning
        test, is_suspect = health.test, health.state is Health.SUSPECT
        if is_suspect:
            warning = "the odometry is suspect, so the vehicle brakes to test it"
        elif self.is_slipping or time_s < slip.ended_s + _SETTLING_S:
            warning = SLIP_WARNING
        onset = test.alarm.onset if test else slip.onset
        test_ratio = float(bool(test))
        if self._detectors:
            test_ratio = max(self._detectors[0].ratio, self._detectors[1].ratio)
        return Diagnosis(
            fault=health.fault,
            is_suspect=is_suspect,
            warning=warning,
            test_ratio=test_ratio,
            test_deceleration=self._test_deceleration(test, time_s) if test else None,
            grip=(-slip.allowed(time_s, -1.0), slip.allowed(time_s, 1.0)),
            has_spun_backwards=slip.has_spun_backwards and self.is_trusted,
            is_reading_late=self._is_reading_late(),
            invalid_since_s=onset.time_s if onset else math.inf,
        )

    def _new_detectors(self, start: Residual) -> tuple[StuckSignal, NoResponse]:
        tuning = self._tuning
        response = NoResponseUnderFriction if tuning.has_unknown_friction else NoResponse
        return StuckSignal(start, tuning.has_unknown_friction), response(start, tuning)

    def _run_detectors(
        self,
        detectors: tuple[StuckSignal, NoResponse],
        sample: Measurement,
        now: Residual,
        target_mps: float,
    ) -> Restart | None:
        parameters, _, sensor, _ = context = self._context
        noise_mps = sensor.bound_mps()
        is_at_rest = abs(sensor.mean_mps) <= max(parameters.hold.speed, noise_mps)
        if is_at_rest and abs(target_mps) <= noise_mps:
            # The vehicle is meant to stand, and friction or a brake may absorb any force.
            self._detectors = self._new_detectors(now)
            return None
        stuck, response = detectors
        saturated_s = self._commands.saturated_for_s(now.time_s)
        flags = SampleFlags(
            is_repeat=sample.is_repeat,
            has_jumped=self._estimator.has_jumped,
            is_saturated=saturated_s > _SETTLING_S / 2,
            exempt_direction=self.health.exempt_direction(now.time_s, response.direction),
            friction=self._friction.update(now, sensor) if self._friction else 0.0,
        )
        alarm = stuck.update(now, sample.is_repeat, context)
        alarm = alarm or response.update(now, target_mps, flags, context)
        if parameters.monitor.enabled and self._is_closed_loop:
            if alarm:
                return self._start_test(alarm, sample)
            if saturated_s > _SETTLING_S and self._falls_short(now, response.direction):
                self._warning = "the actuator is saturated, and the speed falls short"
        elif alarm and alarm.code in (Fault.STALL, Fault.ZERO_SIGNAL):
            # The obstacle may give way at any moment, so the disturbance must not wind up against
            # it.
            self._warning = "the vehicle is blocked"
            return _restart_at(sample, alarm.onset.disturbance)
        return None

    def _start_test(self, alarm: Alarm, sample: Measurement) -> Restart:
        """Makes the sensor suspect, and restarts the estimator by dead reckoning."""
        alarm, context = alarm._replace(onset=self.health.onset_of(alarm)), self._context
        if self.health.confirms_stall(alarm):
            self._detectors = None
            return _restart_at(sample, alarm.onset.disturbance)
        reckoned_mps = alarm.reckoned_mps or context.history.dead_reckon(context.model, alarm.onset)
        command = self._commands.latest_n / context.model.inertia_kg
        self.health.suspect(
            BrakingTest(alarm, reckoned_mps, command, context, self._tuning.has_unknown_friction)
        )
        return _restart_at(sample, alarm.onset.disturbance, reckoned_mps)

    def _run_test(self, test: BrakingTest, sample: Measurement, now: Residual) -> Restart | None:
        health, context, reckoned_mps = self.health, self._context, self._estimator.speed_mps
        disturbance = test.alarm.onset.disturbance
        follows = test.follows(now, context)
        is_passed = follows and test.is_conclusive(now, context)
        is_passed |= test.has_caught_up(sample, reckoned_mps, context)
        if health.state is Health.SUSPECT and is_passed:
            health.pass_test(now.time_s)
            return _restart_at(sample, disturbance)
        if now.time_s > test.deadline_s:
            health.fail()
            # The fallback stop must never knowingly add energy. If even a failed sensor shows the
            # stopping force driving the vehicle, that force ends.
            if test.is_past_zero(context) and (follows or test.is_growing(context)):
                if follows and test.is_at_rest and test.alarm.code is not Fault.WRONG_SIGN:
                    health.pass_late(now.time_s)
                    return _restart_at(sample, disturbance)
                if test.stop_direction * reckoned_mps < 0:
                    return _restart_at(sample, disturbance, 0.0)
        return None

    def _falls_short(self, now: Residual, direction: float) -> bool:
        """Whether the vehicle has lately gained much less speed than the commands should give."""
        earlier = self._context.history.since(now.time_s - _SETTLING_S)[-1]
        gained_mps = now.speed_mps - earlier.speed_mps
        expected_mps = direction * (gained_mps - (now.integral_mps - earlier.integral_mps))
        return direction * gained_mps < _LEAST_ACCELERATION_SHARE * max(expected_mps, 0.0)

    def _is_reading_late(self) -> bool:
        parameters, _, sensor, history = self._context
        is_slow = abs(sensor.mean_mps) < _LAST_PULSE_MPS * parameters.vehicle.speed_scale
        is_moving = self._detectors is not None and abs(sensor.mean_mps) > parameters.hold.speed
        return is_slow and is_moving and history.has_lagged_through_zero()

    def _test_deceleration(self, test: BrakingTest, time_s: float) -> float | None:
        """After a failure the stop is an ordinary one, but it keeps the gentle start from rest."""
        if self.health.state is Health.SUSPECT:
            return test.deceleration(time_s)
        usual = self._context.parameters.stop.deceleration
        return min(test.deceleration(time_s), usual) if test.is_at_rest else None


def _restart_at(sample: Measurement, disturbance: float, speed_mps: float | None = None) -> Restart:
    """A restart at the sample's time, and by default at its speed."""
    speed_mps = sample.speed_mps if speed_mps is None else speed_mps
    return Restart(time_s=sample.time_s, speed_mps=speed_mps, disturbance=disturbance)
