"""The first stage of a control step: from odometry samples to an estimate and a diagnosis.

    samples -> sensor statistics -> residuals -> slip -> gate -> estimator -> detectors -> health

`Sensing._process` is that chain. `Sensing` joins estimation/ and faults/, and is the only class
that changes the estimator.
"""

from __future__ import annotations

import math
from enum import Enum, auto
from statistics import median

from .actuation.history import CommandHistory
from .estimation.estimate import Estimate, ForceRequest
from .estimation.estimator import JUMP_SAMPLES, Estimator
from .estimation.statistics import SensorStatistics
from .faults.context import DetectorTuning
from .faults.health import Health
from .faults.monitor import Diagnosis, Restart, SensorMonitor
from .inputs.mailbox import StepInputs
from .inputs.odometry import CLOCK_SKEW_S, Measurement, averaged
from .parameters import Parameters

# A command that is older than both of these no longer says what moves the vehicle.
_STALE_COMMAND_S, _STALE_COMMAND_STEPS = 0.5, 3
_SETTING_OFF_S = 1.0  # A car takes about this long to reach the second pulse of a coarse encoder.


class Exclusion(Enum):
    """Why a signal's readings must not be used."""

    OUTLIER = auto()  # The estimate waits for the next sample.
    SLIP = auto()
    FAULT = auto()  # The odometry counts as lost.


