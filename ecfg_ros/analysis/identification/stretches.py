"""Cuts a recording into the stretches in which the commands alone moved the vehicle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ...control import Parameters
from ...files.errors import UserError
from ...solver.arrays import Floats, Indices, Mask
from .recording import Recording

# Each stretch has a starting speed of its own, so that an unreported hill cannot add up for long.
_LONGEST_S, _SHORTEST_S = 20.0, 2.0
_AFTERMATH_S = 1.5  # of a brake or a driver, while the actuator catches up
_SHORTEST_STEP_S = 0.04
_LEAST_NOISE_MPS = 1e-4


class Stretches(NamedTuple):
    time_s: Floats
    speed_mps: Floats
    smooth_speed_mps: Floats
    slope_rad: Floats
    number: Indices  # of the stretch that each sample is in
    noise_mps: float

    @property
    def steps(self) -> Indices:
        """The samples that have a next one in the same stretch."""
        return np.flatnonzero(self.number[:-1] == self.number[1:])

    @property
    def duration_s(self) -> float:
        return float(np.diff(self.time_s)[self.steps].sum())

    def only(self, kept: Mask) -> Stretches:
        time_s, speed, smooth, slope_rad = (each[kept] for each in self[:4])
        return Stretches(time_s, speed, smooth, slope_rad, self.number[kept], self.noise_mps)


def spread(values: Floats) -> float:
    """A standard deviation that outliers do not move."""
    return 1.4826 * float(np.median(np.abs(values)))


def find_stretches(recording: Recording, parameters: Parameters) -> Stretches:
    time_s, speed_mps, slope_rad, driven_share = _thinned(recording)
    too_little = UserError(
        "the log has no stretch of 2 s in which the commands alone move the vehicle; "
        "record a drive with the controller engaged"
    )
    if len(time_s) < 10:
        raise too_little
    step_s = float(np.median(np.diff(time_s)))
    smooth_mps = median_filter(speed_mps, 2 * round(0.25 / step_s) + 1, mode="nearest")
    is_moving = np.abs(smooth_mps) > 3 * parameters.hold.speed
    bends_mps = np.diff(speed_mps, 2)[is_moving[1:-1]]
    noise_mps = max(spread(bends_mps) / 6**0.5, _LEAST_NOISE_MPS) if len(bends_mps) else 0.0

    longest_gap_s = max(0.5, 3 * step_s)
    latest = np.searchsorted(recording.command_time_s, time_s + 1e-9) - 1
    is_commanded = (latest >= 0) & (time_s - recording.command_time_s[latest] <= longest_gap_s)
    is_bad = ~(is_moving & is_commanded & (driven_share == 1))
    is_bad |= np.diff(time_s, prepend=-np.inf) > longest_gap_s
    is_bad[1:] |= smooth_mps[1:] * smooth_mps[:-1] < 0
    since_bad_s = time_s - np.maximum.accumulate(np.where(is_bad, time_s, -np.inf))
    pieces = np.floor((since_bad_s - _AFTERMATH_S) / _LONGEST_S)
    number = np.cumsum(np.diff(pieces, prepend=-2.0) != 0)
    is_long = np.bincount(number)[number] >= max(_SHORTEST_S / step_s, 3)
    kept = (pieces >= 0) & is_long
    if not kept.any():
        raise too_little
    slope_rad = slope_rad * parameters.model.slope_from_pitch
    return Stretches(time_s, speed_mps, smooth_mps, slope_rad, number, noise_mps).only(kept)


def _thinned(recording: Recording) -> list[Floats]:
    """Averages samples that are closer than the fit needs."""
    slots = np.floor(recording.time_s / _SHORTEST_STEP_S + 0.37)
    _, slot, counts = np.unique(slots, return_inverse=True, return_counts=True)
    return [np.bincount(slot, each) / counts for each in recording[:4]]
