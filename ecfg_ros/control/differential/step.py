"""One control step of a differential drive. `DifferentialStep.run` lists its stages."""

from __future__ import annotations

import dataclasses
import math

from ..actuation.drivetrain import Drivetrain
from ..actuation.history import ActuatorCommand
from ..actuation.limits import ActuatorLimits
from ..actuation.pedals import Pedals
from ..adaptation.schedule import Adaptation, Learnt
from ..axis import Axis, AxisOutput
from ..command import Command
from ..estimation.estimate import Estimate, ForceRequest
from ..estimation.surroundings import Surroundings
from ..faults.monitor import SLIP_WARNING
from ..inputs.mailbox import StepInputs
from ..kinematics import SIDES, SideForces, side_parameters, while_counter_rotating
from ..mpc.data import TurningData
from ..mpc.goal import Goal
from ..mpc.receding_horizon import MpcOutput
from ..parameters import Parameters
from ..step import ControlStep, grip_limits_braking
from ..supervisor.limiter import MAX_SPECIFIC_FORCE
from ..supervisor.modes import State
from ..supervisor.supervisor import Decision
from . import tuning
from .bounded_hold import BoundedHold
from .goals import both_goals, spare_limits
from .sensing import DifferentialSensing, Sensed
from .sides import Side
from .slip_recovery import SlipRecovery
from .supervisor import NO_LIMITS, DifferentialSupervisor

# In a pivot about one side, a jittering reference must not switch the model to and fro.
_HYSTERESIS = 0.05


