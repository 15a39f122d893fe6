"""Writes drives and commands as MCAP bags, which ROS 2, Foxglove and PlotJuggler read."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...control import Command, messages
from ...simulation.closed_loop import Exchange
from ..errors import require
from ..versions import VERSION_TOPIC
from .reader import typestore


class BagWriter:
    def __init__(self, writer: Any, has_pedals: bool) -> None:
        self._has_pedals = has_pedals
        self._writer, self._store = writer, typestore("ROS2_HUMBLE")
        self._connections: dict[str, Any] = {}

    def write_command(self, time_ns: int, command: Command) -> None:
        if VERSION_TOPIC.name not in self._connections:
            self._write(VERSION_TOPIC.name, time_ns, VERSION_TOPIC.kind, __version__)
        self._write("/force_command", time_ns, messages.FLOAT, command.force_n)
        self._write("/brake_hold", time_ns, messages.BOOL, command.brake_hold)
        if self._has_pedals:
            self._write("/gear_command", time_ns, messages.GEAR, command.gear)
            self._write("/throttle_command", time_ns, messages.FLOAT, command.throttle)
            self._write("/brake_command", time_ns, messages.FLOAT, command.brake)

    def write_exchange(self, exchange: Exchange) -> None:
        make, time_ns = self._make, exchange.time_ns
        stamp = make("builtin_interfaces/msg/Time", *divmod(exchange.stamp_ns, 10**9))
        pitch = messages.quaternion_on_slope(exchange.slope_rad)
        place = make("geometry_msgs/msg/Point", exchange.position_m, 0.0, 0.0)
        pose = make("geometry_msgs/msg/Pose", place, make("geometry_msgs/msg/Quaternion", *pitch))
        vectors = (
            make("geometry_msgs/msg/Vector3", x, 0.0, 0.0) for x in (exchange.speed_mps, 0.0)
        )
        odometry = (
            make("std_msgs/msg/Header", stamp, "odom"),
            "base_link",
            make("geometry_msgs/msg/PoseWithCovariance", pose, np.zeros(36)),
            make(
                "geometry_msgs/msg/TwistWithCovariance",
                make(messages.TWIST, *vectors),
                np.zeros(36),
            ),
        )
        self._write("/odom", time_ns, messages.ODOMETRY, *odometry)
        layout = make("std_msgs/msg/MultiArrayLayout", [], 0)
        self._write("/velocity_profile", time_ns, messages.PROFILE, layout, exchange.profile_mps)
        self.write_command(time_ns, exchange.command)

    def _make(self, kind: str, *fields: Any) -> Any:
        return self._store.types[kind](*fields)

    def _write(self, topic: str, time_ns: int, kind: str, *fields: Any) -> None:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._store
            )
        data = self._store.serialize_cdr(self._make(kind, *fields), kind)
        self._writer.write(self._connections[topic], time_ns, data)


@contextlib.contextmanager
def new_bag(folder: Path | None, name: str, has_pedals: bool = False) -> Iterator[BagWriter | None]:
    """None where there is no folder to write to."""
    if folder is None:
        yield None
        return
    rosbag2 = require("rosbags.rosbag2", "writing a bag")
    with rosbag2.Writer(
        folder / name, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP
    ) as writer:
        yield BagWriter(writer, has_pedals)
