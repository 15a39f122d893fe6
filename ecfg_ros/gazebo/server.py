"""Runs Gazebo's server and window as child processes, and steps or resumes the world."""

from __future__ import annotations

import os
import signal
import subprocess
from pathlib import Path

from ..processes import end_process, start_process
from .installation import Gazebo
from .world import name_and_step_s

_SERVICE_TIMEOUT_MS = 5000


class Server:
    """A Gazebo whose world starts paused.

    Args:
        gazebo: The installation.
        world_file: The world's SDF file.
        has_gui: Whether to open Gazebo's window too.
    """

    def __init__(self, gazebo: Gazebo, world_file: Path, has_gui: bool) -> None:
        self._gazebo, (self._world, self._step_s) = gazebo, name_and_step_s(world_file)
        # Started together, the two would be children of a script that hides their process IDs.
        parts = [["-s", os.fspath(world_file)], *([["-g"]] if has_gui else [])]
        # Gazebo sometimes hangs while it shuts down, and then ignores SIGTERM. If this process is
        # killed while it waits for that, only SIGKILL keeps Gazebo from being left behind.
        self._processes = [
            start_process(
                [gazebo.program, "sim", *each],
                parent_death_signal=signal.SIGKILL,
                env=gazebo.environment,
            )
            for each in parts
        ]

    @property
    def exit_status(self) -> int | None:
        """The status of the server or the window if either has ended, and otherwise None."""
        return next((s for each in self._processes if (s := each.poll()) is not None), None)

    def advance(self, duration_s: float) -> bool:
        """Simulate this long, and pause again. Return whether Gazebo has confirmed it."""
        steps = max(round(duration_s / self._step_s), 1)
        return control(self._gazebo, self._world, f"pause: true, multi_step: {steps}")

    def resume(self) -> bool:
        """Let the world run. Return whether Gazebo has confirmed it."""
        return control(self._gazebo, self._world, "pause: false")

    def close(self) -> None:
        for each in reversed(self._processes):
            end_process(each)


def control(gazebo: Gazebo, world: str, request: str) -> bool:
    """Send a gz.msgs.WorldControl, given as text. Return whether Gazebo has confirmed it."""
    command = [gazebo.program, "service", "--service", f"/world/{world}/control", "--req", request]
    command += ["--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"]
    command += ["--timeout", str(_SERVICE_TIMEOUT_MS)]
    done = subprocess.run(command, env=gazebo.environment, capture_output=True)
    return b"data: true" in done.stdout
