"""Notices a vehicle that moves against its gear each time that it tries to set off."""

from __future__ import annotations

from ..actuation.reach import Reach

_TRIES = 2  # the first may be a hill that is not yet known
_UNDER_WAY_MPS = 0.5  # times `Parameters.size`


class Rollbacks:
    """The brake ends each one, so the monitor sees too little of it to judge."""

    def __init__(self) -> None:
        self._count, self._gear, self._was_trying = 0, 1, False

    @property
    def fault(self) -> str:
        cause = "the hill is too steep, or the odometry has no sign"
        return f"it keeps moving against its gear; {cause}" if self._count >= _TRIES else ""

    def watch(
        self, reach: Reach, gear: int, speed_mps: float, is_tracking: bool, size: float
    ) -> None:
        if gear != self._gear or (gear * speed_mps > _UNDER_WAY_MPS * size and not self.fault):
            self._count, self._gear = 0, gear
        is_rolling_back = reach.heading == -gear
        self._count += is_rolling_back and self._was_trying
        if is_rolling_back or not is_tracking:
            self._was_trying = False
        elif abs(speed_mps) < _UNDER_WAY_MPS * size / 2:
            self._was_trying = True
