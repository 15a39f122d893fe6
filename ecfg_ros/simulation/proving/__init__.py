"""The proving ground: hard drives, scaled to any parameter file."""

from .conditions import NOMINAL, Conditions, random_conditions
from .drives import DRIVES, run_drive
from .outcome import Limit, Measure, Outcome, Trace

__all__ = [
    "DRIVES",
    "NOMINAL",
    "Conditions",
    "Limit",
    "Measure",
    "Outcome",
    "Trace",
    "random_conditions",
    "run_drive",
]
