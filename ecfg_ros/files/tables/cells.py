"""Numbers and missing values, as people write them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from .times import is_gps_time, is_time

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


def is_gap(cell: str) -> bool:
    """Also what is a silent sensor in a log, but a mistake in a table that someone typed."""
    return is_missing(cell) or cell.lower() in ("", "n/a", "na", "nan")


def is_value(cell: str) -> bool:
    return bool(_LOOKS_NUMERIC.fullmatch(cell)) or is_time(cell) or is_gps_time(cell)


def decimal_mark(cells: Sequence[str], beside: Iterable[Sequence[str]] = ()) -> str:
    """Where cells such as 1,234 can be read with either mark, the columns beside them decide."""
    if mark := _sure_mark(cells):
        return mark
    has_point, has_comma = (any(each in cell for cell in cells) for each in ".,")
    if not (has_point or has_comma):
        return "."
    is_whole = any(cell.isdecimal() and int(cell) > 99 for cell in cells)
    others = [each for each in beside if each is not cells]
    if has_comma:
        return "." if is_whole or any("." in "".join(each) for each in others) else ","
    # A logger may write its own times with a point beside the decimal commas of its locale.
    is_grouped = is_whole or any(cell.isdecimal() for cell in cells)
    return "," if is_grouped and set(map(_sure_mark, others)) - {None} == {","} else "."


def _sure_mark(cells: Sequence[str]) -> str | None:
    for cell in cells:
        for mark, other in ((".", ","), (",", ".")):
            is_marked = mark in cell and _LOOKS_NUMERIC.fullmatch(cell)
            if is_marked and not _GROUPED[other].fullmatch(cell.rstrip("% ")):
                return mark
    return None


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
