"""Chooses the mode of each control step, and the force that this mode asks for."""

from __future__ import annotations

from typing import NamedTuple

from ..actuation.limits import ActuatorLimits
from ..estimation.estimate import Estimate, ForceRequest
from ..faults.codes import Fault, FaultReport
from ..faults.monitor import Diagnosis
from ..inputs.mailbox import StepInputs
from ..model import VehicleModel
from ..mpc.goal import Goal, is_idle
from ..mpc.receding_horizon import MpcOutput
from ..mpc.speed_constraints.linearisation import BRAKING_MARGIN
from ..parameters import Parameters
from .fallback_stop import brake_without_odometry, ramp_down
from .hold import StandstillHold
from .modes import PASSIVE, ModeInputs, RestStatus, State, next_mode
from .rollbacks import RollbackDetector
from .timeouts import find_time_out


class Decision(NamedTuple):
    """The mode of one control step, and what led to it."""

    mode: State
    last_mode: State
    fault: FaultReport
    conditions: ModeInputs

    def given(self, mpc: MpcOutput) -> Decision:
        """The final decision. A solver's failure is the one fault that shows only after the MPC."""
        if self.mode is not State.TRACKING or mpc.plan is not None:
            return self
        return self._replace(
            mode=next_mode(self.last_mode, self.conditions._replace(has_fault=True)),
            fault=FaultReport(code=Fault.SOLVER, text=f"the solver failed: {mpc.failure}"),
        )


class Supervisor:
    """Owns the standstill hold and the rollback detector."""

    def __init__(self, parameters: Parameters, hold: StandstillHold, open_loop: bool) -> None:
        self._hold, self._rollbacks = hold, RollbackDetector()
        self._open_loop = open_loop
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._parameters, self._model = parameters, VehicleModel(parameters)

    def clear_fault(self) -> None:
        self._rollbacks = RollbackDetector()

    def inherit(self, before: Supervisor) -> None:
        """Carries a latched rollback fault over a jump of the clock."""
        self._rollbacks = before._rollbacks

    def decide(
        self,
        last_mode: State,
        inputs: StepInputs,
        estimate: Estimate,
        diagnosis: Diagnosis,
        goal: Goal,
        limits: ActuatorLimits,
        gear: int,
        lead_age_s: float,
    ) -> Decision:
        """Finds the most serious fault, and looks the next mode up in the table of modes.py."""
        parameters = self._parameters
        has_pedals = parameters.actuator.has_pedals
        if has_pedals and parameters.monitor.enabled and not self._open_loop:
            is_tracking, scale = last_mode is State.TRACKING, parameters.vehicle.speed_scale
            self._rollbacks.watch(limits, gear, estimate.speed_mps, is_tracking, scale)
        fault = diagnosis.fault
        if not fault.code:
            fault = find_time_out(inputs, estimate, lead_age_s, parameters.timeouts)
        if not fault.code:
            fault = self._rollbacks.fault

        rest = self._hold.watch(parameters, estimate, diagnosis)
        # Hold at once, or feedback would press the throttle again.
        if fault.code is Fault.ROLLBACK:
            rest = RestStatus(is_slow=True, has_settled=True)
        may_hold = parameters.hold.enabled or has_pedals
        lacks_reference = parameters.stop.without_reference and not inputs.has_reference
        conditions = ModeInputs(
            is_engaged=inputs.is_engaged,
            has_odometry=estimate.has_odometry,
            has_reference=inputs.has_reference or bool(diagnosis.fault.code) or lacks_reference,
            has_fault=bool(fault.code) or diagnosis.is_suspect or lacks_reference,
            is_asked_to_stand=bool(goal.speed_constraints.stop_reason)
            or (may_hold and is_idle(parameters, inputs.time_s, goal)),
            rest=rest,
        )
        mode = next_mode(last_mode, conditions)
        return Decision(mode=mode, last_mode=last_mode, fault=fault, conditions=conditions)

    def request_force(
        self,
        decision: Decision,
        estimate: Estimate,
        diagnosis: Diagnosis,
        goal: Goal,
        limits: ActuatorLimits,
        mpc: MpcOutput,
    ) -> ForceRequest:
        """The force from the MPC, the fallback stop or the hold, depending on the mode."""
        parameters, model, mode = self._parameters, self._model, decision.mode
        if mode in PASSIVE:
            return ForceRequest(force_n=0.0, disturbance=estimate.disturbance)
        if mode is State.TRACKING:
            return ForceRequest(
                force_n=mpc.force_n,
                disturbance=estimate.disturbance,
                is_feedback=True,
                target_mps=goal.target_mps,
                will_brake=mpc.will_brake,
            )
        constraints = goal.speed_constraints
        needed = BRAKING_MARGIN * constraints.needed_deceleration
        if estimate.is_odometry_lost and limits.direction:
            is_holding = mode is State.HOLDING
            return brake_without_odometry(
                parameters, model, estimate, limits.direction, is_holding, needed
            )
        if mode is State.STOPPING:
            # `disturbance_at_rest` brakes less, so it is not used if a constraint needs braking.
            if not needed:
                estimate = estimate._replace(disturbance=estimate.disturbance_at_rest)
            return ramp_down(parameters, model, estimate, needed, diagnosis.test_deceleration)
        if decision.last_mode is State.HOLDING:
            return self._hold.keep(parameters, model, estimate)
        has_crawled = decision.last_mode is State.TRACKING and constraints.stop_reason
        return self._hold.begin(model, estimate, constraints.direction if has_crawled else 0.0)
