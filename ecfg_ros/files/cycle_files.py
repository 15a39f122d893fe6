"""Finds a drive cycle by name or reads it from a file."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from ..simulation.cycles import BUILT_IN, Cycle, built_in_cycle
from .errors import UserError
from .tables import Hints, read_series


def load_cycle(source: str, hints: Hints, warn: Callable[[str], None]) -> Cycle:
    path = Path(source)
    if source.lower() in BUILT_IN and not path.is_file():
        return built_in_cycle(source.lower())
    if not path.exists():
        raise UserError(f"'{source}' is neither a file nor one of {', '.join(BUILT_IN)}")
    series = read_series(path, hints, warn)
    return Cycle(path.name, series.time_s, series.speed_mps, series.grade)
