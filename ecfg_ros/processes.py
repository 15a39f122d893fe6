"""Starts child processes that never outlive this one, and ends them."""

from __future__ import annotations

import ctypes
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

_PR_SET_PDEATHSIG = 1  # the option of Linux's prctl that signals a child when its parent dies
_EXIT_TIMEOUT_S = 5.0  # how long a process has to end after SIGTERM, before it is killed


def start_process(
    command: Sequence[str], *, parent_death_signal: int = signal.SIGTERM, **options: Any
) -> subprocess.Popen[Any]:
    """Starts a process that gets a signal even if this one is killed. `options` are `Popen`'s."""
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
    on_start = (lambda: prctl(_PR_SET_PDEATHSIG, parent_death_signal)) if prctl else None
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, preexec_fn=on_start, **options)


def end_process(process: subprocess.Popen[Any]) -> None:
    """Ends a process, by force if necessary, and waits for it."""
    process.terminate()
    try:
        process.wait(_EXIT_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
