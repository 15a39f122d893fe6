"""The state machine. The node, `ecfg simulate` and `ecfg replay` all call this one object."""

from __future__ import annotations

import math

import numpy as np

from .actuation.history import CommandHistory
from .command import Command, State
from .model import VehicleModel
from .parameters import Parameters
from .planning.planner import Situation
from .planning.reference import InputError, Reference
from .planning.tracker import SolveReport, Tracker
from .safety.standstill import Standstill
from .safety.stopping import Hold, stopping_force_n
from .sensing.estimator import MAX_SPEED_MPS, Estimator, Measurement

REFERENCE_TIMED_OUT = "the reference timed out"
MAX_SLOPE_RAD = 0.8
MAX_LATENCY_S = 0.2  # a stamp further than this from the arrival is from another clock
_ZERO_REFERENCE_MPS = 1e-3
_RELEASE_S = 0.4  # how long before a start in the preview the hold ends
_STOP_TAPER_PER_S = 1.1
_HOLD_LOST = 5.0  # times `hold.speed`
_BLIND_ARRIVAL_MPS = 0.02
_MAX_PUSH = 1e3  # m/s²; keeps the force finite where the limits are infinite


class Controller:
    """Give it inputs as they arrive, and call `step` once per period, all on one clock.

    With `open_loop`, the commands do not move the vehicle, as in a replay. The disturbance is then
    estimated only while `observe_force` says what did.
    """

    def __init__(self, parameters: Parameters | None = None, *, open_loop: bool = False) -> None:
        self._parameters = parameters or Parameters()
        self._model = VehicleModel(self._parameters)
        self._open_loop = open_loop
        self._engaged = True
        self.reset()

    @property
    def parameters(self) -> Parameters:
        """Those in force; `configure` changes them."""
        return self._parameters

    def reset(self) -> None:
        """Forget everything but the parameters and whether it is engaged."""
        self._commands = CommandHistory(self._parameters.actuator)
        self._applied = (
            CommandHistory(self._parameters.actuator) if self._open_loop else self._commands
        )
        self._tracker = Tracker(self._parameters)
        self._sensing: tuple[Estimator, Standstill] | None = None
        self._pending: tuple[float, Measurement] | None = None
        self._reference: Reference | None = None
        self._odometry_arrival_s = self._reference_arrival_s = math.nan
        self._latest_time_s = -math.inf
        self._hold: Hold | None = None
        self._blind_target_mps: float | None = None
        self._state, self._force_n = State.WAITING, 0.0

    def restart_output(self) -> None:
        """Start afresh after a pause in the commands, but keep the reference."""
        kept = self._reference, self._reference_arrival_s, self._latest_time_s
        self.reset()
        self._reference, self._reference_arrival_s, self._latest_time_s = kept

    def configure(self, parameters: Parameters) -> None:
        """Use these from the next step on, with no jump in force."""
        self._parameters, self._model = parameters, VehicleModel(parameters)
        self._commands.configure(parameters.actuator)
        self._applied.configure(parameters.actuator)
        self._tracker.configure(parameters)
        if self._sensing:
            self._sensing[0].configure(parameters)

    def engage(self, engaged: bool) -> None:
        """False while someone else drives."""
        self._engaged = engaged

    def observe(
        self, time_s: float, speed_mps: float, slope_rad: float = 0.0, stamp_s: float | None = None
    ) -> None:
        """Odometry that arrived at `time_s`. Uphill is positive. May raise `InputError`."""
        self._note_time(time_s)
        if not abs(speed_mps) <= MAX_SPEED_MPS:
            raise InputError(f"the odometry's speed is {speed_mps:g} m/s")
        if not (self._parameters.model.slope_from_pitch and abs(slope_rad) <= MAX_SLOPE_RAD):
            slope_rad = 0.0
        if stamp_s is None or not abs(stamp_s - time_s) <= MAX_LATENCY_S:
            stamp_s = time_s
        self._pending = time_s, Measurement(stamp_s, float(speed_mps), float(slope_rad))

    def observe_force(self, time_s: float, force_n: float) -> None:
        """In open loop, the command that the vehicle was really given."""
        if self._open_loop and abs(force_n) <= _MAX_PUSH * self._model.inertia_kg:
            self._applied.add(time_s, force_n)

    def follow(self, time_s: float, reference: Reference) -> None:
        """A reference that arrived at `time_s`. It replaces the one before."""
        self._note_time(time_s)
        self._reference, self._reference_arrival_s = reference, time_s

    def step(self, time_s: float, time_limit_s: float | None = None) -> Command:
        """One cycle. Without a limit on the solver's time, it is deterministic."""
        self._note_time(time_s)
        warning = self._sense(time_s)
        state, wanted_n, fault, report = self._decide(time_s, time_limit_s)
        self._state = state
        self._force_n = 0.0 if state is State.NOT_ENGAGED else self._limited(wanted_n, time_s)
        self._commands.add(time_s, self._force_n)
        if state is not State.HOLDING:
            self._hold = None
        if state is not State.TRACKING:
            self._tracker.forget()
        return self._describe(time_s, fault, report.failure or warning, report)

    def _note_time(self, time_s: float) -> None:
        if not math.isfinite(time_s):
            raise ValueError(f"the time must be finite, not {time_s}")
        if time_s < self._latest_time_s:
            self.reset()
        self._latest_time_s = time_s

    def _sense(self, time_s: float) -> str:
        pending, self._pending, warning = self._pending, None, ""
        if pending is not None:
            arrival_s, measurement = pending
            measurement = measurement._replace(time_s=min(measurement.time_s, time_s))
            if self._sensing is None:
                estimator = Estimator(self._parameters, self._applied, measurement)
                self._sensing = estimator, Standstill(*measurement[:2])
            elif self._sensing[0].update(measurement, self._commands_explain_the_motion(time_s)):
                self._sensing[1].update(*measurement[:2], self._parameters.hold.speed)
            else:
                arrival_s, warning = self._odometry_arrival_s, "odometry jumped, and was ignored"
            self._odometry_arrival_s = arrival_s
        if self._sensing is None:
            return ""
        estimator = self._sensing[0]
        if time_s - self._odometry_arrival_s <= self._parameters.timeouts.odometry:
            self._blind_target_mps = None
        else:
            estimator.dead_reckon(time_s)
            if self._blind_target_mps is None:
                self._blind_target_mps = self._parameters.stop.blind_margin * estimator.speed_mps
        return warning or ("the vehicle is blocked" if estimator.is_blocked else "")

    def _commands_explain_the_motion(self, time_s: float) -> bool:
        if time_s - self._applied.latest_time_s > max(0.5, 3 / self._parameters.control_rate):
            return False
        if self._hold is not None:
            return self._hold.is_correcting
        return self._engaged and self._state in (State.TRACKING, State.STOPPING)

    def _decide(
        self, time_s: float, time_limit_s: float | None
    ) -> tuple[State, float, str, SolveReport]:
        report = SolveReport()
        if not self._engaged:
            return State.NOT_ENGAGED, 0.0, "", report
        if self._sensing is None:
            return State.WAITING, 0.0, "", report
        estimator, standstill = self._sensing
        fault = self._input_fault(time_s)
        may_hold = self._parameters.hold.enabled and self._is_asked_to_stand(time_s)
        if (fault or may_hold) and self._holds(estimator, standstill):
            return State.HOLDING, self._holding_force_n(estimator, time_s), fault, report
        if self._reference is None:
            return State.WAITING, 0.0, "", report
        if not fault:
            situation = self._situation(estimator, self._reference, time_s)
            force_n, report = self._tracker.force_n(time_s, situation, time_limit_s)
            if force_n is not None:
                return State.TRACKING, force_n, "", report
            fault = f"the solver failed: {report.failure}"
            if self._holds(estimator, standstill):
                return State.HOLDING, self._holding_force_n(estimator, time_s), fault, report
        return State.STOPPING, self._stopping_force_n(estimator, time_s), fault, report

    def _input_fault(self, time_s: float) -> str:
        if self._blind_target_mps is not None:
            return "odometry timed out"
        if 0 < self._parameters.timeouts.reference < time_s - self._reference_arrival_s:
            return REFERENCE_TIMED_OUT
        return ""

    def _is_asked_to_stand(self, time_s: float) -> bool:
        if self._reference is None:
            return True
        actuator = self._parameters.actuator
        lead_s = time_s + actuator.delay + actuator.time_constant
        speeds = self._reference.at((time_s, lead_s, lead_s + _RELEASE_S / 2, lead_s + _RELEASE_S))
        return bool(max(map(abs, speeds.tolist())) < _ZERO_REFERENCE_MPS)

    def _holds(self, estimator: Estimator, standstill: Standstill) -> bool:
        """Enters, keeps or leaves the hold."""
        speed_mps, standing_mps = abs(estimator.speed_mps), self._parameters.hold.speed
        blind_target_mps = self._blind_target_mps
        if self._hold is not None:
            if blind_target_mps is not None:
                self._hold.is_correcting = False
                return True
            self._hold.update(estimator, standstill)
            return speed_mps <= _HOLD_LOST * standing_mps or not standstill.is_creeping
        if blind_target_mps is not None:
            is_standing = speed_mps <= abs(blind_target_mps) + _BLIND_ARRIVAL_MPS
        elif self._state in (State.WAITING, State.NOT_ENGAGED):
            is_standing = speed_mps <= standing_mps
        else:
            is_standing = standstill.has_settled or standstill.reads_a_bias
        if is_standing:
            self._hold = Hold(self._model, estimator, standstill)
        return is_standing

    def _holding_force_n(self, estimator: Estimator, time_s: float) -> float:
        if self._hold is not None and self._hold.is_correcting:
            return self._stopping_force_n(estimator, time_s)
        balance = self._model.gravity(estimator.slope_rad) - estimator.disturbance
        return self._model.inertia_kg * balance

    def _stopping_force_n(self, estimator: Estimator, time_s: float) -> float:
        target_mps = self._blind_target_mps or 0.0
        return stopping_force_n(
            self._parameters, self._model, estimator, self._commands, time_s, target_mps
        )

    def _situation(self, estimator: Estimator, reference: Reference, time_s: float) -> Situation:
        limits, start_s = self._parameters.limits, time_s + self._commands.delay_s
        is_as_measured = not (self._parameters.estimator.enabled or self._commands.delay_s)
        speed_mps = (
            estimator.speed_mps if is_as_measured else estimator.predict(start_s, self._commands)
        )
        offsets_s = self._tracker.offsets_s
        reference_mps = reference.at(start_s + offsets_s)
        if self._parameters.hold.enabled and not np.count_nonzero(reference_mps):
            # Braking hard to the very end would turn any error in the mass into rolling back.
            reference_mps = speed_mps * np.exp(-_STOP_TAPER_PER_S * offsets_s)
        return Situation(
            speed_mps,
            min(max(self._force_n, limits.force_min), limits.force_max),
            self._commands.lagged_force_n(time_s),
            estimator.disturbance,
            estimator.slope_rad,
            reference_mps,
        )

    def _limited(self, force_n: float, time_s: float) -> float:
        """The last line of defence, whatever gave the force. Later limits win over earlier ones."""
        limits, largest_n = self._parameters.limits, _MAX_PUSH * self._model.inertia_kg
        force_n = min(max(force_n, -largest_n), largest_n) if math.isfinite(force_n) else 0.0
        speed_mps = self._sensing[0].speed_mps if self._sensing else 0.0
        if force_n * speed_mps > limits.power_max:
            force_n = limits.power_max / speed_mps
        if limits.force_rate < math.inf:
            elapsed_s = min(
                time_s - self._commands.latest_time_s, 1 / self._parameters.control_rate
            )
            reach_n = limits.force_rate * elapsed_s
            force_n = min(max(force_n, self._force_n - reach_n), self._force_n + reach_n)
        return min(max(force_n, limits.force_min), limits.force_max)

    def _describe(self, time_s: float, fault: str, warning: str, report: SolveReport) -> Command:
        estimator = self._sensing[0] if self._sensing else None
        return Command(
            self._force_n,
            self._state is State.HOLDING,
            self._state,
            fault,
            warning,
            estimator.speed_mps if estimator else math.nan,
            float(self._reference.at(time_s)) if self._reference else math.nan,
            estimator.disturbance * self._model.inertia_kg if estimator else 0.0,
            time_s - self._odometry_arrival_s,
            time_s - self._reference_arrival_s,
            report.iterations,
            report.violation,
            self._tracker.plan,
        )
