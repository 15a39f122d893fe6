"""The speed controller. It has no ROS, no clock and no I/O: time is passed in."""

from .command import Command, State
from .controller import Controller
from .parameters import Parameters
from .planning.planner import Plan
from .planning.reference import InputError, Reference
from .schema import ParameterError

__all__ = [
    "Command",
    "Controller",
    "InputError",
    "ParameterError",
    "Parameters",
    "Plan",
    "Reference",
    "State",
]
