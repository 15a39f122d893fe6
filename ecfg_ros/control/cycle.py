"""One control cycle: inputs, estimate, faults, mode, force, limits, actuator commands."""

from __future__ import annotations

import math

from .actuation.drivetrain import UNLIMITED, Drivetrain
from .actuation.history import CommandHistory, Effort
from .actuation.pedals import Pedals
from .actuation.reach import Reach
from .command import Command
from .inputs import Inputs
from .model import VehicleModel
from .parameters import Parameters
from .planning.ahead.lookout import Lookout, comfort_within
from .planning.ahead.outlook import RESERVE
from .planning.reference import within
from .planning.tracker import Goal, Tracked, Tracker
from .safety.faults import find_fault, find_warning
from .safety.hold import Hold
from .safety.limits import MAX_PUSH, limited_n
from .safety.modes import PASSIVE, Facts, State, intent_of, next_mode
from .safety.rollbacks import Rollbacks
from .safety.stopping import brake_blindly, ramp_down
from .sensing.estimate import Demand, Estimate
from .sensing.learning.adaptation import Adaptation
from .sensing.sensing import Sensing
from .surroundings import Surroundings


class Cycle:
    """The stages, for one spell of commands. Those that it is given outlast a pause."""

    def __init__(
        self,
        adaptation: Adaptation,
        drivetrain: Drivetrain,
        surroundings: Surroundings,
        open_loop: bool,
    ) -> None:
        self._adaptation, self._drivetrain, self._surroundings = (
            adaptation,
            drivetrain,
            surroundings,
        )
        self._use(parameters := adaptation.parameters)
        self._commands = CommandHistory(parameters)
        self._applied = CommandHistory(parameters) if open_loop else self._commands
        self._sensing = Sensing(parameters, self._commands, self._applied)
        self._lookout, self._tracker, self._hold = Lookout(), Tracker(parameters), Hold()
        self._rollbacks = Rollbacks()
        self._mode, self._demand, self._force_n = State.WAITING, Demand(), 0.0
        self._speed_mps, self._reach = 0.0, drivetrain.reach(0.0, 1.0, UNLIMITED)

    def run(self, inputs: Inputs, notice: str, time_limit_s: float | None) -> Command:
        time_s = inputs.time_s
        estimate = self._estimate(inputs)
        reach = self._reach_of(estimate)
        goal = self._goal(inputs, estimate, reach)
        fault = self._fault(inputs, estimate, reach)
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
        return self._command(inputs, estimate, goal, tracked, fault, notice)

    def reconfigure(self) -> None:
        self._use(self._adaptation.parameters)
        self._tracker.configure(self._parameters)
        self._sensing.configure(self._parameters)

    def trust_odometry_again(self) -> None:
        self._sensing.trust_again()
        self._rollbacks = Rollbacks()

    def observe_force(self, time_s: float, force_n: float) -> None:
        if (
            self._applied is not self._commands
            and abs(force_n) <= MAX_PUSH * self._model.inertia_kg
        ):
            self._applied.add(
                time_s, self._drivetrain.effort(force_n, self._speed_mps, self._reach)
            )

    def parting_pedals(self) -> Pedals:
        return self._drivetrain.parting_pedals(self._speed_mps, self._mode not in PASSIVE)

    def _use(self, parameters: Parameters) -> None:
        self._parameters, self._model = parameters, VehicleModel(parameters)

    def _estimate(self, inputs: Inputs) -> Estimate:
        estimate = self._sensing.estimate(
            inputs.time_s,
            self._surroundings.on_the_road(inputs.odometry),
            inputs.is_engaged,
            inputs.reference_mps,
            self._demand,
            self._reach.heading,
        )
        is_held = self._mode is State.HOLDING and not self._demand.is_feedback
        self._surroundings.update(self._parameters, inputs, estimate, is_held)
        return estimate

    def _reach_of(self, estimate: Estimate) -> Reach:
        speed_mps, brake_gain = estimate.speed_ahead_mps, self._parameters.actuator.brake_gain
        if not estimate.is_blind:  # or else the brake goes on opposing the same motion
            self._drivetrain.watch(speed_mps)
        return self._drivetrain.reach(speed_mps, brake_gain, estimate.grip_n)

    def _goal(self, inputs: Inputs, estimate: Estimate, reach: Reach) -> Goal:
        parameters, reference, now_mps = self._parameters, inputs.reference, inputs.reference_mps
        if parameters.actuator.has_friction_brake:
            speed_range = self._drivetrain.speed_range_mps(inputs.time_s)
            reference = within(reference, *speed_range)
            now_mps = min(max(now_mps, speed_range[0]), speed_range[1])
        scene = self._surroundings.scene(inputs.time_s, estimate.speed_mps)
        wishes = reference, inputs.comfort
        outlook = self._lookout.outlook(
            parameters, self._model, inputs.time_s, scene, wishes, estimate, reach
        )
        now_mps = outlook.way * min(outlook.way * now_mps, outlook.ceiling_mps)
        comfort = comfort_within(inputs.comfort, outlook, parameters.stop.deceleration)
        return Goal(reference, now_mps, comfort, outlook)

    def _fault(self, inputs: Inputs, estimate: Estimate, reach: Reach) -> str:
        parameters, lead_age_s = self._parameters, self._surroundings.lead_age_s(inputs.time_s)
        is_closed_loop = self._applied is self._commands
        if parameters.actuator.has_pedals and parameters.monitor.enabled and is_closed_loop:
            gear, is_tracking = self._drivetrain.pedals.gear, self._mode is State.TRACKING
            self._rollbacks.watch(reach, gear, estimate.speed_mps, is_tracking, parameters.size)
        return (
            find_fault(inputs, estimate, lead_age_s, parameters.timeouts) or self._rollbacks.fault
        )

    def _facts(self, inputs: Inputs, goal: Goal, estimate: Estimate, fault: str) -> Facts:
        may_hold = self._parameters.hold.enabled or self._parameters.actuator.has_pedals
        is_idle = may_hold and not self._tracker.imminent_mps(inputs.time_s, goal.reference)
        return Facts(
            inputs.is_engaged,
            estimate.has_odometry,
            inputs.has_reference,
            bool(fault),
            is_idle or bool(goal.outlook.standing_for),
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
        is_held, needed = mode is State.HOLDING, RESERVE * goal.outlook.needed
        if estimate.is_blind and reach.heading:
            return brake_blindly(parameters, model, estimate, reach.heading, is_held, needed)
        if mode is State.STOPPING:
            return ramp_down(parameters, model, estimate, needed)
        if self._mode is State.HOLDING:
            return self._hold.keep(parameters, model, estimate)
        has_crawled = self._mode is State.TRACKING and goal.outlook.standing_for
        return self._hold.begin(model, estimate, goal.outlook.way if has_crawled else 0.0)

    def _limited_n(
        self, mode: State, demand: Demand, estimate: Estimate, reach: Reach, time_s: float
    ) -> float:
        if mode is State.NOT_ENGAGED:  # at once, whatever the rate limit
            return 0.0
        force_n = 0.0 if mode is State.WAITING else reach.command_n(demand.force_n)
        elapsed_s = time_s - self._commands.latest_time_s
        return limited_n(self._parameters, force_n, estimate, reach, self._force_n, elapsed_s)

    def _learn(self, estimate: Estimate) -> None:
        self._adaptation.update(estimate, self._demand, self._applied)
        if self._adaptation.parameters is not self._parameters:
            self._use(self._adaptation.parameters)
            self._tracker.adapt(self._parameters)
            self._sensing.adapt(self._parameters)

    def _actuate(self, inputs: Inputs, facts: Facts, estimate: Estimate) -> None:
        time_s, drivetrain, is_held = inputs.time_s, self._drivetrain, self._mode is State.HOLDING
        if is_held and facts.rest.has_settled and not facts.has_fault:
            drivetrain.shift_at_rest(time_s, self._tracker.imminent_mps(time_s, inputs.reference))
        intent = intent_of(self._mode, facts, estimate.is_blind, self._demand.is_feedback)
        effort = drivetrain.actuate(
            time_s, self._force_n, estimate.speed_ahead_mps, self._reach, intent
        )
        if is_held and estimate.is_blind and self._reach.heading:
            # However hard it is pressed, a brake takes up only the slope.
            slope = self._model.gravity(estimate.slope_rad) - estimate.disturbance
            effort = Effort(self._model.inertia_kg * slope)
        self._commands.add(time_s, effort)

    def _command(
        self,
        inputs: Inputs,
        estimate: Estimate,
        goal: Goal,
        tracked: Tracked,
        fault: str,
        notice: str,
    ) -> Command:
        has_odometry, has_reference = estimate.has_odometry, inputs.has_reference
        outlook, is_passive = goal.outlook, self._mode in PASSIVE
        warning = "" if is_passive else find_warning(inputs, outlook, self._parameters.actuator)
        return Command(
            self._force_n,
            self._mode is State.HOLDING,
            self._mode,
            "" if is_passive else fault,
            notice or tracked.failure or warning or estimate.warning,
            estimate.speed_mps if has_odometry else math.nan,
            inputs.reference_mps if has_reference else math.nan,
            self._demand.disturbance * self._model.inertia_kg,
            estimate.odometry_age_s if has_odometry else math.nan,
            inputs.reference_age_s if has_reference else math.nan,
            tracked.iterations,
            tracked.violation,
            self._tracker.plan,
            self._adaptation.learnt,
            *self._drivetrain.pedals,
            "" if is_passive else outlook.standing_for or tracked.governing,
            outlook.miss_m,
            outlook.stop_distance_m,
            outlook.gap_m,
            outlook.lead_speed_mps,
        )
