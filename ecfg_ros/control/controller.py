"""One control cycle. The node, `ecfg simulate` and `ecfg replay` all call this one object."""

from __future__ import annotations

import math

from .actuation.history import CommandHistory
from .command import Command
from .inputs import Inputs, Mailbox
from .model import VehicleModel
from .parameters import Parameters
from .planning.reference import Reference
from .planning.tracker import Tracked, Tracker
from .safety.faults import find_fault
from .safety.hold import Hold
from .safety.limits import MAX_PUSH, limited_n
from .safety.modes import Facts, State, next_mode
from .safety.stopping import ramp_down
from .sensing.estimate import Demand, Estimate
from .sensing.learning.adaptation import Adaptation, Learnt
from .sensing.odometry import sift
from .sensing.sensing import Sensing

_CLOCK_HICCUP_S = 0.25  # clocks out of order or being slewed step back by less


class Controller:
    """Give it inputs as they arrive, and call `step` once per period, all on one clock.

    With `open_loop`, the commands do not move the vehicle, as in a replay. The disturbance is then
    estimated only while `observe_force` says what did, and the monitor is off.
    """

    def __init__(self, parameters: Parameters | None = None, *, open_loop: bool = False) -> None:
        self._declared = parameters or Parameters()
        self._open_loop = open_loop
        self._mailbox = Mailbox(self._declared.start_engaged)
        self.reset()

    @property
    def parameters(self) -> Parameters:
        """As declared; only `configure` changes them."""
        return self._declared

    @property
    def learnt(self) -> Learnt:
        """The mass, delay and lag in use, and how sure they are."""
        return self._adaptation.learnt

    def reset(self) -> None:
        """Forget everything but the parameters and whether it is engaged."""
        self._mailbox.forget_reference()
        self._latest_time_s, self._notice = -math.inf, ""
        self._adaptation = Adaptation(self._declared)
        self._parameters, self._model = self._declared, VehicleModel(self._declared)
        self.restart_output()

    def restart_output(self) -> None:
        """Start afresh after a pause in the commands, but keep the reference and what is learnt."""
        parameters = self._parameters
        self._mailbox.forget_odometry()
        self._commands = CommandHistory(parameters)
        self._applied = CommandHistory(parameters) if self._open_loop else self._commands
        self._sensing = Sensing(parameters, self._commands, self._applied)
        self._tracker, self._hold = Tracker(parameters), Hold()
        self._mode, self._demand, self._force_n = State.WAITING, Demand(), 0.0

    def configure(self, parameters: Parameters) -> None:
        """Use these from the next step on, with no jump in force."""
        self._declared = parameters
        self._adaptation.configure(parameters)
        self._use(self._adaptation.parameters)
        self._tracker.configure(self._parameters)
        self._sensing.configure(self._parameters)

    def engage(self, engaged: bool) -> None:
        """False while someone else drives."""
        self._mailbox.put_engaged(engaged)
        if not engaged:
            self.clear_fault()

    def clear_fault(self) -> None:
        """Believe the odometry again after the monitor's verdict, and drive on."""
        self._sensing.trust_again()

    def observe(
        self, time_s: float, speed_mps: float, slope_rad: float = 0.0, stamp_s: float | None = None
    ) -> None:
        """Odometry that arrived at `time_s`. Uphill is positive. May raise `InputError`."""
        time_s = self._monotonic(time_s)
        slope_rad = slope_rad if self._parameters.model.slope_from_pitch else 0.0
        oldest_s = self._parameters.timeouts.odometry
        self._mailbox.put_odometry(sift(time_s, speed_mps, slope_rad, stamp_s, oldest_s))

    def observe_force(self, time_s: float, force_n: float) -> None:
        """In open loop, the command that the vehicle was really given."""
        if self._open_loop and abs(force_n) <= MAX_PUSH * self._model.inertia_kg:
            self._applied.add(time_s, force_n)

    def follow(self, time_s: float, reference: Reference) -> None:
        """A reference that arrived at `time_s`. It replaces the one before."""
        time_s = self._monotonic(time_s)
        self._mailbox.put_reference(time_s, reference)

    def step(self, time_s: float, time_limit_s: float | None = None) -> Command:
        """One cycle. Without a limit on the solver's time, it is deterministic."""
        time_s = self._monotonic(time_s)
        inputs = self._mailbox.take(time_s, self._parameters)
        estimate = self._sensing.estimate(
            time_s, inputs.odometry, inputs.is_engaged, inputs.reference_mps, self._demand
        )
        fault = find_fault(inputs, estimate, self._parameters.timeouts)
        facts = self._facts(inputs, estimate, fault)
        mode = next_mode(self._mode, facts)
        tracked = self._track(mode, inputs, estimate, time_limit_s)
        if mode is State.TRACKING and not tracked.has_plan:  # the one fault that shows this late
            fault = f"the solver failed: {tracked.failure}"
            mode = next_mode(self._mode, facts._replace(has_fault=True))
        demand = self._demand_of(mode, inputs, estimate, tracked)
        force_n = self._limited_n(mode, demand, estimate, time_s)
        self._learn(estimate)
        self._commands.add(time_s, force_n)
        self._mode, self._demand, self._force_n = mode, demand, force_n
        return self._command(inputs, estimate, fault, tracked)

    def _use(self, parameters: Parameters) -> None:
        self._parameters, self._model = parameters, VehicleModel(parameters)

    def _learn(self, estimate: Estimate) -> None:
        self._adaptation.update(estimate, self._demand, self._applied)
        if self._adaptation.parameters is not self._parameters:
            self._use(self._adaptation.parameters)
            self._tracker.adapt(self._parameters)
            self._sensing.adapt(self._parameters)

    def _monotonic(self, time_s: float) -> float:
        """Time stands still through a small step back. A large one is a new run."""
        if not math.isfinite(time_s):
            raise ValueError(f"the time must be finite, not {time_s}")
        back_s = self._latest_time_s - time_s
        if back_s > _CLOCK_HICCUP_S:
            self.reset()
            self._notice = f"time jumped back by {back_s:.3g} s, so the controller started afresh"
        self._latest_time_s = max(time_s, self._latest_time_s)
        return self._latest_time_s

    def _facts(self, inputs: Inputs, estimate: Estimate, fault: str) -> Facts:
        may_hold = self._parameters.hold.enabled
        return Facts(
            inputs.is_engaged,
            estimate.has_odometry,
            inputs.has_reference,
            bool(fault),
            may_hold and self._tracker.is_asked_to_stand(inputs.time_s, inputs.reference),
            self._hold.watch(self._parameters, estimate),
        )

    def _track(
        self, mode: State, inputs: Inputs, estimate: Estimate, time_limit_s: float | None
    ) -> Tracked:
        if mode is not State.TRACKING:
            self._tracker.forget()
            return Tracked()
        return self._tracker.track(
            inputs.time_s, inputs.reference, estimate, self._force_n, time_limit_s
        )

    def _demand_of(
        self, mode: State, inputs: Inputs, estimate: Estimate, tracked: Tracked
    ) -> Demand:
        if mode is State.TRACKING:
            return Demand(tracked.force_n, estimate.disturbance, True, inputs.reference_mps)
        if mode is State.STOPPING:
            return ramp_down(self._parameters, self._model, estimate)
        if mode is State.HOLDING and self._mode is State.HOLDING:
            return self._hold.keep(self._parameters, self._model, estimate)
        if mode is State.HOLDING:
            return self._hold.begin(self._model, estimate)
        return Demand(0.0, estimate.disturbance)

    def _limited_n(self, mode: State, demand: Demand, estimate: Estimate, time_s: float) -> float:
        if mode is State.NOT_ENGAGED:  # at once, whatever the rate limit
            return 0.0
        elapsed_s = time_s - self._commands.latest_time_s
        return limited_n(self._parameters, demand.force_n, estimate, self._force_n, elapsed_s)

    def _command(self, inputs: Inputs, estimate: Estimate, fault: str, tracked: Tracked) -> Command:
        has_odometry, has_reference = estimate.has_odometry, inputs.has_reference
        notice, self._notice = self._notice, ""
        is_passive = self._mode in (State.WAITING, State.NOT_ENGAGED)
        return Command(
            self._force_n,
            self._mode is State.HOLDING,
            self._mode,
            "" if is_passive else fault,
            notice or tracked.failure or estimate.warning,
            estimate.speed_mps if has_odometry else math.nan,
            inputs.reference_mps if has_reference else math.nan,
            self._demand.disturbance * self._model.inertia_kg,
            estimate.odometry_age_s if has_odometry else math.nan,
            inputs.reference_age_s if has_reference else math.nan,
            tracked.iterations,
            tracked.violation,
            self._tracker.plan,
            self.learnt,
        )
