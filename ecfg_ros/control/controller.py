"""The controller. The node, `ecfg simulate` and `ecfg replay` all call this one object."""

from __future__ import annotations

import math

from .actuation.drivetrain import Drivetrain
from .actuation.pedals import Pedals
from .adaptation.schedule import Adaptation, Learnt
from .command import Command
from .differential.step import DifferentialStep
from .errors import InputError
from .estimation.surroundings import Surroundings
from .inputs.mailbox import Mailbox
from .inputs.odometry import OdometryValidator
from .inputs.reference import Reference
from .inputs.road import Road
from .kinematics import yaw_parameters
from .parameters import Parameters
from .schema import ParameterError
from .step import ControlStep

# Messages that arrive out of order, and a clock that is being slewed, step back by less than this.
_SMALL_STEP_BACK_S = 0.25


class Controller:
    """A model predictive controller of the speed, and on a differential drive of the yaw rate too.

    Pass it each input as it arrives, and call `step` once in each control period. All times are in
    seconds on one clock of your choice. If that clock steps back by up to 0.25 s, time stands still
    until it has caught up. A larger step back resets the controller, but latched faults stay.

    Args:
        parameters: The parameters. The default is a passenger car's.
        open_loop: Whether the commands do not move the vehicle, as in a replay. The disturbance is
            then estimated only while `observe_force` reports the real commands, and no sensor fault
            is detected.

    Raises:
        ParameterError: A pedal map cannot be read or inverted.
    """

    def __init__(self, parameters: Parameters | None = None, *, open_loop: bool = False) -> None:
        self._declared = parameters or Parameters()
        self._open_loop = open_loop
        self._mailbox = Mailbox(self._declared.start_engaged)
        self._drivetrain, self._surroundings = Drivetrain(self._declared), Surroundings()
        self.reset()

    @property
    def parameters(self) -> Parameters:
        """The parameters as declared. Only `configure` changes them, and learning does not."""
        return self._declared

    @property
    def learnt(self) -> Learnt:
        """The declared or learnt mass, delay and lag, with their standard deviations."""
        return self._step.learnt

    def reset(self) -> None:
        """Forgets the reference, the estimates, the faults and all that was learnt.

        The parameters, the engagement, the gear, the stop point and the road stay. A lead sensor
        that has reported is still expected, and counts as timed out until its next detection.
        """
        self._mailbox.forget_reference()
        self._latest_time_s, self._notice = -math.inf, ""
        self._adaptation = Adaptation(self._declared)
        is_differential = self._declared.vehicle.is_differential
        self._yaw_adaptation = (
            Adaptation(yaw_parameters(self._declared)) if is_differential else None
        )
        self._surroundings.forget_time()
        self.restart_output()

    def restart_output(self) -> None:
        """Starts again from 0 N after a pause in the commands.

        It is like `reset`, but keeps the reference, the lead and all that was learnt.
        """
        self._mailbox.forget_odometry()
        self._validator = OdometryValidator()
        shared = self._drivetrain, self._surroundings, self._open_loop
        self._step = (
            DifferentialStep(self._adaptation, self._yaw_adaptation, *shared)
            if self._yaw_adaptation
            else ControlStep(self._adaptation, *shared)
        )

    def configure(self, parameters: Parameters) -> None:
        """Changes the parameters from the next step on, without a jump in the force.

        Args:
            parameters: The new parameters. Learning starts again if the declared mass or actuator
                changes.

        Raises:
            ParameterError: A pedal map cannot be read or inverted, or `vehicle.kinematics` differs.
                Nothing changes then.
        """
        if parameters.vehicle.kinematics != self._declared.vehicle.kinematics:
            raise ParameterError("vehicle.kinematics cannot change; make a new controller")
        self._drivetrain.configure(parameters)
        self._declared = parameters
        self._adaptation.configure(parameters)
        if self._yaw_adaptation:
            self._yaw_adaptation.configure(yaw_parameters(parameters))
        self._step.reconfigure()

    def engage(self, engaged: bool) -> None:
        """Says whether the controller is in charge of the vehicle.

        Args:
            engaged: False while someone else drives. The force is then 0 N, and latched faults
                clear.
        """
        self._mailbox.put_engaged(engaged)
        if not engaged:
            self._step.clear_fault()

    def clear_fault(self) -> None:
        """Clears a latched fault, and stops waiting for a lead sensor that has timed out."""
        self._step.clear_fault()
        if self._surroundings.lead_age_s(self._latest_time_s) > self._declared.timeouts.lead:
            self._surroundings.forget_lead()

    def observe(
        self,
        time_s: float,
        speed_mps: float,
        slope_rad: float = 0.0,
        stamp_s: float | None = None,
        *,
        yaw_rate_radps: float | None = None,
    ) -> None:
        """Takes one odometry sample.

        Args:
            time_s: The time at which the sample arrived, in s.
            speed_mps: The speed in m/s. Positive is forwards.
            slope_rad: The slope of the road in rad. Positive is uphill. NaN, or a slope beyond ±0.8
                rad, counts as 0.
            stamp_s: The time at which it was measured, in s. A stamp from another clock is ignored.
            yaw_rate_radps: The yaw rate in rad/s. Counter-clockwise is positive. A differential
                drive needs it, and any other vehicle ignores it.

        Raises:
            InputError: The speed is NaN or beyond ±200 m/s, or a differential drive's yaw rate is
                missing, NaN or beyond ±50 rad/s.
            ValueError: The time is not finite.
        """
        time_s = self._monotonic(time_s)
        slope_rad = slope_rad if self._declared.model.slope_from_pitch else 0.0
        if not self._yaw_adaptation:
            yaw_rate_radps = 0.0
        elif yaw_rate_radps is None:
            raise InputError("the odometry has no yaw rate, which a differential drive needs")
        if sample := self._validator.validate(
            time_s, speed_mps, slope_rad, stamp_s, yaw_rate_radps
        ):
            self._mailbox.put_odometry(sample)

    def observe_force(
        self, time_s: float, force_n: float, *, yaw_torque_nm: float | None = None
    ) -> None:
        """In open loop, takes a command that the vehicle really got. Otherwise it does nothing.

        Args:
            time_s: The time of the command, in s.
            force_n: The commanded force in N. One that is not finite is ignored.
            yaw_torque_nm: A differential drive's commanded torque in N m, if it is known.
        """
        self._step.observe_force(time_s, force_n, yaw_torque_nm)

    def follow(self, time_s: float, reference: Reference) -> None:
        """Takes a reference, which replaces the one before.

        Args:
            time_s: The time at which it arrived, in s. `timeouts.reference` counts from then.
            reference: The speed and the yaw rate to follow.

        Raises:
            ValueError: The time is not finite.
        """
        time_s = self._monotonic(time_s)
        self._mailbox.put_reference(time_s, reference)
        if self._yaw_adaptation:
            self._mailbox.put_yaw_reference(time_s, reference)

    def stop_at(self, time_s: float, distance_m: float) -> None:
        """Sets the point at which to stop. It applies until it is replaced.

        Args:
            time_s: The time at which the distance was true, in s.
            distance_m: The distance along the direction of travel, in m. Infinity removes the
                point.

        Raises:
            InputError: The distance is NaN, or the time is not finite.
        """
        self._mailbox.put_stop_point(time_s, distance_m)

    def observe_lead(self, time_s: float, gap_m: float, speed_mps: float | None = None) -> None:
        """Takes one detection of the vehicle in front.

        After the first one, detections must keep coming within `timeouts.lead`.

        Args:
            time_s: The time at which the gap was measured, in s.
            gap_m: The gap in m. Infinity means a clear road, and minus infinity an object that is
                too near to measure.
            speed_mps: The lead's own speed in m/s, if the sensor gives it.

        Raises:
            InputError: The gap is NaN or negative, or the time is not finite.
        """
        self._mailbox.put_detection(time_s, gap_m, speed_mps)

    def observe_road(self, time_s: float, road: Road) -> None:
        """Takes the speed limits and the grades ahead. They apply until they are replaced.

        Args:
            time_s: The road's distances count from where the vehicle was at this time, in s.
            road: The road.

        Raises:
            InputError: The time is not finite.
            TypeError: `road` is not a `Road`.
        """
        self._mailbox.put_road(time_s, road)

    def step(self, time_s: float, time_limit_s: float | None = None) -> Command:
        """Runs one control step.

        Args:
            time_s: The present time, in s.
            time_limit_s: The most wall-clock time for the solver, in s. Without a limit, the same
                inputs always give the same command.

        Returns:
            The command. A failure of the solver or of a sensor shows in it, and raises nothing.

        Raises:
            ValueError: The time is not finite.
        """
        time_s = self._monotonic(time_s)
        notice, self._notice = self._notice, ""
        return self._step.run(self._mailbox.take(time_s, self._declared), notice, time_limit_s)

    def parting_pedals(self) -> Pedals:
        """The pedals to command last, before the commands end.

        They brake at `stop.deceleration` or harder. Both pedals are released if the controller is
        waiting or not engaged, or if the vehicle has no pedal maps.
        """
        return self._step.final_pedals()

    def _monotonic(self, time_s: float) -> float:
        """The time to use, after handling a clock that has stepped back."""
        if not math.isfinite(time_s):
            raise ValueError(f"the time must be finite, not {time_s}")
        back_s = self._latest_time_s - time_s
        if back_s > _SMALL_STEP_BACK_S:
            before = self._step
            self.reset()
            self._step.inherit(before, time_s)
            self._notice = f"time jumped back by {back_s:.3g} s, so the controller started afresh"
        self._latest_time_s = max(time_s, self._latest_time_s)
        return self._latest_time_s
