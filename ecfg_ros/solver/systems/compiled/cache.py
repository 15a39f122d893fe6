"""Compiles source text, and keeps the machine code where only this user can change it.

Each entry is a folder named after the text and the versions, with a checksum. It appears by one
rename, so that processes can share the cache. Any trouble with it only costs a compilation.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import platform
import shutil
import sys
import tempfile
import threading
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np

_CHECKSUM = "checksum"
_lock = threading.Lock()
_loaded: dict[str, Any] = {}


def compile_functions(source: str, signatures: Mapping[str, str]) -> Any:
    """A module in which the named functions are compiled, each for its signature alone."""
    versions = numba.__version__, np.__version__, sys.version, platform.machine()
    identity = (
        source,
        dict(signatures),
        versions,
        llvmlite.binding.get_host_cpu_features().flatten(),
    )
    name = "ecfg_ros_" + hashlib.sha256(repr(identity).encode()).hexdigest()[:32]
    with _lock:
        if name not in _loaded:
            _loaded[name] = _through_cache(name, source, signatures)
        return _loaded[name]


def private_folder() -> Path | None:
    """None unless it is ours and nobody else can write to it: what is in it will be run."""
    try:
        base = os.environ.get("XDG_CACHE_HOME", "")
        folder = (Path(base) if os.path.isabs(base) else Path.home() / ".cache") / "ecfg_ros"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    is_private = os.name != "posix" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)
    return folder if is_private and os.access(folder, os.W_OK) else None


def _through_cache(name: str, source: str, signatures: Mapping[str, str]) -> Any:
    root = private_folder()
    if root is not None:
        entry = root / name
        with contextlib.suppress(Exception):
            if (entry / _CHECKSUM).read_text() == _checksum(entry):
                return _build(name, source, signatures, entry)
        with contextlib.suppress(Exception), tempfile.TemporaryDirectory(dir=root) as scratch:
            fresh = Path(scratch, name)
            fresh.mkdir()
            (fresh / "kernels.py").write_text(source, encoding="utf-8")
            module = _build(name, source, signatures, fresh)
            with contextlib.suppress(OSError):  # such as another process being first
                (fresh / _CHECKSUM).write_text(_checksum(fresh))
                shutil.rmtree(entry, ignore_errors=True)
                fresh.rename(entry)
            return module
    return _build(name, source, signatures, None)


def _checksum(entry: Path) -> str:
    files = sorted(each for each in entry.rglob("*") if each.is_file() and each.name != _CHECKSUM)
    return hashlib.sha256(b"".join(each.read_bytes() for each in files)).hexdigest()


def _build(name: str, source: str, signatures: Mapping[str, str], folder: Path | None) -> Any:
    module = sys.modules[name] = types.ModuleType(name)  # Numba looks it up when it loads
    vars(module)["np"] = np
    exec(compile(source, str(folder / "kernels.py") if folder else name, "exec"), vars(module))
    # Numba then caches beside the source, and not wherever NUMBA_CACHE_DIR points.
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, ""
    try:
        for function, signature in signatures.items():
            compiler = numba.njit(signature, cache=folder is not None, error_model="numpy")
            setattr(module, function, compiler(getattr(module, function)))
    finally:
        numba.config.CACHE_DIR = configured
    return module
