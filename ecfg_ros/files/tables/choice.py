"""Which columns could hold a quantity, from their headings and their first rows."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from ...solver.arrays import Floats
from .cells import decimal_mark, is_missing, is_value, number
from .headings import DISTANCE, SPEED, TIME, Quantity
from .rows import Row
from .times import is_time, seconds

_NOT_MEASURED = re.compile(r"ref|target|cmd|command|desired|set", re.I)
_COUNTS = re.compile(r"(?<![a-z])(index|idx|row|count|counter|no|nr|number|id)(?![a-z])", re.I)
_X_COORDINATE, _Y_COORDINATE = (re.compile(rf"{axis}(?![a-z])", re.I) for axis in "xy")
_DIGITS = re.compile(r"\d+(?:[.,]\d+)?")
_LOOK_ROWS = 20
_CLOCKS_AGREE_S = 2.0  # each may be cut to whole seconds


class Candidates:
    def __init__(self, headings: list[str], start: list[Row]) -> None:
        self._headings, self._start = headings, start
        self._cells = [
            [cell for row in start if (cell := row.cell(i)) and not is_missing(cell)]
            for i in range(len(headings))
        ]
        self.filled = [i for i, cells in enumerate(self._cells) if cells]

    def holds(self, column: int, is_kind: Callable[[str], bool]) -> bool:
        return any(map(is_kind, self._cells[column][:_LOOK_ROWS]))

    def named(self, quantity: Quantity) -> list[int]:
        """The columns whose headings name it."""
        found = [i for i in self.filled if quantity.is_in(self._headings[i])]
        # Beside a y, an x is a coordinate on a map, and no distance along the road.
        if quantity is DISTANCE and any(map(_Y_COORDINATE.match, self._headings)):
            return [i for i in found if not _X_COORDINATE.match(self._headings[i])]
        return found

    def of(self, quantity: Quantity, taken: list[int], is_log: bool) -> list[int]:
        free = [i for i in self.filled if i not in taken]
        found = [i for i in self.named(quantity) if i not in taken]
        if quantity is TIME:
            return self._times(found, free, is_speed_taken=bool(taken))
        if quantity is not SPEED:
            return found
        if is_log:
            found = [i for i in found if not _NOT_MEASURED.search(self._headings[i])] or found
        # A sensor may be silent at first.
        late = [i for i, each in enumerate(self._headings) if SPEED.is_in(each) and i not in taken]
        return found or late or [i for i in free if self.holds(i, is_value)]

    def _times(self, named: list[int], free: list[int], is_speed_taken: bool) -> list[int]:
        named = [i for i in named if not (_COUNTS.search(self._headings[i]) and self._counts(i))]
        named = [i for i in named if self.holds(i, is_value)] or named
        clocks = [i for i in named if self.holds(i, is_time)]
        numbers = [i for i in named if i not in clocks]
        if len(numbers) == 1 and all(self._agree(numbers[0], i) for i in clocks):
            return numbers
        if found := named or [i for i in free if self.holds(i, is_time)]:
            return found
        if any(self._headings) or len(self.filled) < 2 or not free:
            return []
        first, *others = [i for i in free if self.holds(i, is_value)] or free
        if self._counts(first) and (stamps := [i for i in free if self._may_be_stamps(i)]):
            return [first, *stamps]
        if len(others) == 1 and not is_speed_taken:
            return [first]
        # With no headings the first column is time, unless another has as good a claim.
        if self._counts(first):
            return [first, *(i for i in others if self._rises(i, may_pause=True))]
        return [first, *(i for i in others if self._rises(i) and not self._counts(i))]

    def _numbers(self, cells: list[str]) -> Floats:
        mark = decimal_mark(cells)
        try:
            return np.array([number(cell, mark) for cell in cells])
        except ValueError:
            return np.empty(0)

    def _counts(self, column: int) -> bool:
        """Row numbers, perhaps with rows left out."""
        values = self._numbers(self._cells[column])
        steps = np.diff(values)
        is_whole = bool(np.all(values % 1 == 0) and np.all(steps > 0))
        return is_whole and 2 * int(np.sum(steps == 1)) > len(steps)

    def _rises(self, column: int, may_pause: bool = False) -> bool:
        """A coarse clock pauses; a switch that changes once is no clock."""
        steps = np.diff(self._numbers(self._cells[column]))
        least = min(2, len(steps)) if may_pause else len(steps)
        return bool(np.all(steps >= 0)) and int(np.sum(steps > 0)) >= max(least, 1)

    def _may_be_stamps(self, column: int) -> bool:
        """Text with several numbers that run forwards, as a time does in any format."""
        cells = self._cells[column]
        if len(self._numbers(cells)):
            return False
        keys = [[float(n.replace(",", ".")) for n in _DIGITS.findall(cell)] for cell in cells]
        return all(len(key) > 1 for key in keys) and keys == sorted(keys) and keys[0] < keys[-1]

    def _agree(self, column: int, clock: int) -> bool:
        """Whether a column of numbers keeps the same time as one of clock times."""
        pairs = ((row.cell(column), row.cell(clock)) for row in self._start[:_LOOK_ROWS])
        both = [(cell, stamp) for cell, stamp in pairs if is_value(cell) and is_time(stamp)]
        values = self._numbers([cell for cell, _ in both])
        if not len(values):
            return False
        values *= TIME.units[TIME.unit_in(self._headings[column]) or "s"][1]
        for is_month_first in (False, True):
            try:
                stamps_s = np.array([seconds(stamp, is_month_first) for _, stamp in both])
            except ValueError:
                continue
            # A clock that stands, such as the time of the trip's start, is no rival.
            if not np.ptp(stamps_s) or np.ptp(values - stamps_s) <= _CLOCKS_AGREE_S:
                return True
        return False
