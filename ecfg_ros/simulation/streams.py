"""Set-points that are sent one at a time, at their own rate, as by a planner or a joystick."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .cycles import Cycle

_JITTER_STREAM = 2  # keeps these random numbers apart from those of the odometry and the lead


class Stream:
    """Samples a cycle at `rate_hz`. Each message is late by up to `jitter` times the period."""

    def __init__(self, cycle: Cycle, rate_hz: float, jitter: float = 0.0, seed: int = 0) -> None:
        self._cycle, self._period_s, self._jitter = cycle, 1 / rate_hz, jitter
        self._random = np.random.default_rng([seed, _JITTER_STREAM])
        self._count, self._arrival_s = 0, 0.0

    def until(self, time_s: float) -> Iterator[tuple[float, float]]:
        """The arrival time and the speed of each message that has come since the last call."""
        while self._arrival_s <= time_s + 1e-9:
            speed_mps = float(self._cycle.speed_at(self._count * self._period_s))
            yield min(self._arrival_s, time_s), speed_mps
            self._count += 1
            late = self._jitter * self._random.uniform()
            self._arrival_s = max((self._count + late) * self._period_s, self._arrival_s)