class Sensing:
    """Owns the sensor's statistics, the estimator and the monitor.

    `commands` are the controller's own, and `applied` are those that the vehicle really got. They
    are the same object, except in open loop.

    Attributes:
        sensor: The sensor's statistics.
        reckoning_range: If it is set, the disturbance is clipped to it while the odometry is lost.
    """

    def __init__(
        self,
        parameters: Parameters,
        commands: CommandHistory,
        applied: CommandHistory,
        tuning: DetectorTuning,
    ) -> None:
        self._parameters, self._commands, self._applied = parameters, commands, applied
        self.sensor = SensorStatistics(parameters.estimator.speed_noise, parameters.hold.speed)
        self._estimator = Estimator(parameters, applied, self.sensor)
        self._monitor = SensorMonitor(
            parameters,
            applied,
            self.sensor,
            self._estimator,
            is_closed_loop=applied is commands,
            tuning=tuning,
        )
        self.reckoning_range: tuple[float, float] | None = None
        self._exclusion: Exclusion | None = None
        self._excluded: Measurement | None = None  # This is the latest sample that was not used.
        self._received_s = self._last_trusted_mps = 0.0
        self._is_odometry_lost, self._was_asked_to_move, self._outliers = False, False, 0

    def configure(self, parameters: Parameters, is_learnt: bool) -> None:
        """`is_learnt` says that adaptation made the change, and not the user."""
        self._parameters, self.sensor.rest_mps = parameters, parameters.hold.speed
        self._estimator.configure(parameters, is_learnt)
        self._commands.configure(parameters)
        self._monitor.configure(parameters, is_learnt)

    def switch_model(self, parameters: Parameters) -> None:
        """Call this before `configure`, for a change that the disturbance must not absorb."""
        self._estimator.switch_model(parameters)

    @property
    def is_trusted(self) -> bool:
        return self._monitor.is_trusted

    @property
    def is_testing_stall(self) -> bool:
        """Whether the sensor is suspect because its reading stays at 0."""
        health = self._monitor.health
        return health.state is Health.SUSPECT and bool(health.test and health.test.is_stall)

    @property
    def has_rejected(self) -> bool:
        """Whether the latest sample was an outlier."""
        return self._outliers > 0

    def clear_fault(self) -> None:
        self._restart(self._monitor.clear())

    def note_slip(self, time_s: float) -> None:
        """Pauses the detectors as after a slip at this time, which another `Sensing` has found."""
        self._monitor.note_slip(time_s)

    def assume_disturbance(self, disturbance: float) -> None:
        """Replaces the estimated disturbance, when its cause is known to have ended."""
        self._estimator.assume(disturbance)

    def limit_disturbance(self, most: float) -> None:
        """Clips the estimated disturbance to the range from 0 to `most`."""
        self._estimator.assume(median((0.0, most, self._estimator.disturbance)))

    def set_exclusion(
        self, exclusion: Exclusion | None, onset_s: float, speed_mps: float | None = None
    ) -> None:
        """Goes by dead reckoning for a reason that another `Sensing` has found, until it is None.

        The readings have been wrong since `onset_s`, so a new exclusion starts again from there.
        It takes the present speed from `speed_mps`, if that is given. When a fault ends, the
        readings were right after all. Dead reckoning may be so far off by then that the gate would
        reject them, so the estimate returns to the latest one.
        """
        has_cleared = self._exclusion is Exclusion.FAULT and exclusion is not Exclusion.FAULT
        sample, timeout_s = self._excluded, self._parameters.timeouts.odometry
        if has_cleared and sample and self._estimator.time_s - sample.time_s < timeout_s:
            self._estimator.reset(sample.time_s, sample.speed_mps, self._estimator.disturbance)
        is_new = self._exclusion in (None, Exclusion.OUTLIER) and not self._is_odometry_lost
        if is_new and exclusion in (Exclusion.SLIP, Exclusion.FAULT) and onset_s < math.inf:
            state = self._monitor.reckoned_since(onset_s)
            if state and speed_mps is not None:
                state = state._replace(speed_mps=speed_mps)
            self._restart(state)
        self._exclusion = exclusion

    def inherit(self, before: Sensing, time_s: float) -> None:
        """Carries a latched fault, and the stop that it began, over a jump of the clock."""
        before._monitor.interrupt()
        if before._monitor.health.fault.code or before._exclusion is Exclusion.FAULT:
            self._exclusion = before._exclusion
            old, self._monitor.health = before._estimator, before._monitor.health
            self._estimator.reset(time_s, old.speed_mps, old.disturbance)
            self._estimator.slope.slope_rad, self._received_s = old.slope.slope_rad, time_s
            self._is_odometry_lost = before._is_odometry_lost
            self._last_trusted_mps = before._last_trusted_mps

    def update(
        self,
        inputs: StepInputs,
        last: ForceRequest,
        brake_direction: float,
        bandwidth: float,
    ) -> tuple[Estimate, Diagnosis]:
        """Takes the odometry of one control step.

        Args:
            inputs: The inputs of this step.
            last: The force request of the step before.
            brake_direction: The direction of motion that a friction brake opposes, or 0 without
                one.
            bandwidth: The share of its nominal bandwidth that the estimator may use.
        """
        is_driven = self._begin_step(inputs, last)
        samples = inputs.odometry
        accepted: tuple[Measurement, ...] = ()
        if samples and self._exclusion and self._monitor.is_trusted and self._estimator.has_started:
            if self._exclusion is not Exclusion.OUTLIER:
                self._monitor.interrupt()
            self._received_s, self._outliers, self._excluded = samples[-1].arrival_s, 0, samples[-1]
        elif samples and self._is_recent(samples[-1]):
            self._excluded = None
            accepted = self._process(samples, is_driven, last.target_mps, bandwidth)
        if not self._estimator.has_started:
            return Estimate(), Diagnosis()
        is_dead_reckoning = self._dead_reckon_if_needed(inputs.time_s)
        diagnosis = self._monitor.diagnosis(inputs.time_s)
        if self._outliers and not diagnosis.warning and samples:
            diagnosis = diagnosis._replace(warning="odometry jumped, and was ignored")

        estimator, time_s = self._estimator, inputs.time_s
        delay_s = self._commands.delay_s(last.will_brake)
        speed_mps, ahead_mps, overrun_mps = self._predict(time_s, delay_s, brake_direction)
        return Estimate(
            has_odometry=True,
            odometry_age_s=time_s - self._received_s,
            accepted=() if is_dead_reckoning else accepted,
            innovation_mps=estimator.innovation_mps,
            speed_mps=speed_mps,
            acceleration=estimator.acceleration,
            slope_rad=estimator.slope.slope_rad,
            is_pitch_used=estimator.slope.is_pitch_used,
            delay_s=delay_s,
            speed_ahead_mps=ahead_mps,
            lagged_force_n=self._commands.force_ahead_n(time_s, delay_s),
            disturbance=estimator.disturbance,
            recent_disturbance=estimator.recent_disturbance,
            settled_disturbance=estimator.settled_disturbance,
            disturbance_noise=estimator.disturbance_noise,
            is_engaged=inputs.is_engaged,
            is_driven=is_driven and not is_dead_reckoning,
            is_dead_reckoning=is_dead_reckoning,
            is_odometry_lost=self._is_odometry_lost,
            last_trusted_mps=self._last_trusted_mps,
            overrun_mps=overrun_mps,
        ), diagnosis

    def _begin_step(self, inputs: StepInputs, last: ForceRequest) -> bool:
        """Applies what the last step decided. Returns whether feedback is driving the vehicle."""
        parameters, time_s = self._parameters, inputs.time_s
        if last.is_new_balance and not self._is_odometry_lost:
            self._estimator.assume(last.disturbance)
        if not inputs.is_engaged:
            self.clear_fault()
        elif self._monitor.is_lifted_by(inputs.reference_mps):
            self._restart(self._monitor.clear(keeps_exemption=True))
        stale_s = max(_STALE_COMMAND_S, _STALE_COMMAND_STEPS / parameters.control_rate)
        is_fresh = time_s - self._applied.latest_time_s <= stale_s
        is_driven = inputs.is_engaged and last.is_feedback and is_fresh
        is_asked_to_move = is_driven and bool(last.target_mps)
        if is_asked_to_move and not self._was_asked_to_move:
            self.sensor.await_change(time_s + _SETTING_OFF_S * parameters.vehicle.speed_scale)
        self._was_asked_to_move = is_asked_to_move
        return is_driven

    def _is_recent(self, sample: Measurement) -> bool:
        """A sample that is too old is not used, unless it is the first. A stop needs some speed."""
        if not sample.is_older_than(self._parameters.timeouts.odometry):
            return True
        if not self._estimator.has_started:
            self._estimator.reset(sample.time_s, sample.speed_mps, 0.0)
            self._received_s = sample.time_s
        return False

    def _process(
        self, samples: tuple[Measurement, ...], is_driven: bool, target_mps: float, bandwidth: float
    ) -> tuple[Measurement, ...]:
        """Passes the average of the new samples down the chain. Returns it if it is accepted."""
        sensor, estimator, monitor = self.sensor, self._estimator, self._monitor
        new = [each for sample in samples if (each := sensor.screen(sample))]
        new = new if self._parameters.estimator.enabled else new[-1:]
        accepted: tuple[Measurement, ...] = ()
        if new:
            sample = averaged(new)
            self._restart(monitor.check_slip(sample, is_driven))
            is_usable = monitor.is_trusted and not monitor.is_slipping
            if is_usable and estimator.is_outlier(sample):
                self._outliers += 1
            else:
                self._outliers, accepted = 0, (sample,)
                sensor.smooth(sample, len(new))
                if is_usable:
                    estimator.update(sample, is_driven, target_mps, bandwidth)
                self._restart(monitor.check_sensor(sample, is_driven, target_mps))
        if self._outliers < JUMP_SAMPLES:  # More outliers in a row count towards the time-out.
            self._received_s = samples[-1].arrival_s
        return accepted

    def _restart(self, state: Restart | None) -> None:
        if state:
            self._estimator.reset(state.time_s, state.speed_mps, state.disturbance)

    def _dead_reckon_if_needed(self, time_s: float) -> bool:
        """Advances the estimate by the model alone if the odometry is lost or the wheels slip."""
        monitor, was_lost = self._monitor, self._is_odometry_lost
        has_timed_out = time_s - self._received_s > self._parameters.timeouts.odometry
        if has_timed_out:
            monitor.interrupt()
        self._is_odometry_lost = (
            has_timed_out or not monitor.is_trusted or self._exclusion is Exclusion.FAULT
        )
        is_needed = (
            self._is_odometry_lost or monitor.is_slipping or self._exclusion is Exclusion.SLIP
        )
        if is_needed:
            self._estimator.dead_reckon(time_s)
        if self._is_odometry_lost and self.reckoning_range:
            low, high = self.reckoning_range
            self._estimator.assume(min(max(self._estimator.settled_disturbance, low), high))
        if not was_lost:
            self._last_trusted_mps = self._estimator.speed_mps
        return is_needed

    def _predict(
        self, time_s: float, delay_s: float, brake_direction: float
    ) -> tuple[float, float, float]:
        """Compensates the sensor's latency and the actuator's dead time.

        Returns the speed now, the speed `delay_s` later, and `Estimate.overrun_mps`.
        """
        estimator, parameters = self._estimator, self._parameters
        speed_mps = ahead_mps = estimator.speed_mps
        age_s, is_filtered = time_s - estimator.time_s, parameters.estimator.enabled
        # Without an estimator or a delay, the speed is used as measured, as in the paper.
        if is_filtered or delay_s or age_s > CLOCK_SKEW_S:
            ahead_mps = estimator.predict(time_s + delay_s, self._commands)
        if is_filtered and age_s * parameters.control_rate > 1:
            speed_mps = estimator.predict(time_s, self._applied)
        if not (self._is_odometry_lost and brake_direction):
            return speed_mps, ahead_mps, 0.0
        # In the model a braking force pushes the vehicle on through zero, which no friction brake
        # does.
        backwards_mps = max(-brake_direction * self._last_trusted_mps, 0.0)
        overrun_mps = max(-brake_direction * speed_mps - 2 * backwards_mps, 0.0)
        speed_mps, ahead_mps = (v * (brake_direction * v > 0) for v in (speed_mps, ahead_mps))
        return speed_mps, ahead_mps, overrun_mps
