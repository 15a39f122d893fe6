"""Picks the columns of time, speed, grade and force, and converts them to SI. It never guesses."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...control.sensing.odometry import MAX_SPEED_MPS
from ...solver.arrays import Floats, Mask
from ..errors import UserError
from .cells import decimal_mark, is_time, is_value, number, seconds
from .headings import FORCE, GRADE, SPEED, TIME, Quantity
from .layout import Layout, find_layout
from .sources import read_rows

MAX_DURATION_S = 30 * 86400
_MAX_GRADE = 1.0
_MAX_UNMARKED_GRADE = 0.35  # about the steepest street; beyond it, percent is as likely
_NOT_MEASURED = re.compile(r"ref|target|cmd|command|desired|set", re.I)
# Optional columns of a drive's log, and their values where something else moved the vehicle.
_FLAGS = {
    "state": ("waiting", "holding", "not_engaged"),
    "engaged": ("0", "0.0", "false", "no"),
    "brake_hold": ("1", "1.0", "true", "yes"),
}


@dataclass(frozen=True)
class Hints:
    """What the user says where the file does not. A column is a heading, or a number from 1."""

    time_column: str | None = None
    time_unit: str | None = None
    speed_column: str | None = None
    speed_unit: str | None = None
    grade_column: str | None = None
    grade_unit: str | None = None
    force_column: str | None = None
    force_unit: str | None = None
    sheet: str | None = None

    @classmethod
    def found_in(cls, options: object) -> Hints:
        """From the attributes of the same names: a command's arguments, or a node's settings."""
        return cls(**{each.name: getattr(options, each.name, None) for each in fields(cls)})


class Series(NamedTuple):
    time_s: Floats  # from 0
    speed_mps: Floats
    grade: Floats | None
    force_n: Floats | None
    is_driven: Mask | None  # with the force: where that alone moved the vehicle


def read_series(
    path: Path, hints: Hints, warn: Callable[[str], None], with_force: bool = False
) -> Series:
    return _Reader(path, hints, warn, with_force).read()


def read_forces(path: Path, warn: Callable[[str], None]) -> tuple[Floats, Floats]:
    """Only the times and the forces."""
    return _Reader(path, Hints(), warn, with_force=True).read_forces()


class _Reader:
    def __init__(
        self, path: Path, hints: Hints, warn: Callable[[str], None], with_force: bool
    ) -> None:
        self._path, self._hints, self._warn, self._with_force = path, hints, warn, with_force
        self._layout: Layout = find_layout(path, read_rows(path, hints.sheet))
        headings = self._layout.headings or []
        self._headings = headings + [""] * (self._layout.width - len(headings))
        filled = {i for row in self._layout.start for i, cell in enumerate(row.cells) if cell}
        self._filled = sorted(filled & set(range(self._layout.width)))
        self._columns: dict[str, int] = {}
        self._lines: list[int] = []
        self._cells: dict[str, list[str]] = {}

    def read(self) -> Series:
        self._choose_all(
            *((TIME, GRADE, FORCE, SPEED) if self._with_force else (TIME, GRADE, SPEED))
        )
        if self._with_force:
            headings = [each.lower() for each in self._headings]
            self._columns |= {name: headings.index(name) for name in _FLAGS if name in headings}
        speed_unit = self._unit(SPEED)
        self._collect(SPEED)
        speed = self._numbers(SPEED) * SPEED.units[speed_unit][1]
        self._check(SPEED, np.abs(speed) <= MAX_SPEED_MPS, f"is too fast in {speed_unit}", "unit")
        grade = self._grade() if "grade" in self._columns else None
        if not self._with_force:
            return Series(self._time_s(), speed, grade, None, None)
        is_driven = np.ones(len(speed), dtype=bool)
        for name in _FLAGS.keys() & self._cells.keys():
            is_driven &= [cell.lower() not in _FLAGS[name] for cell in self._cells[name]]
        return Series(self._time_s(), speed, grade, self._force_n(), is_driven)

    def read_forces(self) -> tuple[Floats, Floats]:
        self._choose_all(TIME, FORCE)
        self._collect(FORCE)
        return self._time_s(), self._force_n()

    def _choose_all(self, *wanted: Quantity) -> None:
        # What the user named comes first, so that nothing else can claim those columns.
        for quantity in sorted(wanted, key=lambda q: not getattr(self._hints, f"{q.name}_column")):
            if (column := self._choose(quantity)) is not None:
                self._columns[quantity.name] = column

    def _force_n(self) -> Floats:
        return self._numbers(FORCE) * FORCE.units[self._unit(FORCE)][1]

    def _refusal(self, message: str, line: int | None = None) -> UserError:
        return UserError(f"{self._path}, line {line or self._layout.heading_line}: {message}")

    def _label(self, column: int) -> str:
        return repr(self._headings[column]) if self._headings[column] else f"column {column + 1}"

    def _labels(self, columns: list[int]) -> str:
        return ", ".join(map(self._label, columns[:20])) or "none"

    def _choose(self, quantity: Quantity) -> int | None:
        name, option = quantity.name, f"--{quantity.name}-column"
        if hint := getattr(self._hints, f"{name}_column"):
            return None if quantity is GRADE and hint == "none" else self._hinted(hint, option)
        free = [i for i in self._filled if i not in self._columns.values()]
        found = [i for i in free if quantity.is_in(self._headings[i])]
        if quantity is TIME:
            found = [i for i in found if not self._holds(i, is_time)] or found
            found = found or [i for i in free if self._holds(i, is_time)]
            if not found and not self._layout.headings and len(self._filled) > 1:
                found = free[:1]
        elif quantity is SPEED and self._with_force:
            found = [i for i in found if not _NOT_MEASURED.search(self._headings[i])] or found
        if quantity is SPEED and not found:
            found = [i for i in free if self._holds(i, is_value)]
        if len(found) > 1:
            raise self._refusal(
                f"{self._labels(found)} could each be the {name}; choose with {option}"
            )
        if not found and (quantity is not GRADE or self._hints.grade_unit):
            raise self._refusal(
                f"no {name} among {self._labels(self._filled)}; name it with {option}"
            )
        if not found and any(map(quantity.is_in, self._headings)):
            self._warn(f"{self._path}: the {name} column starts empty, and is ignored")
        return found[0] if found else None

    def _holds(self, column: int, is_kind: Callable[[str], bool]) -> bool:
        cells = [row.cells[column] for row in self._layout.start[:20] if column < len(row.cells)]
        return any(map(is_kind, cells))

    def _hinted(self, hint: str, option: str) -> int:
        for same in (str.strip, lambda text: " ".join(text.casefold().split())):
            found = [i for i, heading in enumerate(self._headings) if same(heading) == same(hint)]
            if len(found) == 1:
                return found[0]
        if hint.isdecimal() and 1 <= int(hint) <= self._layout.width:
            return int(hint) - 1
        choices = self._labels(self._filled)
        raise self._refusal(
            f"{option} {hint!r} picks no single one of {choices}; a number from 1 also does"
        )

    def _unit(self, quantity: Quantity, default: str | None = None) -> str:
        column, option = self._columns[quantity.name], f"--{quantity.name}-unit"
        stated, choices = quantity.unit_in(self._headings[column]), ", ".join(quantity.units)
        hint = getattr(self._hints, f"{quantity.name}_unit")
        unit = quantity.unit_named(hint) if hint else stated or default
        if unit is None and hint:
            raise UserError(f"{option} must be one of {choices}, not {hint!r}")
        if unit is None:
            raise self._refusal(
                f"{self._label(column)} has no known unit; give {option} ({choices})"
            )
        if stated not in (None, unit):
            self._warn(f"{self._path}: reading {self._label(column)} as {unit}, as {option} says")
        return unit

    def _collect(self, main: Quantity) -> None:
        width = self._layout.width
        self._cells = {name: [] for name in self._columns}
        for row in self._layout.rows:
            if len(row.cells) > width:
                problem = f"{len(row.cells)} cells in a table of {width} columns"
                raise self._refusal(
                    f"{problem}; with decimal commas, separate by semicolons", row.line
                )
            self._lines.append(row.line)
            for name, column in self._columns.items():
                self._cells[name].append(row.cells[column] if column < len(row.cells) else "")
        # Columns side by side may differ in length.
        count = len(self._lines)
        while count and not self._cells[main.name][count - 1] and self._holds_time(count - 1):
            count -= 1
        if count < 2:
            raise self._refusal(f"{self._label(self._columns[main.name])} needs at least two rows")
        if count < len(self._lines):
            label = self._label(self._columns[main.name])
            self._warn(f"{self._path}: {label} ends at line {self._lines[count - 1]}")
            self._cells = {name: cells[:count] for name, cells in self._cells.items()}

    def _holds_time(self, row: int) -> bool:
        return not self._cells["time"][row] or is_value(self._cells["time"][row])

    def _parse(self, quantity: Quantity, cells: list[str], parse: Callable[[str], float]) -> Floats:
        values = np.full(len(cells), np.nan)
        try:
            for i, cell in enumerate(cells):
                values[i] = parse(cell)
        except ValueError:
            pass
        self._check(quantity, np.isfinite(values), "is not a number", "column")
        return values

    def _numbers(self, quantity: Quantity, cells: list[str] | None = None) -> Floats:
        cells = cells or self._cells[quantity.name]
        mark = decimal_mark(cells)
        if mark is None:  # every comma has three digits after it
            others = {decimal_mark(each) for each in self._cells.values() if "." in "".join(each)}
            is_whole = any(cell.isdecimal() and int(cell) > 99 for cell in cells)
            mark = "." if is_whole or "." in others else ","
        return self._parse(quantity, cells, lambda cell: number(cell, mark))

    def _check(self, quantity: Quantity, is_good: np.ndarray, problem: str, option: str) -> None:
        if not is_good.all():
            row, name = int(is_good.argmin()), quantity.name
            cell = repr(self._cells[name][row][:40]) if self._cells[name][row] else "an empty cell"
            where = f"{cell} in {self._label(self._columns[name])}"
            raise self._refusal(
                f"{where} {problem}; mend it, or see --{name}-{option}", self._lines[row]
            )

    def _time_s(self) -> Floats:
        cells, heading = self._cells["time"], self._headings[self._columns["time"]]
        if not is_time(cells[0]):
            time_s = self._numbers(TIME)
            time_s = (time_s - time_s[0]) * TIME.units[self._unit(TIME, default="s")][1]
        elif re.fullmatch(r"\d+:\d\d", cells[0]) and "ss" not in heading.lower():
            self._check(
                TIME, np.array([bool(self._hints.time_unit)]), "may be h:mm or m:ss", "unit"
            )
            time_s = self._parse(TIME, cells, seconds) * (60 if self._unit(TIME) == "h" else 1)
        else:
            time_s = self._parse(TIME, cells, seconds)
        time_s -= time_s[0]
        self._check(TIME, np.diff(time_s, prepend=0.0) >= 0, "makes time go backwards", "column")
        self._check(TIME, time_s <= MAX_DURATION_S, "is past the limit of 30 days", "unit")
        if not time_s[-1]:
            raise self._refusal("time never advances; see --time-column", self._lines[-1])
        return time_s

    def _grade(self) -> Floats:
        cells = self._cells["grade"]
        values = self._numbers(GRADE, [cell.removesuffix("%").strip() for cell in cells])
        if any(cell.endswith("%") for cell in cells):
            unit = "percent"
        else:
            is_gentle = np.abs(values).max() <= _MAX_UNMARKED_GRADE
            unit = self._unit(GRADE, default="fraction" if is_gentle else None)
        if unit in ("degrees", "radians"):
            angle = np.radians(values) if unit == "degrees" else values
            grade = np.tan(np.clip(angle, -1.5, 1.5))
        else:
            grade = values * GRADE.units[unit][1]
        self._check(GRADE, np.abs(grade) <= _MAX_GRADE, f"is too steep as {unit}", "unit")
        return grade
