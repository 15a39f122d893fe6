"""A table's columns by what they hold, whether it runs by time or by distance.

table = Table(path, hints, warn)
if table.is_by_distance:
    table.choose(DISTANCE, GRADE, STOP, SPEED, optional=(GRADE, STOP))
    table.collect(SPEED)
    distance_m = table.in_si(DISTANCE)
    stop_s = table.in_si(STOP, default_unit="s") if table.has(STOP) else None
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ...solver.arrays import Floats
from ..errors import UserError
from .cells import decimal_mark, is_gap, is_missing, is_value, number
from .channels import with_speed_channel
from .choice import Candidates
from .headings import DISTANCE, ELEVATION, GRADE, STOP, TIME, Quantity, folded
from .hints import Hints
from .layout import find_layout
from .sources import read_rows
from .times import is_time

_MAX_GRADE = 1.0
_MAX_UNMARKED_GRADE = 0.35  # about the steepest street; beyond it, percent is as likely


class Table:
    """First `choose` the columns, then `collect` their cells once, then convert them."""

    def __init__(self, path: Path, hints: Hints, warn: Callable[[str], None]) -> None:
        self.path, self.warn = path, warn
        layout = find_layout(path, read_rows(path, hints.sheet))
        self._layout, self.hints = with_speed_channel(path, layout, hints)
        headings = self._layout.headings or []
        if {"s", "v", "stop"} <= {each.lower() for each in headings}:  # VECTO's, without <>
            headings = [f"<{each}>" if each.isalpha() else each for each in headings]
        self.headings = headings + [""] * (self._layout.width - len(headings))
        self._candidates = Candidates(self.headings, self._layout.start)
        self.filled, self.holds = self._candidates.filled, self._candidates.holds
        self.columns: dict[str, int] = {}  # these and the cells go by the quantity's name
        self.cells: dict[str, list[str]] = {}
        self.lines: list[int] = []
        self._overruled: set[int] = set()  # the columns whose unit was warned about

    @property
    def is_by_distance(self) -> bool:
        """It has a distance, and no time."""
        if self.hints.time_column or self.hints.distance_column:
            return not self.hints.time_column
        has_time = self.named(TIME) or any(self.holds(i, is_time) for i in self.filled)
        return bool(self.named(DISTANCE)) and not has_time

    def named(self, quantity: Quantity) -> list[int]:
        """The columns whose headings name it."""
        return self._candidates.named(quantity)

    def has(self, quantity: Quantity) -> bool:
        return quantity.name in self.columns

    def choose(
        self, *wanted: Quantity, optional: tuple[Quantity, ...] = (GRADE,), is_log: bool = False
    ) -> None:
        """Give the speed last: it may be the column left over. A log's is the measured one."""
        # What the user named comes first, so that nothing else can claim those columns.
        for quantity in sorted(wanted, key=lambda each: not self.hints.column(each)):
            if (column := self._choose(quantity, quantity in optional, is_log)) is not None:
                self.columns[quantity.name] = column

    def in_si(self, quantity: Quantity, default_unit: str | None = None) -> Floats:
        return self.numbers(quantity) * quantity.units[self.unit(quantity, default_unit)][1]

    def refusal(self, message: str, line: int | None = None) -> UserError:
        return UserError(f"{self.path}, line {line or self._layout.heading_line}: {message}")

    def label(self, column: int) -> str:
        return repr(self.headings[column]) if self.headings[column] else f"column {column + 1}"

    def labels(self, columns: list[int]) -> str:
        return ", ".join(map(self.label, columns[:20])) or "none"

    def _choose(self, quantity: Quantity, is_optional: bool, is_log: bool) -> int | None:
        name, option = quantity.name, f"--{quantity.name}-column"
        if hint := self.hints.column(quantity):
            return None if is_optional and hint == "none" else self._hinted(hint, option)
        found = self._candidates.of(quantity, list(self.columns.values()), is_log)
        if len(found) > 1:
            raise self.refusal(
                f"{self.labels(found)} could each be the {name}; choose with {option}"
            )
        if not found and (not is_optional or self.hints.unit(quantity)):
            raise self.refusal(f"no {name} among {self.labels(self.filled)}; name it with {option}")
        if not found and any(map(quantity.is_in, self.headings)):
            self.warn(f"{self.path}: the {name} column starts empty, and is ignored")
        return found[0] if found else None

    def _hinted(self, hint: str, option: str) -> int:
        for same in (str.strip, folded):
            found = [i for i, heading in enumerate(self.headings) if same(heading) == same(hint)]
            if len(found) == 1:
                return found[0]
        if hint.isdecimal() and 1 <= int(hint) <= self._layout.width:
            return int(hint) - 1
        choices = self.labels(self.filled)
        raise self.refusal(
            f"{option} {hint!r} picks no single one of {choices}; a number from 1 also does"
        )

    def unit(self, quantity: Quantity, default: str | None = None) -> str:
        column, option = self.columns[quantity.name], f"--{quantity.name}-unit"
        stated, choices = quantity.unit_in(self.headings[column]), ", ".join(quantity.units)
        hint = self.hints.unit(quantity)
        unit = quantity.unit_named(hint) if hint else stated or default
        if unit is None and hint:
            raise UserError(f"{option} must be one of {choices}, not {hint!r}")
        if unit is None:
            raise self.refusal(f"{self.label(column)} has no known unit; give {option} ({choices})")
        if stated not in (None, unit) and column not in self._overruled:
            self._overruled.add(column)
            self.warn(f"{self.path}: reading {self.label(column)} as {unit}, as {option} says")
        return unit

    def collect(self, main: Quantity) -> None:
        width = self._layout.width
        self.cells = {name: [] for name in self.columns}
        for row in self._layout.rows:
            if len(row.cells) > width:
                problem = f"{len(row.cells)} cells in a table of {width} columns"
                raise self.refusal(
                    f"{problem}; with decimal commas, separate by semicolons", row.line
                )
            self.lines.append(row.line)
            for name, column in self.columns.items():
                self.cells[name].append(row.cell(column))
        # Columns side by side may differ in length.
        count = len(self.lines)
        while count and not self.cells[main.name][count - 1] and self._holds_time(count - 1):
            count -= 1
        label = self.label(self.columns[main.name])
        if 2 <= count < len(self.lines):
            self.warn(f"{self.path}: {label} ends at line {self.lines[count - 1]}")
        self._keep(range(count))
        self._bridge_gaps()
        if len(self.lines) < 2:
            raise self.refusal(f"{label} needs at least two rows")

    def _keep(self, rows: Sequence[int]) -> None:
        if len(rows) < len(self.lines):
            self.lines = [self.lines[i] for i in rows]
            self.cells = {name: [cells[i] for i in rows] for name, cells in self.cells.items()}

    def _bridge_gaps(self) -> None:
        """With no stop there is none, with no grade the last holds, and other rows are left out."""
        is_log = self.has(TIME) and self.holds(self.columns["time"], is_time)
        for name, column in self.columns.items():
            cells = self.cells[name]
            gaps = {i for i, cell in enumerate(cells) if (is_gap if is_log else is_missing)(cell)}
            if name == STOP.name:
                self.cells[name] = ["0" if i in gaps else cell for i, cell in enumerate(cells)]
            if name in (STOP.name, ELEVATION.name) or not gaps:
                continue
            known = [i for i in range(len(cells)) if i not in gaps]
            is_held = name == GRADE.name and bool(known)
            self.warn(
                f"{self.path}: {self.label(column)} has no value in {len(gaps)} of {len(cells)} "
                f"rows, first in line {self.lines[min(gaps)]}; "
                + ("the one before holds" if is_held else "they are left out")
            )
            if is_held:
                for i in sorted(gaps):
                    cells[i] = cells[max(i - 1, known[0])]
            else:
                self._keep(known)

    def _holds_time(self, row: int) -> bool:
        cell = (self.cells.get("time") or self.cells["distance"])[row]
        return not cell or is_value(cell)

    def parse(self, quantity: Quantity, cells: list[str], parse: Callable[[str], float]) -> Floats:
        values = np.full(len(cells), np.nan)
        try:
            for i, cell in enumerate(cells):
                values[i] = parse(cell)
        except ValueError:
            pass
        self.check(quantity, np.isfinite(values), "is not a number", "column")
        return values

    def numbers(self, quantity: Quantity, cells: list[str] | None = None) -> Floats:
        cells = cells or self.cells[quantity.name]
        mark = decimal_mark(cells, self.cells.values())
        return self.parse(quantity, cells, lambda cell: number(cell, mark))

    def check(self, quantity: Quantity, is_good: np.ndarray, problem: str, option: str) -> None:
        if not is_good.all():
            row, name = int(is_good.argmin()), quantity.name
            cell = repr(self.cells[name][row][:40]) if self.cells[name][row] else "an empty cell"
            where = f"{cell} in {self.label(self.columns[name])}"
            raise self.refusal(
                f"{where} {problem}; mend it, or see --{name}-{option}", self.lines[row]
            )

    def grade(self) -> Floats:
        cells = self.cells["grade"]
        values = self.numbers(GRADE, [cell.removesuffix("%").strip() for cell in cells])
        if any(cell.endswith("%") for cell in cells):
            unit = "percent"
        else:
            is_gentle = np.abs(values).max() <= _MAX_UNMARKED_GRADE
            unit = self.unit(GRADE, default="fraction" if is_gentle else None)
        if unit in ("degrees", "radians"):
            angle = np.radians(values) if unit == "degrees" else values
            grade = np.tan(np.clip(angle, -1.5, 1.5))
        else:
            grade = values * GRADE.units[unit][1]
        self.check(GRADE, np.abs(grade) <= _MAX_GRADE, f"is too steep as {unit}", "unit")
        return grade
