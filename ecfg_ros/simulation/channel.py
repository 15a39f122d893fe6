"""An actuator that takes time to follow."""

from __future__ import annotations

import math
from collections import deque


class Channel:
    """A pure delay, and then a lag."""

    def __init__(self) -> None:
        self.target = self._value = self._rate = 0.0
        self._pending: deque[tuple[float, float]] = deque()

    def send(self, due_s: float, target: float) -> None:
        self._pending.append((due_s, target))

    def receive(self, time_s: float) -> float:
        """Takes up what is due, and gives the time of the next change."""
        while self._pending and self._pending[0][0] <= time_s + 1e-9:
            self.target = self._pending.popleft()[1]
        return self._pending[0][0] if self._pending else math.inf

    def advance(self, dt: float, lag_s: float, damping: float = math.inf) -> float:
        """The mean over this step. A finite damping makes it of second order."""
        target = self.target
        before = self._value if lag_s else target
        if damping == math.inf or not lag_s:
            self._value = target + (before - target) * (math.exp(-dt / lag_s) if lag_s else 0.0)
        else:  # the trapezoidal rule, which is stable at any step
            turn = dt * damping / lag_s  # half the step, in radians of the natural frequency
            drag = 2 * damping * turn + turn**2
            pull = 4 * turn**2 / dt * (target - before)
            rate, self._rate = self._rate, (self._rate * (1 - drag) + pull) / (1 + drag)
            self._value += dt * (rate + self._rate) / 2
        return (before + self._value) / 2
