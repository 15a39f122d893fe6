"""Compares a replay's commands with earlier ones."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import __version__
from ..files.bags.files import is_bag
from ..files.bags.reader import open_bag
from ..files.bags.topics import force_topic
from ..files.errors import UserError
from ..files.tables import read_forces
from ..files.versions import VERSION_KEY, version_of_bag, version_of_table
from ..solver.arrays import Floats

RESULT_TABLE = "commands.csv"


class Forces(NamedTuple):
    time_s: Floats  # from the first command
    force_n: Floats
    version: str | None = None  # that made them


def load_expected(path: Path, topic_name: str | None, warn: Callable[[str], None]) -> Forces:
    """From a result's folder, table or JSON, or from the commands in a bag."""
    if (path / RESULT_TABLE).is_file():
        path = path / RESULT_TABLE
    if is_bag(path):
        with open_bag(path, warn) as bag:
            records = bag.records([force_topic(bag, topic_name)])
            times_ns, forces = zip(*((r.time_ns, r.message.data) for r in records), strict=True)
            version = version_of_bag(bag)
        return Forces((np.array(times_ns) - times_ns[0]) / 1e9, np.array(forces), version)
    if path.suffix.lower() != ".json":
        return Forces(*read_forces(path, warn), version_of_table(path) if path.is_file() else None)
    try:
        values = json.loads(path.read_bytes())
        time_s, force_n = np.array([values["time"], values["force"]], dtype=np.float64)
        return Forces(time_s - time_s[0], force_n, str(values.get(VERSION_KEY) or "") or None)
    except (ValueError, KeyError, TypeError, IndexError):
        raise UserError(f"{path} is not the output of ecfg replay --json") from None


def version_advice(expected: Forces) -> str | None:
    """For commands that differ from these: None if this very version made them."""
    if expected.version == __version__:
        return None
    maker = expected.version[:40] if expected.version else "1.0.0, or elsewhere: it names none"
    return (
        f"The baseline was made by another version ({maker}), and this is {__version__}, whose "
        "commands may differ. To renew it, run this replay with --out DIR in place of --expect, "
        "check DIR/commands.png, and from then on use --expect DIR"
    )


def first_difference(
    found: Forces, expected: Forces, period_s: float, tolerance_n: float
) -> str | None:
    """Each command is set against the nearest in time, both ways, so that none can go missing."""
    differences = []
    for ours, own, other in ((True, found, expected), (False, expected, found)):
        middles_s = (other.time_s[:-1] + other.time_s[1:]) / 2
        nearest = np.searchsorted(middles_s, own.time_s)
        is_alone = np.abs(other.time_s[nearest] - own.time_s) > 0.75 * period_s
        is_wrong = is_alone | ~(np.abs(other.force_n[nearest] - own.force_n) <= tolerance_n)
        if is_wrong.any():
            i = int(is_wrong.argmax())
            texts = [
                f"{own.force_n[i]:.6g} N",
                "no command" if is_alone[i] else f"{other.force_n[nearest[i]]:.6g} N",
            ]
            differences.append((own.time_s[i], *(texts if ours else texts[::-1])))
    if not differences:
        return None
    time_s, got, wanted = min(differences)
    return f"first difference at {time_s:.3f} s: {got}, expected {wanted} ± {tolerance_n:g} N"
