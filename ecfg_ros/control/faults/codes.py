"""The reasons for which the controller stops the vehicle."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple


class Fault(IntEnum):
    """Why the vehicle is being stopped. `NONE` is false. The numbers are those on `~/state`."""

    NONE = 0
    ODOMETRY_TIMEOUT = 1
    REFERENCE_TIMEOUT = 2
    LEAD_TIMEOUT = 3
    SOLVER = 4
    STUCK_SIGNAL = 5
    ZERO_SIGNAL = 6
    WRONG_SIGN = 7
    NO_RESPONSE = 8
    STALL = 9
    ROLLBACK = 10


class FaultReport(NamedTuple):
    code: Fault = Fault.NONE
    text: str = ""  # for people


NO_FAULT = FaultReport()
