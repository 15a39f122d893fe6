"""One control step, from the inputs to the command. `ControlStep.run` lists its stages."""

from __future__ import annotations

import math

from .actuation.drivetrain import UNLIMITED, Drivetrain
from .actuation.history import ActuatorCommand
from .actuation.limits import ActuatorLimits
from .actuation.pedals import Pedals
from .adaptation.schedule import Adaptation, Learnt
from .axis import Axis, AxisOutput
from .command import Command
from .estimation.estimate import Estimate
from .estimation.surroundings import RoadAhead, Surroundings
from .faults.codes import NO_FAULT
from .faults.context import DetectorTuning
from .faults.monitor import Diagnosis
from .inputs.mailbox import StepInputs
from .mpc.goal import Goal, GoalBuilder, imminent_mps
from .mpc.receding_horizon import MpcOutput, RecedingHorizon
from .parameters import Parameters
from .supervisor.hold import StandstillHold
from .supervisor.limiter import MAX_SPECIFIC_FORCE
from .supervisor.modes import PASSIVE, State, intent_of
from .supervisor.supervisor import Decision, Supervisor

_SPEED_TUNING = DetectorTuning()


class ControlStep:
    """The stages of a control step, with the state that they keep from one step to the next.

    The controller makes a new one after each pause in its commands. The objects that the
    constructor is given keep their state across such a pause.
    """

    _HOLD = StandstillHold

    def __init__(
        self,
        adaptation: Adaptation,
        drivetrain: Drivetrain,
        surroundings: Surroundings,
        open_loop: bool,
        yaw: Parameters | None = None,
        tuning: DetectorTuning = _SPEED_TUNING,
    ) -> None:
        """A subclass may give the parameters of a `yaw` axis, and tune the speed's detectors."""
        self._adaptation, self._drivetrain = adaptation, drivetrain
        self._surroundings, self._open_loop = surroundings, open_loop
        parameters = adaptation.parameters
        limits = drivetrain.limits(0.0, 1.0, UNLIMITED)
        self._speed = Axis(parameters, limits, open_loop, tuning)
        self._goals, self._mpc = GoalBuilder(), RecedingHorizon(parameters, yaw)
        self._hold = self._HOLD(self._speed.sensing.sensor)
        self._supervisor = Supervisor(parameters, self._hold, open_loop)

    def run(self, inputs: StepInputs, notice: str, time_limit_s: float | None) -> Command:
        """Runs one step. `notice` is a warning to pass on, and `time_limit_s` bounds the solver."""
        estimate, diagnosis, road_ahead = self._estimate(inputs)
        limits = self._actuator_limits(estimate, diagnosis)
        goal = self._set_goal(inputs, estimate, road_ahead, limits)
        decision = self._choose_mode(inputs, estimate, diagnosis, goal, limits)
        limits = self._limit_braking_to_grip(estimate, diagnosis, goal, decision, limits)
        mpc = self._optimise(inputs, estimate, goal, decision, limits, time_limit_s)
        decision = decision.given(mpc)
        output = self._choose_force(inputs, estimate, diagnosis, goal, decision, limits, mpc)
        learnt = self._adapt(estimate, diagnosis)
        pedals = self._actuate(inputs, estimate, decision, output)
        self._speed.last = output
        return self._report(
            inputs, estimate, diagnosis, goal, decision, mpc, learnt, pedals, notice
        )

    # The stages, in their order

    def _estimate(self, inputs: StepInputs) -> tuple[Estimate, Diagnosis, RoadAhead | None]:
        """Estimates the state, checks the sensor, and updates the distances to what lies ahead."""
        last, odometry = self._speed.last, self._surroundings.with_road_grade(inputs.odometry)
        estimate, diagnosis = self._speed.sensing.update(
            inputs if odometry is inputs.odometry else inputs._replace(odometry=odometry),
            last.request,
            last.limits.direction,
            self._adaptation.bandwidth,
        )
        return estimate, diagnosis, self._look_ahead(inputs, estimate)

    def _look_ahead(self, inputs: StepInputs, estimate: Estimate) -> RoadAhead | None:
        last = self._speed.last
        is_held = last.mode is State.HOLDING and not last.request.is_feedback
        return self._surroundings.update(self._speed.parameters, inputs, estimate, is_held)

    def _actuator_limits(
        self, estimate: Estimate, diagnosis: Diagnosis, limits_braking: bool = False
    ) -> ActuatorLimits:
        """The range of force that the actuators and the road's grip allow."""
        speed_mps, brake_gain = estimate.speed_ahead_mps, self._speed.parameters.actuator.brake_gain
        if not estimate.is_odometry_lost:  # Without odometry, the brake keeps its direction.
            self._drivetrain.watch(speed_mps)
        (low, high), inertia_kg = diagnosis.grip, self._speed.model.inertia_kg
        grip_n = inertia_kg * low, inertia_kg * high
        return self._drivetrain.limits(speed_mps, brake_gain, grip_n, limits_braking)

    def _set_goal(
        self,
        inputs: StepInputs,
        estimate: Estimate,
        road_ahead: RoadAhead | None,
        limits: ActuatorLimits,
    ) -> Goal:
        """The reference, with the speed constraints that the road ahead puts on it."""
        parameters, gear_range_mps = self._speed.parameters, None
        if parameters.actuator.has_friction_brake:
            gear_range_mps = self._drivetrain.speed_range_mps(inputs.time_s)
        share = self._adaptation.tightening_share
        return self._goals.build(
            parameters,
            self._speed.model,
            inputs,
            estimate,
            road_ahead,
            limits,
            gear_range_mps,
            share,
        )

    def _choose_mode(
        self,
        inputs: StepInputs,
        estimate: Estimate,
        diagnosis: Diagnosis,
        goal: Goal,
        limits: ActuatorLimits,
    ) -> Decision:
        """Whether to wait, track, stop or hold."""
        gear, lead_age_s = (
            self._drivetrain.pedals.gear,
            self._surroundings.lead_age_s(inputs.time_s),
        )
        return self._supervisor.decide(
            self._speed.last.mode, inputs, estimate, diagnosis, goal, limits, gear, lead_age_s
        )

    def _limit_braking_to_grip(
        self,
        estimate: Estimate,
        diagnosis: Diagnosis,
        goal: Goal,
        decision: Decision,
        limits: ActuatorLimits,
    ) -> ActuatorLimits:
        """After a slip, keeps a motor's braking within the grip, unless a stop is urgent."""
        if diagnosis.grip != UNLIMITED and grip_limits_braking(diagnosis, goal, decision.mode):
            return self._actuator_limits(estimate, diagnosis, limits_braking=True)
        return limits

    def _optimise(
        self,
        inputs: StepInputs,
        estimate: Estimate,
        goal: Goal,
        decision: Decision,
        limits: ActuatorLimits,
        time_limit_s: float | None,
    ) -> MpcOutput:
        """Solves the optimal control problem, if the mode is tracking."""
        if decision.mode is not State.TRACKING:
            return self._mpc.rest()
        time_s, latest_n = inputs.time_s, self._speed.last.force_n
        data = self._mpc.problem_data(time_s, goal, estimate, limits, latest_n)
        return self._mpc.track(time_s, data, limits, time_limit_s)

    def _choose_force(
        self,
        inputs: StepInputs,
        estimate: Estimate,
        diagnosis: Diagnosis,
        goal: Goal,
        decision: Decision,
        limits: ActuatorLimits,
        mpc: MpcOutput,
    ) -> AxisOutput:
        """Takes the force that the mode asks for, and passes it through the limiter."""
        request = self._supervisor.request_force(decision, estimate, diagnosis, goal, limits, mpc)
        force_n = self._speed.limited_n(
            inputs.time_s, decision.mode, request.force_n, estimate, limits
        )
        return AxisOutput(
            mode=decision.mode,
            request=request,
            force_n=force_n,
            speed_mps=estimate.speed_mps,
            limits=limits,
        )

    def _adapt(self, estimate: Estimate, diagnosis: Diagnosis) -> Learnt:
        """Learns from the motion so far. A changed model applies from here on."""
        self._adaptation.update(estimate, diagnosis, self._speed.last.request, self._speed.applied)
        if self._adaptation.parameters is not self._speed.parameters:
            self.reconfigure(is_learnt=True)
        return self._adaptation.learnt

    def _actuate(
        self, inputs: StepInputs, estimate: Estimate, decision: Decision, output: AxisOutput
    ) -> Pedals:
        """Sets the pedals and the gear, and records the force that the vehicle gets."""
        time_s, drivetrain, conditions = inputs.time_s, self._drivetrain, decision.conditions
        is_holding, is_lost = output.mode is State.HOLDING, estimate.is_odometry_lost
        if is_holding and conditions.rest.has_settled and not conditions.has_fault:
            drivetrain.shift_at_rest(
                time_s, imminent_mps(self._speed.parameters, time_s, inputs.reference)
            )
        intent = intent_of(output.mode, conditions, is_lost, output.request.is_feedback)
        command = drivetrain.actuate(
            time_s, output.force_n, estimate.speed_ahead_mps, output.limits, intent
        )
        if is_holding and is_lost and output.limits.direction:
            # At rest a friction brake only balances the slope, however hard it is pressed.
            slope = self._speed.model.gravity(estimate.slope_rad) - estimate.disturbance
            command = ActuatorCommand(drive_n=self._speed.model.inertia_kg * slope)
        self._speed.commands.add(time_s, command)
        return drivetrain.pedals

    def _report(
        self,
        inputs: StepInputs,
        estimate: Estimate,
        diagnosis: Diagnosis,
        goal: Goal,
        decision: Decision,
        mpc: MpcOutput,
        learnt: Learnt,
        pedals: Pedals,
        notice: str,
    ) -> Command:
        """The command, with the values that explain it."""
        output, constraints, is_passive = (
            self._speed.last,
            goal.speed_constraints,
            decision.mode in PASSIVE,
        )
        has_odometry, has_reference = estimate.has_odometry, inputs.has_reference
        warning = "" if is_passive else _unreachable_goal(self._speed.parameters, inputs, goal)
        fault = NO_FAULT if is_passive else decision.fault
        return Command(
            force_n=output.force_n,
            brake_hold=output.mode is State.HOLDING,
            state=output.mode,
            fault=fault.text,
            warning=notice or mpc.failure or warning or diagnosis.warning,
            speed_mps=estimate.speed_mps if has_odometry else math.nan,
            reference_mps=inputs.reference_mps if has_reference else math.nan,
            disturbance_n=output.request.disturbance * self._speed.model.inertia_kg,
            odometry_age_s=estimate.odometry_age_s if has_odometry else math.nan,
            reference_age_s=inputs.reference_age_s if has_reference else math.nan,
            iterations=mpc.iterations,
            violation=mpc.violation,
            plan=mpc.plan,
            learnt=learnt,
            throttle=pedals.throttle,
            brake=pedals.brake,
            gear=pedals.gear,
            governing="" if is_passive else constraints.stop_reason or mpc.governing,
            miss_m=constraints.miss_m,
            stop_distance_m=constraints.stop_distance_m,
            gap_m=constraints.gap_m,
            lead_speed_mps=constraints.lead_speed_mps,
            fault_code=fault.code,
            innovation_mps=estimate.innovation_mps if has_odometry else math.nan,
            test_ratio=diagnosis.test_ratio,
            internal_error=mpc.failure if mpc.has_raised else "",
        )

    # Calls from outside a step

    @property
    def learnt(self) -> Learnt:
        return self._adaptation.learnt

    def reconfigure(self, is_learnt: bool = False) -> None:
        """Passes new parameters on to each stage. `is_learnt` says that adaptation made them."""
        self._configure(self._adaptation.parameters, None, is_learnt)

    def _configure(self, parameters: Parameters, yaw: Parameters | None, is_learnt: bool) -> None:
        self._speed.configure(parameters, is_learnt)
        self._mpc.configure(parameters, is_learnt, yaw)
        self._supervisor.configure(parameters)

    def clear_fault(self) -> None:
        self._speed.sensing.clear_fault()
        self._supervisor.clear_fault()

    def inherit(self, before: ControlStep, time_s: float) -> None:
        """Takes over the latched faults, after the clock has jumped back to this time."""
        self._speed.sensing.inherit(before._speed.sensing, time_s)
        self._supervisor.inherit(before._supervisor)

    def observe_force(self, time_s: float, force_n: float, yaw_torque_nm: float | None) -> None:
        """In open loop, records a command that the vehicle really got. An absurd one is ignored."""
        if self._open_loop and abs(force_n) <= MAX_SPECIFIC_FORCE * self._speed.model.inertia_kg:
            last = self._speed.last
            self._speed.applied.add(
                time_s, self._drivetrain.split(force_n, last.speed_mps, last.limits)
            )

    def final_pedals(self) -> Pedals:
        return self._drivetrain.final_pedals(
            self._speed.last.speed_mps, self._speed.last.mode not in PASSIVE
        )


def grip_limits_braking(diagnosis: Diagnosis, goal: Goal, mode: State) -> bool:
    """Whether a motor's braking must stay within the grip that a slip has shown.

    The slip may have been a false alarm or an anti-lock system at work, so a fault or a speed
    constraint may exceed the grip. That exception ends once the motor has spun the wheels
    backwards.
    """
    is_enough = goal.speed_constraints.needed_deceleration <= min(map(abs, diagnosis.grip))
    return (mode is State.TRACKING and is_enough) or diagnosis.has_spun_backwards


def _unreachable_goal(parameters: Parameters, inputs: StepInputs, goal: Goal) -> str:
    """A warning about what is asked for and cannot be done, or an empty string."""
    constraints, actuator = goal.speed_constraints, parameters.actuator
    if constraints.missed:
        return f"even full braking will miss the {constraints.missed} by {constraints.miss_m:.2f} m"
    if inputs.reference_mps < 0 and actuator.has_friction_brake and not actuator.has_pedals:
        return "a friction brake cannot reverse without pedal maps, so the reference counts as 0"
    return ""
