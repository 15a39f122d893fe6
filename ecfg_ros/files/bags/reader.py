"""Streams the messages of chosen topics, and touches no others."""

from __future__ import annotations

import contextlib
import functools
import heapq
import operator
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...control.messages import JOINT_STATE, ODOMETRY, RANGE, TWIST_STAMPED
from ..errors import UserError, require
from .clock import SimulatedClock, distinct_readings, simulated_clock
from .files import ZSTD_MAGIC, readable_copy, storage_files, zstd

_CLOCK = "rosgraph_msgs/msg/Clock"
_TIMEKEEPERS = (_CLOCK, ODOMETRY, JOINT_STATE, TWIST_STAMPED)  # the most trusted first
_READERS = {
    "sqlite3": ("rosbags.rosbag2.storage_sqlite3", "Sqlite3Reader"),
    "mcap": ("rosbags.rosbag2.storage_mcap", "McapReader"),
    "ros1": ("rosbags.rosbag1", "Reader"),
}
# rosbags does not know these, and older bags do not carry their definitions.
_EXTRA_TYPES = {
    "ackermann_msgs/msg/AckermannDrive": (
        "float32 steering_angle\nfloat32 steering_angle_velocity\n"
        "float32 speed\nfloat32 acceleration\nfloat32 jerk"
    ),
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
}


class Topic(NamedTuple):
    name: str
    kind: str

    def is_named(self, name: str) -> bool:
        return self.name.strip("/") == name.strip("/")


class Record(NamedTuple):
    time_ns: int
    topic: Topic
    message: Any


@functools.cache
def typestore(name: str) -> Any:
    typesys = require("rosbags.typesys", "working with bags")
    store = typesys.get_typestore(getattr(typesys.Stores, name))
    for kind, definition in _EXTRA_TYPES.items():
        store.register(typesys.get_types_from_msg(definition, kind))
    return store


class Bag:
    """Only standard message types are decoded, so the bag's own definitions are not needed."""

    def __init__(self, path: Path, storages: list[tuple[Path, str, Any]]) -> None:
        self.path, self._storages = path, storages
        self._clock: SimulatedClock | None = None
        self.counts: Counter[Topic] = Counter()
        for _, _, storage in storages:
            for each in storage.connections:
                self.counts[Topic(each.topic, each.msgtype)] += each.msgcount

    def records(self, topics: Collection[Topic]) -> Iterator[Record]:
        streams = [_stream(*storage, topics) for storage in self._storages]
        records = heapq.merge(*streams, key=operator.attrgetter("time_ns"))
        if (clock := self._clock) is None:
            return iter(records)
        return (each._replace(time_ns=clock.time_ns(each.time_ns)) for each in records)

    def follow_simulated_time(self, speed_topic: str | None, warn: Callable[[str], None]) -> None:
        """Retimes all records if `/clock`, or else a speed's stamps, ran at another pace."""

        def distrust(topic: Topic) -> tuple[bool, bool, int, int]:
            is_chosen, rank = topic.is_named(speed_topic or ""), _TIMEKEEPERS.index(topic.kind)
            return topic.kind != _CLOCK, not is_chosen, rank, -self.counts[topic]

        for topic in sorted((t for t in self.counts if t.kind in _TIMEKEEPERS), key=distrust):
            try:
                readings = distinct_readings(map(_reading, self.records([topic])))
            except UserError:  # whoever needs this topic will report it
                continue
            if readings:
                self._clock = simulated_clock(readings)
                if self._clock:
                    warn(
                        f"{self.path}: the time on {topic.name} ran at {self._clock.rate:.3g} "
                        "times the recorder's, so it is taken as simulated time and used instead"
                    )
                return


def _reading(record: Record) -> tuple[int, int]:
    stamp = record.message.clock if record.topic.kind == _CLOCK else record.message.header.stamp
    return record.time_ns, int(stamp.sec) * 10**9 + int(stamp.nanosec)


@contextlib.contextmanager
def open_bag(
    path: Path, warn: Callable[[str], None], speed_topic: str | None = None
) -> Iterator[Bag]:
    require("rosbags", "reading a bag")
    files, promised = storage_files(path)
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ecfg-")))
        storages = []
        for number, file in enumerate(files):
            journal = file.with_name(f"{file.name}-wal")
            if journal.is_file() and journal.stat().st_size:
                warn(f"{file} was not closed properly, and what is in {journal.name} is left out")
            with _naming_damage(file):
                readable, kind = readable_copy(file, scratch / str(number))
                module, name = _READERS[kind]
                storage = getattr(require(module, "reading a bag"), name)(readable)
                storage.open()
            stack.callback(storage.close)
            storages.append((file, kind, storage))
        bag = Bag(path, storages)
        found = sum(bag.counts.values())
        if not found:
            raise UserError(f"{path} holds no messages")
        if promised not in (None, found):
            warn(f"{path} holds {found} messages, but its metadata says {promised}")
        bag.follow_simulated_time(speed_topic, warn)
        yield bag


def _stream(file: Path, kind: str, storage: Any, topics: Collection[Topic]) -> Iterator[Record]:
    wanted = [each for each in storage.connections if (each.topic, each.msgtype) in topics]
    if not wanted:  # to the readers, no connections means all of them
        return
    decode = typestore("ROS1_NOETIC").deserialize_ros1 if kind == "ros1" else _from_cdr
    with _naming_damage(file):
        for connection, time_ns, data in storage.messages(wanted):
            topic = Topic(connection.topic, connection.msgtype)
            if kind != "ros1" and data[:4] == ZSTD_MAGIC:
                data = zstd().decompress(data)
            try:
                message = decode(data, topic.kind)
            except Exception:
                problem = f"a message on {topic.name} is not the {topic.kind} that the bag says"
                raise UserError(f"{file}: {problem}") from None
            yield Record(time_ns, topic, message)


def _from_cdr(data: bytes, kind: str) -> Any:
    try:
        return typestore("ROS2_HUMBLE").deserialize_cdr(data, kind)
    except Exception:
        if kind != RANGE:
            raise
    return typestore("ROS2_JAZZY").deserialize_cdr(data, kind)  # it gained `variance` after Humble


@contextlib.contextmanager
def _naming_damage(file: Path) -> Iterator[None]:
    try:
        yield
    except (UserError, OSError):
        raise
    except Exception as error:  # each storage library has errors of its own
        raise UserError(f"{file} is truncated or damaged: {error}") from None
