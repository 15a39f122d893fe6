"""Chooses rclpy's executor."""

from __future__ import annotations

import importlib
import os
from typing import Any

from rclpy.executors import SingleThreadedExecutor

from ..files.errors import UserError

_CHOICE = "ECFG_ROS_EXECUTOR"
_EVENTS, _ORDINARY = "events", "single_threaded"


def executor_class(suits_events: bool) -> Any:
    """`EventsExecutor` where possible: the ordinary one builds a wait set for every message."""
    choice = os.environ.get(_CHOICE, "")
    if choice not in ("", _EVENTS, _ORDINARY):
        raise UserError(f"{_CHOICE} must be {_EVENTS} or {_ORDINARY}, not {choice!r}")
    if choice == _ORDINARY or not suits_events:
        return SingleThreadedExecutor
    try:
        return importlib.import_module("rclpy.experimental").EventsExecutor
    except (ImportError, AttributeError):
        if choice == _EVENTS:
            raise UserError(f"{_CHOICE} is {_EVENTS}, but this rclpy has no such one") from None
        return SingleThreadedExecutor
