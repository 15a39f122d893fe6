"""The one-sided cumulative sum (CUSUM) test: S[k] = max(0, S[k-1] + x[k]), with an alarm at S > h.

x is the evidence less an allowance, so that it is negative on a healthy vehicle. See "One-Sided
CUSUM Charts" in the JMP manual, https://jmp.com/support/help/14/one-sided-cusum-charts.shtml.
"""

from __future__ import annotations

from ..estimation.estimator import JUMP_SAMPLES
from .residuals import Residual

_JUMP_S = 0.15  # a slower sensor cannot wait for more samples


class Cusum:
    def __init__(self, start: Residual) -> None:
        self.ratio = 0.0  # S / h; above 1 is an alarm
        self._time_s, self._clipped_mps = start.time_s, 0.0
        self.onset = start  # the last sample at which S was 0

    def add(
        self, sample: Residual, excess_mps: float, limit_mps: float, counts_jumps: bool = False
    ) -> float:
        """Gives the ratio. Each step is clipped, so that one quick jump raises no alarm.

        With `counts_jumps` the rest is carried over, so a lasting jump raises one a little later.
        """
        dt, self._time_s = sample.time_s - self._time_s, sample.time_s
        due_mps = excess_mps + self._clipped_mps
        step_mps = min(due_mps, limit_mps * max(1 / (JUMP_SAMPLES - 0.5), dt / _JUMP_S))
        self._clipped_mps = (due_mps - step_mps) * counts_jumps
        self.ratio += step_mps / limit_mps
        if self.ratio <= 0:
            self.ratio, self.onset = 0.0, sample
        return self.ratio
