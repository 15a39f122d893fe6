"""Chooses the forces from which the MPC continues after traction control has cut them.

The MPC penalises each change of force, starting from the last command. After a cut it would
therefore rebuild the force as slowly as at a start from rest, and the robot would lose more speed
in that than in the slip. So after a brief slip it continues from the forces that it had before,
which the caller clips to the grip. The limiter still keeps the commands within `limits.force_rate`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from .sides import Side

# A longer slip is a lift or a jump, after which the earlier forces no longer suit the motion.
_BRIEF_SLIP_S = 0.5


class SlipRecovery:
    """Call `starting_forces_n` once in each step in which the MPC runs."""

    def __init__(self, sides: Sequence[Side]) -> None:
        self._sides = sides
        self._before_n: list[float] = []  # These are the forces before the present slip.
        self._onset_s = -math.inf
        self._is_catching_up = False  # The rate limit keeps a command short of the MPC's force.

    def starting_forces_n(self, time_s: float, is_slipping: bool) -> list[float]:
        """Each side's force u[0] for the MPC, doubled as `Side` stores it."""
        sent_n = [each.last.force_n for each in self._sides]
        if is_slipping:
            if not self._before_n:
                self._before_n, self._onset_s = sent_n, time_s
            return sent_n
        before_n, self._before_n = self._before_n, []
        if before_n:
            self._is_catching_up = time_s - self._onset_s < _BRIEF_SLIP_S
            return before_n if self._is_catching_up else sent_n
        asked_n = [each.last.request.force_n for each in self._sides]
        self._is_catching_up &= not all(map(math.isclose, asked_n, sent_n))
        return asked_n if self._is_catching_up else sent_n
