"""Runs one node from start-up to a clean exit."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions

from ..control import ParameterError
from ..files.errors import UserError, one_line
from ..files.ros_yaml import empty_lists, read_parameter_file
from .executors import executor_class
from .rclpy_internals import (
    is_parameter_file_error,
    is_untyped_parameter_error,
    without_source_location,
)
from .settings import parameter_files
from .shutdown import shutdown_deadline

# An idle node notices a request to stop within this time.
_SIGNAL_POLL_S = 0.1


def run(program: str, node_class: Callable[[], Any], interrupted: Callable[[], bool]) -> int:
    """Create a node, spin it until it finishes or is interrupted, and shut it down.

    Args:
        program: The executable's name, which starts an error message.
        node_class: Creates the node. The node has an attribute `finished`, which ends the run when
            it is true, and a method `stop()`, which publishes its last messages. The class may set
            `supports_events_executor` if the node has no timer on simulated time.
        interrupted: Returns True when the process should end.

    Returns:
        The exit status: 0, or 1 if the node could not start. The cause is then printed as one line.
    """
    try:
        make_executor = executor_class(getattr(node_class, "supports_events_executor", False))
        node = _start(node_class)
    except (UserError, ParameterError, OSError) as error:
        print(f"{program}: {one_line(error)}", file=sys.stderr)
        rclpy.try_shutdown()
        return 1
    executor = make_executor()
    node.get_logger().debug(f"running on {type(executor).__name__}")
    executor.add_node(node)
    try:
        while not (interrupted() or node.finished):
            executor.spin_once(timeout_sec=_SIGNAL_POLL_S)
    finally:
        node.stop()
        executor.shutdown()
        with shutdown_deadline():
            node.destroy_node()
            rclpy.try_shutdown()
    return 0


def _start(node_class: Callable[[], Any]) -> Any:
    """Initialise rclpy and create the node.

    ROS reports a bad parameter file by a place in its own source code. So the files are also read
    here, and an error from ROS is replaced by the line and the cause in the user's file.
    """
    files = [read_parameter_file(path) for path in parameter_files()]
    problems = [problem for file in files for problem in file.problems]
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        refusal = f"ROS refused the arguments: {without_source_location(error)}"
        is_in_a_file = problems and is_parameter_file_error(error)
        raise UserError(problems[0] if is_in_a_file else refusal) from None
    try:
        return node_class()
    except ValueError as error:
        if not is_untyped_parameter_error(error):
            raise
        for file in files:
            problems += [p for each in file.sections for p in empty_lists(file.path, each.values)]
        raise UserError(problems[0] if problems else "ROS refuses an empty list after -p") from None
