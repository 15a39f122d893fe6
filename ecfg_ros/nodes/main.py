"""The entry points of the nodes' executables.

The signal handlers are installed before anything slow is imported, so that Ctrl-C during start-up
also ends the node cleanly.
"""

from __future__ import annotations

import importlib
import importlib.util
import os
import signal
import sys
from types import FrameType

from ..files.errors import UserError, one_line
from .launch_guards.parent_process import watch_launch

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# Any other node's module has the node's own name.
_MODULES = {
    "watchdog": "watchdog.node",
    "gazebo": "gazebo.server",
    "gazebo_bridge": "gazebo.bridge",
}


def use_one_blas_thread() -> None:
    """Limit BLAS to one thread. This takes effect only if NumPy has not been imported yet.

    On small matrices, further threads only busy-wait and add jitter.
    """
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"


def _run(name: str) -> int:
    """Run the node of this name, and return the exit status."""
    signals_received: list[int] = []

    def remember(number: int, _: FrameType | None) -> None:
        signals_received.append(number)

    # These replace rclpy's own handlers, which would shut the context down before the node could
    # publish its last command.
    for number in _STOP_SIGNALS:
        signal.signal(number, remember)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, remember)  # SIGHUP means that the terminal was closed.
    launch_has_ended = watch_launch()
    use_one_blas_thread()
    if importlib.util.find_spec("rclpy") is None:
        print(
            f"ecfg_{name}: no ROS 2 found; source it, or install the 'ros' extra", file=sys.stderr
        )
        return 1

    def interrupted() -> bool:
        return bool(signals_received) or launch_has_ended()

    try:
        module = importlib.import_module(f"{__package__}.{_MODULES.get(name, name)}")
        if name == "watchdog":  # It does without runner.py, which imports the controller.
            return int(module.run(interrupted))
        from .runner import run

        return run(f"ecfg_{name}", module.NODE, interrupted)
    except UserError as error:
        print(f"ecfg_{name}: {one_line(error)}", file=sys.stderr)
        return 1
    finally:
        # Python restores the default handlers as it exits. Ignoring the signals keeps a second
        # Ctrl-C from killing the process then.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)


def controller() -> int:
    """Run `ecfg_controller`, and return its exit status."""
    return _run("controller")


def simulator() -> int:
    """Run `ecfg_simulator`, and return its exit status."""
    return _run("simulator")


def reference() -> int:
    """Run `ecfg_reference`, and return its exit status."""
    return _run("reference")


def watchdog() -> int:
    """Run `ecfg_watchdog`, and return its exit status."""
    return _run("watchdog")


def gazebo() -> int:
    """Run `ecfg_gazebo`, and return its exit status."""
    return _run("gazebo")


def gazebo_bridge() -> int:
    """Run `ecfg_gazebo_bridge`, and return its exit status."""
    return _run("gazebo_bridge")


if __name__ == "__main__":
    sys.exit(_run(sys.argv[1]))
