"""The checks on the weights, limits and manifold values that a graph is given."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FLOAT, Floats, finite_numbers
from .factors import Term
from .manifolds import Manifold

_NUMBERS = float, int
# A weight matrix, scaled to a unit diagonal, may be asymmetric by the first value and have an
# eigenvalue as low as minus the second. That allows for rounding errors.
_SYMMETRY_TOLERANCE = 1e-8
_EIGENVALUE_TOLERANCE = 1e-10


def checked_elements(values: Floats, manifold: type[Manifold], name: str) -> Floats:
    """Return the initial values of variables on a manifold, with their quaternions normalised."""
    if not (isinstance(manifold, type) and issubclass(manifold, Manifold)):
        raise TypeError(f"the manifold of '{name}' must be SE2, SO3 or SE3, not {manifold!r}")
    size = manifold.size
    if values.ndim > 2 or values.shape[-1:] != (size,):
        raise ValueError(
            f"'{name}' lies on {manifold.__name__}, so it must have the shape (n, {size}) or "
            f"({size},), not {values.shape}"
        )
    with np.errstate(all="ignore"):
        values = manifold._normalised(values)
    is_wrong = np.isnan(values).any(axis=-1)
    if is_wrong.any():
        raise ValueError(f"'{name}' has a quaternion of length 0 at index {np.argmax(is_wrong)}")
    return values


def checked_weight(weight: ArrayLike, term: Term, name: str) -> Any:
    """Return the weight as float64, if it fits the term and is positive semidefinite."""
    weights = finite_numbers(weight, "the weight", name)
    if isinstance(weight, float) and weight >= 0:
        return weights
    count, size = term._count, len(term._tape.residual)
    if weights.ndim and weights.shape not in ((count,), (size, size), (count, size, size)):
        raise ValueError(
            f"the weight of '{name}' has shape {weights.shape}; {count} factors of size {size} "
            f"take a scalar, {(count,)}, {(size, size)} or {(count, size, size)}"
        )
    if weights.ndim == 1 and count and weights[weights.argmin()] >= 0:
        return weights
    wrong = weights < 0 if weights.ndim < 2 else is_not_semidefinite(weights)
    if np.count_nonzero(wrong) if wrong.ndim else wrong:
        where = f" at index {np.argmax(wrong)}" if wrong.ndim else ""
        raise ValueError(f"the weight of '{name}' is not symmetric positive semidefinite{where}")
    return weights


def is_not_semidefinite(weights: Floats) -> Any:
    """Return, for each matrix, whether it is not symmetric positive semidefinite."""
    # Scale to a unit diagonal, so that a small entry's sign is not lost beside a large one.
    root = np.sqrt(np.abs(np.diagonal(weights, axis1=-2, axis2=-1)))
    root = np.where(root > 0, root, 1.0)
    unit = weights / root[..., None] / root[..., None, :]
    skew = np.abs(unit - np.swapaxes(unit, -1, -2)).max(axis=(-1, -2))
    # No entry of such a matrix exceeds 1, so clipping only keeps an overflow away from LAPACK.
    lowest = np.linalg.eigvalsh(np.clip(unit, -2.0, 2.0))[..., 0]
    return (skew > _SYMMETRY_TOLERANCE) | (lowest < -_EIGENVALUE_TOLERANCE)


def checked_limits(
    lower: ArrayLike, upper: ArrayLike, shape: tuple[int, ...], name: str
) -> tuple[Any, Any]:
    """Return the lower and upper limits, if they leave each scalar some value."""
    low, high = _flat_limit(lower, shape, name), _flat_limit(upper, shape, name)
    valid = (low <= high) & (low < math.inf) & (high > -math.inf)
    if valid is not True and np.count_nonzero(valid) != np.size(valid):
        index = int(np.argmin(valid))
        low, high = (np.broadcast_to(limit, np.shape(valid)).flat[index] for limit in (low, high))
        raise ValueError(f"'{name}' allows no value at index {index}: lower {low}, upper {high}")
    return low, high


def _flat_limit(limit: ArrayLike, shape: tuple[int, ...], name: str) -> Any:
    """Return a limit as one float, or as a flat array with an element for each scalar."""
    if isinstance(limit, _NUMBERS):
        return float(limit)
    if type(limit) is np.ndarray and limit.dtype is FLOAT and shape and limit.shape == shape:
        return limit.ravel()
    if np.iscomplexobj(limit):
        raise TypeError(f"a limit of '{name}' must be real numbers: it is complex")
    values = np.asarray(limit, dtype=np.float64)
    if not values.ndim:
        return float(values)
    try:
        return np.broadcast_to(values, shape).ravel()
    except ValueError:
        raise ValueError(f"a limit of '{name}' has shape {values.shape}, not {shape}") from None
