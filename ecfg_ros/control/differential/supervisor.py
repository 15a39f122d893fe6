"""Chooses one mode for both axes of a differential drive, and the forces that this mode asks for.

Each pair in this module holds the speed axis, and then the yaw axis.
"""

from __future__ import annotations

import math

from ..actuation.limits import ActuatorLimits
from ..axis import Axis
from ..estimation.estimate import MANOEUVRE, ForceRequest
from ..inputs.mailbox import StepInputs
from ..mpc.goal import Goal, is_idle
from ..mpc.receding_horizon import MpcOutput
from ..supervisor.fallback_stop import ramp_down
from ..supervisor.hold import ROLLING_AWAY
from ..supervisor.modes import PASSIVE, RestStatus, State, next_mode
from ..supervisor.supervisor import Decision, Supervisor
from .arc_stop import ArcStop
from .bounded_hold import BoundedHold
from .heading_hold import HeadingHold
from .sensing import Sensed

# The axes have no limits of their own. Only the sides do.
NO_LIMITS = ActuatorLimits(low_n=-math.inf, high_n=math.inf)
# With one motor a third weaker, this share of D pushes forwards or backwards.
_MOTOR_MISMATCH = 0.2
_CRUISING = 2.0  # Above this multiple of `hold.speed`, the estimate shows the real disturbance.


