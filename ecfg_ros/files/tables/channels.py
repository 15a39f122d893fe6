"""The long form, with one channel's reading in each row: time, name, value and unit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..errors import UserError
from .cells import is_missing, is_value
from .headings import CHANNEL, CHANNEL_UNIT, CHANNEL_VALUE, FORCE, SPEED, TIME, folded
from .hints import Hints
from .layout import Layout
from .rows import Row


class _Columns(NamedTuple):
    name: int
    value: int
    unit: int | None


def with_speed_channel(path: Path, layout: Layout, hints: Hints) -> tuple[Layout, Hints]:
    """A long table cut to the rows of the speed; any other table as it is."""
    headings = layout.headings or []
    headings = headings + [""] * (layout.width - len(headings))
    if (columns := _long_columns(layout, headings)) is None:
        return layout, hints
    wanted = folded(hints.speed_column or "")
    if wanted in (folded(headings[columns.value]), str(columns.value + 1)):
        wanted = ""
    channels: dict[tuple[str, str], list[Row]] = {}  # by name and unit; rows only of candidates
    fits: dict[tuple[str, str], bool] = {}
    for row in layout.rows:
        key = row.cell(columns.name), "" if columns.unit is None else row.cell(columns.unit)
        if key not in fits:
            names = folded(key[0]), folded(_label(*key))
            fits[key] = wanted in names if wanted else _is_speed(*key)
        if fits[key]:
            channels.setdefault(key, []).append(row)
    read = {k: rows for k, rows in channels.items() if _has_readings(rows, columns.value)}
    if not read:
        cause = f"{hints.speed_column!r} has no readings" if wanted else "none is a speed"
        raise _refusal(path, layout, f"of the channels {_labels(fits)}, {cause}")
    if len(read) > 1:
        raise _refusal(path, layout, f"the channels {_labels(read)} could each be the speed")
    (((name, unit), rows),) = read.items()
    headings[columns.value] = _label(name, unit)
    if unit and SPEED.unit_in(headings[columns.value]) != SPEED.unit_named(unit):
        headings[columns.value] = unit  # the name holds something that looks like another unit
    layout = layout._replace(headings=headings, start=rows[:1000], rows=iter(rows))
    return layout, replace(hints, speed_column=str(columns.value + 1))


def _long_columns(layout: Layout, headings: list[str]) -> _Columns | None:
    if any(map(SPEED.is_in, headings)):
        return None
    cells = [[row.cell(i) for row in layout.start if row.cell(i)] for i in range(layout.width)]
    numeric = [i for i, each in enumerate(cells) if 2 * sum(map(is_value, each)) > len(each)]
    texts = [i for i, each in enumerate(cells) if each and i not in numeric]
    units = [i for i in texts if CHANNEL_UNIT.fullmatch(headings[i])]
    units = units or [i for i in texts if any(map(_is_speed_unit, set(cells[i])))]
    names = [i for i in texts if i not in units]
    names = [i for i in names if CHANNEL.fullmatch(headings[i])] or (names if units else [])
    values = [i for i, each in enumerate(headings) if CHANNEL_VALUE.fullmatch(each)]
    values = values or [units[0] - 1 for _ in units[:1] if units[0] - 1 in numeric[1:]]
    if not names or len(values) != 1:
        return None
    # Of a code and a name, the longer is the one to show.
    name = max(names, key=lambda i: sum(map(len, cells[i])))
    return _Columns(name, values[0], units[0] if units else None)


def _is_speed_unit(unit: str) -> bool:
    """On their own, "ms" and "kN" are not metres per second and knots."""
    is_other = TIME.unit_named(unit) or (FORCE.unit_named(unit) and unit != "kn")
    return SPEED.unit_named(unit) is not None and not is_other


def _is_speed(name: str, unit: str) -> bool:
    return _is_speed_unit(unit) if unit else SPEED.is_in(name)


def _has_readings(rows: list[Row], column: int) -> bool:
    return any(row.cell(column) and not is_missing(row.cell(column)) for row in rows)


def _label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _labels(channels: Iterable[tuple[str, str]]) -> str:
    return ", ".join(repr(_label(*key)[:80]) for key in list(channels)[:20])


def _refusal(path: Path, layout: Layout, problem: str) -> UserError:
    return UserError(f"{path}, line {layout.heading_line}: {problem}; choose with --speed-column")
