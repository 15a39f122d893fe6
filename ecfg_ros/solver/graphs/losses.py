"""Robust losses, which replace a factor's cost s = eᵀΩe by a function that grows more slowly."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..autodiff.expression import Value, apply, div, mul, sub


@dataclass(frozen=True)
class Loss(ABC):
    threshold: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < self.threshold < math.inf:
            raise ValueError(f"a loss's threshold must be positive and finite: {self.threshold}")

    @staticmethod
    @abstractmethod
    def _expression(squared: Value, threshold: Value) -> Value: ...


class Huber(Loss):
    """Quadratic while the weighted error √(eᵀΩe) is below `threshold`, linear beyond."""

    @staticmethod
    def _expression(squared: Value, threshold: Value) -> Value:
        knee = mul(threshold, threshold)
        linear = sub(mul(mul(2.0, threshold), apply("sqrt", squared)), knee)
        return apply("where", apply("less_equal", squared, knee), squared, linear)


class Cauchy(Loss):
    """t²·log(1 + eᵀΩe / t²) with t = `threshold`: far outliers lose nearly all their pull."""

    @staticmethod
    def _expression(squared: Value, threshold: Value) -> Value:
        knee = mul(threshold, threshold)
        return mul(knee, apply("log1p", div(squared, knee)))
