"""Does the one-off work before the first cycle: traces and compiles every factor there is."""

from __future__ import annotations

import importlib.util
import math

from ..solver.methods.solve import METHODS
from .controller import Controller
from .parameters import Parameters
from .planning.reference import Reference

_EVERY_FACTOR = {"weights.force": 1e-9, "actuator.time_constant": 0.1}


def will_compile(parameters: Parameters) -> bool:
    return parameters.solver.compiled and importlib.util.find_spec("numba") is not None


def warm_up(parameters: Parameters) -> None:
    base = Parameters().updated(_EVERY_FACTOR | {"solver.compiled": parameters.solver.compiled})
    variants = [base.updated({"solver.method": each}) for each in METHODS]
    for each in (*variants, parameters):
        controller = Controller(each)
        for cycle in range(3):
            time_s = cycle / each.control_rate
            controller.observe(time_s, 1.0)
            controller.follow(time_s, Reference.constant(10.0))
            controller.stop_at(time_s, 10.0 if cycle else math.inf)
            controller.step(time_s)
