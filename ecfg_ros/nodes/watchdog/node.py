"""Passes each command on while all are fresh and finite, and otherwise publishes a stop."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64

from .. import qos
from ..shutdown import shutdown_deadline
from . import topics
from .settings import GUARDED, NODE_NAME, SettingsError, settings_from, wheel_topic
from .speed import SpeedInput
from .stop import Braking, Stop

_SPEED_TYPES = {"twist_stamped": TwistStamped, "joint_states": JointState, "float": Float64}
_STATUS_PERIOD_S = 0.5  # The status is published this often, and at once when it changes.
_SIGNAL_POLL_S = 0.1  # An idle node notices a request to end within this time.
_ACKNOWLEDGE_TIMEOUT = Duration(nanoseconds=500_000_000)


class WatchdogNode(Node):
    """The node `command_watchdog`. It reads each command topic, and publishes it under `guarded/`.

    Raises:
        SettingsError: A parameter is missing, or its value is not allowed.
    """

    def __init__(self) -> None:
        super().__init__(NODE_NAME, automatically_declare_parameters_from_overrides=True)
        values = {name: each.value for name, each in self.get_parameters_by_prefix("").items()}
        self._settings = settings = settings_from(values)
        self.add_on_set_parameters_callback(_refuse)
        self._speed, self._is_engaged = SpeedInput(settings), settings.start_engaged
        self._received_s: dict[str, float] = {}  # The latest arrival on each topic that is in use.
        self._states: dict[str, Any] = {"brake_hold": Bool()}  # These are the latest, by topic.
        self._stop: Stop | None = None
        self._cause, self._failed_s, self._last_brake_pedal = "", 0.0, 0.0
        self._status: tuple[str, str] = "", ""

        types = topics.TYPES | (topics.PEDAL_TYPES if settings.brake_map else {})
        self._outputs = {
            topic: self.create_publisher(kind, GUARDED + topic, qos.OUTPUT)
            for topic, kind in types.items()
        }
        self._wheels = [
            self.create_publisher(Float64, wheel_topic(wheel), qos.OUTPUT)
            for wheel in range(settings.wheels)
        ]
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", qos.OUTPUT)
        for topic, kind in types.items():
            self.create_subscription(kind, topic, partial(self._on_command, topic), qos.INPUT)
        speed_type = _SPEED_TYPES.get(settings.source, Odometry)
        names = ("odom", "joint_states") if speed_type is JointState else ("odom",)
        for topic in {self.resolve_topic_name(name): name for name in names}.values():
            profile = qos.SPEED_INPUT if speed_type is JointState else qos.INPUT
            self.create_subscription(speed_type, topic, self._on_speed, profile)
        self.create_subscription(Bool, "engaged", self._on_engaged, qos.INPUT)
        self._latched_engaged: Any = None
        # This timer follows simulated time, so pausing a simulation is no failure.
        self.create_timer(1 / settings.rate_hz, self._step)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_STATUS_PERIOD_S, self._housekeeping, clock=steady)

    def finish(self) -> None:
        """Publish zero force, since many motors would keep the last one. `brake_hold` stays."""
        if self._received_s:
            self._publish_stop(Braking(), leave_out="brake_hold")
            for each in (*self._outputs.values(), *self._wheels):
                each.wait_for_all_acked(_ACKNOWLEDGE_TIMEOUT)

    def _now_s(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _on_speed(self, message: Any) -> None:
        self._speed.receive(message, self._now_s())

    def _on_engaged(self, message: Any) -> None:
        self._is_engaged = message.data

    def _on_command(self, topic: str, message: Any) -> None:
        if topic in topics.STATES:
            self._states[topic] = message
        else:
            self._received_s[topic] = self._now_s()
        if problem := topics.problem_with(topic, message, self._settings):
            self._fail(problem)
        elif not self._stop:
            self._publish(topic, message)
            if topic == "brake_command":
                self._last_brake_pedal = message.data

    def _fail(self, cause: str) -> None:
        self._cause, self._failed_s = cause, self._now_s()
        self._stop = self._stop or Stop(self._settings)

    def _step(self) -> None:
        """Look for a topic that has fallen silent, and publish the stop if there is one."""
        now_s, longest_s = self._now_s(), self._settings.longest_silence_s
        # After the clock has stepped back, all times count from now.
        self._received_s = {topic: min(at_s, now_s) for topic, at_s in self._received_s.items()}
        self._failed_s = min(self._failed_s, now_s)
        if silent := [each for each, at_s in self._received_s.items() if now_s - at_s > longest_s]:
            self._fail(f"{min(silent)} has stopped")
        # One late command ends a silence for `longest_s`, so it takes more than that to resume.
        if self._stop and now_s - self._failed_s > 2 * longest_s:
            self._stop = None
            for topic, message in self._states.items():
                self._publish(topic, message)
        if self._stop and not self._is_engaged:  # Someone else is driving.
            self._stop = Stop(self._settings)
            self._publish_stop(Braking(brake_hold=False))
        elif self._stop:
            self._publish_stop(self._stop.update(self._speed.motion(now_s)))
        if self._describe() != self._status:
            self._publish_status()

    def _publish_stop(self, braking: Braking, leave_out: str = "") -> None:
        settings, pedal = self._settings, self._last_brake_pedal
        if not self._is_engaged:
            settings, pedal = dataclasses.replace(settings, brake_pedal=0.0), 0.0
        stamp = self.get_clock().now().to_msg()
        for topic, message in topics.messages_for(braking, pedal, settings, stamp).items():
            if topic != leave_out:
                self._publish(topic, message)

    def _publish(self, topic: str, message: Any) -> None:
        self._outputs[topic].publish(message)
        if topic == topics.TORQUES:
            for publisher, torque_nm in zip(self._wheels, message.data, strict=True):
                publisher.publish(Float64(data=torque_nm))

    def _housekeeping(self) -> None:
        """Publish the status, and fetch an `engaged` that was latched before this node started."""
        self._publish_status()
        profiles = [each.qos_profile for each in self.get_publishers_info_by_topic("engaged")]
        is_latched = any(each.durability == DurabilityPolicy.TRANSIENT_LOCAL for each in profiles)
        if is_latched and not self._latched_engaged:
            self._latched_engaged = self.create_subscription(
                Bool, "engaged", self._on_engaged, qos.LATCHED_INPUT
            )

    def _describe(self) -> tuple[str, str]:
        """Return the state's name, and a sentence about it."""
        if not self._received_s:
            return "waiting", "waiting for the first command"
        if not self._stop:
            return "passing", "passing the commands on"
        if not self._is_engaged:
            return "not_engaged", f"{self._cause}; the vehicle is not engaged, so it is left alone"
        if self._stop.has_given_up:
            return "no_speed", f"{self._cause}, and the speed grew under braking; check its sign"
        if self._speed.motion(self._now_s()) is None:
            return "no_speed", f"{self._cause}, and there is no speed to brake against"
        return "braking", f"{self._cause}, so the vehicle is brought to rest"

    def _publish_status(self) -> None:
        before, self._status = self._status, self._describe()
        (state, text), full_name = self._status, self.get_fully_qualified_name()
        if self._status != before and self._stop:
            self.get_logger().error(text)
        elif self._status != before:
            self.get_logger().info(text)
        levels = {"passing": DiagnosticStatus.OK, "waiting": DiagnosticStatus.WARN}
        status = DiagnosticStatus(
            level=levels.get(state, DiagnosticStatus.ERROR),
            name=self.get_name() if self.get_namespace() == "/" else full_name,
            message=text,
            hardware_id=full_name,
            values=[KeyValue(key="state", value=state)],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)


def _refuse(_: Any) -> Any:
    reason = "the watchdog reads its parameters only when it starts"
    return SetParametersResult(successful=False, reason=reason)


def run(interrupted: Callable[[], bool]) -> int:
    """Run the node until `interrupted` returns True, and return the exit status."""
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = WatchdogNode()
    except (SettingsError, ValueError, RuntimeError) as error:  # ROS raises the last two.
        print(f"ecfg_watchdog: {' '.join(str(error).split())}", file=sys.stderr)
        rclpy.try_shutdown()
        return 1
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not interrupted():
            executor.spin_once(timeout_sec=_SIGNAL_POLL_S)
    finally:
        node.finish()
        executor.shutdown()
        with shutdown_deadline():
            node.destroy_node()
            rclpy.try_shutdown()
    return 0
