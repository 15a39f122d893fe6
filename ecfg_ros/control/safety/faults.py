"""The reasons to stop the vehicle, and those to warn."""

from __future__ import annotations

from ..inputs import Inputs
from ..parameters import Actuator, Timeouts
from ..planning.ahead.outlook import Outlook
from ..sensing.estimate import Estimate

REFERENCE_TIMED_OUT = "the reference timed out"


def find_fault(inputs: Inputs, estimate: Estimate, lead_age_s: float, timeouts: Timeouts) -> str:
    """The gravest one, or an empty text."""
    if estimate.suspicion:
        return f"the odometry does not answer the force; {estimate.suspicion}"
    if estimate.is_blind:
        return "odometry timed out"
    if lead_age_s > timeouts.lead:
        return "lead_gap timed out"
    if 0 < timeouts.reference < inputs.reference_age_s:
        return REFERENCE_TIMED_OUT
    return ""


def find_warning(inputs: Inputs, outlook: Outlook, actuator: Actuator) -> str:
    """What is asked for and cannot be done."""
    if outlook.missed:
        return f"even full braking will miss the {outlook.missed} by {outlook.miss_m:.2f} m"
    if inputs.reference_mps < 0 and actuator.has_friction_brake and not actuator.has_pedals:
        return "a friction brake cannot reverse without pedal maps, so the reference counts as 0"
    return ""
