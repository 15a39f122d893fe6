"""Records the topics of `ecfg demo`, and turns them into the log of a drive."""

from __future__ import annotations

import dataclasses
import math
from functools import partial
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from ..control import Command, Fault, State
from ..control.inputs import messages
from ..simulation.drive import Drive, DriveLog
from ..simulation.vehicle import Pose
from .message_classes import MESSAGE_CLASSES
from .shutdown import shutdown_deadline

# The cycle player publishes one of these.
_REFERENCE_TOPICS = ("velocity_profile", "velocity_trajectory", "cmd_vel")


class Recorder:
    """A node that logs one row for each reference that the cycle player publishes.

    Each row has the time of the newest odometry message, which the simulator sends before the
    clock. For a differential drive, a row also has the yaw axis and the pose. The constructor
    initialises rclpy, and `close` shuts it down.

    Args:
        namespace: The namespace of the demo's nodes.

    Attributes:
        elapsed_s: The time from the first row to the latest.
    """

    def __init__(self, namespace: str) -> None:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self._node = node = rclpy.create_node("recorder", namespace=namespace)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._log = DriveLog()
        self.elapsed_s = 0.0
        self._start_s: float | None = None
        self._odometry: Any = None
        self._heading_rad = 0.0  # It is not wrapped.
        self._is_differential: bool | None = None  # The first diagnostics of a step tell.
        self._controller_state: dict[str, float] = {}  # It is read only for a differential drive.
        self._force_n: float | None = None
        self._fault_code, self._fault = Fault.NONE, ""
        self._state, self._disturbance_n, self._solve_time_s = State.WAITING, 0.0, 0.0
        node.create_subscription(Odometry, "odom", self._on_odometry, 100)
        node.create_subscription(Float64, "force_command", self._on_force, 100)
        node.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, 100)
        self._references: Any = None

    def listen(self) -> None:
        """Handle one message, or wait briefly for one. Call this in a loop.

        The references are subscribed to only once odometry and a command have arrived. The cycle
        player waits for that subscription, so the drive cycle starts with the loop closed.
        """
        self._executor.spin_once(timeout_sec=0.05)
        if self._references is not None or self._odometry is None or self._force_n is None:
            return
        if self._is_differential is None or (self._is_differential and not self._controller_state):
            return
        for topic in _REFERENCE_TOPICS:
            for publisher in self._node.get_publishers_info_by_topic(topic)[:1]:
                callback = partial(self._on_reference, publisher.topic_type)
                self._references = self._node.create_subscription(
                    MESSAGE_CLASSES[publisher.topic_type], topic, callback, 100
                )

    def drive(self) -> Drive:
        """Return the rows that have been recorded so far."""
        return self._log.drive()

    def close(self) -> None:
        """Destroy the node and shut rclpy down."""
        self._executor.shutdown()
        with shutdown_deadline():
            self._node.destroy_node()
            rclpy.try_shutdown()

    def _on_odometry(self, message: Any) -> None:
        self._odometry, orientation = message, message.pose.pose.orientation
        # The simulated vehicle never rolls, so these two parts give its heading.
        wrapped_rad = 2 * math.atan2(orientation.z, orientation.w)
        self._heading_rad += math.remainder(wrapped_rad - self._heading_rad, math.tau)

    def _on_controller_state(self, message: Any) -> None:
        self._controller_state = dict(zip(message.name, message.position, strict=True))

    def _on_force(self, message: Any) -> None:
        self._force_n = message.data

    def _on_diagnostics(self, message: Any) -> None:
        values = {pair.key: pair.value for pair in message.status[0].values}
        if "solve_time_ms" in values:
            self._state, self._disturbance_n = (
                State(values["state"]),
                float(values["disturbance_n"]),
            )
            self._solve_time_s = float(values["solve_time_ms"]) / 1e3
            self._fault_code = Fault[values["fault_code"]]
            self._fault = message.status[0].message if self._fault_code else ""
            if self._is_differential is None and "yaw_rate_radps" in values:
                topic = "velocity_controller/state"
                self._node.create_subscription(JointState, topic, self._on_controller_state, 100)
            self._is_differential = "yaw_rate_radps" in values

    def _on_reference(self, message_type: str, message: Any) -> None:
        assert self._force_n is not None
        time_s, twist = messages.seconds(self._odometry.header.stamp), self._odometry.twist.twist
        reference_mps, yaw_reference_radps = _present_reference(message_type, message)
        if self._start_s is None:
            self._start_s = time_s
        self.elapsed_s = time_s - self._start_s
        command = Command(
            force_n=self._force_n,
            brake_hold=False,
            state=self._state,
            fault=self._fault,
            fault_code=self._fault_code,
            disturbance_n=self._disturbance_n,
        )
        self._log.add(self.elapsed_s, reference_mps, twist.linear.x, command, self._solve_time_s)
        self._solve_time_s = 0.0  # Each reported solve time goes into only one row.
        if state := self._controller_state:
            command = dataclasses.replace(
                command,
                side_forces_n=(state["left_force_n"], state["right_force_n"]),
                yaw_torque_nm=state["yaw_torque_nm"],
                yaw_disturbance_nm=state["yaw_disturbance_nm"],
            )
            position = self._odometry.pose.pose.position
            pose = Pose(x_m=position.x, y_m=position.y, heading_rad=self._heading_rad)
            self._log.add_turning(yaw_reference_radps, twist.angular.z, command, pose)


def _present_reference(message_type: str, message: Any) -> tuple[float, float]:
    """Return the speed and the yaw rate with which one of the cycle player's messages begins."""
    if message_type == messages.PROFILE:
        return message.data[0], 0.0
    if message_type == messages.TRAJECTORY:
        velocities = message.points[0].velocities
        return velocities[0], velocities[1] if len(velocities) > 1 else 0.0
    twist = message.twist if message_type == messages.TWIST_STAMPED else message
    return twist.linear.x, twist.angular.z
