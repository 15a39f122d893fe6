"""Where a result says which version made it."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .. import __version__
from .bags.reader import Bag, Topic

VERSION_KEY = "ecfg_version"  # of a table's column, and in JSON
# A topic, unlike the bag's metadata, stays with a storage file that is passed on alone.
VERSION_TOPIC = Topic(f"/{VERSION_KEY}", "std_msgs/msg/String")


def with_version(columns: Mapping[str, Any]) -> dict[str, Any]:
    """As a last column, since a comment line would trip plain CSV readers."""
    return {**columns, VERSION_KEY: [__version__] * len(next(iter(columns.values())))}


def version_of_table(path: Path) -> str | None:
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            return next(csv.DictReader(file), {}).get(VERSION_KEY) or None
    except (UnicodeDecodeError, csv.Error):  # another program has saved it
        return None


def version_of_bag(bag: Bag) -> str | None:
    return next((str(each.message.data) for each in bag.records([VERSION_TOPIC])), None)
