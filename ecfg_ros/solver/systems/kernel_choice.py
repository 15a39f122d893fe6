"""Chooses between the NumPy kernels and the compiled ones."""

from __future__ import annotations

import functools
import os

from .numpy_kernels import NumpyKernels

NUMPY_KERNELS = NumpyKernels()
_IS_ON_BY_DEFAULT = os.environ.get("ECFG_ROS_COMPILED", "1").lower() not in (
    "0",
    "false",
    "off",
    "no",
)


def choose_kernels(compiled: bool | None) -> NumpyKernels:
    if not (_IS_ON_BY_DEFAULT if compiled is None else compiled):
        return NUMPY_KERNELS
    kernels = _compiled_kernels()
    if kernels is None and compiled:
        raise ImportError("compiled=True needs a working Numba, from the 'fast' extra")
    return kernels or NUMPY_KERNELS


@functools.cache
def _compiled_kernels() -> NumpyKernels | None:
    try:
        from .compiled.kernels import CompiledKernels
    except (ImportError, SystemError):  # missing, or built for another NumPy
        return None
    return CompiledKernels()
