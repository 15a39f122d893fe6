"""Numbers and times, as people write them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timezone

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_LOOKS_NUMERIC = re.compile(r"[+-]?(\d[\d.,'\xa0\u202f]*|[.,]\d+)([eE][+-]?\d+)?\s?%?|nan", re.I)
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?")
_DATE_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?)([.,]\d+)?\s?(Z|[+-]\d\d:?\d\d)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{group}' \xa0\u202f]\d{{3}})+([{mark}]\d*)?")
    for mark, group in ((".", ","), (",", "."))
}


def clean(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b").replace("\u2212", "-")


def is_time(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell) or _DATE_TIME.fullmatch(cell))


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


def seconds(cell: str) -> float:
    """Of h:mm:ss, m:ss.f, or an ISO date and time. Raises `ValueError`."""
    if found := _CLOCK.fullmatch(cell):
        first, second, third, fraction = found.groups()
        whole = 60 * int(first) + int(second)
        return (whole if third is None else 60 * whole + int(third)) + _fraction(fraction)
    if found := _DATE_TIME.fullmatch(cell):
        stamp, fraction, zone = found.groups()
        zone = "+00:00" if zone in (None, "Z") else f"{zone[:3]}:{zone[-2:]}"
        moment = datetime.fromisoformat(stamp + zone).astimezone(timezone.utc)
        return moment.timestamp() + _fraction(fraction)
    raise ValueError(cell)


def _fraction(text: str | None) -> float:
    return float(f"0.{text[1:]}") if text else 0.0
