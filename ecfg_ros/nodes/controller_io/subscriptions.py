"""The controller node's subscriptions, and its checks of the publishers behind them."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from ...control import Command, Controller, InputError
from ...control.command import pursued_references
from ...control.inputs import messages
from .. import qos
from ..message_classes import MESSAGE_CLASSES
from ..publishers import publisher_conflict
from ..rclpy_internals import deliver_queued_messages, subscribe_without_event_handlers
from .decoding import DECODERS, DIFFERENTIAL_DECODERS
from .diagnostics import DiagnosticsReporter
from .ignored_turns import IgnoredTurns

_REFERENCE_TOPICS = (
    "velocity_reference",
    "velocity_profile",
    "velocity_trajectory",
    "cmd_vel",
    "ackermann_cmd",
)
# The parameter that selects a topic's message type, for the warning about a mismatch.
_TYPE_PARAMETERS = {"cmd_vel": "enable_stamped_cmd_vel", "odom": "odometry.source"}
_TOPICS_WITHOUT_TIMEOUT = (*messages.PERSISTENT_TOPICS, "lead_speed")
# A topic is in use if a message arrived this recently, which is twice the default time-outs.
_IN_USE_S = 1.0
# This is long enough for the threads of DDS to empty their sockets.
_BACKLOG_POLL_S = 0.01
# If the inputs have really ended, waiting for them delays the stop by at most this long.
_BACKLOG_TIMEOUT_S = 0.1


class Subscriptions:
    """Receives the input topics, and passes their messages to the controller.

    A message that cannot be used is dropped with a warning.

    Args:
        node: The node to subscribe with.
        controller: Receives the inputs. Its parameters select the topics' types.
        time_and_stamp_offset_s: Returns the control loop's time, and what to add to a header stamp
            to put it on that clock.
        reporter: Receives the warnings.

    Attributes:
        can_read_queued: False once `read_queued` has found that this rclpy does not support it.
    """

    def __init__(
        self,
        node: Any,
        controller: Controller,
        time_and_stamp_offset_s: Callable[[], tuple[float, float]],
        reporter: DiagnosticsReporter,
    ) -> None:
        self._node, self._controller = node, controller
        self._time_and_stamp_offset_s, self._reporter = time_and_stamp_offset_s, reporter
        # The message type and the subscription, by topic.
        self._subscriptions: dict[str, tuple[str, Any]] = {}
        # A message that is published only once must not be missed, and no single QoS profile suits
        # every publisher. These subscriptions have the other profiles, by topic and label.
        self._extra_subscriptions: dict[tuple[str, str], Any] = {}
        self._wants_references = False
        self.can_read_queued = True
        self._closing_count = 0  # destroyed subscriptions that the executor may still hold
        self._received_at_s: dict[str, float] = {}
        self._reference_conflict = ""
        self._speed = messages.SpeedReader(controller.parameters)
        self._ahead = messages.AheadReader(controller)
        self._ignored_turns = IgnoredTurns(node.get_logger())
        self.configure()
        # These are created at the start. A later one would receive a latched message again, with a
        # distance that the vehicle has partly driven by then.
        for topic in messages.PERSISTENT_TOPICS:
            self._add_extra_subscription(topic, "latched", qos.LATCHED_INPUT)

    def configure(self) -> None:
        """Create and destroy subscriptions until they match the controller's parameters."""
        self._speed.configure(self._controller.parameters)
        wanted = {
            topic: message_type
            for topic, message_type in messages.input_topics(self._controller.parameters).items()
            if message_type in MESSAGE_CLASSES
            and (self._wants_references or topic not in _REFERENCE_TOPICS)
        }
        if len({self._node.resolve_topic_name(each) for each in messages.SPEED_TOPICS}) == 1:
            wanted.pop("joint_states", None)  # One topic was remapped to the other.
        for topic, (message_type, subscription) in list(self._subscriptions.items()):
            if wanted.get(topic) != message_type:
                self._node.destroy_subscription(subscription)
                del self._subscriptions[topic]
                self._closing_count += 1
                self._node.executor.create_task(self._after_closing)
        if self._closing_count:
            # DDS refuses a topic's new type while a subscription with the old type exists.
            # `_after_closing` calls this method again.
            return
        for topic, message_type in wanted.items():
            if topic not in self._subscriptions:
                profile = qos.SPEED_INPUT if topic in messages.SPEED_TOPICS else qos.INPUT
                profile = qos.RELIABLE_INPUT if topic in messages.PERSISTENT_TOPICS else profile
                subscription = self._subscribe(topic, message_type, profile)
                self._subscriptions[topic] = message_type, subscription

    def subscribe_to_references(self) -> None:
        """Subscribe to the reference topics.

        Call this only when the controller is ready to follow a reference, because the cycle player
        starts as soon as it has a subscriber.
        """
        self._wants_references = True
        self.configure()

    def look_for_engaged(self) -> bool:
        """Return whether `engaged` has a publisher, and subscribe to its latched value if any."""
        publishers = self._node.get_publishers_info_by_topic("engaged")
        durabilities = [each.qos_profile.durability for each in publishers]
        if DurabilityPolicy.TRANSIENT_LOCAL in durabilities:
            # "Not engaged" may have been published just once, before this node started.
            self._add_extra_subscription("engaged", "latched", qos.LATCHED_INPUT)
        return bool(publishers)

    def has_received(self, topic: str) -> bool:
        """Return whether any message has arrived on a topic, usable or not."""
        return topic in self._received_at_s

    def read_queued(self) -> None:
        """Pass every queued message to the controller. Call this before each control step.

        The executor may run a due step before it delivers the messages that are waiting. The step
        would then use old inputs, or find that they have timed out.
        """
        for (topic, _), each in self._extra_subscriptions.items():
            if self._is_polled(topic):
                self._deliver_queued(each)
        for topic, (_, each) in self._subscriptions.items():
            if self._is_polled(topic):
                self._deliver_queued(each)
        self._ahead.flush()

    def wait_for_backlog(self, from_s: float, to_s: float) -> None:
        """After a pause of the whole process, wait briefly for the messages sent during it.

        The threads of DDS were paused too, so those messages are not yet in any queue. The wait
        ends when every topic that was in use has delivered a message since the middle of the pause.

        Args:
            from_s: The start of the pause, on the control loop's clock.
            to_s: Its end.
        """
        halfway_s = (from_s + to_s) / 2
        deadline_s = time.monotonic() + _BACKLOG_TIMEOUT_S
        while time.monotonic() < deadline_s and any(
            from_s - _IN_USE_S <= received_s < halfway_s
            for topic, received_s in self._received_at_s.items()
            if topic not in _TOPICS_WITHOUT_TIMEOUT
        ):
            time.sleep(_BACKLOG_POLL_S)
            self.read_queued()

    def check_wheel_signs(self, command: Command) -> None:
        """Warn while the wheel speeds contradict the motion that this command asks for."""
        self._speed.note_reference(*pursued_references(command))
        if text := self._speed.signs.warning:
            self._reporter.warn("wheel signs", text)

    def check_publishers(self) -> None:
        """Adapt to the QoS of new publishers, and warn of wrong types and competing publishers."""
        self.look_for_engaged()
        self._look_for_best_effort()
        self._check_types()
        self._check_references()
        lacks_ackermann = messages.ACKERMANN not in MESSAGE_CLASSES
        if lacks_ackermann and self._node.get_publishers_info_by_topic("ackermann_cmd"):
            text = "ackermann_cmd is published, but not read: ackermann_msgs is not installed"
            self._reporter.warn(text, text)
        # Joint states may have several publishers, since each part of a robot may publish its own.
        reads_joints = self._controller.parameters.odometry.source == "joint_states"
        exclusive = [] if reads_joints else ["odom"]
        for topic in [*exclusive, "/clock"] if self._uses_sim_time() else exclusive:
            if text := publisher_conflict(self._node, topic):
                self._reporter.warn(text, text)

    def _after_closing(self) -> None:
        """Continue `configure` once the executor has released a destroyed subscription.

        `EventsExecutor` releases it in a turn of its own, which comes just before this task.
        """
        self._closing_count -= 1
        self.configure()

    def _deliver_queued(self, subscription: Any) -> None:
        if self.can_read_queued and not deliver_queued_messages(subscription):
            self.can_read_queued = False
            self._node.get_logger().warning(
                "with this version of rclpy, a control step can miss inputs that have just arrived"
            )

    def _is_polled(self, topic: str) -> bool:
        """Return whether `read_queued` reads this topic.

        Most vehicles never publish the `AHEAD_TOPICS`, so each of them is polled only after the
        executor has delivered its first message.
        """
        return topic in self._received_at_s or topic not in messages.AHEAD_TOPICS

    def _add_extra_subscription(self, topic: str, label: str, profile: Any) -> None:
        if (topic, label) not in self._extra_subscriptions:
            message_type = self._subscriptions[topic][0]
            self._extra_subscriptions[topic, label] = self._subscribe(topic, message_type, profile)

    def _look_for_best_effort(self) -> None:
        for topic in messages.PERSISTENT_TOPICS:
            for each in self._node.get_publishers_info_by_topic(topic):
                if each.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT:
                    self._add_extra_subscription(topic, "best effort", qos.INPUT)

    def _uses_sim_time(self) -> bool:
        return bool(self._node.get_parameter("use_sim_time").value)

    def _check_types(self) -> None:
        """Warn of a publisher with the wrong type. DDS reports nothing, and no message arrives."""
        for topic, (message_type, _) in self._subscriptions.items():
            reads_joints_on_odom = topic == "odom" and message_type == messages.JOINT_STATE
            if reads_joints_on_odom and self._has_joint_states():
                continue  # The robot may also publish an Odometry on `odom`, which is no mistake.
            for publisher in self._node.get_publishers_info_by_topic(topic):
                if publisher.topic_type != message_type:
                    remedy = f"; see {_TYPE_PARAMETERS[topic]}" if topic in _TYPE_PARAMETERS else ""
                    problem = f"is published as {publisher.topic_type}, but read as {message_type}"
                    self._reporter.warn(f"type of {topic}", f"{topic} {problem}{remedy}")

    def _has_joint_states(self) -> bool:
        """Return whether they have come, or will once a paused simulation runs."""
        may_come = self._uses_sim_time() and self._node.count_publishers("joint_states")
        return self.has_received("joint_states") or bool(may_come)

    def _check_references(self) -> None:
        """Warn if several nodes publish the reference topics that are in use."""
        now_s = self._time_and_stamp_offset_s()[0]
        recent = [topic for topic, at in self._received_at_s.items() if 0 <= now_s - at < _IN_USE_S]
        in_use = [topic for topic in _REFERENCE_TOPICS if topic in recent]
        text = publisher_conflict(self._node, *in_use)
        # A message does not name its publisher, and all but one publisher of a topic may be idle,
        # as Nav2's behaviours are. A conflict on one topic is therefore reported only once. A
        # conflict between topics is reported for as long as it lasts.
        if text and (len(in_use) > 1 or text != self._reference_conflict):
            self._reporter.warn(text, text)
        self._reference_conflict = text

    def _subscribe(self, topic: str, message_type: str, profile: Any) -> Any:
        is_differential = self._controller.parameters.vehicle.is_differential
        decode = (DIFFERENTIAL_DECODERS if is_differential else DECODERS).get(message_type)

        def receive(message: Any) -> None:
            if self._subscriptions.get(topic, (None,))[0] != message_type:
                return  # A parameter change ended the subscription after this message was taken.
            time_s, stamp_offset_s = self._time_and_stamp_offset_s()
            self._received_at_s[topic] = time_s
            try:
                message = decode(message) if decode else message
                if topic in messages.AHEAD_TOPICS:
                    self._ahead.read(topic, message, time_s, stamp_offset_s)
                elif topic not in messages.SPEED_TOPICS:
                    messages.feed(self._controller, message_type, message, time_s, stamp_offset_s)
                    if not is_differential:
                        self._ignored_turns.note(topic, message_type, message)
                elif speed := self._speed.read(message, time_s, stamp_offset_s):
                    speed.pass_to(self._controller, time_s)
            except InputError as error:
                self._reporter.warn(topic, f"dropped a message on {topic}: {error}")

        message_class = MESSAGE_CLASSES[message_type]
        return subscribe_without_event_handlers(
            self._node, message_class, topic, receive, profile, raw=decode is not None
        )
