"""The stage from odometry to an estimate."""

from __future__ import annotations

import math

from ..actuation.history import CommandHistory
from ..model import VehicleModel
from ..parameters import Parameters
from .estimate import Demand, Estimate
from .estimator import Estimator
from .monitoring.distrust import Distrust
from .monitoring.monitor import Monitor
from .monitoring.texture import Texture
from .odometry import CLOCK_SKEW_S, Measurement
from .traction import Moment, Traction

# Commands older than both of these no longer say what moves the vehicle.
_STALE_COMMAND_S, _STALE_COMMAND_CYCLES = 0.5, 3
_OUTLIERS_OF_A_FALL = 3  # in a row, as a spinning wheel slows down


class Sensing:
    """It reads the commands: the controller's own, and those that the vehicle really got."""

    def __init__(
        self, parameters: Parameters, commands: CommandHistory, applied: CommandHistory
    ) -> None:
        self._parameters, self._model = parameters, VehicleModel(parameters)
        self._commands, self._applied = commands, applied
        self._estimator = Estimator(parameters, applied)
        self._latest = Measurement(0.0, 0.0, 0.0, 0.0)
        self._texture = Texture(parameters.estimator.speed_noise, 0.0)
        self._monitor: Monitor | None = None  # only during feedback control
        self._distrust: Distrust | None = None  # only from a verdict until it is cleared
        self._traction, self._outliers = Traction(), 0
        self._is_blind, self._last_seen_mps = False, 0.0

    def configure(self, parameters: Parameters) -> None:
        before = self._parameters
        self._use(parameters)
        self._estimator.configure(parameters)
        if (before.vehicle, before.model) != (parameters.vehicle, parameters.model):
            self._monitor = None

    def adapt(self, parameters: Parameters) -> None:
        """A small step towards the learnt vehicle, through which all that is estimated lives on."""
        explained = self._estimator.explained()
        self._use(parameters)
        self._estimator.adapt(parameters, self._model, explained)

    def _use(self, parameters: Parameters) -> None:
        self._parameters, self._model = parameters, VehicleModel(parameters)
        self._commands.configure(parameters)
        self._applied.configure(parameters)

    def trust_again(self) -> None:
        if self._distrust:
            self._distrust = None
            self._estimator.restart_at(self._latest, self._estimator.disturbance)

    def estimate(
        self,
        time_s: float,
        samples: tuple[Measurement, ...],
        is_engaged: bool,
        reference_mps: float,
        last: Demand,
        heading: float,
    ) -> Estimate:
        """A friction brake pushes against `heading`, which is 0 without one."""
        estimator = self._estimator
        if last.is_new_balance:
            estimator.assume(last.disturbance)
        if self._distrust and (not is_engaged or self._distrust.is_lifted_by(reference_mps)):
            self.trust_again()
        is_driven = is_engaged and last.is_feedback and self._commands_are_fresh(time_s)
        taken = tuple(each for each in samples if self._take_in(each, is_driven, last.wanted_mps))
        if not estimator.has_started:
            return Estimate()
        age_s, distrust = time_s - self._latest.arrival_s, self._distrust
        was_blind = self._is_blind
        self._is_blind = bool(distrust) or age_s > self._parameters.timeouts.odometry
        if self._is_blind:
            self._monitor = None
            self._traction.forget()
            estimator.dead_reckon(time_s)
        if not was_blind:
            self._last_seen_mps = estimator.speed_mps
        delay_s = self._commands.delay_s(last.will_brake)
        speed_mps, ahead_mps = estimator.speed_mps, self._speed_ahead_mps(time_s, delay_s)
        overrun_mps = 0.0
        if self._is_blind and heading:  # the model's force pushes on through zero; a brake does not
            backwards_mps = max(-heading * self._last_seen_mps, 0.0)
            overrun_mps = max(-heading * speed_mps - 2 * backwards_mps, 0.0)
            speed_mps, ahead_mps = (heading * max(heading * v, 0.0) for v in (speed_mps, ahead_mps))
        traction = self._traction
        grip_n = traction.limit_n(time_s)
        untrue_since_s = traction.onset.sample.time_s if traction.is_spinning else math.inf
        return Estimate(
            True,
            age_s,
            () if distrust or traction.is_spinning else taken,
            speed_mps,
            ahead_mps,
            self._commands.force_ahead_n(time_s, delay_s),
            delay_s,
            estimator.slope_rad,
            estimator.disturbance,
            estimator.recent_disturbance,
            self._is_blind,
            self._last_seen_mps,
            overrun_mps,
            distrust.suspicion if distrust else "",
            self._monitor.doubted_direction if self._monitor else 0.0,
            distrust.may_be_standing(time_s) if distrust else False,
            self._warning(time_s, len(taken) < len(samples)),
            distrust.onset_s if distrust else untrue_since_s,
            is_engaged,
            is_driven and not self._is_blind,
            (-math.inf, grip_n) if traction.way > 0 else (-grip_n, math.inf),
            self._is_blind or traction.is_spinning,
        )

    def _warning(self, time_s: float, has_jumped: bool) -> str:
        if self._traction.is_unsettled(time_s):
            return "the driven wheels spin, so the force is cut back"
        if has_jumped:
            return "odometry jumped, and was ignored"
        return "the vehicle is blocked" if self._estimator.is_blocked else ""

    def _is_spinning(self, sample: Measurement, is_driven: bool) -> bool:
        """Meanwhile the speed comes from the commands."""
        traction, estimator, history = self._traction, self._estimator, self._applied
        may_spin = self._parameters.traction.enabled and history is self._commands
        if self._distrust or not (may_spin and is_driven):
            traction.forget()
            return False
        push = history.mean_force_n(sample.time_s, sample.time_s) / self._model.inertia_kg
        now = Moment(sample, push, estimator.recent_disturbance)
        if traction.is_spinning:
            if traction.has_ended(now, estimator.predict(sample.time_s, history), history):
                estimator.restart_at(sample, traction.onset.disturbance)
                return False
        elif traction.has_begun(self._parameters, now, self._model.gravity(estimator.slope_rad)):
            estimator.restart_at(traction.onset.sample, traction.onset.disturbance)
        else:
            return False
        estimator.dead_reckon(sample.time_s)
        self._latest, self._monitor = sample, None
        return True

    def _was_spinning(self, sample: Measurement) -> bool:
        if not self._traction.explains_a_fall(self._model):
            return False
        onset = self._traction.onset
        self._estimator.restart_at(onset.sample, onset.disturbance)
        self._estimator.dead_reckon(sample.time_s)
        self._latest, self._monitor = sample, None
        return True

    def _take_in(self, sample: Measurement, is_driven: bool, wanted_mps: float) -> bool:
        """False for an outlier."""
        estimator, is_first = self._estimator, not self._estimator.has_started
        if self._is_spinning(sample, is_driven):
            return True
        noise_mps = self._noise_to_smooth_mps(wanted_mps)
        if not (self._distrust or estimator.update(sample, is_driven, noise_mps)):
            self._outliers += 1
            return self._outliers >= _OUTLIERS_OF_A_FALL and self._was_spinning(sample)
        self._outliers = 0
        if is_first:
            self._texture = Texture(self._parameters.estimator.speed_noise, sample.speed_mps)
        else:
            self._texture.update(max(sample.time_s - self._latest.time_s, 0.0), sample.speed_mps)
        self._latest = sample
        may_overshoot = estimator.speed_mps and not self._parameters.actuator.has_friction_brake
        if not self._distrust:
            self._watch(sample, is_driven, wanted_mps)
        elif may_overshoot and self._distrust.shows_overshoot(self._texture):
            estimator.restart_at(sample._replace(speed_mps=0.0), estimator.disturbance)
        return True

    def _noise_to_smooth_mps(self, wanted_mps: float) -> float:
        """0 while it tries to set off: static friction then follows the force."""
        parameters = self._parameters
        is_setting_off = wanted_mps and abs(self._estimator.speed_mps) < parameters.hold.speed
        return (
            self._texture.noise_mps if parameters.estimator.steady and not is_setting_off else 0.0
        )

    def _watch(self, sample: Measurement, is_driven: bool, wanted_mps: float) -> None:
        # In open loop the speed answers other commands than those that a stop would give.
        is_closed_loop = self._applied is self._commands
        if not (self._parameters.monitor.enabled and is_closed_loop and is_driven):
            self._monitor = None
        elif self._monitor is None:
            self._monitor = Monitor(sample, self._estimator.disturbance, self._texture)
        else:
            inputs = self._parameters, self._model, self._applied, sample, wanted_mps
            for verdict in self._monitor.judge(*inputs):
                if not self._texture.repeats and self._was_spinning(sample):
                    return
                self._distrust = Distrust(verdict, sample, wanted_mps)
                reckoned = sample._replace(speed_mps=verdict.speed_mps)
                self._estimator.restart_at(reckoned, verdict.disturbance)

    def _speed_ahead_mps(self, time_s: float, delay_s: float) -> float:
        estimator = self._estimator
        is_late = time_s - estimator.time_s > CLOCK_SKEW_S
        if not (self._parameters.estimator.enabled or delay_s or is_late):
            return estimator.speed_mps  # as measured, like the paper's controller
        return estimator.predict(time_s + delay_s, self._commands)

    def _commands_are_fresh(self, time_s: float) -> bool:
        stale_s = max(_STALE_COMMAND_S, _STALE_COMMAND_CYCLES / self._parameters.control_rate)
        return time_s - self._applied.latest_time_s <= stale_s
