"""Judges points. A constraint edge's χ² is indefinite, so it cannot."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..systems.pattern import Pattern
from ..systems.problem import Linearisation
from .step import Step

# Multipliers in the system are half the true ones, so any factor above 2 makes the penalty exact.
EXACT_PENALTY = 3.0


class Merit:
    """cost + Σ wᵢvᵢ + Σ (sᵢvᵢ)² over the hard constraints' violations v, with natural units s.

    The squares count where multipliers vanish, as they do when the cost can reach zero.
    """

    def __init__(self, pattern: Pattern, weights: Floats, scale: Floats | None) -> None:
        self._hard = slice(pattern.first_hard - pattern.variable_count, None)
        self._first = pattern.first_hard
        self._weights = weights
        self._scale = weights if scale is None else scale[self._first :]

    def __call__(self, at: Linearisation) -> float:
        if not len(self._weights):
            return at.cost
        return at.cost + self._penalty(at.violations[self._hard], self._weights)

    def promised_fall(self, at: Linearisation, step: Step) -> float:
        """At least the rate at which the merit falls along the step."""
        if not len(self._weights):
            return 2 * step.energy()
        mended = at.violations[self._hard]
        if step.unmet is not None:
            mended = np.maximum(mended - np.abs(step.unmet[self._first :]), 0.0)
        return 2 * step.energy() + self._penalty(mended, self._weights * (1 - 2 / EXACT_PENALTY))

    def _penalty(self, violations: Floats, weights: Floats) -> float:
        scaled = self._scale * violations
        return float(weights.dot(violations) + scaled.dot(scaled))
