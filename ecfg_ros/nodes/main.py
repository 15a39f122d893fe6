"""Entry points of the executables. Nothing heavy is imported until signals are in hand."""

from __future__ import annotations

import importlib
import importlib.util
import os
import signal
import sys
from types import FrameType

from .launch_parts.parent import watch_launch

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def use_one_blas_thread() -> None:
    """Call before NumPy is imported. On small matrices, more threads only spin and add jitter."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"


def _run(name: str) -> int:
    signals_received: list[int] = []

    def remember(number: int, _: FrameType | None) -> None:
        signals_received.append(number)

    # rclpy's own handlers shut the context down, after which no last command could be sent.
    for number in _STOP_SIGNALS:
        signal.signal(number, remember)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, remember)  # the terminal was closed
    launch_has_ended = watch_launch()
    use_one_blas_thread()
    if importlib.util.find_spec("rclpy") is None:
        print(
            f"ecfg_{name}: no ROS 2 found; source it, or install the 'ros' extra", file=sys.stderr
        )
        return 1
    from .runner import run

    node_class = importlib.import_module(f"{__package__}.{name}").NODE
    try:
        return run(f"ecfg_{name}", node_class, lambda: bool(signals_received) or launch_has_ended())
    finally:
        # Python restores the default handlers as it exits, and a second Ctrl-C would then kill it.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)


def controller() -> int:
    return _run("controller")


def simulator() -> int:
    return _run("simulator")


def reference() -> int:
    return _run("reference")


if __name__ == "__main__":
    sys.exit(_run(sys.argv[1]))
