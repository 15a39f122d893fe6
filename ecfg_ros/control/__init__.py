"""The speed controller. It has no ROS, no clock and no I/O: time is passed in."""

from .actuation.pedals import Pedals
from .adaptation.schedule import Learnt
from .command import Command
from .controller import Controller
from .errors import InputError
from .faults.codes import Fault
from .parameters import Parameters
from .planning.ahead.road import Road
from .planning.planner import Plan
from .planning.reference import Reference
from .safety.modes import State
from .schema import ParameterError

__all__ = [
    "Command",
    "Controller",
    "Fault",
    "InputError",
    "Learnt",
    "ParameterError",
    "Parameters",
    "Pedals",
    "Plan",
    "Reference",
    "Road",
    "State",
]
