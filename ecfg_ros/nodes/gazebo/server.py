"""The node `ecfg_gazebo`, which runs Gazebo, and keeps it paused until the robot is under control.

The nodes take seconds to start and to find each other, and a robot on a hill would roll away
meanwhile. The controller only steps with the clock, so nothing proves that they are connected while
the world stands still. The world is therefore advanced by one control period at a time, until the
watchdog reports a command.
"""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ...files.errors import UserError
from ...files.sections import CONTROLLER
from ...gazebo.installation import find_gazebo
from ...gazebo.server import Server
from .. import qos
from ..watchdog.settings import NODE_NAME as WATCHDOG

_POLL_S = 0.1
# A command comes within this wall time of a step, if the nodes are connected.
_COMMAND_WAIT_S = 1.0
_LOG_PERIOD_S = 15.0  # A usual start takes less than this, so it logs no warning.


class ServerNode(Node):
    """The node `gazebo`, with the parameters `world`, `gui` and `control_rate`.

    It ends when Gazebo does.

    Raises:
        UserError: Gazebo is not installed, or the world cannot be read.
    """

    finished = False

    def __init__(self) -> None:
        super().__init__("gazebo")
        world, has_gui, rate_hz = (
            self.declare_parameter(name, default).value
            for name, default in (("world", ""), ("gui", True), ("control_rate", 20.0))
        )
        self._server, self._period_s = Server(find_gazebo(), Path(world), has_gui), 1 / rate_hz
        self._states: dict[str, str] = {}  # This has the state of each node that has reported.
        self._has_clock = self._is_running = False
        self._advanced_s, self._logged_s = -_COMMAND_WAIT_S, time.monotonic()
        self._watching = [
            self.create_subscription(DiagnosticArray, "/diagnostics", self._on_status, qos.OUTPUT),
            self.create_subscription(Clock, "/clock", self._on_clock, qos.INPUT),
        ]
        self.create_timer(_POLL_S, self._poll)

    def stop(self) -> None:
        """End Gazebo."""
        self._server.close()

    def _on_clock(self, _: Any) -> None:
        self._has_clock = True

    def _on_status(self, message: Any) -> None:
        for status in message.status:
            namespace, _, name = status.hardware_id.rpartition("/")
            if namespace == self.get_namespace().rstrip("/"):
                self._states[name] = next((v.value for v in status.values if v.key == "state"), "")

    def _poll(self) -> None:
        if status := self._server.exit_status:
            raise UserError(f"Gazebo ended with status {status}; its messages are above")
        self.finished = status is not None
        if self.finished or self._is_running:
            return
        if missing := self._missing():
            if time.monotonic() - self._logged_s > _LOG_PERIOD_S:
                self._logged_s = time.monotonic()
                self.get_logger().warning(f"the simulation is paused, and waits for {missing}")
        elif self._states[WATCHDOG] != "waiting":
            self._resume()
        elif time.monotonic() - self._advanced_s > _COMMAND_WAIT_S:
            self._server.advance(self._period_s)
            self._advanced_s = time.monotonic()

    def _missing(self) -> str:
        """Return the first part that is not ready yet, or an empty string."""
        if not self._has_clock:
            return "Gazebo's clock to come through the bridge"
        if self._states.get(CONTROLLER, "inactive") in ("inactive", "starting"):
            return "the controller"
        return "" if WATCHDOG in self._states else "the watchdog"

    def _resume(self) -> None:
        self._is_running = self._server.resume()
        if self._is_running:
            self.get_logger().info("the simulation is running; publish cmd_vel to drive")
            for each in self._watching:
                self.destroy_subscription(each)


NODE = ServerNode
