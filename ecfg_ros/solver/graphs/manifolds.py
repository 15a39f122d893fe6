"""The Lie groups SE(2), SO(3) and SE(3), for variables that are poses or rotations.

A step δ in the tangent space moves a variable x to x ∘ exp(δ), so steps and covariances are in the
variable's own frame. A tangent vector has the translation first and the rotation last.

Each operation is written once, on components. It therefore works on tracers inside a factor, and on
arrays of any number of elements outside one. The coefficients of `exp` and `log` are 0/0 at zero
rotation. Near there they are replaced by their Taylor series in the squared angle, which have
finite derivatives of every order.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from ..arrays import Floats
from ..autodiff.captures import declare_constant
from ..autodiff.tracing.tracers import from_elements, is_traced, objects

Components = Sequence[Any]

# A series is used below this value of its argument, which is a squared angle in rad² or a squared
# tangent. Its first omitted term is then below rounding error. Above it, cancellation costs the
# closed forms no more than three digits.
_SERIES_LIMIT = 2e-3
_TERMS = range(6)
_SINC = [(-1) ** k / math.factorial(2 * k + 1) for k in _TERMS]  # sin θ / θ
_COSINE = [(-1) ** k / math.factorial(2 * k) for k in _TERMS]
_ONE_MINUS_SINC = [(-1) ** k / math.factorial(2 * k + 3) for k in _TERMS]  # (1 - sin θ / θ) / θ²
_ARCTAN_RATIO = [(-1) ** k / (2 * k + 1) for k in _TERMS]  # arctan t / t
_ONE_MINUS_COT = [1 / 12, 1 / 720, 1 / 30240, 1 / 1209600, 1 / 47900160]  # (1 - ½θ cot ½θ) / θ²


class Manifold(ABC):
    """The base class of `SE2`, `SO3` and `SE3`. They are used as classes, with no instances.

    Every argument is one element, or an array with the components along its last axis. Quaternions
    must have unit length.

    Attributes:
        size: The number of components of an element.
        dimension: The number of components of a tangent vector.
    """

    size: ClassVar[int]
    dimension: ClassVar[int]
    _translation_size: ClassVar[int]

    @classmethod
    def compose(cls, a: Any, b: Any) -> Any:
        """Return a ∘ b. If b is given in the frame of a, this is b in the frame that a is in."""
        return _joined(cls._compose(cls._split(a, cls.size), cls._split(b, cls.size)))

    @classmethod
    def inverse(cls, a: Any) -> Any:
        """Return a⁻¹."""
        return _joined(cls._inverse(cls._split(a, cls.size)))

    @classmethod
    def between(cls, a: Any, b: Any) -> Any:
        """Return a⁻¹ ∘ b, which is b in the frame of a."""
        return _joined(cls._between(cls._split(a, cls.size), cls._split(b, cls.size)))

    @classmethod
    def exp(cls, tangent: Any) -> Any:
        """Return the element reached from the identity by moving at this velocity for unit time."""
        return _joined(cls._exp(cls._split(tangent, cls.dimension)))

    @classmethod
    def log(cls, a: Any) -> Any:
        """Return the tangent vector whose `exp` is a. Its rotation is at most π."""
        return _joined(cls._log(cls._split(a, cls.size)))

    @classmethod
    def transform(cls, a: Any, point: Any) -> Any:
        """Return a point that is given in the frame of a, in the frame that a is in."""
        point_size = cls._translation_size or cls.dimension
        return _joined(cls._transform(cls._split(a, cls.size), cls._split(point, point_size)))

    @classmethod
    def _split(cls, value: Any, size: int) -> Components:
        array = objects(value) if is_traced(value) else np.asarray(value, dtype=np.float64)
        if array.shape[-1:] != (size,):
            raise ValueError(f"{cls.__name__} needs {size} components here, not {array.shape}")
        return list(np.moveaxis(array, -1, 0))

    @classmethod
    def _normalised(cls, values: Floats) -> Floats:
        """Return the elements with quaternions of unit length. A zero quaternion gives NaN."""
        if cls.size == cls.dimension:
            return values
        first = cls._translation_size
        quaternions = values[..., first:]
        length = np.hypot.reduce(quaternions, axis=-1, keepdims=True)
        return np.concatenate([values[..., :first], quaternions / length], axis=-1)

    @staticmethod
    @abstractmethod
    def _compose(a: Components, b: Components) -> Components: ...

    @staticmethod
    @abstractmethod
    def _inverse(a: Components) -> Components: ...

    @staticmethod
    @abstractmethod
    def _between(a: Components, b: Components) -> Components: ...

    @staticmethod
    @abstractmethod
    def _exp(tangent: Components) -> Components: ...

    @staticmethod
    @abstractmethod
    def _log(a: Components) -> Components: ...

    @staticmethod
    @abstractmethod
    def _transform(a: Components, point: Components) -> Components: ...

    @staticmethod
    @abstractmethod
    def _step_jacobian(a: Components) -> Sequence[Components]:
        """Return the rows of the derivative of a ∘ exp(δ) with respect to δ, at δ = 0."""


@declare_constant
class SE2(Manifold):
    """Poses in the plane, `(x, y, θ)`. A tangent vector is (forward, left, turn), in m and rad.

    The operations return θ in [-π, π].
    """

    size, dimension, _translation_size = 3, 3, 2

    @staticmethod
    def _compose(a: Components, b: Components) -> Components:
        return *SE2._transform(a, b), _wrapped(a[2] + b[2])

    @staticmethod
    def _inverse(a: Components) -> Components:
        return SE2._between(a, (0.0, 0.0, 0.0))

    @staticmethod
    def _between(a: Components, b: Components) -> Components:
        cos, sin, x, y = np.cos(a[2]), np.sin(a[2]), b[0] - a[0], b[1] - a[1]
        return cos * x + sin * y, cos * y - sin * x, _wrapped(b[2] - a[2])

    @staticmethod
    def _exp(tangent: Components) -> Components:
        x, y, angle = tangent
        along = _sinc(angle * angle)
        across = angle / 2 * _sinc(angle * angle / 4) ** 2  # (1 - cos θ) / θ
        return along * x - across * y, across * x + along * y, _wrapped(angle)

    @staticmethod
    def _log(a: Components) -> Components:
        x, y, angle = a[0], a[1], _wrapped(a[2])
        along = 1 - angle * angle * _one_minus_cot(angle * angle)
        return along * x + angle / 2 * y, along * y - angle / 2 * x, angle

    @staticmethod
    def _transform(a: Components, point: Components) -> Components:
        cos, sin = np.cos(a[2]), np.sin(a[2])
        return a[0] + cos * point[0] - sin * point[1], a[1] + sin * point[0] + cos * point[1]

    @staticmethod
    def _step_jacobian(a: Components) -> Sequence[Components]:
        cos, sin = np.cos(a[2]), np.sin(a[2])
        return (cos, -sin, 0.0), (sin, cos, 0.0), (0.0, 0.0, 1.0)


@declare_constant
class SO3(Manifold):
    """Rotations in space, as unit quaternions `(qx, qy, qz, qw)` with Hamilton's product.

    A tangent vector is a rotation vector, in rad. The quaternions q and -q are the same rotation.
    """

    size, dimension, _translation_size = 4, 3, 0

    @staticmethod
    def _compose(a: Components, b: Components) -> Components:
        vector = (a[3] * b[i] + b[3] * a[i] + each for i, each in enumerate(_cross(a, b)))
        return *vector, a[3] * b[3] - _dot(a, b)

    @staticmethod
    def _inverse(a: Components) -> Components:
        return -a[0], -a[1], -a[2], a[3]

    @staticmethod
    def _between(a: Components, b: Components) -> Components:
        return SO3._compose(SO3._inverse(a), b)

    @staticmethod
    def _exp(tangent: Components) -> Components:
        half_squared = _dot(tangent, tangent) / 4
        gain = _sinc(half_squared) / 2
        return *(gain * each for each in tangent), _even_function(half_squared, np.cos, _COSINE)

    @staticmethod
    def _log(a: Components) -> Components:
        # The angle is 2 arctan(‖v‖ / w), for the vector part v and the scalar part w.
        squared, w = _dot(a, a), a[3]
        is_small = squared < _SERIES_LIMIT * w * w
        length, divisor = np.sqrt(np.where(is_small, 1.0, squared)), np.where(is_small, w, 1.0)
        sign = np.where(w < 0, -1.0, 1.0)
        series = _polynomial(_ARCTAN_RATIO, squared / (divisor * divisor)) / divisor
        gain = 2 * np.where(is_small, series, sign * np.arctan2(length, sign * w) / length)
        return [gain * each for each in a[:3]]

    @staticmethod
    def _transform(a: Components, point: Components) -> Components:
        return [_dot(row, point) for row in _rotation_matrix(a)]

    @staticmethod
    def _step_jacobian(a: Components) -> Sequence[Components]:
        x, y, z, w = (each / 2 for each in a)
        return (w, -z, y), (z, w, -x), (-y, x, w), (-x, -y, -z)


@declare_constant
class SE3(Manifold):
    """Poses in space, `(x, y, z, qx, qy, qz, qw)`: a position in m, and a rotation as in `SO3`.

    A tangent vector is a translation in m, followed by a rotation vector in rad.
    """

    size, dimension, _translation_size = 7, 6, 3

    @staticmethod
    def _compose(a: Components, b: Components) -> Components:
        return *SE3._transform(a, b), *SO3._compose(a[3:], b[3:])

    @staticmethod
    def _inverse(a: Components) -> Components:
        return SE3._between(a, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0))

    @staticmethod
    def _between(a: Components, b: Components) -> Components:
        offset = [b[i] - a[i] for i in range(3)]
        columns = zip(*_rotation_matrix(a[3:]), strict=True)
        return *(_dot(column, offset) for column in columns), *SO3._between(a[3:], b[3:])

    @staticmethod
    def _exp(tangent: Components) -> Components:
        rotation, squared = tangent[3:], _dot(tangent[3:], tangent[3:])
        first = _sinc(squared / 4) ** 2 / 2  # (1 - cos θ) / θ²
        second = _even_function(squared, lambda t: (t - np.sin(t)) / (t * t * t), _ONE_MINUS_SINC)
        return *_plus_cross_products(tangent, rotation, first, second), *SO3._exp(rotation)

    @staticmethod
    def _log(a: Components) -> Components:
        rotation = SO3._log(a[3:])
        second = _one_minus_cot(_dot(rotation, rotation))
        return *_plus_cross_products(a, rotation, -0.5, second), *rotation

    @staticmethod
    def _transform(a: Components, point: Components) -> Components:
        return [a[i] + each for i, each in enumerate(SO3._transform(a[3:], point))]

    @staticmethod
    def _step_jacobian(a: Components) -> Sequence[Components]:
        zeros = 0.0, 0.0, 0.0
        by_translation = [(*row, *zeros) for row in _rotation_matrix(a[3:])]
        return [*by_translation, *((*zeros, *row) for row in SO3._step_jacobian(a[3:]))]


def _joined(components: Components) -> Any:
    if is_traced(components):
        return from_elements(components, (len(components),))
    return np.stack(np.broadcast_arrays(*components), axis=-1)


def _wrapped(angle: Any) -> Any:
    return angle - 2 * math.pi * np.rint(angle / (2 * math.pi))


def _dot(a: Components, b: Components) -> Any:
    """Return the dot product of the first three components."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: Components, b: Components) -> Components:
    """Return the cross product of the first three components."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _plus_cross_products(v: Components, axis: Components, first: Any, second: Any) -> Components:
    """Return (I + first·W + second·W²) v, where W takes the cross product with `axis`."""
    once = _cross(axis, v)
    twice = _cross(axis, once)
    return [v[i] + first * once[i] + second * twice[i] for i in range(3)]


def _rotation_matrix(quaternion: Components) -> Sequence[Components]:
    x, y, z, w = quaternion
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)),
        (2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)),
        (2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)),
    )


def _polynomial(coefficients: Sequence[float], argument: Any) -> Any:
    """Evaluate by Horner's rule. The constant coefficient comes first."""
    total: Any = 0.0
    for coefficient in reversed(coefficients):
        total = total * argument + coefficient
    return total


def _even_function(squared: Any, closed_form: Callable[[Any], Any], series: Sequence[float]) -> Any:
    """Evaluate an even function of an angle, given the angle's square."""
    is_small = squared < _SERIES_LIMIT
    angle = np.sqrt(np.where(is_small, 1.0, squared))
    return np.where(is_small, _polynomial(series, squared), closed_form(angle))


def _sinc(squared: Any) -> Any:
    return _even_function(squared, lambda t: np.sin(t) / t, _SINC)


def _one_minus_cot(squared: Any) -> Any:
    """Return (1 - ½θ cot ½θ) / θ², given θ²."""
    return _even_function(
        squared, lambda t: (1 - t / 2 * np.cos(t / 2) / np.sin(t / 2)) / (t * t), _ONE_MINUS_COT
    )
