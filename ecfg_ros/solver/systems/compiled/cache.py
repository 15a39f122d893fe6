"""Compiles source text, and keeps the machine code where only this user can change it.

Each entry is a folder named after the text and the versions, with a checksum. It appears by one
rename, so that processes can share the cache. Any trouble with it only costs a compilation.
"""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import math
import os
import platform
import shutil
import sys
import tempfile
import threading
import types
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np

from ..compile_errors import CompileError, reporting_compile_errors
from . import native

_CHECKSUM = "checksum"
_lock = threading.Lock()
_loaded: dict[str, Any] = {}


def source_of(*modules: types.ModuleType) -> str:
    """The modules' functions as one text, with every number that they define or import.

    So the text holds all that the machine code depends on. Besides each other, the functions can
    use only `math`, `np`, `native` and the structs of their signatures.
    """
    lines = ["from __future__ import annotations"]
    for module in modules:
        for name, value in vars(module).items():
            if type(value) in (int, float):
                lines.append(f"{name} = {value!r}")
            elif inspect.isfunction(value) and value.__module__ == module.__name__:
                lines.append(inspect.getsource(value))
    return "\n".join(lines)


def compile_functions(
    source: str, signatures: Mapping[str, Any], structs: Sequence[native.Struct] = ()
) -> Any:
    """A module in which the named functions are compiled, each for its signature alone.

    A signature in text makes a function for Python to call, and one of Numba's types a C function.
    The source knows each struct by its label in capitals.
    """
    if numba.config.DISABLE_JIT:
        raise CompileError("NUMBA_DISABLE_JIT is set")
    versions = numba.__version__, np.__version__, sys.version, platform.machine()
    identity = (
        source,
        dict(signatures),
        structs,
        _compiler_source(),
        versions,
        llvmlite.binding.get_host_cpu_features().flatten(),
    )
    name = "ecfg_ros_" + hashlib.sha256(repr(identity).encode()).hexdigest()[:32]
    with _lock, reporting_compile_errors():
        if name not in _loaded:
            names = vars(native) | {each.label.upper(): each for each in structs}
            names = {key: value for key, value in names.items() if not key.startswith("_")}
            names |= {"np": np, "math": math, "carray": numba.carray}
            _loaded[name] = _through_cache(
                name, source, partial(_build, name, source, signatures, names)
            )
        return _loaded[name]


@cache
def _compiler_source() -> str:
    return inspect.getsource(native) + inspect.getsource(_build)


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


def _through_cache(name: str, source: str, build: Callable[[Path | None], Any]) -> Any:
    root = private_folder()
    if root is not None:
        entry = root / name
        with contextlib.suppress(Exception):
            if (entry / _CHECKSUM).read_text() == _checksum(entry):
                return build(entry)
        with contextlib.suppress(Exception), tempfile.TemporaryDirectory(dir=root) as scratch:
            fresh = Path(scratch, name)
            fresh.mkdir()
            (fresh / "kernels.py").write_text(source, encoding="utf-8")
            module = build(fresh)
            with contextlib.suppress(OSError):  # such as another process being first
                (fresh / _CHECKSUM).write_text(_checksum(fresh))
                shutil.rmtree(entry, ignore_errors=True)
                fresh.rename(entry)
            return module
    return build(None)


def _checksum(entry: Path) -> str:
    files = sorted(each for each in entry.rglob("*") if each.is_file() and each.name != _CHECKSUM)
    return hashlib.sha256(b"".join(each.read_bytes() for each in files)).hexdigest()


def _build(
    name: str,
    source: str,
    signatures: Mapping[str, Any],
    names: dict[str, Any],
    folder: Path | None,
) -> Any:
    module = sys.modules[name] = types.ModuleType(name)  # Numba looks it up when it loads
    vars(module).update(names)
    exec(compile(source, str(folder / "kernels.py") if folder else name, "exec"), vars(module))
    # Numba then caches beside the source, and not wherever NUMBA_CACHE_DIR points.
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, ""
    try:
        options = {"error_model": "numpy", "no_cfunc_wrapper": True}
        for key, value in list(vars(module).items()):
            if inspect.isfunction(value) and key not in signatures and key not in names:
                setattr(module, key, numba.njit(no_cpython_wrapper=True, **options)(value))
        for key, signature in signatures.items():
            compiler = numba.njit if isinstance(signature, str) else numba.cfunc
            compiler = compiler(signature, cache=folder is not None, **options)
            setattr(module, key, compiler(getattr(module, key)))
    finally:
        numba.config.CACHE_DIR = configured
    return module
