"""Ends a launch with a failure: when a process dies, or when a real vehicle is listening."""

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

from ..peers import DISCOVERY_S, UNNAMED, publishers

_POLL_S = 0.1  # two of the controller's cycles


def failing_on_error(then: Any = None) -> Callable[[Any, Any], Any]:
    """For `on_exit`. By itself, launch exits with 0 however its processes ended."""

    def on_exit(event: Any, context: Any) -> Any:
        if event.returncode != 0 and not context.is_shutdown:
            _fail(context, f"{event.process_name} failed with status {event.returncode}")
        return then(event, context) if callable(then) else then

    return on_exit


def sole_odometry(
    context: Any,
    namespace: str,
    remappings: Sequence[tuple[str, str]],
    topics: Sequence[str],
    remedy: str,
) -> Any:
    """Raises if the speed's topics have a publisher. The action ends the launch at two."""
    pushed = context.launch_configurations.get("ros_namespace") or ""
    namespace = namespace if namespace.startswith("/") else f"{pushed.rstrip('/')}/{namespace}"
    rules = [*context.launch_configurations.get("ros_remaps", ()), *remappings]
    ros = Context()
    ros.init(args=[])
    node = rclpy.create_node(
        f"_ecfg_launch_{os.getpid()}",
        namespace="/" + namespace.strip("/"),
        cli_args=["--ros-args", *(part for old, new in rules for part in ("-r", f"{old}:={new}"))],
        context=ros,
        enable_rosout=False,
        start_parameter_services=False,
    )

    def refusal(allowed: int) -> str:
        names = publishers(node, *topics)
        if len(names) <= allowed:
            return ""
        resolved = " or ".join(map(node.resolve_topic_name, topics))
        return (
            f"{resolved} is published by {' and '.join(names)}, so this "
            f"launch could command a real vehicle; {remedy}, or use another ROS_DOMAIN_ID"
        )

    def close() -> None:
        node.destroy_node()
        ros.try_shutdown()

    async def watch(*_: Any) -> None:
        try:
            while not (text := refusal(allowed=1)):
                await asyncio.sleep(_POLL_S)
            _fail(context, text)
            await context.emit_event(Shutdown(reason=text))
        except asyncio.CancelledError:  # the launch is ending, and would report this as an error
            pass
        finally:
            close()

    _block_until(lambda: bool(publishers(node, *topics)))  # nothing may start meanwhile
    _block_until(lambda: UNNAMED not in publishers(node, *topics))
    if text := refusal(allowed=0):
        close()
        raise RuntimeError(text)
    return OpaqueCoroutine(coroutine=watch)


def _block_until(is_discovered: Callable[[], bool]) -> None:
    deadline_s = time.monotonic() + DISCOVERY_S
    while not is_discovered() and time.monotonic() < deadline_s:
        time.sleep(_POLL_S)


def _fail(context: Any, message: str) -> None:
    """Launch then exits with 1. An exception would also end whatever else an includer started."""
    context.asyncio_loop.call_exception_handler({"message": message})
