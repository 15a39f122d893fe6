"""Decides how long a new controller node waits for `engaged` before it sends commands.

Someone else may be driving, and DDS needs some seconds to discover the publisher that says so.
"""

from __future__ import annotations

import time

# How long to wait for a publisher that has been found, since it may never send anything. One that
# repeats its message at 1 Hz gets two chances.
_FIRST_MESSAGE_TIMEOUT_S = 2.0


class DiscoveryWait:
    """The wait at start-up, which begins when this is constructed.

    It is timed on the steady clock, because discovery does not depend on simulated time.

    Args:
        timeout_s: How long to wait for a publisher of `engaged`. With 0 there is no wait at all.
    """

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s, self._started_s = timeout_s, time.monotonic()
        self._publisher_found_s: float | None = None

    def is_over(self, has_publisher: bool, has_message: bool) -> bool:
        """Return whether the node may start to send commands.

        Args:
            has_publisher: Whether a publisher of `engaged` has been discovered.
            has_message: Whether a message on `engaged` has arrived.
        """
        now_s = time.monotonic()
        if has_message or not self._timeout_s:
            return True
        if has_publisher:
            if self._publisher_found_s is None:
                self._publisher_found_s = now_s
            if now_s - self._publisher_found_s < _FIRST_MESSAGE_TIMEOUT_S:
                return False
        return now_s - self._started_s >= self._timeout_s
