"""Makes Ctrl-C and SIGTERM end a command with `KeyboardInterrupt`, wherever they land."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_RETRY_S = 0.02  # by then the callback has returned; if not, it is tried again


@contextmanager
def quiet_interrupts() -> Iterator[None]:
    """Python prints and drops an exception in a callback from C, such as LLVM's, or in `__del__`.

    The work then goes on, or fails later for what the callback left undone.
    """
    was_signalled = False
    retries: list[threading.Timer] = []

    def interrupt(number: int, _: FrameType | None) -> None:
        nonlocal was_signalled
        was_signalled = True
        raise KeyboardInterrupt

    def on_dropped(dropped: Any) -> None:
        if not was_signalled:
            earlier_hook(dropped)
        elif dropped.exc_type is KeyboardInterrupt:
            retries.append(threading.Timer(_RETRY_S, signal.raise_signal, [signal.SIGTERM]))
            retries[-1].start()

    numbers = [signal.SIGTERM]
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # not if it is ignored
        numbers.append(signal.SIGINT)
    earlier_handlers = {number: signal.signal(number, interrupt) for number in numbers}
    earlier_hook, sys.unraisablehook = sys.unraisablehook, on_dropped
    try:
        yield
    except Exception:
        if not was_signalled:
            raise
    finally:
        for each in retries:
            each.cancel()
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)
        if not was_signalled:  # objects that were left half made would complain as they go
            sys.unraisablehook = earlier_hook
    if was_signalled:
        raise KeyboardInterrupt
