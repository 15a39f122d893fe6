"""A few seconds of driving, boiled down to the bends in the speed and in the commands' impulse.

A straight line in the speed says nothing: it is a first speed and a constant slope or wind.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....solver.arrays import Floats
from ...actuation.channel import Channel
from ...model import VehicleModel
from .timings import Timings

_MAX_BENDS = 12  # finer ones are noise, since an actuator smooths them away
_SAMPLES_PER_BEND = 3  # the rest measure the noise
_LEAST_NOISE_MPS = 0.004
_MODEL_ERROR = 0.02  # of the bends: no actuator is exactly a delay and a lag
# To inform, the speed must bend by this much, and by as much as its noise.
_LEAST_BEND_MPS = 0.03
# Under feedback, a road can mimic any vehicle. So the reference must be the cause of the motion,
_ASKED_SHARE, _CHASING_MPS = 0.5, 1.0  # by its own bends, or by being this far away,
_SWINGING = 0.5  # m/s² RMS; or else the loop swings, more than rolling hills make it
_NOISE_SIGMAS = 4.0  # so that a run of noise does not pass for that


class Sample(NamedTuple):
    time_s: float
    speed_mps: float
    slope_rad: float
    wanted_mps: float


class Evidence(NamedTuple):
    """Each bend of the speed is the gain times that of the impulse, plus noise and the road."""

    speed_bends: Floats
    impulse_bends: Floats  # per declared kilogram; a row for each pair of delay and lag
    noise_variance: float | Floats
    road_variances: Floats  # of each bend, where the disturbance wanders by 1 m/s²/√s
    was_asked: bool  # the reference bends too, so the road is not the only cause


class Source(NamedTuple):
    """An actuator that is being learnt."""

    commands: Channel
    timings: Timings
    declared_gain: float


def weigh(
    samples: Sequence[Sample], sources: Sequence[Source], model: VehicleModel, size: float
) -> list[Evidence]:
    """For each source as if it were alone, the drive first. Nothing unless the motion informs."""
    times_s, speeds_mps, slopes_rad, wanted_mps = np.array(samples).T
    count, length_s = len(samples), times_s[-1] - times_s[0]
    degrees = np.arange(2 + min(count // _SAMPLES_PER_BEND, _MAX_BENDS))
    angles = np.arccos(2 * (times_s - times_s[0]) / length_s - 1)
    shapes = np.linalg.qr(np.cos(angles[:, None] * degrees))[0]  # orthonormal polynomials
    fitted = speeds_mps @ shapes
    rest_mps = speeds_mps - shapes @ fitted
    noise_variance = max(rest_mps.dot(rest_mps) / (count - len(degrees)), _LEAST_NOISE_MPS**2)
    shapes, bends, rates = shapes[:, 2:], fitted[2:], (degrees[2:] - 0.5) * (math.pi / length_s)

    bend_mps = math.sqrt(bends.dot(bends) / count)
    asked = wanted_mps @ shapes
    was_asked = math.sqrt(asked.dot(asked) / count) > _ASKED_SHARE * bend_mps
    if bend_mps < max(size * _LEAST_BEND_MPS, math.sqrt(noise_variance)) or not (
        was_asked
        or np.abs(wanted_mps - speeds_mps).max() > size * _CHASING_MPS
        or _least_power(bends, rates, noise_variance) > count * _SWINGING**2
    ):
        return []

    # Drag is a force, and goes with the commands. Gravity and rolling act on any mass alike.
    data, steps_s = model.coefficients(speeds_mps, slopes_rad), np.diff(times_s)
    losses = np.array([data["load"], (data["drag"] * speeds_mps + data["linear"]) * speeds_mps])
    load, drag = (steps_s * (losses[:, 1:] + losses[:, :-1]) / 2).cumsum(axis=1) @ shapes[1:]
    impulse_bends = [
        timings.responses
        @ (commands.commanded_impulses_ns(times_s - timings.ages_s[:, None]) @ shapes)
        * (gain / model.inertia_kg)
        for commands, timings, gain in sources
    ]
    impulse_bends[0] -= drag
    noise_variance += (_MODEL_ERROR * bend_mps) ** 2
    road_variances = count / length_s / rates**4
    return [
        Evidence(bends + load, each, noise_variance, road_variances, was_asked)
        for each in impulse_bends
    ]


def _least_power(bends: Floats, rates: Floats, noise_variance: float) -> float:
    """The sum of the squared accelerations in these bends, less the most that noise adds to it."""
    weights = rates**2
    noise = weights.sum() + _NOISE_SIGMAS * math.sqrt(2 * weights.dot(weights))
    return float(weights.dot(bends**2) - noise_variance * noise)
