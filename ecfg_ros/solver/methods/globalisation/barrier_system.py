"""The Newton system of the barrier method, with its scaling and its regularisation.

With the slacks eliminated and W the Hessian of the Lagrangian, the system is

    [ W + δₓ   ∇hᵀ    ∇cᵀ  ] [ d  ]       [ g + ∇hᵀγ    ]
    [ ∇h       -δₕ    0    ] [ Δγ ]  =  - [ h           ]
    [ ∇c       0      -s/λ ] [ λ₊ ]       [ c + s + μ/λ ]

The primal regularisation δₓ is the caller's choice plus an inertia correction. That grows until
W + δₓ is positive definite along the constraints, which makes d a descent direction. The dual
regularisation δₕ lets dependent equalities be factorised. IPOPT's manual ("Ipopt Output") calls
these two δ_w and δ_c.

Both are applied in scaled units: each variable is measured by its size, and the largest curvature
and each constraint's gradient are 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...systems.linear import System
from ...systems.problem import Linearisation, Problem
from ..hessian import CONSTRAINT_PENALTY, LagrangianHessian, negative_curvature_direction

# The inertia correction's initial value and its floor.
_INITIAL_CORRECTION = 1e-4
_MIN_CORRECTION = 1e-8
# No sum of scaled curvatures is this large, so the search for a correction gives up here.
_MAX_CORRECTION = 1e4
# The correction grows by the first factor until it suffices. Its first try in the next iteration is
# smaller by the second.
_CORRECTION_INCREASE = 4
_CORRECTION_DECREASE = 3
# This much primal and dual regularisation is always added, so that repeated equalities can be
# factorised.
_STATIC_REGULARISATION = 1e-12
# The dual regularisation grows by this fraction of the caller's primal one, so that a heavily
# regularised step need not satisfy equalities that nearly contradict each other.
_DUAL_PER_PRIMAL_REGULARISATION = 1e-4
# The Lagrangian's gradient counts as zero below this fraction of the cost's gradient. It can be
# loose, since the Newton decrement has already been found small.
_STATIONARITY_TOLERANCE = 1e-3
# The typical cost is at least this fraction of the cost of changing every variable by its size.
_TYPICAL_COST_FRACTION = 1e-2


class NewtonSystem(NamedTuple):
    """The factorised Newton system at one iterate.

    Attributes:
        system: The matrix with its primal regularisation, and without the rest of the diagonal.
        solve: Solves the whole system for a right-hand side, which it negates.
        iterate: The point at which it was built.
        slack: The slacks s at that point.
        is_convex: Whether it needed no inertia correction.
    """

    system: System
    solve: Callable[[Floats], Floats]
    iterate: Linearisation
    slack: Floats
    is_convex: bool

    def step(self, mu: float, residuals: Floats) -> tuple[Floats, Floats]:
        """Return [d, Δγ, λ₊] and Δs, for this μ and the constraint residuals [0, h, c + s]."""
        count, first = self.system.pattern.variable_count, self.system.pattern.first_inequality
        multipliers = self.iterate.point[first:]
        right_side = np.append(self.iterate.gradient[:count], residuals[count:])
        right_side[first:] += mu / multipliers
        step = self.solve(right_side)
        return step, (mu - self.slack * step[first:]) / multipliers

    def decrement_squared(self, step: Floats, slack_step: Floats) -> float:
        """Return the step's size in units of cost: |dᵀ(W + δₓ)d + Δsᵀ(λ/s)Δs| + |γ₊|ᵀ|h|."""
        count, first = self.system.pattern.variable_count, self.system.pattern.first_inequality
        change = np.append(step[:count], np.zeros(len(step) - count))
        barrier_term = (self.iterate.point[first:] / self.slack).dot(slack_step**2)
        new_multipliers = (self.iterate.point + step)[count:first]
        violation_term = np.abs(new_multipliers).dot(self.iterate.violations[: first - count])
        return float(abs(change.dot(self.system.times(change)) + barrier_term) + violation_term)


