"""Ends a node with the launch that started it. `ros2 launch` passes no SIGTERM or SIGKILL on."""

from __future__ import annotations

import os
from collections.abc import Callable

# Only our launch files set it, so a node that was detached on purpose runs on.
LAUNCH_PID = "ECFG_LAUNCH_PID"


def watch_launch() -> Callable[[], bool]:
    """A test of whether the launch has ended."""
    text = os.environ.get(LAUNCH_PID, "")
    if os.name != "posix" or not text.isdecimal():
        return lambda: False
    pid = int(text)
    if os.getppid() == pid:
        return lambda: os.getppid() != pid
    # It has ended already, or a launch prefix such as a debugger stands between.
    return lambda: not _exists(pid)


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True
