"""What a command has to say, as text and as JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..simulation.drive import Drive


@dataclass
class Report:
    lines: list[str]
    values: dict[str, Any]
    failure: str | None = None  # the results stand, but the exit status says that they are bad

    def as_json(self) -> str:
        return json.dumps(_plain(self.values), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def table(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, tuple[str, str]]) -> list[str]:
    """`columns` gives a heading and a format for each key."""
    cells = [[heading for heading, _ in columns.values()]]
    for row in rows:
        cells.append(["" if row[k] is None else format(row[k], f) for k, (_, f) in columns.items()])
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
        for line in cells
    ]


def speed_error_line(drive: Drive) -> str:
    return f"Speed error: {drive.rms_error_mps:.3f} m/s RMS, {drive.max_error_mps:.3f} m/s at most"


def drive_report(drive: Drive) -> Report:
    solved_ms = 1e3 * drive.solve_time_s[drive.solve_time_s > 0]
    median_ms, worst_ms = np.percentile(solved_ms, [50, 99]) if len(solved_ms) else (0.0, 0.0)
    lines = [
        speed_error_line(drive),
        f"Solve time: {median_ms:.2f} ms median, {worst_ms:.2f} ms at the 99th percentile",
    ]
    values = {
        "rms_error": drive.rms_error_mps,
        "max_error": drive.max_error_mps,
        "solve_time_median_ms": median_ms,
        "solve_time_p99_ms": worst_ms,
    }
    return Report(lines, values)