class BarrierSystem:
    """Builds each iterate's Newton system. It keeps the sizes and the inertia correction."""

    def __init__(self, problem: Problem, start: Linearisation) -> None:
        self._problem, self._structure = problem, problem.structure
        self._hessian = LagrangianHessian(problem)
        self._last_correction = _INITIAL_CORRECTION
        self._sizes = initial_sizes(problem, start.point)

    def row_sizes(self, iterate: Linearisation) -> Floats:
        """Return how much each constraint changes when the variables change by their sizes."""
        sizes = self._problem.kkt_system(iterate).abs_times(self._sizes)
        return np.where(sizes > 0, sizes, 1.0)

    def typical_cost(self, iterate: Linearisation) -> float:
        """Return a scale for costs: the present cost, with a floor in case that is nearly zero."""
        system = self._problem.kkt_system(iterate)
        cost_of_sizes = float(self._sizes.dot(system.abs_times(self._sizes)))
        return max(iterate.cost, _TYPICAL_COST_FRACTION * cost_of_sizes) or 1.0

    def factorise(
        self,
        iterate: Linearisation,
        slack: Floats,
        regularisation: float,
        check_time: Callable[[], None],
    ) -> NewtonSystem | None:
        """Factorise with this primal regularisation plus the inertia correction that it needs.

        Returns:
            The factorised system, or None if no correction makes it convex.
        """
        structure = self._structure
        count, first = structure.variable_count, structure.first_inequality
        self._sizes = np.maximum(self._sizes, _magnitudes(self._problem, iterate.point))
        exact, all_active = self._hessian.exact_system(iterate), ~structure.empty_active_set
        scale = self._scale(exact, iterate)
        slack_ratio = slack / iterate.point[first:]  # s/λ
        # In the convexity test, an inequality may add no more curvature than its barrier term λ/s.
        test_scale = scale.copy()
        test_scale[first:] = np.minimum(scale[first:], (CONSTRAINT_PENALTY * slack_ratio) ** -0.5)

        diagonal, correction = np.zeros(structure.size), 0.0
        diagonal[:count] = regularisation / scale[:count] ** 2
        first_try = max(self._last_correction / _CORRECTION_DECREASE, _MIN_CORRECTION)
        while (
            negative_curvature_direction(exact.plus_diagonal(diagonal), all_active, test_scale)
            is not None
        ):
            check_time()
            correction = correction * _CORRECTION_INCREASE or first_try
            if correction > _MAX_CORRECTION:
                return None
            diagonal[:count] = (regularisation + correction) / scale[:count] ** 2
        self._last_correction = correction or first_try

        dual_regularisation = (
            _STATIC_REGULARISATION + _DUAL_PER_PRIMAL_REGULARISATION * regularisation
        )
        diagonal[:count] += _STATIC_REGULARISATION / scale[:count] ** 2
        diagonal[count:first] = -dual_regularisation / scale[count:first] ** 2
        diagonal[first:] = -slack_ratio
        system = exact.plus_diagonal(diagonal)
        scale[first:] = np.minimum(scale[first:], slack_ratio**-0.5)
        solve = system.scaled(scale).factorise(all_active).solve
        primal_diagonal = np.append(diagonal[:count], np.zeros(len(scale) - count))
        return NewtonSystem(
            system=system._replace(diagonal=primal_diagonal),
            solve=lambda right_side: scale * solve(scale * right_side),
            iterate=iterate,
            slack=slack,
            is_convex=not correction,
        )

    def is_stationary(self, iterate: Linearisation) -> bool:
        """Whether the constraints' gradients cancel the cost's gradient.

        The test is relative, so a plateau fails it: the gradient there is small but unopposed.
        """
        count, first = self._structure.variable_count, self._structure.first_inequality
        system, point = self._problem.kkt_system(iterate), iterate.point
        index = np.arange(self._structure.size)
        of_lagrangian = iterate.gradient + system.times(point * (index >= first))
        of_cost = iterate.gradient - system.times(point * ((index >= count) & (index < first)))
        tolerance = _STATIONARITY_TOLERANCE * np.abs(of_cost * self._sizes).max()
        return bool(np.abs(of_lagrangian * self._sizes).max() <= tolerance)

    def with_active_set(self, iterate: Linearisation, slack: Floats) -> Linearisation:
        """Zero the multipliers of the inactive inequalities: those with scaled λ/s ≤ 1."""
        first, point = self._structure.first_inequality, iterate.point.copy()
        scale = self._scale(self._hessian.exact_system(iterate), iterate)[first:]
        point[first:] *= point[first:] > slack * scale**2
        return self._problem.linearise(point)

    def _scale(self, exact: System, iterate: Linearisation) -> Floats:
        """Return the scaling that makes the largest curvature and each constraint's gradient 1."""
        count = self._structure.variable_count
        largest = float((self._sizes * exact.abs_times(self._sizes)).max()) or 1.0
        scale = math.sqrt(largest) / self.row_sizes(iterate)
        scale[:count] = self._sizes[:count] / math.sqrt(largest)
        return scale


def initial_sizes(problem: Problem, point: Floats) -> Floats:
    """Return a typical size for each variable, and zeros for the multipliers.

    An initial guess of all zeros says nothing about the size, which is then taken as 1.
    """
    sizes = _magnitudes(problem, point)
    variables = sizes[: problem.structure.variable_count]
    variables[variables == 0] = 1.0
    return sizes


def _magnitudes(problem: Problem, point: Floats) -> Floats:
    """Return the largest magnitude of each component among the variables of the same name.

    Those share a physical unit. `System.equilibration` would instead measure a state by what one
    step's control can do to it, and regularising in that scale would bring a whole trajectory to a
    standstill.
    """
    sizes = np.zeros(problem.structure.size)
    magnitudes = problem.structure.retraction.magnitudes(point)
    for variables in problem.graph._variables.values():
        positions = variables._positions()
        sizes[positions] = magnitudes[positions].max(axis=0, initial=0.0)
    return sizes
