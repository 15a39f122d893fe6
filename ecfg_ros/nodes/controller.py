"""`ecfg_controller`: messages in, one call, messages out."""

from __future__ import annotations

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Float64, Float64MultiArray

from ..control import Controller, Parameters, Reference
from . import qos
from .settings import NODE_OPTIONS, declare_settings


class ControllerNode(Node):
    finished = False

    def __init__(self) -> None:
        super().__init__("velocity_controller", **NODE_OPTIONS)
        self._controller = Controller(declare_settings(self, Parameters()))
        self._force = self.create_publisher(Float64, "force_command", qos.OUTPUT)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", qos.OUTPUT)
        self.create_subscription(Odometry, "odom", self._on_odometry, qos.INPUT)
        self.create_subscription(Float64, "velocity_reference", self._on_set_point, qos.INPUT)
        self.create_subscription(Float64MultiArray, "velocity_profile", self._on_profile, qos.INPUT)
        self.create_timer(1 / self._controller.parameters.control_rate, self._cycle)

    def stop(self) -> None:
        self._force.publish(Float64(data=0.0))

    def _now_s(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _on_odometry(self, message: Any) -> None:
        self._controller.observe(self._now_s(), message.twist.twist.linear.x)

    def _on_set_point(self, message: Any) -> None:
        self._controller.follow(self._now_s(), Reference.constant(message.data))

    def _on_profile(self, message: Any) -> None:
        now_s, step_s = self._now_s(), self._controller.parameters.reference.profile_step
        self._controller.follow(now_s, Reference.profile(now_s, step_s, message.data))

    def _cycle(self) -> None:
        command = self._controller.step(self._now_s())
        self._force.publish(Float64(data=command.force_n))
        values = [KeyValue(key="solve_time_ms", value=f"{command.solve_time_s * 1e3:.3f}")]
        self._diagnostics.publish(DiagnosticArray(status=[DiagnosticStatus(values=values)]))


NODE = ControllerNode
