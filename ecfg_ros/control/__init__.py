"""The speed controller. It has no ROS, no clock and no I/O: time is passed in."""

from .controller import Command, Controller
from .parameters import Parameters
from .reference import InputError, Reference
from .schema import ParameterError

__all__ = ["Command", "Controller", "InputError", "ParameterError", "Parameters", "Reference"]
