"""The latch on a verdict of the monitor, and what a distrusted reading may still say."""

from __future__ import annotations

import math

from ..odometry import Measurement
from .monitor import Verdict
from .texture import Texture

_PROBING_S = 1.5  # long enough for a gentle push to show through the actuator's delay


class Distrust:
    def __init__(self, verdict: Verdict, sample: Measurement, wanted_mps: float) -> None:
        self.suspicion, self._is_stall = verdict.suspicion, verdict.is_stall
        self.onset_s = verdict.onset_s
        self._since_s, self._wanted_mps = sample.arrival_s, wanted_mps
        self._heading = math.copysign(1.0, verdict.speed_mps)
        self._read_the_other_way = not verdict.is_stall and sample.speed_mps * self._heading <= 0

    def is_lifted_by(self, reference_mps: float) -> bool:
        """Only a stall is, since backing away is how one leaves an obstacle."""
        return self._is_stall and reference_mps * self._wanted_mps <= 0

    def may_be_standing(self, time_s: float) -> bool:
        """A stalled vehicle may well stand. Then the stop would back it away, so begin gently."""
        return self._is_stall and time_s - self._since_s < _PROBING_S

    def shows_overshoot(self, texture: Texture) -> bool:
        """The reading came alive, and says that the stop has pushed the vehicle through zero."""
        is_reversing = texture.mean_mps * self._heading < -2 * texture.blur_mps
        return is_reversing and not self._read_the_other_way
