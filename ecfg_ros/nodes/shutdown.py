"""Ends the process if the middleware hangs while a node is destroyed.

Fast DDS 2.14, as built for the PyPI wheels, spins forever if a participant is deleted during one of
its discovery callbacks. That can happen when several nodes end together. rclpy holds the GIL then,
so no signal handler or Python thread can run, and only SIGKILL would end the process.
"""

from __future__ import annotations

import contextlib
import faulthandler
from collections.abc import Iterator

# A shutdown normally takes a fraction of a second, so this leaves room for a busy computer.
_DEADLINE_S = 10.0
_STDERR_DESCRIPTOR = 2


@contextlib.contextmanager
def shutdown_deadline() -> Iterator[None]:
    """Print a traceback and exit with status 1 if the body does not finish in time.

    Publish the node's last messages before entering it.
    """
    # faulthandler's timer is a C thread, which does not need the GIL.
    faulthandler.dump_traceback_later(_DEADLINE_S, exit=True, file=_STDERR_DESCRIPTOR)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
