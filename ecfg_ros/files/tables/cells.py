"""Numbers and missing values, as people write them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .times import is_time

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_LOOKS_NUMERIC = re.compile(r"[+-]?(\d[\d.,'\xa0\u202f]*|[.,]\d+)([eE][+-]?\d+)?\s?%?|nan", re.I)
_MISSING = {"-", "--", "---", "\u2013", "\u2014", "?", "∞", "-∞", "null", "no data", "nodata"}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{group}' \xa0\u202f]\d{{3}})+([{mark}]\d*)?")
    for mark, group in ((".", ","), (",", "."))
}


def clean(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b").replace("\u2212", "-")


def is_missing(cell: str) -> bool:
    """What a logger writes where a sensor gave nothing."""
    return cell.lower() in _MISSING


def is_value(cell: str) -> bool:
    return bool(_LOOKS_NUMERIC.fullmatch(cell)) or is_time(cell)


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The column's mark, or None if, like 1,234, its cells can be read with either."""
    unsettled = None
    for cell in cells:
        for mark, other in ((".", ","), (",", ".")):
            if mark in cell and _LOOKS_NUMERIC.fullmatch(cell):
                if not _GROUPED[other].fullmatch(cell.rstrip("% ")):
                    return mark
                unsettled = mark
    return None if unsettled == "," else "."


def number(cell: str, mark: str) -> float:
    """Raises `ValueError`. Unlike `float`, it takes no NaN, infinity or underscore."""
    if mark == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-\d{mark}]", "", cell)
    cell = cell.replace(mark, ".")
    if not _PLAIN.fullmatch(cell):
        raise ValueError(cell)
    return float(cell)
