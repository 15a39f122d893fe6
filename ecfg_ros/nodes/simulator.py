"""`ecfg_simulator`: a vehicle that turns force into odometry."""

from __future__ import annotations

import dataclasses
import math
import time
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.time import Time
from rosgraph_msgs.msg import Clock as ClockMessage
from std_msgs.msg import Bool, Float64

from ..control.messages import quaternion_on_slope
from ..simulation.vehicle import Physics, SimulatedVehicle
from . import qos
from .peers import rivalry
from .schemas import SimulatorSettings
from .settings import NODE_OPTIONS, declare_settings

_LOCKSTEP_PATIENCE_S = 1.0
_RIVAL_CHECK_S = 0.5  # as often as the controller looks


class SimulatorNode(Node):
    finished = False

    def __init__(self) -> None:
        super().__init__("vehicle_simulator", **NODE_OPTIONS)
        self._settings = settings = declare_settings(self, SimulatorSettings())
        physics = dataclasses.replace(
            Physics.matching(settings.vehicle, settings.actuator),
            speed_noise_mps=settings.speed_noise,
            has_brake=settings.has_brake,
            reports_pitch=settings.reports_pitch,
            fault=settings.fault,
            fault_time_s=settings.fault_time,
            latency_s=settings.latency,
        )
        self._vehicle = SimulatedVehicle(physics, settings.initial_speed)
        self._vehicle.grade = settings.grade
        self._time_ns = 0
        self._force_n, self._brake_hold = 0.0, False
        self._commanded_at_s: float | None = None
        self._last_step_wall_s = time.monotonic()

        self._odometry = self.create_publisher(Odometry, "odom", qos.OUTPUT)
        self.create_subscription(Float64, "force_command", self._on_force, qos.INPUT)
        self.create_subscription(Bool, "brake_hold", self._on_brake_hold, qos.INPUT)
        self.create_subscription(Float64, "road_grade", self._on_grade, qos.INPUT)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._rivalries: set[str] = set()
        self.create_timer(_RIVAL_CHECK_S, self._check_rivals, clock=steady)
        if settings.publish_clock:
            self._clock_topic = self.create_publisher(ClockMessage, "/clock", qos.OUTPUT)
            period_s = settings.step / settings.real_time_factor
            self.create_timer(period_s, self._step_own_clock, clock=steady)
        else:
            self._last_step_ns = self.get_clock().now().nanoseconds
            self.create_timer(settings.step, self._step_node_clock)

    def stop(self) -> None:
        """Nothing needs saying on the way out."""

    def _check_rivals(self) -> None:
        topics = ("odom", "/clock") if self._settings.publish_clock else ("odom",)
        rivalries = {text for topic in topics if (text := rivalry(self, topic))}
        for text in sorted(rivalries - self._rivalries):
            self.get_logger().warning(text)
        self._rivalries = rivalries

    def _on_force(self, message: Any) -> None:
        if math.isfinite(message.data):
            self._force_n, self._commanded_at_s = message.data, self._vehicle.time_s
            self._vehicle.command(self._force_n, self._brake_hold)

    def _on_brake_hold(self, message: Any) -> None:
        self._brake_hold = message.data
        self._vehicle.command(self._force_n, self._brake_hold)

    def _on_grade(self, message: Any) -> None:
        if math.isfinite(message.data):
            self._vehicle.grade = message.data

    def _silence_s(self) -> float:
        return 0.0 if self._commanded_at_s is None else self._vehicle.time_s - self._commanded_at_s

    def _step_own_clock(self) -> None:
        settings = self._settings
        # Waiting for each command keeps a fast clock from turning a busy machine into a delay.
        command_is_due = 0 <= self._silence_s() - 1 / settings.control_rate + 1e-9 < settings.step
        if command_is_due and time.monotonic() - self._last_step_wall_s < _LOCKSTEP_PATIENCE_S:
            return
        self._last_step_wall_s = time.monotonic()
        self._advance(round(settings.step * 1e9))
        stamp = Time(nanoseconds=self._time_ns).to_msg()
        self._publish_odometry(self._time_ns)
        self._clock_topic.publish(ClockMessage(clock=stamp))

    def _step_node_clock(self) -> None:
        now = self.get_clock().now()
        elapsed_ns, self._last_step_ns = now.nanoseconds - self._last_step_ns, now.nanoseconds
        jumped = not 0 <= elapsed_ns <= 2e9
        self._advance(round(self._settings.step * 1e9) if jumped else elapsed_ns)
        self._publish_odometry(now.nanoseconds)

    def _advance(self, duration_ns: int) -> None:
        timeout_s = max(self._settings.command_timeout, 2 / self._settings.control_rate)
        if self._silence_s() > timeout_s:
            self.get_logger().warning("force commands stopped; dropping to 0 N")
            self._force_n, self._commanded_at_s = 0.0, None
            self._vehicle.command(0.0, self._brake_hold)
        self._time_ns += duration_ns
        self._vehicle.advance_to(self._time_ns / 1e9)

    def _publish_odometry(self, now_ns: int) -> None:
        stamp = Time(nanoseconds=max(now_ns - round(self._settings.latency * 1e9), 0)).to_msg()
        speed_mps, slope_rad = self._vehicle.measure()
        message = Odometry(child_frame_id="base_link")
        message.header.stamp, message.header.frame_id = stamp, "odom"
        message.pose.pose.position.x = self._vehicle.position_m
        pitch = message.pose.pose.orientation
        pitch.x, pitch.y, pitch.z, pitch.w = quaternion_on_slope(slope_rad)
        message.twist.twist.linear.x = speed_mps
        self._odometry.publish(message)


NODE = SimulatorNode
