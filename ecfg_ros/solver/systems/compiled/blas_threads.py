"""Keeps BLAS on one thread during a sparse factorisation, if `threadpoolctl` is installed.

The wheels of NumPy and SciPy each bring their own OpenBLAS, whose idle threads spin for a while.
On a machine with few cores the two pools then compete, which doubled the time of a solve on two.
"""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

# The limit is global, so two threads must not save and restore it at the same time.
_lock = threading.Lock()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit every BLAS library to one thread within this context."""
    libraries = _blas_libraries()
    with _lock, contextlib.nullcontext() if libraries is None else libraries.limit(limits=1):
        yield


@functools.cache
def _blas_libraries() -> Any:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController().select(user_api="blas")
