"""Lists a bag's topics with nothing but a stock ROS 2 has, for the launch files."""

from __future__ import annotations

import contextlib
import os
import sqlite3
import struct
from pathlib import Path

import yaml

from .files import format_of

_MCAP_FOOTER = struct.Struct("<QQI8s")  # it begins with where the summary starts
_MCAP_RECORD = struct.Struct("<BQ")  # its kind and its length
_MCAP_CHANNEL = struct.Struct("<HHI")  # two ids, and the length of the topic that follows
_MCAP_CHANNEL_KIND = 4
_DAMAGE = OSError, KeyError, TypeError, ValueError, struct.error, sqlite3.Error, yaml.YAMLError


def recorded_topics(path: Path) -> set[str]:
    """Empty for a bag that cannot be read; whoever plays it will say why."""
    with contextlib.suppress(*_DAMAGE):
        if path.is_dir():
            return _from_metadata(path / "metadata.yaml")
        readers = {"sqlite3": _from_sqlite3, "mcap": _from_mcap}
        return readers.get(format_of(path) or "", _from_metadata)(path)
    return set()


def _from_metadata(path: Path) -> set[str]:
    with path.open("rb") as file:
        topics = yaml.safe_load(file)["rosbag2_bagfile_information"]["topics_with_message_count"]
    return {each["topic_metadata"]["name"] for each in topics if each["message_count"]}


def _from_sqlite3(path: Path) -> set[str]:
    query = "SELECT name FROM topics WHERE id IN (SELECT DISTINCT topic_id FROM messages)"
    address = f"{path.resolve().as_uri()}?mode=ro"
    with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
        return {name for (name,) in database.execute(query)}


def _from_mcap(path: Path) -> set[str]:
    with path.open("rb") as file:
        file.seek(-_MCAP_FOOTER.size, os.SEEK_END)
        summary_start, _, _, magic = _MCAP_FOOTER.unpack(file.read())
        if not (summary_start and magic.startswith(b"\x89MCAP")):
            return set()
        file.seek(summary_start)
        summary = file.read()[: -len(magic)]
    topics, at = set(), 0
    while at < len(summary):
        kind, length = _MCAP_RECORD.unpack_from(summary, at)
        at += _MCAP_RECORD.size
        if kind == _MCAP_CHANNEL_KIND:
            start, size = at + _MCAP_CHANNEL.size, _MCAP_CHANNEL.unpack_from(summary, at)[2]
            topics.add(summary[start : start + size].decode())
        at += length
    return topics
