"""The records of a g2o file: one for each line, with a tag, vertex ids and numbers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..graphs.checks import is_not_semidefinite
from ..graphs.manifolds import SE2, SE3, Manifold

Ids = NDArray[np.uint64]

# A message quotes at most this many characters of a field, since the file may not be text at all.
_MAX_QUOTED = 40
# GTSAM writes ids that use all 64 bits.
_MAX_ID = 2**64 - 1


class Tag(NamedTuple):
    """The fields of one kind of line, after its tag.

    Attributes:
        id_count: The number of vertex ids.
        value_count: The number of components of the vertex or of the measurement.
        error_size: The size of the information matrix, whose upper triangle ends the line by rows.
        manifold: What the value lies on, or None for a point.
    """

    id_count: int
    value_count: int
    error_size: int
    manifold: type[Manifold] | None

    @property
    def field_count(self) -> int:
        """The number of fields after the tag."""
        return self.id_count + self.value_count + self.error_size * (self.error_size + 1) // 2


TAGS = {
    "VERTEX_SE2": Tag(id_count=1, value_count=3, error_size=0, manifold=SE2),
    "VERTEX_SE3:QUAT": Tag(id_count=1, value_count=7, error_size=0, manifold=SE3),
    "VERTEX_XY": Tag(id_count=1, value_count=2, error_size=0, manifold=None),
    "FIX": Tag(id_count=1, value_count=0, error_size=0, manifold=None),
    "EDGE_SE2": Tag(id_count=2, value_count=3, error_size=3, manifold=SE2),
    "EDGE_SE3:QUAT": Tag(id_count=2, value_count=7, error_size=6, manifold=SE3),
    "EDGE_SE2_XY": Tag(id_count=2, value_count=2, error_size=2, manifold=None),
}


class Records(NamedTuple):
    """All the records with one tag, each in a row.

    Attributes:
        lines: The line of each in the file, counted from 1.
        ids: The vertex ids.
        values: The vertices' values or the edges' measurements, with quaternions of unit length.
        information: The edges' information matrices.
    """

    lines: Indices
    ids: Ids
    values: Floats
    information: Floats


def parse_records(text: Iterable[str]) -> dict[str, Records]:
    """Return the records of each of the `TAGS`. Blank lines and comments after # are skipped.

    Raises:
        ValueError: If a line is invalid. The message begins with its number.
    """
    rows: dict[str, list[tuple[int, list[int], list[float]]]] = {name: [] for name in TAGS}
    for number, line in enumerate(text, start=1):
        name, *fields = line.partition("#")[0].split() or [""]
        try:
            if name == "FIX" and fields:  # It may list several vertices.
                rows[name] += [(number, [_as_id(each)], []) for each in fields]
            elif name:
                ids, numbers = _parse_fields(name, fields)
                rows[name].append((number, ids, numbers))
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    return {name: _as_records(TAGS[name], found) for name, found in rows.items()}


def format_records(records: dict[str, Records]) -> Iterator[str]:
    """Yield the lines of a file, with vertices before edges. The numbers read back exactly."""
    for name, tag in TAGS.items():
        _, ids, values, information = records[name]
        rows, columns = np.triu_indices(tag.error_size)
        numbers = np.hstack([values, information[:, rows, columns]])
        for own_ids, own_numbers in zip(ids.tolist(), numbers.tolist(), strict=True):
            yield f"{name} {' '.join(map(repr, own_ids + own_numbers))}\n"


def _parse_fields(name: str, fields: list[str]) -> tuple[list[int], list[float]]:
    tag = TAGS.get(name)
    if tag is None:
        raise ValueError(
            f"unknown tag {name[:_MAX_QUOTED]!r}; the known ones are {', '.join(TAGS)}"
        )
    if len(fields) != tag.field_count:
        raise ValueError(f"{name} takes {tag.field_count} fields, but has {len(fields)}")
    ids, numbers = fields[: tag.id_count], fields[tag.id_count :]
    return list(map(_as_id, ids)), list(map(_as_number, numbers))


def _as_id(field: str) -> int:
    if not (field.isdecimal() and len(field) <= _MAX_QUOTED and int(field) <= _MAX_ID):
        raise ValueError(f"{field[:_MAX_QUOTED]!r} is not a vertex id, a whole number from 0 on")
    return int(field)


def _as_number(field: str) -> float:
    try:
        number = float(field)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{field[:_MAX_QUOTED]!r} is not a finite number with a decimal point")
    return number


def _as_records(tag: Tag, rows: list[tuple[int, list[int], list[float]]]) -> Records:
    count, size = len(rows), tag.error_size
    lines = np.array([row[0] for row in rows], dtype=np.intp)
    ids = np.array([row[1] for row in rows], dtype=np.uint64).reshape(count, tag.id_count)
    numbers = np.array([row[2] for row in rows]).reshape(count, tag.field_count - tag.id_count)
    values, information = numbers[:, : tag.value_count], np.empty((count, size, size))
    first, second = np.triu_indices(size)
    information[:, first, second] = information[:, second, first] = numbers[:, tag.value_count :]
    with np.errstate(all="ignore"):
        if tag.manifold is not None:
            values = tag.manifold._normalised(values)
        for line in lines[np.isnan(values).any(axis=1)]:
            raise ValueError(f"line {line}: the quaternion has length 0")
        for line in lines[is_not_semidefinite(information)] if size else ():
            raise ValueError(f"line {line}: the information matrix is not positive semi-definite")
    return Records(lines=lines, ids=ids, values=values, information=information)
