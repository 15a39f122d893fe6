"""Warnings and progress, on standard error so that standard output stays the result."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..files.errors import one_line

_BAR_WIDTH = 30


def warn(message: str) -> None:
    print(f"ecfg: warning: {one_line(Warning(message))}", file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the fraction done. It draws only on a terminal."""
    drawn = False
    due_s = time.monotonic() + 0.3

    def show(fraction: float) -> None:
        nonlocal drawn, due_s
        if time.monotonic() >= due_s:
            drawn, due_s = True, time.monotonic() + 0.1
            bar = "#" * round(_BAR_WIDTH * min(fraction, 1.0))
            print(f"\r{label} [{bar:<{_BAR_WIDTH}}] {fraction:4.0%}", end="", file=sys.stderr)

    try:
        yield show if sys.stderr.isatty() else lambda _: None
    finally:
        if drawn:
            print("\r\033[K", end="", file=sys.stderr, flush=True)


@contextmanager
def ticking(label: str) -> Iterator[None]:
    """Shows the seconds passing, for work whose end cannot be foreseen."""
    started_s, finished = time.monotonic(), threading.Event()

    def show() -> None:
        while not finished.wait(0.5):
            print(f"\r{label}: {time.monotonic() - started_s:.0f} s", end="", file=sys.stderr)
        print("\r\033[K", end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=show if sys.stderr.isatty() else None)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
