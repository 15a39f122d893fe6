"""The controller's state machine: its modes, and the table of transitions between them."""

from __future__ import annotations

from collections.abc import Callable, Collection
from enum import Enum
from typing import NamedTuple

from ..actuation.drivetrain import Intent


class State(str, Enum):
    """The controller's mode. Each member compares equal to its value, such as `"tracking"`.

    Attributes:
        WAITING: There is no odometry yet, or the vehicle moves and there is no reference yet. The
            force goes to 0 N.
        TRACKING: The MPC follows the reference.
        HOLDING: The vehicle stands. The force balances the slope, and `Command.brake_hold` is true.
        STOPPING: The fallback stop brakes the vehicle, after a fault, to test a suspect sensor, or
            because of `stop.without_reference`.
        NOT_ENGAGED: Someone else is driving, and the force is 0 N.
    """

    WAITING = "waiting"
    TRACKING = "tracking"
    HOLDING = "holding"
    STOPPING = "stopping"
    NOT_ENGAGED = "not_engaged"

    def __str__(self) -> str:
        return str(self.value)


class RestStatus(NamedTuple):
    """How near the vehicle is to standing."""

    is_slow: bool = False  # The speed is within `hold.speed` at this moment.
    has_settled: bool = False  # It has stood for long enough to show the holding force.
    is_rolling_away: bool = False  # It is too fast for the hold to catch.
    is_overshooting: bool = False  # A stop has passed through zero, or is about to.


class ModeInputs(NamedTuple):
    """The conditions on which the transitions depend."""

    is_engaged: bool
    has_odometry: bool
    has_reference: bool
    has_fault: bool
    is_asked_to_stand: bool
    rest: RestStatus

    @property
    def must_stand(self) -> bool:
        return self.has_fault or self.is_asked_to_stand


_ANY = tuple(State)
PASSIVE = State.WAITING, State.NOT_ENGAGED  # In these modes the controller applies no force.
_DRIVING = State.TRACKING, State.STOPPING
_HOLDING = (State.HOLDING,)

# A row lists the present modes, the next mode and the condition. The first row that holds decides.
# fmt: off
TRANSITIONS: tuple[tuple[Collection[State], State, Callable[[ModeInputs], bool]], ...] = (
    (_ANY,     State.NOT_ENGAGED, lambda now: not now.is_engaged),
    (_ANY,     State.WAITING,     lambda now: not now.has_odometry),
    (PASSIVE,  State.HOLDING,     lambda now: now.must_stand and now.rest.is_slow),
    (_DRIVING, State.HOLDING,     lambda now: now.must_stand and now.rest.has_settled),
    (_DRIVING, State.HOLDING,     lambda now: now.must_stand and now.rest.is_overshooting),
    (_HOLDING, State.HOLDING,     lambda now: now.must_stand and not now.rest.is_rolling_away),
    (_ANY,     State.WAITING,     lambda now: not now.has_reference),
    (_ANY,     State.STOPPING,    lambda now: now.has_fault),
)
# fmt: on


def next_mode(mode: State, now: ModeInputs) -> State:
    """The mode that follows `mode`. It is tracking if no row of the table holds."""
    for origins, to, holds in TRANSITIONS:
        if mode in origins and holds(now):
            return to
    return State.TRACKING


def intent_of(mode: State, now: ModeInputs, is_odometry_lost: bool, is_feedback: bool) -> Intent:
    """What the pedals should do in this mode."""
    if mode in PASSIVE:
        return Intent.RELEASE
    if mode is State.HOLDING:  # Feedback is on only while the vehicle creeps.
        return Intent.HOLD_FULLY if is_feedback or is_odometry_lost else Intent.HOLD
    if is_odometry_lost:
        return Intent.BRAKE
    return Intent.HOLD if now.must_stand and now.rest.is_slow else Intent.FOLLOW
