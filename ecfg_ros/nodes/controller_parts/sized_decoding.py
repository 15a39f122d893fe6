"""Decodes the inputs whose length varies, after checking that length in their bytes.

rclpy builds an object for each point of a trajectory, which takes tens of milliseconds for a few
thousand points. Here the two fields in use are read from the CDR bytes as strided arrays.
"""

from __future__ import annotations

from struct import error as StructError  # noqa: N812
from struct import unpack_from
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from ...control import InputError
from ...control.messages import Trajectory, limits
from ...control.messages.limits import Limit
from .decoding import whole

# These bound what the counts do not, such as a frame's name or a point's other joints.
TRAJECTORY_BYTES = Limit(8_000_000, "bytes")
ARRAY_BYTES = Limit(500_000, "bytes")
OTHER_BYTES = Limit(100_000, "bytes")

_BYTE_ORDERS = {b"\x00\x00": ">", b"\x00\x01": "<"}  # of plain CDR; others are left to rclpy
_PREFIX_BYTES = 4
_DOUBLE_BYTES = 8
_ARRAYS_OF_A_POINT, _VELOCITIES = 4, 1  # positions, velocities, accelerations and effort
# Each attempt to read the remaining points at once costs as much as reading a few hundred singly.
_MOST_RUNS = 8


class _Cursor:
    """Walks through a CDR payload, in which each number is aligned to its own size."""

    def __init__(self, data: bytes) -> None:
        self.order, self.payload = _BYTE_ORDERS[data[:2]], memoryview(data)[_PREFIX_BYTES:]
        self.at = 0

    def integer(self, code: str = "I") -> int:
        self.at += -self.at % 4 + 4
        try:
            return int(unpack_from(self.order + code, self.payload, self.at - 4)[0])
        except StructError:
            raise InputError("it is cut short") from None

    def skip_text(self) -> None:
        length = self.integer()
        self.at += length

    def skip_doubles(self, count: int) -> int:
        """Returns where they begin. An empty array has no padding."""
        start = self.at + (-self.at % _DOUBLE_BYTES if count else 0)
        self.at = start + _DOUBLE_BYTES * count
        return start

    def header_stamp_s(self) -> float:
        stamp_ns = self.integer("i") * 10**9 + self.integer()
        self.skip_text()
        return stamp_ns / 1e9

    def column(self, code: str, start: int, stride: int, count: int) -> Any:
        return np.ndarray((count,), self.order + code, self.payload, start, (stride,))


def array(data: bytes) -> Any:
    """A std_msgs/Float64MultiArray. May raise `InputError`."""
    if data[:2] in _BYTE_ORDERS:
        cursor = _Cursor(data)
        limits.ARRAY_DIMENSIONS.check(dimensions := cursor.integer())
        for _ in range(dimensions):
            cursor.skip_text()
            cursor.integer(), cursor.integer()  # the size and the stride
        cursor.integer()  # the offset
        limits.ARRAY_VALUES.check(cursor.integer())
    ARRAY_BYTES.check(len(data))
    return whole(data, Float64MultiArray)


def joint_state(data: bytes) -> Any:
    """A sensor_msgs/JointState. May raise `InputError`."""
    if data[:2] in _BYTE_ORDERS:
        cursor = _Cursor(data)
        cursor.header_stamp_s()
        limits.JOINTS.check(cursor.integer())
    OTHER_BYTES.check(len(data))
    return whole(data, JointState)


def trajectory(data: bytes) -> Trajectory:
    """The times and speeds in a trajectory_msgs/JointTrajectory. May raise `InputError`."""
    if data[:2] not in _BYTE_ORDERS:
        OTHER_BYTES.check(len(data))
        return Trajectory.of(whole(data, JointTrajectory))
    cursor = _Cursor(data)
    stamp_s = cursor.header_stamp_s()
    limits.JOINTS.check(names := cursor.integer())
    for _ in range(names):
        cursor.skip_text()
    limits.TRAJECTORY_POINTS.check(count := cursor.integer())
    TRAJECTORY_BYTES.check(len(data))
    offsets_s, speeds_mps, done, runs = np.empty(count), np.empty(count), 0, 0
    while done < count:
        runs += 1
        offsets, speeds = _run_of_points(cursor, count - done if runs <= _MOST_RUNS else 1)
        offsets_s[done : done + len(speeds)], speeds_mps[done : done + len(speeds)] = (
            offsets,
            speeds,
        )
        done += len(speeds)
    return Trajectory(stamp_s=stamp_s, offsets_s=offsets_s, speeds_mps=speeds_mps)


def _run_of_points(cursor: _Cursor, most: int) -> tuple[Any, Any]:
    """The next point, and up to `most` - 1 that follow it with arrays of the same lengths."""
    start, lengths, speed_at = cursor.at, {}, 0
    for index in range(_ARRAYS_OF_A_POINT):
        length = cursor.integer()
        lengths[cursor.at - 4] = length
        values_at = cursor.skip_doubles(length)
        if index == _VELOCITIES:
            if not length:
                raise InputError("a point of the trajectory has no velocity")
            speed_at = values_at
    time_at = cursor.at
    offset_ns = cursor.integer("i") * 10**9 + cursor.integer()
    stride = cursor.at - start
    # With another stride, the next point begins at another alignment, and is padded otherwise.
    if most == 1 or stride % _DOUBLE_BYTES:
        return [offset_ns / 1e9], unpack_from(cursor.order + "d", cursor.payload, speed_at)
    count = min(most, (len(cursor.payload) - start) // stride)
    is_alike = np.all([cursor.column("u4", at, stride, count) == n for at, n in lengths.items()], 0)
    count = count if is_alike.all() else int(is_alike.argmin())
    cursor.at = start + count * stride
    seconds = cursor.column("i4", time_at, stride, count).astype(np.int64)
    offsets_ns = seconds * 10**9 + cursor.column("u4", time_at + 4, stride, count)
    return offsets_ns / 1e9, cursor.column("f8", speed_at, stride, count)
