"""Reads an MCAP file from its start, for when its summary is missing or its end was never written.

The format is specified at https://mcap.dev/spec. Only compressed chunks need more than the standard
library.
"""

from __future__ import annotations

import contextlib
import io
import struct
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO, NamedTuple

from ..errors import require
from .files import zstd

MAGIC = b"\x89MCAP0\r\n"
_FOOTER = struct.Struct("<BQQQI8s")  # opcode, length, summary's start, its offsets', CRC, magic
_RECORD = struct.Struct("<BQ")  # opcode and length
_MESSAGE = struct.Struct("<HIQQ")  # channel, sequence number, time of logging and of publishing
_CHUNK = struct.Struct("<QQQI")  # two times, the size when unpacked, and a CRC that may be 0
_FOOTER_OP, _SCHEMA_OP, _CHANNEL_OP, _MESSAGE_OP, _CHUNK_OP, _DATA_END_OP = 2, 3, 4, 5, 6, 15
_BLOCK_BYTES = 1 << 20
_LARGEST_CHUNK_BYTES = 1 << 28  # recorders close a chunk at about 1 MB


class Definition(NamedTuple):
    data: str  # the text of a message type's definition


class Connection(NamedTuple):
    """The fields of a connection of rosbags that the reader uses."""

    id: int
    topic: str
    msgtype: str
    msgcount: int
    msgdef: Definition


def is_cut_short(path: Path) -> bool:
    """Whether the footer is missing, as after a loss of power."""
    with path.open("rb") as file:
        return _summary_start(file) is None


def topics_of(file: IO[bytes]) -> set[str]:
    """The topics in the summary, or else those that have a complete message."""
    if start := _summary_start(file):
        file.seek(start)
        listed = {_channel(body)[2] for opcode, body in _records(file) if opcode == _CHANNEL_OP}
        if listed:
            return listed
    names, used = {}, set()
    for opcode, body in _data_records(file):
        if opcode == _CHANNEL_OP:
            number, _, names[number] = _channel(body)
        elif opcode == _MESSAGE_OP:
            used.add(_MESSAGE.unpack_from(body)[0])
    return {name for number, name in names.items() if number in used}


class RecoveredMcap:
    """Stands in for a storage of rosbags. It unpacks the complete messages into a scratch file."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self._path, self._scratch = path, scratch
        self._index: dict[int, list[tuple[int, int, int]]] = defaultdict(list)  # time, start, size
        self.connections: list[Connection] = []

    def open(self) -> None:
        schemas, channels = {0: ("", Definition(""))}, {}
        with self._path.open("rb") as file, self._scratch.open("wb") as unpacked:
            for opcode, body in _data_records(file):
                if opcode == _SCHEMA_OP:
                    fields = io.BytesIO(body[2:])
                    name, _, definition = _text(fields), _text(fields), _text(fields)
                    schemas[int.from_bytes(body[:2], "little")] = name, Definition(definition)
                elif opcode == _CHANNEL_OP:
                    number, schema, topic = _channel(body)
                    channels[number] = topic, *schemas.get(schema, schemas[0])
                elif opcode == _MESSAGE_OP:
                    number, _, time_ns, _ = _MESSAGE.unpack_from(body)
                    start = unpacked.tell()
                    size = unpacked.write(body[_MESSAGE.size :])
                    self._index[number].append((time_ns, start, size))
        self.connections = [
            Connection(id=n, topic=topic, msgtype=kind, msgcount=len(self._index[n]), msgdef=d)
            for n, (topic, kind, d) in channels.items()
        ]

    def close(self) -> None:
        """No file stays open."""

    def messages(self, wanted: Collection[Connection]) -> Iterator[tuple[Connection, int, bytes]]:
        entries = sorted((*entry, each) for each in wanted for entry in self._index[each.id])
        with self._scratch.open("rb") as unpacked:
            for time_ns, start, size, connection in entries:
                unpacked.seek(start)
                yield connection, time_ns, unpacked.read(size)


def _summary_start(file: IO[bytes]) -> int | None:
    """0 if there is no summary, and None if there is no footer."""
    if file.seek(0, io.SEEK_END) < len(MAGIC) + _FOOTER.size:
        return None
    file.seek(-_FOOTER.size, io.SEEK_END)
    opcode, _, start, _, _, magic = _FOOTER.unpack(file.read())
    return int(start) if (opcode, magic) == (_FOOTER_OP, MAGIC) else None


def _data_records(file: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """The complete records of the data section, with those inside chunks in their place."""
    file.seek(len(MAGIC))
    for opcode, body in _records(file):
        if opcode == _DATA_END_OP:
            return
        if opcode == _CHUNK_OP:
            yield from _records(io.BytesIO(_unpacked(body)))
        else:
            yield opcode, body


def _records(file: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Up to the cut. A chunk is given even if it is incomplete, since it holds whole messages."""
    head = file.read(_RECORD.size)
    while len(head) == _RECORD.size and head[0] not in (0, _FOOTER_OP):
        opcode, length = _RECORD.unpack(head)
        body = bytearray()
        while len(body) < length and (block := file.read(min(length - len(body), _BLOCK_BYTES))):
            body += block
        head = file.read(_RECORD.size)
        # A file system may fill what was never written with zeros, from the middle of a record on.
        is_complete = len(body) == length and not head.startswith(b"\0")
        if is_complete or opcode == _CHUNK_OP:
            yield opcode, bytes(body)


def _unpacked(chunk: bytes) -> bytes:
    """As much of a chunk's records as can be trusted."""
    if len(chunk) < _CHUNK.size:
        return b""
    _, _, size, crc = _CHUNK.unpack_from(chunk)
    fields = io.BytesIO(chunk[_CHUNK.size :])
    compression, length = _text(fields), int.from_bytes(fields.read(8), "little")
    data = fields.read(min(length, len(chunk)))
    # A writer may fill in the sizes only when it closes the chunk.
    most_bytes = size if 0 < size < _LARGEST_CHUNK_BYTES else _LARGEST_CHUNK_BYTES
    records = _decompressed(data, compression, most_bytes) if compression and data else data
    is_corrupt = len(data) == length and crc and zlib.crc32(records) != crc
    return b"" if is_corrupt else records


def _decompressed(data: bytes, compression: str, most_bytes: int) -> bytes:
    if compression == "zstd":
        decompressor = zstd().ZstdDecompressor()
    elif compression == "lz4":
        decompressor = require("lz4.frame", "reading a compressed bag").LZ4FrameDecompressor()
    else:
        return b""  # the name itself is cut short or overwritten
    with contextlib.suppress(Exception):  # each library has errors of its own
        return bytes(decompressor.decompress(data, most_bytes))
    return b""


def _channel(body: bytes) -> tuple[int, int, str]:
    """Its number, its schema's number and its topic."""
    number, schema = struct.unpack_from("<HH", body)
    return number, schema, _text(io.BytesIO(body[4:]))


def _text(fields: IO[bytes]) -> str:
    return fields.read(int.from_bytes(fields.read(4), "little")).decode(errors="replace")
