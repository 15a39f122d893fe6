"""What a sensor's readings look like: their noise, their steps, and whether they repeat."""

from __future__ import annotations

import math

_NOISE_MEMORY = 25  # samples
_SMOOTHING_S = 0.4
_SIGMAS = 4.0
_LEAST_BLUR_MPS = 0.01
_LIVELY_SAMPLES, _LIVELY_NOISE_MPS = 10, 1e-3
_LARGEST_GRAIN_MPS = 0.5  # whole miles per hour; a larger step is a jump


class Texture:
    def __init__(self, declared_noise_mps: float, speed_mps: float) -> None:
        self.noise_mps = declared_noise_mps
        self.mean_mps = speed_mps
        self.blur_mps = _LEAST_BLUR_MPS  # the most that noise leaves in the mean
        self.grain_mps = 0.0  # the step that ended the last run of equal readings
        self.repeats = 0  # of the latest reading
        self.was_lively = False  # before those repeats, noise made every reading differ
        self._recent_mps = speed_mps, speed_mps
        self._samples = self._changes = 0

    def update(self, dt: float, speed_mps: float) -> None:
        older_mps, last_mps = self._recent_mps
        self._recent_mps = last_mps, speed_mps
        if speed_mps == last_mps:
            self.repeats += 1
        else:
            if self.repeats:
                self._changes, self.grain_mps = (
                    0,
                    min(abs(speed_mps - last_mps), _LARGEST_GRAIN_MPS),
                )
            self.repeats, self._changes = 0, self._changes + 1
            self._samples = min(self._samples + 1, _NOISE_MEMORY)
            # Second differences of white noise have a mean size of 1.95 σ. Jumps are cut short.
            bend_mps = abs(speed_mps - 2 * last_mps + older_mps) / 1.95
            bend_mps = min(bend_mps, _SIGMAS * self.noise_mps + _LEAST_BLUR_MPS)
            self.noise_mps += (bend_mps - self.noise_mps) / (self._samples + 1)
            is_noisy = self.noise_mps > _LIVELY_NOISE_MPS
            self.was_lively = is_noisy and self._changes >= _LIVELY_SAMPLES
        weight, reach_mps = -math.expm1(-dt / _SMOOTHING_S), _SIGMAS * self.noise_mps
        mean_mps = self.mean_mps + weight * (speed_mps - self.mean_mps)
        self.mean_mps = min(max(mean_mps, speed_mps - reach_mps), speed_mps + reach_mps)
        self.blur_mps = _LEAST_BLUR_MPS + reach_mps * math.sqrt(weight / (2 - weight))

    @property
    def is_at_zero(self) -> bool:
        if self.repeats:
            return abs(self._recent_mps[1]) <= _LEAST_BLUR_MPS
        return abs(self.mean_mps) <= self.blur_mps
