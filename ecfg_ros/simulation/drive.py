"""The record of a drive, whether simulated, replayed or watched over DDS."""

from __future__ import annotations

import math
from array import array
from dataclasses import dataclass
from itertools import compress
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..control import Command, Fault, State
from ..solver.arrays import Floats

AT_REST_MPS = 0.01  # in a second it moves less than the centimetre that reports print
_STATES = list(State)
_learning_of = attrgetter(
    "mass_kg", "delay_s", "time_constant_s", "mass_sigma_kg", "timing_sigma_s", "confidence"
)


class Learning(NamedTuple):
    """`Learnt` in each cycle. These are a table's headings too, so none may read as a time."""

    mass_kg: Floats
    delay_s: Floats
    lag_s: Floats
    mass_sigma_kg: Floats
    timing_sigma_s: Floats
    confidence: Floats


class Pedals(NamedTuple):
    """As commanded in each cycle, in the maps' units. These are headings too."""

    throttle: Floats
    brake: Floats
    gear: Floats


class Ahead(NamedTuple):
    """The truth in each cycle, with NaN for what is not there. These are headings too."""

    gap_m: Floats
    lead_speed_mps: Floats
    stop_distance_m: Floats
    governing: Any  # an array of `Command.governing`

    @property
    def has_lead(self) -> bool:
        return not math.isnan(self.gap_m[0])

    @property
    def has_stop_line(self) -> bool:
        return not math.isnan(self.stop_distance_m[0])

    def columns(self) -> dict[str, Any]:
        is_there = self.has_lead, self.has_lead, self.has_stop_line, True
        return dict(compress(self._asdict().items(), is_there))


@dataclass(frozen=True)
class Drive:
    """One value of each for each control cycle."""

    time_s: Floats
    reference_mps: Floats
    speed_mps: Floats
    force_n: Floats
    disturbance_n: Floats
    solve_time_s: Floats
    state: Any  # an array of the states' names
    learning: Learning | None = None
    pedals: Pedals | None = None
    wheel_speed_mps: Floats | None = None  # of the driven wheels, if they can slip
    ahead: Ahead | None = None
    failure: str = ""  # an internal error, or why it ended before its route did

    @property
    def distance_m(self) -> float:
        """As an odometer counts it, so reversing adds to it."""
        speed_mps = np.abs(self.speed_mps)
        return float(np.nansum(np.diff(self.time_s) * (speed_mps[:-1] + speed_mps[1:]) / 2))

    @property
    def is_free(self) -> Any:
        """Where nothing outranked the reference. Only there is a difference from it an error."""
        return self.ahead.governing == "" if self.ahead else np.full(len(self.time_s), True)

    @property
    def rms_error_mps(self) -> float:
        errors_mps = (self.speed_mps - self.reference_mps)[self.is_free]
        return float(np.sqrt(np.mean(errors_mps**2))) if len(errors_mps) else math.nan

    @property
    def max_error_mps(self) -> float:
        errors_mps = (self.speed_mps - self.reference_mps)[self.is_free]
        return float(np.abs(errors_mps).max()) if len(errors_mps) else math.nan

    def columns(self) -> dict[str, Any]:
        """What goes into a table; solve times stay out, so that it is the same on every run."""
        names = ("time_s", "reference_mps", "speed_mps", "force_n", "disturbance_n", "state")
        return {name: getattr(self, name) for name in names}


class DriveLog:
    def __init__(self) -> None:
        self._values = array("d")
        self._learning = array("d")
        self._failure = ""

    def add(
        self,
        time_s: float,
        reference_mps: float,
        speed_mps: float,
        command: Command,
        solve_time_s: float = 0.0,
    ) -> None:
        self._values.extend((time_s, reference_mps, speed_mps, command.force_n))
        self._values.extend((command.disturbance_n, solve_time_s, _STATES.index(command.state)))
        self._learning.extend(_learning_of(command.learnt))
        # The controller's problem is always feasible, so a failed solve is an internal error.
        error = command.fault if command.fault_code is Fault.SOLVER else command.internal_error
        if error and not self._failure:
            self._failure = f"internal error at {time_s:.2f} s: {error}"

    def drive(self) -> Drive:
        time_s, reference, speed, force, disturbance, solve_time_s, codes = (
            np.array(self._values).reshape(-1, 7).T
        )
        states = np.array([str(state) for state in _STATES], dtype=object)[codes.astype(int)]
        learning = Learning(*np.array(self._learning).reshape(-1, len(Learning._fields)).T)
        return Drive(
            time_s=time_s,
            reference_mps=reference,
            speed_mps=speed,
            force_n=force,
            disturbance_n=disturbance,
            solve_time_s=solve_time_s,
            state=states,
            learning=learning,
            failure=self._failure,
        )
