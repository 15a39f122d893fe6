"""The node `ecfg_gazebo_bridge`, which stands in for `ros_gz_bridge` where that is not installed.

It reads the same table from the same parameter, `config_file`, but knows only the types in it.
"""

from __future__ import annotations

from . import bindings  # isort: split

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import yaml
from rclpy.node import Node
from std_msgs.msg import Float64

from ...gazebo.topics import GZ_TO_ROS
from .. import qos
from .conversions import FROM_GAZEBO


class BridgeNode(Node):
    """The node `gazebo_bridge`.

    Raises:
        OSError: The table cannot be read.
    """

    finished = False
    supports_events_executor = True

    def __init__(self) -> None:
        super().__init__("gazebo_bridge")
        table = Path(self.declare_parameter("config_file", "").value).read_text(encoding="utf-8")
        self._gazebo, self._gazebo_topics = bindings.transport.Node(), list[str]()
        for row in yaml.safe_load(table):
            ros_topic, gz_topic = row["ros_topic_name"], row["gz_topic_name"]
            gz_class = bindings.message_class(row["gz_type_name"])
            if row["direction"] == GZ_TO_ROS:
                ros_class, convert = FROM_GAZEBO[row["ros_type_name"]]
                publisher = self.create_publisher(ros_class, ros_topic, qos.OUTPUT)
                self._gazebo.subscribe(gz_class, gz_topic, partial(_to_ros, publisher, convert))
                self._gazebo_topics.append(gz_topic)
            else:
                forward = partial(_to_gazebo, self._gazebo.advertise(gz_topic, gz_class), gz_class)
                self.create_subscription(Float64, ros_topic, forward, qos.INPUT)

    def stop(self) -> None:
        """End Gazebo's callbacks, which must not publish once the node is destroyed."""
        for topic in self._gazebo_topics:
            self._gazebo.unsubscribe(topic)


def _to_ros(publisher: Any, convert: Callable[[Any], Any], message: Any) -> None:
    """This runs on a thread of Gazebo's."""
    if publisher.get_subscription_count():
        publisher.publish(convert(message))


def _to_gazebo(publisher: Any, gz_class: Any, message: Any) -> None:
    publisher.publish(gz_class(data=message.data))


NODE = BridgeNode
