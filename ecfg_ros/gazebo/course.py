"""A course of constant set-points for a robot in Gazebo, and the log of driving it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..solver.arrays import Floats


class Leg(NamedTuple):
    """One set-point, and how long it is sent."""

    duration_s: float
    speed_mps: float = 0.0
    yaw_rate_radps: float = 0.0


class Sample(NamedTuple):
    """One odometry message, with the latest set-point and wheel torques.

    In a log, each field is an array over time.
    """

    time_s: float
    x_m: float
    y_m: float
    height_m: float
    speed_mps: float
    yaw_rate_radps: float
    reference_mps: float
    yaw_reference_radps: float
    left_torque_nm: float
    right_torque_nm: float


_CIRCLE_S = 2 * math.pi / 0.6
# The straight leg crosses the test track's ramp, and leaves room for the circles of 1 m behind it.
DEMO = (Leg(1.0), Leg(14.0, 0.6), Leg(_CIRCLE_S, 0.6, 0.6), Leg(_CIRCLE_S, 0.6, -0.6), Leg(3.0))


def columns(samples: Sequence[Sample]) -> dict[str, Floats]:
    """Return each field of the samples as an array, by its name."""
    return dict(zip(Sample._fields, np.array(samples).T, strict=True))


def settled_errors(samples: Sequence[Sample], settling_s: float) -> tuple[float, float]:
    """Return the RMS errors of speed and yaw rate, from this long after each new set-point."""
    log = columns(samples)
    references = np.array([log["reference_mps"], log["yaw_reference_radps"]])
    is_change = np.diff(references, prepend=np.nan).any(axis=0)
    changed_s = np.maximum.accumulate(np.where(is_change, log["time_s"], -np.inf))
    errors = np.array([log["speed_mps"], log["yaw_rate_radps"]]) - references
    is_settled = log["time_s"] - changed_s >= settling_s
    speed_mps, yaw_rate_radps = np.sqrt(np.mean(errors[:, is_settled] ** 2, axis=1))
    return float(speed_mps), float(yaw_rate_radps)
