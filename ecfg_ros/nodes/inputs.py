"""The controller node's subscriptions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy
from std_msgs.msg import Bool, Float64, Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from ..control import Controller, InputError, messages
from . import qos
from .diagnostics import Reporter

_CLASSES = {
    messages.ODOMETRY: Odometry,
    messages.BOOL: Bool,
    messages.FLOAT: Float64,
    messages.PROFILE: Float64MultiArray,
    messages.TRAJECTORY: JointTrajectory,
    messages.TWIST: Twist,
    messages.TWIST_STAMPED: TwistStamped,
}


class Inputs:
    def __init__(
        self,
        node: Any,
        controller: Controller,
        times_s: Callable[[], tuple[float, float]],
        reporter: Reporter,
    ) -> None:
        self._node, self._controller = node, controller
        self._times_s, self._reporter = times_s, reporter
        self._subscriptions: dict[str, tuple[str, Any]] = {}
        self._reads_latched_engaged = False
        self.configure()

    def configure(self) -> None:
        for topic, kind in messages.input_topics(self._controller.parameters).items():
            old_kind, old = self._subscriptions.get(topic, (None, None))
            if kind != old_kind:
                if old is not None:
                    self._node.destroy_subscription(old)
                self._subscriptions[topic] = kind, self._subscribe(topic, kind, qos.INPUT)

    def check_publishers(self) -> None:
        """DDS says nothing when types differ; the messages just never come."""
        for topic, (kind, _) in self._subscriptions.items():
            for publisher in self._node.get_publishers_info_by_topic(topic):
                is_latched = publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
                if publisher.topic_type != kind:
                    remedy = "; see enable_stamped_cmd_vel" if topic == "cmd_vel" else ""
                    problem = f"is published as {publisher.topic_type}, but read as {kind}"
                    self._reporter.warn(f"type of {topic}", f"{topic} {problem}{remedy}")
                elif topic == "engaged" and is_latched and not self._reads_latched_engaged:
                    # "Not engaged" may have been said once, before this node started.
                    self._reads_latched_engaged = True
                    self._subscribe(topic, kind, qos.LATCHED_INPUT)

    def _subscribe(self, topic: str, kind: str, profile: Any) -> Any:
        def receive(message: Any) -> None:
            try:
                messages.feed(self._controller, kind, message, *self._times_s())
            except InputError as error:
                self._reporter.warn(topic, f"dropped a message on {topic}: {error}")

        return self._node.create_subscription(_CLASSES[kind], topic, receive, profile)
