"""The merit function, which weighs the cost against the constraint violations.

The χ² of a constraint edge is indefinite, so the total χ² cannot say which of two points is better.
An exact ℓ₁ penalty function with an added quadratic term does that instead:

    φ(x) = cost(x) + Σ wᵢvᵢ + Σ (sᵢvᵢ)²

Here vᵢ is the violation of hard constraint i, wᵢ its penalty weight and sᵢ its equilibration
factor. The weights follow the multipliers. The quadratic term keeps the violations in view where
the multipliers vanish, as they do when the cost can reach zero.

The line search accepts steps by this function, and a solve that fails returns the iterate of least
merit. SciPy's `trust-constr` judges its SQP steps by a penalty function of the same kind.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..systems.problem import Linearisation
from ..systems.structure import Structure
from .qp.step import QpStep

# The penalty weight per unit of multiplier. The penalty is exact if each weight exceeds the true
# multiplier. The system's multipliers are half the true ones, so any factor above 2 will do.
EXACT_PENALTY_FACTOR = 3.0


class Evaluation(NamedTuple):
    """The parts of a `Linearisation` that decide its merit."""

    point: Floats
    violations: Floats
    cost: float


class MeritFunction:
    """The function φ for one choice of weights. Call it on an iterate.

    Args:
        structure: The layout of the problem's unknowns.
        weights: The penalty weight w of each hard constraint.
        scale: The equilibration of all unknowns. It may be None if there is no hard constraint.
    """

    def __init__(self, structure: Structure, weights: Floats, scale: Floats | None) -> None:
        self._hard = slice(structure.first_hard - structure.variable_count, None)
        self._first_hard = structure.first_hard
        self._weights = weights
        self._scale = weights if scale is None else scale[self._first_hard :].copy()
        # No step removes the violation of a constraint on fixed variables, so it must not count.
        self._scale[structure.constant_rows - self._first_hard] = 0.0

    def __call__(self, iterate: Linearisation | Evaluation) -> float:
        if not len(self._weights):
            return iterate.cost
        return iterate.cost + self._penalty(iterate.violations[self._hard], self._weights)

    def predicted_reduction(self, current: Linearisation, step: QpStep) -> float:
        """Return a lower bound on the rate at which the merit decreases along the step."""
        if not len(self._weights):
            return 2 * step.decrement_squared()
        removed = current.violations[self._hard]
        if step.infeasibility is not None:
            removed = np.maximum(removed - np.abs(step.infeasibility[self._first_hard :]), 0.0)
        spare_weights = self._weights * (1 - 2 / EXACT_PENALTY_FACTOR)
        return 2 * step.decrement_squared() + self._penalty(removed, spare_weights)

    def _penalty(self, violations: Floats, weights: Floats) -> float:
        scaled = self._scale * violations
        return float(weights.dot(violations) + scaled.dot(scaled))
