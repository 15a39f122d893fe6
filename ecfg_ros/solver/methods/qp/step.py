"""The solution of one QP, which is one step of the SQP method."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...arrays import Floats, Mask
from ...systems.linear import System


class QpStep(NamedTuple):
    """A step, with the linear system that it solves.

    Attributes:
        system: The KKT matrix.
        gradient: The right-hand side, before it is negated.
        solution: [d, Δγ, λ]. It holds changes of the variables and of the equality multipliers, but
            the new inequality multipliers themselves.
        active: Which inequalities are in the active set.
        is_singular: Whether the KKT matrix was singular or nearly so.
        infeasibility: What remains of each linearised constraint after the step, if they conflict.
            It is indexed like `solution`.
    """

    system: System
    gradient: Floats
    solution: Floats
    active: Mask
    is_singular: bool
    infeasibility: Floats | None = None

    def decrement_squared(self) -> float:
        """Return the squared Newton decrement dᵀHd.

        It measures the step in units of cost, so it does not depend on the variables' units. The
        KKT equations give it from two dot products.
        """
        n, first = self.system.pattern.variable_count, self.system.pattern.first_hard
        gradient, solution = self.gradient, self.solution
        return abs(float(gradient[first:].dot(solution[first:]) - gradient[:n].dot(solution[:n])))

    def norm(self) -> float:
        """Return the Euclidean norm of the change in the variables."""
        change = self.solution[: self.system.pattern.variable_count]
        return math.sqrt(change.dot(change))

    def applied_to(self, point: Floats, length: float = 1.0) -> Floats:
        """Return the point that the fraction `length` of this step leads to."""
        pattern = self.system.pattern
        if length == 1.0 and len(point) == pattern.first_inequality:
            return pattern.retraction.moved(point, self.solution)
        start = point.copy()
        start[pattern.first_inequality : pattern.size] *= 1 - length
        step = self.solution if length == 1.0 else length * self.solution
        return pattern.retraction.moved(start, step)
