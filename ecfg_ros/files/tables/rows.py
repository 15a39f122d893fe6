"""What every kind of file is turned into."""

from __future__ import annotations

from typing import NamedTuple


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str
    is_comment: bool = False

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""