class DifferentialStep(ControlStep):
    """Runs the stages of `ControlStep` for two axes, which share one mode and one MPC."""

    _HOLD = BoundedHold
    _hold: BoundedHold

    def __init__(
        self,
        adaptation: Adaptation,
        yaw_adaptation: Adaptation,
        drivetrain: Drivetrain,
        surroundings: Surroundings,
        open_loop: bool,
    ) -> None:
        parameters = adaptation.parameters
        yaw = tuning.yaw_parameters_in_use(adaptation, yaw_adaptation)
        super().__init__(
            adaptation, drivetrain, surroundings, open_loop, yaw, tuning.SPEED_DETECTORS
        )
        self._yaw_adaptation = yaw_adaptation
        self._adapted = parameters, yaw_adaptation.parameters  # These were last passed on.
        self._yaw = Axis(yaw, NO_LIMITS, open_loop, tuning.YAW_DETECTORS)
        self._sides = [
            Side(sign, side_parameters(parameters), drivetrain, open_loop) for sign in SIDES
        ]
        self._sensing = DifferentialSensing(self._speed, self._yaw, self._sides)
        self._slip_recovery = SlipRecovery(self._sides)
        self._joint = DifferentialSupervisor(
            (self._speed, self._yaw), self._supervisor, self._hold, open_loop
        )
        self._turn = 0.0  # This is the sign of the yaw rate while the sides counter-rotate, or 0.

    def run(self, inputs: StepInputs, notice: str, time_limit_s: float | None) -> Command:
        """Runs one step, as `ControlStep.run` does."""
        assert inputs.yaw
        yaw_inputs, time_s, joint = inputs.yaw, inputs.time_s, self._joint
        sensed = self._sense(inputs, yaw_inputs)
        estimate, diagnosis = sensed.estimates[0], sensed.diagnoses[0]
        sensors = [each.sensing.sensor for each in (self._yaw, *self._sides)]
        gain_share = tuning.gain_share(self._adaptation, self._yaw_adaptation, sensors)
        goals = self._set_goals(inputs, yaw_inputs, sensed, gain_share)
        decision = self._choose_mode(inputs, estimate, diagnosis, goals[0], NO_LIMITS)
        decision = joint.decide(decision, yaw_inputs, sensed, goals)
        joint.watch_motion(decision, sensed)
        limits = [
            side.limits(state, grip_limits_braking(state.diagnosis, goals[0], decision.mode))
            for side, state in zip(self._sides, sensed.sides, strict=True)
        ]
        mpc = self._optimise_both(time_s, sensed, goals, decision, limits, time_limit_s)
        decision = decision.given(mpc)
        decisions = joint.for_each_axis(decision, diagnosis.is_suspect)
        gain_per_s = tuning.feedback_gain_per_s(gain_share)
        requests = joint.request_forces(decisions, sensed, goals, mpc, gain_per_s)
        forces = SideForces._make(
            side.choose_force(time_s, decision.mode, requests, sensed.estimates, own_limits)
            for side, own_limits in zip(self._sides, limits, strict=True)
        )
        self._adapt_both(sensed)
        self._switch_friction(sensed, decision.mode, requests)
        self._record(time_s, sensed, decisions, requests, forces)
        command = self._report(
            inputs, estimate, diagnosis, goals[0], decision, mpc, self.learnt, Pedals(), notice
        )
        return self._with_yaw(command, yaw_inputs, sensed.estimates[1], forces)

    # The stages, in their order

    def _sense(self, inputs: StepInputs, yaw_inputs: StepInputs) -> Sensed:
        """Estimates the state of each side and each axis, and checks their readings."""
        inputs = inputs._replace(odometry=self._surroundings.with_road_grade(inputs.odometry))
        bandwidths = (
            self._adaptation.bandwidth,
            tuning.yaw_bandwidth(self._adaptation, self._yaw_adaptation),
        )
        return self._sensing.update(inputs, yaw_inputs, bandwidths)

    def _set_goals(
        self, inputs: StepInputs, yaw_inputs: StepInputs, sensed: Sensed, gain_share: float
    ) -> tuple[Goal, Goal]:
        """The goals of both axes. The force that holds a turn is not counted on for braking."""
        estimate, yaw_estimate = sensed.estimates
        turning_n = abs(yaw_estimate.recent_disturbance) * self._yaw.model.inertia_kg
        pairs = zip(self._sides, sensed.sides, strict=True)
        spare = spare_limits([side.limits(state, False) for side, state in pairs], turning_n)
        goal = self._set_goal(inputs, estimate, self._look_ahead(inputs, estimate), spare)
        confidence = self._adaptation.learnt.confidence
        of_speed = tuning.speed_relaxation(goal.weight_relaxation, gain_share, confidence)
        goal = goal._replace(weight_relaxation=of_speed)
        relaxation = tuning.yaw_relaxation(gain_share, confidence)
        return both_goals(self._speed.parameters, goal, inputs, yaw_inputs, relaxation)

    def _optimise_both(
        self,
        time_s: float,
        sensed: Sensed,
        goals: tuple[Goal, Goal],
        decision: Decision,
        limits: list[ActuatorLimits],
        time_limit_s: float | None,
    ) -> MpcOutput:
        """Solves the optimal control problem of both axes, if the mode is tracking."""
        mpc, (left, right) = self._mpc, limits
        if decision.mode is not State.TRACKING:
            return mpc.rest()
        is_slipping = any(each.is_slipping for each in sensed.sides)
        left_n, right_n = self._slip_recovery.starting_forces_n(time_s, is_slipping)
        latest = SideForces(left.clipped_n(left_n) / 2, right.clipped_n(right_n) / 2)
        both = ActuatorLimits(
            low_n=(left.low_n + right.low_n) / 2, high_n=(left.high_n + right.high_n) / 2
        )
        data = mpc.problem_data(
            time_s,
            goals[0],
            sensed.estimates[0],
            both,
            latest.total_n,
            may_stop=not goals[1].target_mps,
        )
        yaw = mpc.problem_data(
            time_s,
            goals[1],
            sensed.estimates[1],
            NO_LIMITS,
            latest.difference_n,
            may_stop=not goals[0].target_mps,
        )
        turning = TurningData(
            yaw=yaw,
            left_range_n=(left.low_n / 2, left.high_n / 2),
            right_range_n=(right.low_n / 2, right.high_n / 2),
            is_saturated=self._speed.commands.is_saturated,
        )
        return mpc.track(time_s, data._replace(turning=turning), both, time_limit_s)

    def _adapt_both(self, sensed: Sensed) -> None:
        """Learns the mass and the yaw inertia. A changed model applies from here on."""
        if self._turn:
            self._adaptation.restart_window()
        has_slipped = any(each.diagnosis.warning == SLIP_WARNING for each in sensed.sides)
        pairs = (self._adaptation, self._speed), (self._yaw_adaptation, self._yaw)
        rows = zip(pairs, sensed.estimates, sensed.diagnoses, strict=True)
        for (adaptation, axis), estimate, diagnosis in rows:
            if has_slipped:  # Slips also make the disturbance swing, but they show no delay.
                estimate = estimate._replace(is_driven=False)
            adaptation.update(estimate, diagnosis, axis.last.request, axis.applied)
        adapted = self._adaptation.parameters, self._yaw_adaptation.parameters
        if adapted[0] is not self._adapted[0] or adapted[1] is not self._adapted[1]:
            self.reconfigure(is_learnt=True)

    def _switch_friction(
        self, sensed: Sensed, mode: State, requests: tuple[ForceRequest, ForceRequest]
    ) -> None:
        """Gives the rolling resistance to the axis that it opposes, going by the targets.

        A stop has no targets, so the turn that it began with counts until the yaw axis is slow.
        """
        speed_mps, yaw_mps = (each.target_mps for each in requests)
        ratio = 1 - _HYSTERESIS if self._turn else 1 + _HYSTERESIS
        turn = math.copysign(1.0, yaw_mps) if abs(yaw_mps) > ratio * abs(speed_mps) else 0.0
        is_stop = mode is State.STOPPING or (mode is State.TRACKING and not (speed_mps or yaw_mps))
        if is_stop:
            is_turning = (
                self._turn * sensed.estimates[1].speed_mps > self._yaw.parameters.hold.speed
            )
            turn = self._turn * is_turning
        if turn != self._turn:
            self._turn = turn
            self._yaw_adaptation.restart_window()  # A step of friction would look like a delay.
            for axis, parameters in zip((self._speed, self._yaw), self._in_use(), strict=True):
                axis.sensing.switch_model(parameters)
            self.reconfigure(is_learnt=True)

    def _in_use(self) -> tuple[Parameters, Parameters]:
        """The parameters of both axes, as learnt and for the present motion."""
        speed = self._adaptation.parameters
        yaw = tuning.yaw_parameters_in_use(self._adaptation, self._yaw_adaptation)
        return while_counter_rotating(speed, yaw, self._turn) if self._turn else (speed, yaw)

    def _record(
        self,
        time_s: float,
        sensed: Sensed,
        decisions: tuple[Decision, Decision],
        requests: tuple[ForceRequest, ForceRequest],
        forces: SideForces,
    ) -> None:
        """Keeps the commands and each axis's output for the next step."""
        for axis, command in self._split(forces):
            axis.commands.add(time_s, command)
        axes, forces_n = (self._speed, self._yaw), (forces.total_n, forces.difference_n)
        for i, axis in enumerate(axes):
            axis.last = AxisOutput(
                mode=decisions[i].mode,
                request=requests[i],
                force_n=forces_n[i],
                speed_mps=sensed.estimates[i].speed_mps,
                limits=NO_LIMITS,
            )

    def _split(self, forces: SideForces) -> list[tuple[Axis, ActuatorCommand]]:
        """The command as each axis and each side sees it.

        The speed axis counts as saturated if either side is, and the yaw axis only if both are.
        """
        total_n, difference_n = forces.total_n, forces.difference_n
        inertia_kg = self._yaw.model.inertia_kg
        sides = [(each, each.command(total_n, difference_n, inertia_kg)) for each in self._sides]
        at_limits = list(map(Side.is_saturated, self._sides, forces))
        return [
            (self._speed, ActuatorCommand(drive_n=total_n, is_saturated=any(at_limits))),
            (self._yaw, ActuatorCommand(drive_n=difference_n, is_saturated=all(at_limits))),
            *sides,
        ]

    def _with_yaw(
        self, command: Command, inputs: StepInputs, estimate: Estimate, forces: SideForces
    ) -> Command:
        yaw, half_track_m = self._yaw, self._yaw.parameters.vehicle.half_track_m
        return dataclasses.replace(
            command,
            side_forces_n=forces,
            yaw_torque_nm=half_track_m * forces.difference_n,
            yaw_rate_radps=estimate.speed_mps / half_track_m if estimate.has_odometry else math.nan,
            yaw_reference_radps=(
                inputs.reference_mps / half_track_m if inputs.has_reference else math.nan
            ),
            yaw_disturbance_nm=half_track_m * yaw.last.request.disturbance * yaw.model.inertia_kg,
        )

    # Calls from outside a step

    @property
    def learnt(self) -> Learnt:
        """What the speed axis has learnt, with the yaw inertia."""
        yaw, squared_m2 = self._yaw_adaptation.learnt, self._yaw.parameters.vehicle.half_track_m**2
        return dataclasses.replace(
            self._adaptation.learnt,
            yaw_inertia_kgm2=yaw.mass_kg * squared_m2,
            yaw_inertia_sigma_kgm2=yaw.mass_sigma_kg * squared_m2,
        )

    def reconfigure(self, is_learnt: bool = False) -> None:
        """Passes new parameters on to both axes and both sides."""
        self._adapted = self._adaptation.parameters, self._yaw_adaptation.parameters
        speed, yaw = self._in_use()
        self._configure(speed, yaw, is_learnt)
        self._yaw.configure(yaw, is_learnt)
        self._joint.configure()
        of_sides = side_parameters(self._adaptation.parameters)
        for each in self._sides:
            each.configure(of_sides, is_learnt)

    def clear_fault(self) -> None:
        super().clear_fault()
        for each in (self._yaw, *self._sides):
            each.sensing.clear_fault()

    def inherit(self, before: ControlStep, time_s: float) -> None:
        """Takes over the latched faults of both axes and both sides."""
        assert isinstance(before, DifferentialStep)
        super().inherit(before, time_s)
        for new, old in zip((self._yaw, *self._sides), (before._yaw, *before._sides), strict=True):
            new.sensing.inherit(old.sensing, time_s)

    def observe_force(self, time_s: float, force_n: float, yaw_torque_nm: float | None) -> None:
        """In open loop, records what the vehicle really got. Without a torque, only the force."""
        if yaw_torque_nm is None or not math.isfinite(yaw_torque_nm):
            return super().observe_force(time_s, force_n, None)
        difference_n = yaw_torque_nm / self._yaw.parameters.vehicle.half_track_m
        most_n = MAX_SPECIFIC_FORCE * self._speed.model.inertia_kg
        if self._open_loop and abs(force_n) + abs(difference_n) <= most_n:
            forces = SideForces((force_n - difference_n) / 2, (force_n + difference_n) / 2)
            for axis, command in self._split(forces):
                axis.applied.add(time_s, command)
        return None
