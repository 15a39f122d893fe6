"""The reasons to stop the vehicle."""

from __future__ import annotations

from ..inputs import Inputs
from ..parameters import Timeouts
from ..sensing.estimate import Estimate

REFERENCE_TIMED_OUT = "the reference timed out"


def find_fault(inputs: Inputs, estimate: Estimate, timeouts: Timeouts) -> str:
    """The gravest one, or an empty text."""
    if estimate.suspicion:
        return f"the odometry does not answer the force; {estimate.suspicion}"
    if estimate.is_blind:
        return "odometry timed out"
    if 0 < timeouts.reference < inputs.reference_age_s:
        return REFERENCE_TIMED_OUT
    return ""
