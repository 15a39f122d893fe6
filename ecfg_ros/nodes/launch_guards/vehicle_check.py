"""Keeps a simulation or a replay from commanding a real vehicle.

Both use a vehicle's own topic names, and both publish the measured speed themselves. Any other
publisher of that speed is therefore taken to be a real vehicle.
"""

from __future__ import annotations

import asyncio
import os
import time
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from launch.actions import OpaqueCoroutine
from launch.events import Shutdown
from rclpy.context import Context

from ..publishers import DISCOVERY_TIME_S, UNNAMED, publisher_names
from ..shutdown import shutdown_deadline
from .exit_status import fail_launch

# This is two control steps at the default rate.
_POLL_S = 0.1


def full_namespace(context: Any, namespace: str) -> str:
    """Return a launch's namespace as an absolute name, inside that of an including file."""
    outer_namespace = context.launch_configurations.get("ros_namespace") or ""
    if not namespace.startswith("/"):
        namespace = f"{outer_namespace.rstrip('/')}/{namespace}"
    return "/" + namespace.strip("/")


def require_no_other_odometry(
    context: Any,
    namespace: str,
    remappings: Sequence[tuple[str, str]],
    topics: Sequence[str],
    remedy: str,
) -> Any:
    """Check that nothing publishes the speed, and return a launch action that keeps checking.

    The first check blocks for the discovery time. The action ends the launch with a failure if the
    topics get a second publisher beside the launch's own.

    Args:
        context: The launch context, which holds an including file's namespace and remappings.
        namespace: The namespace of the launch's nodes.
        remappings: Their topic remappings, as pairs of old and new name.
        topics: The topics that carry the measured speed.
        remedy: What the error message tells the user to do.

    Raises:
        RuntimeError: One of the topics has a publisher already.
    """
    rules = [*context.launch_configurations.get("ros_remaps", ()), *remappings]
    ros_context = Context()
    ros_context.init(args=[])
    node = rclpy.create_node(
        f"_ecfg_launch_{os.getpid()}",
        namespace=full_namespace(context, namespace),
        cli_args=["--ros-args", *(part for old, new in rules for part in ("-r", f"{old}:={new}"))],
        context=ros_context,
        enable_rosout=False,
        start_parameter_services=False,
    )

    def refusal(allowed: int) -> str:
        names = publisher_names(node, *topics)
        if len(names) <= allowed:
            return ""
        resolved = " or ".join(map(node.resolve_topic_name, topics))
        return (
            f"{resolved} is published by {' and '.join(names)}, so this "
            f"launch could command a real vehicle; {remedy}, or use another ROS_DOMAIN_ID"
        )

    def close() -> None:
        with shutdown_deadline():
            node.destroy_node()
            ros_context.try_shutdown()

    async def watch(*_: Any) -> None:
        try:
            while not (text := refusal(allowed=1)):
                await asyncio.sleep(_POLL_S)
            fail_launch(context, text)
            await context.emit_event(Shutdown(reason=text))
        # The launch is ending, and it would report the cancellation as an error.
        except asyncio.CancelledError:
            pass
        finally:
            close()

    # These waits block on purpose, so that no node starts during them. The second one waits for the
    # publishers' names, which the error message gives.
    _block_until(lambda: bool(publisher_names(node, *topics)))
    _block_until(lambda: UNNAMED not in publisher_names(node, *topics))
    if text := refusal(allowed=0):
        close()
        raise RuntimeError(text)
    return OpaqueCoroutine(coroutine=watch)


def _block_until(is_discovered: Callable[[], bool]) -> None:
    deadline_s = time.monotonic() + DISCOVERY_TIME_S
    while not is_discovered() and time.monotonic() < deadline_s:
        time.sleep(_POLL_S)
