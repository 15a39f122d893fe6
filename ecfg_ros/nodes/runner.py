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
from .settings import parameter_files

_SIGNAL_POLL_S = 0.1


def run(program: str, node_class: Callable[[], Any], interrupted: Callable[[], bool]) -> int:
    """The node has `finished`, which ends the run, and `stop()`, which says its last words.

    With `suits_events`, it promises to have no timer on simulated time.
    """
    try:
        make_executor = executor_class(getattr(node_class, "suits_events", False))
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
        node.destroy_node()
        rclpy.try_shutdown()
    return 0


def _start(node_class: Callable[[], Any]) -> Any:
    """ROS reports a bad file with its own source locations, so the cause is taken from the file."""
    files = [read_parameter_file(path) for path in parameter_files()]
    problems = [problem for file in files for problem in file.problems]
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        refusal = f"ROS refused the arguments: {str(error).partition(', at ')[0]}"
        is_in_a_file = problems and "params file" in str(error)
        raise UserError(problems[0] if is_in_a_file else refusal) from None
    try:
        return node_class()
    except ValueError as error:
        if "PARAMETER_NOT_SET" not in str(error):
            raise
        for file in files:
            problems += [p for each in file.sections for p in empty_lists(file.path, each.values)]
        raise UserError(problems[0] if problems else "ROS refuses an empty list after -p") from None
