"""Array types, and the check that user input is finite numbers."""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
FLOAT = np.dtype(np.float64)
_SIGN_BYTES = slice(7 if sys.byteorder == "little" else 0, None, 8)
_join = bytearray().join
_FEW_NUMBERS = 200  # up to here, looking at bytes is quicker than any call of NumPy


def joined(parts: list[Any]) -> Floats:
    """C-ordered float64 arrays, scalars or their bytes, end to end. It beats `np.concatenate`."""
    return np.frombuffer(_join(parts)) if parts else np.empty(0)


def is_surely_finite(values: Floats) -> bool:
    """The quickest test there is. It may also refuse huge numbers."""
    if values.size > _FEW_NUMBERS:
        return math.isfinite(np.vdot(values, values))
    # Beside the sign, a NaN or an infinity has only ones in this byte.
    leading = values.tobytes()[_SIGN_BYTES]
    return 0x7F not in leading and 0xFF not in leading


def finite_numbers(value: Any, what: str, owner: str) -> Any:
    """A private float64 copy of `value`: an array, or a NumPy scalar for a single number."""
    if type(value) is np.ndarray:
        if value.dtype is FLOAT and value.ndim and is_surely_finite(value):
            return value.copy()
    elif isinstance(value, float) and math.isfinite(value):
        return np.float64(value)
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise TypeError(f"{what} of '{owner}' must be real numbers: {error}") from None
    finite = np.isfinite(array)
    if np.count_nonzero(finite) != array.size:
        where = f" at index {np.argwhere(~finite)[0].tolist()}" if array.ndim else ""
        raise ValueError(f"{what} of '{owner}' is not finite{where}")
    return array if array.ndim else array[()]
