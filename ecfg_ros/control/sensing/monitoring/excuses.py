"""What may excuse speed that the commands do not explain. A reading with no excuse is a lie.

A hill, a load, a delay or a gear shift excuses a lot, but only so much (`Allowance`). And each of
them shows in the reading, so one that takes no notice of the force is excused little (`Silence`).
"""

from __future__ import annotations

from .trail import Baseline, Mark

LONGEST_UNKNOWN_DELAY_S = 0.7
# The vehicle answers with this share of the expected acceleration: half as heavy again, or a third
# as heavy. In a gear shift it does not answer at all.
_LEAST_GAIN, _MOST_GAIN = 0.65, 3.0
_LONGEST_SHIFT_S = 0.5
_STRAIN = 0.25  # of what noise may add; sound readings seldom use up more
_SAMPLES_TO_CONVICT = 3  # fewer are a jump, which is judged by what follows it
# A mean disturbance from before is good to this (m/s²), plus a share of the acceleration then.
_BASELINE_DOUBT, _BASELINE_DOUBT_SHARE = 0.15, 0.5


class Allowance:
    """Adds up the acceleration beyond what any sound vehicle shows, in one direction."""

    def __init__(self, direction: float, lasts_through_a_shift: bool, start: Mark) -> None:
        self.direction, self.since = direction, start
        self._least_gain = _LEAST_GAIN if lasts_through_a_shift else 0.0
        self._excess_mps, self.is_against_the_force = 0.0, False

    def is_exceeded(
        self, before: Mark, mark: Mark, pushes: list[float], disturbance: float, noise_mps: float
    ) -> bool:
        """Any of the recent `pushes` may be the one that acts now."""
        dt, direction = mark.time_s - before.time_s, self.direction
        helping = max(pushes) if direction > 0 else -min(pushes)
        gain = _MOST_GAIN if helping > 0 else self._least_gain
        answer_mps = direction * (mark.unexplained_mps - before.unexplained_mps + mark.push * dt)
        room_mps = noise_mps + _LONGEST_SHIFT_S * self._least_gain * max(-helping, 0.0)
        excess_mps = answer_mps - (gain * helping + disturbance) * dt
        self._excess_mps += min(excess_mps, room_mps / (_SAMPLES_TO_CONVICT - 0.5))
        if self._excess_mps <= 0:
            self._excess_mps, self.since = 0.0, mark
        self.is_against_the_force = not self._least_gain and self._excess_mps > _STRAIN * noise_mps
        return self._excess_mps > room_mps


class Silence:
    """While a reading is unmoved, one constant disturbance near the last must explain it all."""

    def __init__(
        self, start: Mark, baseline: Baseline, tolerance_mps: float, grain_mps: float = 0.0
    ) -> None:
        self.start, self.disturbance, self._tolerance_mps = (
            start,
            baseline.disturbance,
            tolerance_mps,
        )
        doubt = _BASELINE_DOUBT + _BASELINE_DOUBT_SHARE * abs(baseline.acceleration) + grain_mps
        self._low, self._high = self.disturbance - doubt, self.disturbance + doubt

    def missing_mps(self, mark: Mark) -> float:
        elapsed_s = mark.time_s - self.start.time_s
        return mark.unexplained_mps - self.start.unexplained_mps - self.disturbance * elapsed_s

    def is_exceeded(self, mark: Mark) -> bool:
        elapsed_s = mark.time_s - self.start.time_s
        if elapsed_s > 0:
            gain_mps = mark.unexplained_mps - self.start.unexplained_mps
            self._low = max(self._low, (gain_mps - self._tolerance_mps) / elapsed_s)
            self._high = min(self._high, (gain_mps + self._tolerance_mps) / elapsed_s)
        return self._low > self._high
