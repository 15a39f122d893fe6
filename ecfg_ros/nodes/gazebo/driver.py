"""Publishes `cmd_vel` on Gazebo's time, and records what the robot does."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Float64MultiArray

from ...control.inputs.messages import seconds
from ...files.errors import UserError
from ...gazebo.course import Leg, Sample
from ..shutdown import shutdown_deadline

_PATIENCE_S = 120.0  # This much wall time may pass without any odometry.
_PERIOD_S = 0.05  # The set-points are sent at Nav2's rate.
_RUNNING_S = 0.5  # The steps with which Gazebo is started add up to less than this.
_QUEUE = 1000  # A recording must lose nothing while the computer is busy.


class Driver:
    """A node in a ROS context of its own.

    Args:
        namespace: The namespace of the robot's nodes.
        check: It is called all the time, and raises an error to end the wait for a node that died.

    Attributes:
        node: The node, for further subscriptions.
        samples: There is one for each odometry message.
        statuses: Each diagnostic status's values and its `message`, by the node's short name.
    """

    def __init__(self, namespace: str, check: Callable[[], None]) -> None:
        self._context, self._check = rclpy.Context(), check
        self._context.init(args=[])
        self.node = node = rclpy.create_node("driver", namespace=namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(node)
        self.samples: list[Sample] = []
        self.statuses: dict[str, list[dict[str, str]]] = {}
        self._leg, self._torques_nm, self._heading_rad = Leg(0.0), (0.0, 0.0), 0.0
        self._cmd_vel = node.create_publisher(Twist, "cmd_vel", 1)
        node.create_subscription(Odometry, "odom", self._on_odometry, _QUEUE)
        node.create_subscription(Float64MultiArray, "wheel_torque_command", self._on_torques, 1)
        node.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, _QUEUE)

    @property
    def time_s(self) -> float:
        """The simulated time of the latest odometry."""
        return self.samples[-1].time_s if self.samples else 0.0

    @property
    def faults(self) -> list[str]:
        """The text of each status in which the controller has reported a fault."""
        statuses = self.statuses.get("velocity_controller", [])
        return [each["message"] for each in statuses if each.get("fault_code", "NONE") != "NONE"]

    def wait_until(self, condition: Callable[[], Any]) -> None:
        """Record until the condition holds.

        Raises:
            UserError: Gazebo's time has stood still for too long.
        """
        count, deadline_s = len(self.samples), time.monotonic() + _PATIENCE_S
        while not condition():
            self._check()
            self._executor.spin_once(timeout_sec=_PERIOD_S)
            if len(self.samples) > count:
                count, deadline_s = len(self.samples), time.monotonic() + _PATIENCE_S
            elif time.monotonic() > deadline_s:
                raise UserError("no odometry comes from Gazebo; is loopback traffic blocked?")

    def wait_for_start(self) -> None:
        """Record until the simulation runs, and the controller listens to `cmd_vel`."""
        self.wait_until(lambda: self.time_s > _RUNNING_S and self._cmd_vel.get_subscription_count())

    def wait_for(self, duration_s: float) -> None:
        """Record for this much simulated time, and send nothing."""
        end_s = self.time_s + duration_s
        self.wait_until(lambda: self.time_s >= end_s)

    def send(self, leg: Leg) -> None:
        """Publish a leg's set-point once."""
        message, self._leg = Twist(), leg
        message.linear.x, message.angular.z = float(leg.speed_mps), float(leg.yaw_rate_radps)
        self._cmd_vel.publish(message)

    def drive(self, legs: Sequence[Leg]) -> None:
        """Keep publishing each leg's set-point for its duration."""
        for leg in legs:
            end_s = self.time_s + leg.duration_s
            while self.time_s < end_s:
                self.send(leg)
                self.wait_for(min(_PERIOD_S, end_s - self.time_s))

    def close(self) -> None:
        self._executor.shutdown()
        with shutdown_deadline():
            self.node.destroy_node()
            self._context.try_shutdown()

    def _on_odometry(self, message: Any) -> None:
        position, q = message.pose.pose.position, message.pose.pose.orientation
        # Gazebo's own yaw rate spikes whenever its quaternion changes sign, so it is not used.
        heading_rad = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2))
        turned_rad = math.remainder(heading_rad - self._heading_rad, math.tau)
        time_s, self._heading_rad = seconds(message.header.stamp), heading_rad
        has_advanced = self.samples and time_s > self.time_s
        sample = Sample(
            time_s=time_s,
            x_m=position.x,
            y_m=position.y,
            height_m=position.z,
            speed_mps=message.twist.twist.linear.x,
            yaw_rate_radps=turned_rad / (time_s - self.time_s) if has_advanced else 0.0,
            reference_mps=self._leg.speed_mps,
            yaw_reference_radps=self._leg.yaw_rate_radps,
            left_torque_nm=self._torques_nm[0],
            right_torque_nm=self._torques_nm[1],
        )
        self.samples.append(sample)

    def _on_torques(self, message: Any) -> None:
        self._torques_nm = message.data[0], message.data[-1]

    def _on_diagnostics(self, message: Any) -> None:
        for status in message.status:
            values = {each.key: each.value for each in status.values} | {"message": status.message}
            self.statuses.setdefault(status.hardware_id.rpartition("/")[2], []).append(values)
