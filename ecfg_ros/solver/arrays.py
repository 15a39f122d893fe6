"""Array types, and the check that user input is finite numbers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
_FLOAT = np.dtype(np.float64)


def finite_numbers(value: Any, what: str, owner: str) -> Any:
    """A private float64 copy of `value`: an array, or a NumPy scalar for a single number."""
    if isinstance(value, float) and math.isfinite(value):
        return np.float64(value)
    # A NaN or an infinity shows in the sum of squares, which is the quickest test there is.
    is_plain = type(value) is np.ndarray and value.ndim and value.dtype is _FLOAT
    if is_plain and math.isfinite(np.vdot(value, value)):
        return value.copy()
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
