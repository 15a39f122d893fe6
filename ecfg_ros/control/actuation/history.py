"""What the commands so far will have done, after a pure delay and a first-order lag."""

from __future__ import annotations

import math
from bisect import bisect_right
from typing import NamedTuple

from ..parameters import Parameters

_SPARE_MEMORY_S = 3.0


class _Record(NamedTuple):
    command_n: float
    force_n: float  # after the lag, when the command is given
    impulse_ns: float  # of that force, since the first record


class CommandHistory:
    """Times are those at which commands are given; `delay_s` later they reach the vehicle."""

    def __init__(self, parameters: Parameters) -> None:
        self._times_s: list[float] = []
        self._records: list[_Record] = []
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self.delay_s = parameters.actuator.delay
        self._lag_s = parameters.actuator.time_constant
        # Odometry may be this late, and then come after as long a gap.
        self._memory_s = self.delay_s + 2 * parameters.timeouts.odometry + _SPARE_MEMORY_S

    @property
    def latest_time_s(self) -> float:
        return self._times_s[-1] if self._times_s else -math.inf

    def add(self, time_s: float, command_n: float) -> None:
        time_s = max(time_s, self.latest_time_s)
        self._records.append(_Record(command_n, *self._state(time_s)))
        self._times_s.append(time_s)
        forgotten = bisect_right(self._times_s, time_s - self._memory_s) - 1
        if forgotten > 0:
            del self._times_s[:forgotten], self._records[:forgotten]

    def lagged_force_n(self, time_s: float) -> float:
        """The force on the vehicle one delay after this time."""
        return self._state(time_s)[0]

    def mean_force_n(self, start_s: float, end_s: float) -> float:
        """The force on the vehicle over this interval."""
        force_n, before = self._state(start_s - self.delay_s)
        if end_s - start_s < 1e-5:
            return force_n
        return (self._state(end_s - self.delay_s)[1] - before) / (end_s - start_s)

    def _state(self, time_s: float) -> tuple[float, float]:
        index = bisect_right(self._times_s, time_s) - 1
        if index < 0:
            return 0.0, self._records[0].impulse_ns if self._records else 0.0
        command_n, force_n, impulse_ns = self._records[index]
        elapsed_s = time_s - self._times_s[index]
        remaining = math.exp(-elapsed_s / self._lag_s) if self._lag_s else 0.0
        gap_n = force_n - command_n
        impulse_ns += command_n * elapsed_s + gap_n * self._lag_s * (1 - remaining)
        return command_n + gap_n * remaining, impulse_ns
