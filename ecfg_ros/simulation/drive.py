"""The record of a drive, whether simulated, replayed or watched over DDS."""

from __future__ import annotations

from array import array
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..control import Command, State
from ..solver.arrays import Floats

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

    @property
    def rms_error_mps(self) -> float:
        return float(np.sqrt(np.mean((self.speed_mps - self.reference_mps) ** 2)))

    @property
    def max_error_mps(self) -> float:
        return float(np.abs(self.speed_mps - self.reference_mps).max())

    def columns(self) -> dict[str, Any]:
        """What goes into a table; solve times stay out, so that it is the same on every run."""
        names = ("time_s", "reference_mps", "speed_mps", "force_n", "disturbance_n", "state")
        return {name: getattr(self, name) for name in names}


class DriveLog:
    def __init__(self) -> None:
        self._values = array("d")
        self._learning = array("d")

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

    def drive(self) -> Drive:
        time_s, reference, speed, force, disturbance, solve_time_s, codes = (
            np.array(self._values).reshape(-1, 7).T
        )
        states = np.array([str(state) for state in _STATES], dtype=object)[codes.astype(int)]
        learning = Learning(*np.array(self._learning).reshape(-1, len(Learning._fields)).T)
        return Drive(time_s, reference, speed, force, disturbance, solve_time_s, states, learning)
