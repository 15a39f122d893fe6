"""Finds a drive cycle by name or reads it from a file."""

from __future__ import annotations

import numpy as np

from ..simulation.cycles import BUILT_IN, Cycle, built_in_cycle
from .errors import UserError


def load_cycle(source: str) -> Cycle:
    if source in BUILT_IN:
        return built_in_cycle(source)
    table = np.genfromtxt(source, delimiter=",", names=True)
    if table.dtype.names != ("time_s", "speed_mps"):
        raise UserError(f"{source}: expected the columns time_s,speed_mps")
    return Cycle(source, table["time_s"] - table["time_s"][0], table["speed_mps"])
