"""What lies ahead of a simulated vehicle: a lead, and a stop line. Places count from its start."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .cycles import Cycle

FARTHEST_M = 1e6  # of a first gap or a stop line; longer than any drive cycle
_NOISE_STREAM, _JITTER_STREAM = 1, 3  # or they would have the very noise of the odometry


class View(NamedTuple):
    """NaN for what is not there, or not told."""

    gap_m: float = math.nan
    lead_speed_mps: float = math.nan
    stop_distance_m: float = math.nan


class DropOuts(NamedTuple):
    """The sensor reports a clear road for `length_s`, from `start_s` on and then periodically."""

    start_s: float = math.inf
    length_s: float = 0.0
    period_s: float = math.inf

    def cover(self, time_s: float) -> bool:
        return time_s >= self.start_s and (time_s - self.start_s) % self.period_s < self.length_s


NO_DROP_OUTS = DropOuts()


class Lead:
    """Drives its cycle exactly, and then keeps the last speed."""

    def __init__(
        self,
        cycle: Cycle,
        first_gap_m: float,
        noise: float = 0.0,  # of the gap in m, and of the speed in m/s
        tells_speed: bool = False,
        seed: int = 0,
        drop_outs: DropOuts = NO_DROP_OUTS,
    ) -> None:
        self._drop_outs = drop_outs
        self.cycle, self._noise, self._tells_speed = cycle, noise, tells_speed
        steps_m = np.diff(cycle.time_s) * (cycle.speed_mps[:-1] + cycle.speed_mps[1:]) / 2
        self._places_m = first_gap_m + np.append(0.0, np.cumsum(steps_m))
        self._random = np.random.default_rng([seed, _NOISE_STREAM])

    def at(self, time_s: float) -> tuple[float, float]:
        """Its place and its speed."""
        cycle = self.cycle
        row = max(int(np.searchsorted(cycle.time_s, time_s, side="right")) - 1, 0)
        speed_mps = float(cycle.speed_at(time_s))
        since_m = (time_s - cycle.time_s[row]) * (cycle.speed_mps[row] + speed_mps) / 2
        return float(self._places_m[row] + since_m), speed_mps

    def sense(self, gap_m: float, speed_mps: float, time_s: float = 0.0) -> tuple[float, float]:
        gap_noise_m, speed_noise_mps = (self._noise * self._random.standard_normal(2)).tolist()
        if self._drop_outs.cover(time_s):
            return math.inf, math.nan
        told_mps = speed_mps + speed_noise_mps if self._tells_speed else math.nan
        return max(gap_m + gap_noise_m, 0.0), told_mps


@dataclass(frozen=True)
class Scene:
    lead: Lead | None = None
    stop_line_m: float = math.inf  # a negative one lies behind, for a drive in reverse
    stop_until_s: float = math.inf  # the line is then lifted, like a red light
    stop_jitter: Callable[[], float] = float  # gives the error of the next stop distance, in m

    @property
    def is_empty(self) -> bool:
        return self.lead is None and math.isinf(self.stop_line_m)

    def duration_s(self, wish: Cycle) -> float:
        """A wish that ends under way stands for as long as the lead drives."""
        if self.lead is None or wish.speed_mps[-1] <= 0:
            return wish.duration_s
        return max(wish.duration_s, self.lead.cycle.duration_s)

    def truth(self, time_s: float, position_m: float) -> View:
        """Nothing collides: after a contact the gap is negative, as is the way to a passed line."""
        lead_m, speed_mps = self.lead.at(time_s) if self.lead else (math.nan, math.nan)
        line_m = self.stop_line_m if math.isfinite(self.stop_line_m) else math.nan
        way = -1.0 if line_m < 0 else 1.0
        left_m = way * (line_m - position_m) + (math.inf if time_s >= self.stop_until_s else 0.0)
        return View(lead_m - position_m, speed_mps, left_m)

    def sense(self, truth: View, time_s: float = 0.0) -> View:
        gap_m, speed_mps, stop_m = truth
        if self.lead:
            gap_m, speed_mps = self.lead.sense(gap_m, speed_mps, time_s)
        return View(gap_m, speed_mps, stop_m + self.stop_jitter())


def white_jitter(sigma_m: float, seed: int) -> Callable[[], float]:
    """The error of a stop distance that comes from localisation."""
    return partial(np.random.default_rng([seed, _JITTER_STREAM]).normal, 0.0, sigma_m)
