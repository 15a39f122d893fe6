"""Collects what arrives between two cycles, and hands each cycle one frozen value."""

from __future__ import annotations

from typing import NamedTuple

from .planning.reference import Reference
from .sensing.odometry import Measurement

_STAND_STILL = Reference.constant(0.0)


class Inputs(NamedTuple):
    time_s: float
    is_engaged: bool
    odometry: tuple[Measurement, ...]  # the newest sample since the last cycle, if one came
    has_reference: bool
    reference: Reference  # to stand still, until one comes
    reference_age_s: float


class Mailbox:
    def __init__(self) -> None:
        self.is_engaged = True
        self.forget_odometry()
        self.forget_reference()

    def forget_odometry(self) -> None:
        self._odometry: tuple[Measurement, ...] = ()

    def forget_reference(self) -> None:
        self._has_reference, self._reference, self._reference_arrival_s = False, _STAND_STILL, 0.0

    def put_odometry(self, measurement: Measurement) -> None:
        self._odometry = (measurement,)

    def put_reference(self, time_s: float, reference: Reference) -> None:
        self._has_reference, self._reference, self._reference_arrival_s = True, reference, time_s

    def take(self, time_s: float) -> Inputs:
        odometry = tuple(
            each._replace(time_s=time_s) if each.time_s > time_s else each
            for each in self._odometry
        )
        self.forget_odometry()
        age_s = time_s - self._reference_arrival_s if self._has_reference else 0.0
        return Inputs(
            time_s, self.is_engaged, odometry, self._has_reference, self._reference, age_s
        )
