"""Watches the demo's topics and turns them into a drive."""

from __future__ import annotations

from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64, Float64MultiArray

from ..simulation.closed_loop import Drive


class Recorder:
    """Time is that of the newest odometry message, which the simulator sends before the clock."""

    def __init__(self, namespace: str) -> None:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self._node = node = rclpy.create_node("recorder", namespace=namespace)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._rows: list[tuple[float, ...]] = []
        self._odometry: tuple[float, float] | None = None
        self._force_n: float | None = None
        self._status: dict[str, str] = {}
        self._solve_times_s: list[float] = []
        node.create_subscription(Odometry, "odom", self._on_odometry, 100)
        node.create_subscription(Float64, "force_command", self._on_force, 100)
        node.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, 100)
        node.create_subscription(Float64MultiArray, "velocity_profile", self._on_profile, 100)

    @property
    def loop_is_closed(self) -> bool:
        return self._odometry is not None and self._force_n is not None

    @property
    def elapsed_s(self) -> float:
        return self._rows[-1][0] - self._rows[0][0] if self._rows else 0.0

    def listen(self) -> None:
        self._executor.spin_once(timeout_sec=0.05)

    def drive(self) -> Drive:
        time_s, reference, speed, force = np.array(self._rows).T
        return Drive(time_s - time_s[0], reference, speed, force, np.array(self._solve_times_s))

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        rclpy.try_shutdown()

    def _on_odometry(self, message: Any) -> None:
        stamp = message.header.stamp
        self._odometry = stamp.sec + stamp.nanosec / 1e9, message.twist.twist.linear.x

    def _on_force(self, message: Any) -> None:
        self._force_n = message.data

    def _on_diagnostics(self, message: Any) -> None:
        self._status = {pair.key: pair.value for pair in message.status[0].values}
        if self._rows:
            self._solve_times_s.append(float(self._status["solve_time_ms"]) / 1e3)

    def _on_profile(self, message: Any) -> None:
        if self._odometry is not None and self._force_n is not None:
            time_s, speed_mps = self._odometry
            self._rows.append((time_s, message.data[0], speed_mps, self._force_n))
