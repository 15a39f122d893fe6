"""Finds a drive cycle by name, or reads a cycle or a route from a file."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from ..simulation.cycles import BUILT_IN, Cycle, built_in_cycle
from ..simulation.routes import Route
from .errors import UserError
from .route_files import route_in
from .tables import Hints, Table, series_in


def load_cycle_or_route(source: str, hints: Hints, warn: Callable[[str], None]) -> Cycle | Route:
    path = Path(source)
    if source.lower() in BUILT_IN and not path.is_file():
        return built_in_cycle(source.lower())
    if not path.exists():
        raise UserError(f"'{source}' is neither a file nor one of {', '.join(BUILT_IN)}")
    table = Table(path, hints, warn)
    if table.is_by_distance:
        return route_in(table)
    series = series_in(table)
    return Cycle(path.name, series.time_s, series.speed_mps, series.grade)


def load_cycle(source: str, hints: Hints, warn: Callable[[str], None]) -> Cycle:
    cycle = load_cycle_or_route(source, hints, warn)
    if isinstance(cycle, Route):
        raise UserError(
            f"{source} is a route by distance, and this needs speed against time; "
            "ecfg plan --out makes that from it, as plan.csv"
        )
    return cycle
