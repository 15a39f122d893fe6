"""The left and the right side of a differential drive: their encoders, their grip and their limits.

An encoder fails, and a wheel slips, on one side. Each axis would see only half of that, and would
take the other side's response for proof that its sensor works. So each side has a `Sensing` of its
own. By kinematics.py, the side with the sign σ obeys the model of the speed axis:

    d(v + σ z)/dt = (F + σ D m / m_z) / m - driving resistance + disturbance

where m and m_z are the inertias of the two axes.
"""

from __future__ import annotations

from typing import NamedTuple

from ..actuation.drivetrain import UNLIMITED, Drivetrain
from ..actuation.history import ActuatorCommand
from ..actuation.limits import ActuatorLimits
from ..axis import Axis, AxisOutput
from ..estimation.estimate import Estimate, ForceRequest
from ..faults.monitor import Diagnosis
from ..inputs.mailbox import StepInputs
from ..parameters import Parameters
from ..supervisor.modes import State
from .tuning import SIDE_DETECTORS

# A side's reading is rounded to this many decimals of m/s. Without that, the rounding errors of
# v + σ z would hide that an encoder repeats its value.
_DECIMALS = 6


class SideState(NamedTuple):
    """What is known about one side in this step."""

    estimate: Estimate
    diagnosis: Diagnosis
    is_held: bool  # The encoder only repeats a value that has been used already.

    @property
    def is_slipping(self) -> bool:
        return self.estimate.is_dead_reckoning and not self.estimate.is_odometry_lost


class Side(Axis):
    """One side, with the sign σ. Its forces are stored doubled, so that `limits.*` apply."""

    def __init__(
        self, sign: float, parameters: Parameters, drivetrain: Drivetrain, open_loop: bool
    ) -> None:
        super().__init__(
            parameters, drivetrain.limits(0.0, 1.0, UNLIMITED), open_loop, SIDE_DETECTORS
        )
        self.sign, self._drivetrain = sign, drivetrain

    def sense(self, speed: StepInputs, yaw: StepInputs, other: Side, bandwidth: float) -> SideState:
        """Estimates this side's state from the inputs of the two axes, and checks its encoder."""
        samples = tuple(
            v._replace(speed_mps=round(v.speed_mps + self.sign * z.speed_mps, _DECIMALS))
            for v, z in zip(speed.odometry, yaw.odometry, strict=True)
        )
        reference_mps = speed.reference_mps + self.sign * yaw.reference_mps
        inputs, request = (
            speed._replace(odometry=samples, reference_mps=reference_mps),
            self.last.request,
        )
        own, others = self.sensing.sensor, other.sensing.sensor
        is_alike = others.is_at_zero and (others.is_repeating or not own.is_repeating)
        if own.is_at_zero and is_alike:
            # The robot stands, or all odometry has failed. That is for the axes to judge.
            request = request._replace(target_mps=0.0)
        estimate, diagnosis = self.sensing.update(inputs, request, 0.0, bandwidth)
        is_held = own.is_repeating and not (estimate.accepted or estimate.is_dead_reckoning)
        state = SideState(estimate=estimate, diagnosis=diagnosis, is_held=is_held)
        if state.is_slipping:
            # The other side may slip too without showing it, and then lose speed against its force.
            other.sensing.note_slip(speed.time_s)
        return state

    def limits(self, state: SideState, limits_braking: bool) -> ActuatorLimits:
        """The range of the output that the motor and the grip allow."""
        (low, high), inertia_kg = state.diagnosis.grip, self.model.inertia_kg
        speed_mps, grip_n = state.estimate.speed_ahead_mps, (inertia_kg * low, inertia_kg * high)
        return self._drivetrain.limits(speed_mps, 1.0, grip_n, limits_braking)

    def choose_force(
        self,
        time_s: float,
        mode: State,
        requests: tuple[ForceRequest, ForceRequest],
        estimates: tuple[Estimate, Estimate],
        limits: ActuatorLimits,
    ) -> float:
        """This side's force after the limiter, from the requests and the estimates of both axes."""
        (speed, yaw), sign = requests, self.sign
        estimate = Estimate(speed_mps=estimates[0].speed_mps + sign * estimates[1].speed_mps)
        request = ForceRequest(
            force_n=speed.force_n + sign * yaw.force_n,
            disturbance=speed.disturbance + sign * yaw.disturbance,
            is_feedback=speed.is_feedback or yaw.is_feedback,
            target_mps=speed.target_mps + sign * yaw.target_mps,
            is_new_balance=speed.is_new_balance or yaw.is_new_balance,
        )
        self.last = AxisOutput(
            mode=mode,
            request=request,
            force_n=self.limited_n(time_s, mode, request.force_n, estimate, limits),
            speed_mps=estimate.speed_mps,
            limits=limits,
        )
        return self.last.force_n / 2

    def is_saturated(self, force_n: float) -> bool:
        """Whether this force of the side is near one of its limits."""
        command = self._drivetrain.split(2 * force_n, self.last.speed_mps, self.last.limits)
        return command.is_saturated

    def command(self, force_n: float, yaw_force_n: float, yaw_inertia_kg: float) -> ActuatorCommand:
        """The input of this side's model, F + σ D m / m_z."""
        turning_n = self.sign * yaw_force_n * self.model.inertia_kg / yaw_inertia_kg
        return ActuatorCommand(drive_n=force_n + turning_n)
