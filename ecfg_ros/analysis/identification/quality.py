"""Judges a fit by the acceleration that it leaves for the controller to correct."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .fit import Fit

_SPAN_S = 1.0  # about as long as the controller takes to answer a disturbance
_HARMLESS_MPS2 = 0.02  # a slope of 0.2 %
_POOR_MPS2 = 0.15  # a slope of 1.5 %
_POOR_SHARE = 0.3  # of the drive's own acceleration, for vehicles that move gently


class Quality(NamedTuple):
    """Each is a root mean square."""

    residual_mps: float
    unexplained_mps2: float
    acceleration_mps2: float

    @property
    def is_poor(self) -> bool:
        allowed = min(max(_POOR_SHARE * self.acceleration_mps2, _HARMLESS_MPS2), _POOR_MPS2)
        return self.unexplained_mps2 > allowed


def quality_of(fit: Fit) -> Quality:
    used = fit.stretches
    errors_mps = used.speed_mps - fit.modelled_mps
    is_first = (np.diff(used.time_s // _SPAN_S) != 0) | (np.diff(used.number) != 0)
    starts = np.append(0, np.flatnonzero(is_first) + 1)
    counts = np.diff(starts, append=len(errors_mps))
    # Medians, since the controller also ignores a lone wild reading.
    time_s, error_mps, speed_mps = (
        np.array([np.median(span) for span in np.split(each, starts[1:])])
        for each in (used.time_s, errors_mps, fit.modelled_mps)
    )
    pairs = np.diff(used.number[starts]) == 0
    spans_s = np.diff(time_s)[pairs]
    weight = max(float(np.sum(spans_s**2)), 1e-9)
    # The variance of a median is π/2 times that of a mean.
    noise = np.pi / 2 * used.noise_mps**2 * (1 / counts[1:] + 1 / counts[:-1])[pairs]
    unexplained = max(float(np.sum(np.diff(error_mps)[pairs] ** 2 - noise)), 0.0) / weight
    acceleration = float(np.sum(np.diff(speed_mps)[pairs] ** 2)) / weight
    return Quality(float(np.sqrt(np.mean(errors_mps**2))), unexplained**0.5, acceleration**0.5)
