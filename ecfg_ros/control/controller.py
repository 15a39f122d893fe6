"""One control cycle. The node, `ecfg simulate` and `ecfg replay` all call this one object."""

from __future__ import annotations

import math

from .actuation.drivetrain import UNLIMITED, Drivetrain
from .actuation.history import CommandHistory, Effort
from .actuation.pedals import Pedals
from .actuation.reach import Reach
from .command import Command
from .inputs import Inputs, Mailbox
from .model import VehicleModel
from .parameters import Parameters
from .planning.reference import Reference, within
from .planning.tracker import Goal, Tracked, Tracker
from .safety.faults import find_fault
from .safety.hold import Hold
from .safety.limits import MAX_PUSH, limited_n
from .safety.modes import PASSIVE, Facts, State, intent_of, next_mode
from .safety.stopping import brake_blindly, ramp_down
from .sensing.estimate import Demand, Estimate
from .sensing.learning.adaptation import Adaptation, Learnt
from .sensing.odometry import sift
from .sensing.sensing import Sensing

_CLOCK_HICCUP_S = 0.25  # clocks out of order or being slewed step back by less
_CANNOT_REVERSE = "a friction brake cannot reverse without pedal maps, so the reference counts as 0"


class Controller:
    """Give it inputs as they arrive, and call `step` once per period, all on one clock.

    With `open_loop`, the commands do not move the vehicle, as in a replay. The disturbance is then
    estimated only while `observe_force` says what did, and the monitor is off.
    """

    def __init__(self, parameters: Parameters | None = None, *, open_loop: bool = False) -> None:
        self._declared = parameters or Parameters()
        self._open_loop = open_loop
        self._mailbox = Mailbox(self._declared.start_engaged)
        self._drivetrain = Drivetrain(self._declared)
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
        self._speed_mps, self._reach = 0.0, self._drivetrain.reach(0.0, 1.0, UNLIMITED)

    def configure(self, parameters: Parameters) -> None:
        """Use these from the next step on, with no jump in force.

        A pedal map that cannot be used raises `ParameterError`, and then nothing changes.
        """
        self._drivetrain.configure(parameters)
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
            effort = self._drivetrain.effort(force_n, self._speed_mps, self._reach)
            self._applied.add(time_s, effort)

    def follow(self, time_s: float, reference: Reference) -> None:
        """A reference that arrived at `time_s`. It replaces the one before."""
        time_s = self._monotonic(time_s)
        self._mailbox.put_reference(time_s, reference)

    def step(self, time_s: float, time_limit_s: float | None = None) -> Command:
        """One cycle. Without a limit on the solver's time, it is deterministic."""
        time_s = self._monotonic(time_s)
        inputs = self._mailbox.take(time_s, self._parameters)
        estimate = self._estimate(inputs)
        reach, goal = self._reach_of(estimate), self._goal(inputs, estimate)
        fault = find_fault(inputs, estimate, self._parameters.timeouts)
        facts = self._facts(inputs, goal, estimate, fault)
        mode = next_mode(self._mode, facts)
        tracked = self._track(mode, time_s, goal, estimate, reach, time_limit_s)
        if mode is State.TRACKING and not tracked.has_plan:  # the one fault that shows this late
            fault = f"the solver failed: {tracked.failure}"
            mode = next_mode(self._mode, facts._replace(has_fault=True))
        demand = self._demand_of(mode, goal, estimate, reach, tracked)
        force_n = self._limited_n(mode, demand, estimate, reach, time_s)
        self._learn(estimate)
        self._mode, self._demand, self._force_n = mode, demand, force_n
        self._speed_mps, self._reach = estimate.speed_mps, reach
        self._actuate(inputs, facts, estimate)
        return self._command(inputs, estimate, fault, tracked)

    def parting_pedals(self) -> Pedals:
        """For when the commands end: the brake, unless someone else is in charge."""
        return self._drivetrain.parting_pedals(self._speed_mps, self._mode not in PASSIVE)

    def _estimate(self, inputs: Inputs) -> Estimate:
        return self._sensing.estimate(
            inputs.time_s,
            inputs.odometry,
            inputs.is_engaged,
            inputs.reference_mps,
            self._demand,
            self._reach.heading,
        )

    def _reach_of(self, estimate: Estimate) -> Reach:
        speed_mps = estimate.speed_ahead_mps
        if estimate.is_blind and not speed_mps:  # the brake goes on opposing the same motion
            speed_mps = estimate.last_seen_mps * (
                self._reach.heading != self._drivetrain.pedals.gear
            )
        return self._drivetrain.reach(
            speed_mps, self._parameters.actuator.brake_gain, estimate.grip_n
        )

    def _goal(self, inputs: Inputs, estimate: Estimate) -> Goal:
        reference, now_mps = inputs.reference, inputs.reference_mps
        if self._parameters.actuator.has_friction_brake:
            speed_range = self._drivetrain.speed_range_mps(inputs.time_s, estimate.speed_mps)
            reference = within(reference, *speed_range)
            now_mps = min(max(now_mps, speed_range[0]), speed_range[1])
        return Goal(reference, now_mps, inputs.comfort)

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

    def _facts(self, inputs: Inputs, goal: Goal, estimate: Estimate, fault: str) -> Facts:
        may_hold = self._parameters.hold.enabled or self._parameters.actuator.has_pedals
        return Facts(
            inputs.is_engaged,
            estimate.has_odometry,
            inputs.has_reference,
            bool(fault),
            may_hold and not self._tracker.imminent_mps(inputs.time_s, goal.reference),
            self._hold.watch(self._parameters, estimate),
        )

    def _track(
        self,
        mode: State,
        time_s: float,
        goal: Goal,
        estimate: Estimate,
        reach: Reach,
        time_limit_s: float | None,
    ) -> Tracked:
        if mode is not State.TRACKING:
            self._tracker.forget()
            return Tracked()
        return self._tracker.track(time_s, goal, estimate, reach, self._force_n, time_limit_s)

    def _demand_of(
        self, mode: State, goal: Goal, estimate: Estimate, reach: Reach, tracked: Tracked
    ) -> Demand:
        parameters, model = self._parameters, self._model
        if mode in PASSIVE:
            return Demand(0.0, estimate.disturbance)
        if mode is State.TRACKING:
            wanted_mps, will_brake = goal.now_mps, tracked.will_brake
            return Demand(
                tracked.force_n, estimate.disturbance, True, wanted_mps, False, will_brake
            )
        if estimate.is_blind and reach.heading:
            return brake_blindly(parameters, model, estimate, reach.heading, mode is State.HOLDING)
        if mode is State.STOPPING:
            return ramp_down(parameters, model, estimate)
        if self._mode is State.HOLDING:
            return self._hold.keep(parameters, model, estimate)
        return self._hold.begin(model, estimate)

    def _limited_n(
        self, mode: State, demand: Demand, estimate: Estimate, reach: Reach, time_s: float
    ) -> float:
        if mode is State.NOT_ENGAGED:  # at once, whatever the rate limit
            return 0.0
        force_n = 0.0 if mode is State.WAITING else reach.command_n(demand.force_n)
        elapsed_s = time_s - self._commands.latest_time_s
        return limited_n(self._parameters, force_n, estimate, reach, self._force_n, elapsed_s)

    def _actuate(self, inputs: Inputs, facts: Facts, estimate: Estimate) -> None:
        time_s, drivetrain, is_held = inputs.time_s, self._drivetrain, self._mode is State.HOLDING
        if is_held and facts.rest.has_settled and not facts.has_fault:
            drivetrain.shift_at_rest(time_s, self._tracker.imminent_mps(time_s, inputs.reference))
        intent = intent_of(self._mode, facts, estimate.is_blind, self._demand.is_feedback)
        effort = drivetrain.actuate(
            time_s, self._force_n, estimate.speed_ahead_mps, self._reach, intent
        )
        if (
            is_held and estimate.is_blind and self._reach.heading
        ):  # the brake takes up only the slope
            slope = self._model.gravity(estimate.slope_rad) - estimate.disturbance
            effort = Effort(self._model.inertia_kg * slope)
        self._commands.add(time_s, effort)

    def _command(self, inputs: Inputs, estimate: Estimate, fault: str, tracked: Tracked) -> Command:
        has_odometry, has_reference = estimate.has_odometry, inputs.has_reference
        notice, self._notice = self._notice, ""
        if self._parameters.actuator.has_friction_brake and inputs.reference_mps < 0:
            notice = notice or ("" if self._parameters.actuator.has_pedals else _CANNOT_REVERSE)
        return Command(
            self._force_n,
            self._mode is State.HOLDING,
            self._mode,
            "" if self._mode in PASSIVE else fault,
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
            *self._drivetrain.pedals,
        )