class DifferentialSupervisor:
    """Adds a `Supervisor` of the yaw axis to that of the speed axis, and joins their findings."""

    def __init__(
        self, axes: tuple[Axis, Axis], speed: Supervisor, speed_hold: BoundedHold, open_loop: bool
    ) -> None:
        self._axes, self._hold = axes, HeadingHold(axes[1].sensing.sensor)
        self._holds = speed_hold, self._hold
        self._supervisors = speed, Supervisor(axes[1].parameters, self._hold, open_loop)
        self._arc = ArcStop(speeds_mps=(0.0, 0.0), targets_mps=(0.0, 0.0))

    def configure(self) -> None:
        """Call this when the yaw axis has new parameters."""
        self._supervisors[1].configure(self._axes[1].parameters)

    def decide(
        self, speed: Decision, inputs: StepInputs, sensed: Sensed, goals: tuple[Goal, Goal]
    ) -> Decision:
        """The robot's mode, from the speed axis's decision and the yaw axis's inputs.

        The robot stands only if both axes do, so a turn on the spot is no standstill. The yaw axis
        only needs to be slow, since it has no holding torque to find first.
        """
        yaw = self._supervisors[1].decide(
            speed.last_mode,
            inputs,
            sensed.estimates[1],
            sensed.diagnoses[1],
            goals[1],
            NO_LIMITS,
            1,
            0.0,
        )
        stands = speed.conditions.is_asked_to_stand and yaw.conditions.is_asked_to_stand
        if goals[0].speed_constraints.stop_reason:
            # A stop point or a lead ends an arc, but allows a turn on the spot.
            is_arc = not is_idle(self._axes[0].parameters, inputs.time_s, goals[0])
            stands = is_arc or is_idle(self._axes[1].parameters, inputs.time_s, goals[1])
        one, other = speed.conditions.rest, yaw.conditions.rest
        is_straight = other.is_slow or other.has_settled or self._axes[1].last.mode is State.HOLDING
        rest = RestStatus(
            is_slow=one.is_slow and other.is_slow,
            has_settled=one.has_settled and is_straight,
            is_rolling_away=one.is_rolling_away or other.is_rolling_away,
            is_overshooting=one.is_overshooting and is_straight,
        )
        conditions = speed.conditions._replace(is_asked_to_stand=stands, rest=rest)
        return speed._replace(mode=next_mode(speed.last_mode, conditions), conditions=conditions)

    def watch_motion(self, decision: Decision, sensed: Sensed) -> None:
        """Tells the holds what disturbance the robot meets while it moves."""
        (speed, yaw), estimate = self._axes, sensed.estimates[0]
        (speed_hold, yaw_hold), parameters = self._holds, speed.parameters
        if not estimate.is_driven:
            return
        speed_mps, standing_mps = abs(estimate.speed_mps), parameters.hold.speed
        if speed_mps > ROLLING_AWAY * standing_mps or not decision.conditions.must_stand:
            speed_hold.moving_disturbance = self._without_turning(estimate.disturbance_at_rest)
        is_steady = abs(estimate.acceleration) < MANOEUVRE and not sensed.diagnoses[0].warning
        if (
            is_steady
            and not decision.conditions.must_stand
            and speed_mps > _CRUISING * standing_mps
        ):
            rolling, dt = speed.model.rolling, 1 / parameters.control_rate
            speed_hold.note_cruising(
                self._without_turning(estimate.recent_disturbance), rolling, dt
            )
            yaw_hold.note_cruising(0.0, rolling * speed.model.inertia_kg / yaw.model.inertia_kg, dt)

    def for_each_axis(self, joint: Decision, is_suspect: bool) -> tuple[Decision, Decision]:
        """Both axes take the robot's mode, except that the yaw axis holds once the robot is slow.

        That releases the torque which fought the friction of turning. With unequal motors the
        release also changes the forward force, and the speed's feedback must see that before its
        own hold begins.
        """
        rest, last_mode = joint.conditions.rest, self._axes[1].last.mode
        is_near_rest = rest.is_slow or (last_mode is State.HOLDING and not rest.is_rolling_away)
        may_hold = joint.conditions.must_stand and not (is_suspect or joint.mode in PASSIVE)
        mode = State.HOLDING if may_hold and is_near_rest else joint.mode
        return joint, joint._replace(mode=mode, last_mode=last_mode)

    def request_forces(
        self,
        decisions: tuple[Decision, Decision],
        sensed: Sensed,
        goals: tuple[Goal, Goal],
        mpc: MpcOutput,
        gain_per_s: float,
    ) -> tuple[ForceRequest, ForceRequest]:
        """The force of each axis, from the MPC, the stop along the arc, or the hold.

        `gain_per_s` is the gain of the feedback that keeps the arc and the heading.
        """
        self._hold.gain_per_s, outputs = gain_per_s, (mpc, mpc._replace(force_n=mpc.yaw_force_n))
        requests = [
            self._supervisors[i].request_force(
                decisions[i],
                sensed.estimates[i],
                sensed.diagnoses[i],
                goals[i],
                NO_LIMITS,
                outputs[i],
            )
            for i in (0, 1)
        ]
        mode, is_new = decisions[1].mode, decisions[1].mode is not decisions[1].last_mode
        if mode is State.STOPPING:
            self._keep_arc(requests, is_new, sensed, goals[0], gain_per_s)
        elif mode is State.HOLDING and is_new and self._mismatch > MANOEUVRE:
            remaining = self._without_turning(requests[0].disturbance)
            requests[0] = requests[0]._replace(disturbance=remaining, is_new_balance=True)
        speed, yaw = requests
        if decisions[0].mode is not State.TRACKING:  # Stopping comes before turning.
            limits = self._axes[0].parameters.limits
            spare_n = max(
                min(limits.force_max - speed.force_n, speed.force_n - limits.force_min), 0.0
            )
            yaw = yaw._replace(force_n=min(max(yaw.force_n, -spare_n), spare_n))
        return speed, yaw

    def _keep_arc(
        self,
        requests: list[ForceRequest],
        is_new: bool,
        sensed: Sensed,
        goal: Goal,
        gain_per_s: float,
    ) -> None:
        """Makes one axis follow the other's stop, unless it must brake for a reason of its own."""
        (speed, yaw), estimates = self._axes, sensed.estimates
        if is_new:
            self._arc = ArcStop(
                speeds_mps=(estimates[0].speed_ahead_mps, estimates[1].speed_ahead_mps),
                targets_mps=(speed.last.request.target_mps, yaw.last.request.target_mps),
            )
        leader = self._arc.leader
        is_urgent = leader == 1 and goal.speed_constraints.needed_deceleration
        if not (is_urgent or any(sensed.is_tested)):
            leading = requests[leader]
            requests[1 - leader] = self._arc.follow(self._axes, estimates, leading, gain_per_s)
        if sensed.is_side_stalled:  # Half of the deceleration on each axis brakes only that side.
            for i, axis in enumerate(self._axes):
                requests[i] = ramp_down(
                    axis.parameters,
                    axis.model,
                    estimates[i],
                    test_deceleration=(sensed.diagnoses[i].test_deceleration or 0.0) / 2,
                    gain_per_s=math.inf,
                )
        elif sensed.is_tested[1]:  # With a taper, the test would not overcome skid friction.
            requests[1] = ramp_down(
                yaw.parameters,
                yaw.model,
                estimates[1],
                test_deceleration=sensed.diagnoses[1].test_deceleration,
                gain_per_s=math.inf,
            )

    @property
    def _mismatch(self) -> float:
        """The most disturbance of the speed that unequal motors cause under the last torque."""
        speed, yaw = self._axes
        return _MOTOR_MISMATCH * abs(yaw.last.force_n) / speed.model.inertia_kg

    def _without_turning(self, disturbance: float) -> float:
        """The speed's disturbance, less what unequal motors may have caused."""
        return disturbance - min(max(disturbance, -self._mismatch), self._mismatch)
