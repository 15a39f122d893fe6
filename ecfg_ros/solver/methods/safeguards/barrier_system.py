"""The barrier method's linear system, with the damping that makes its step lead downhill."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...systems.linear import System
from ...systems.problem import Linearisation, Problem
from ..curvature import CONSTRAINT_STIFFNESS, Curvature, downward_direction

# Damping, as a share of the largest curvature when each variable is measured by its size.
_FIRST_DAMPING = 1e-4
_LEAST_DAMPING = 1e-8
_MOST_DAMPING = 1e4  # no sum of curvatures is this large
_DAMPING_RISE = 4  # until the Hessian curves upwards
_DAMPING_DROP = 3  # from one iteration to the next
_GIVE = 1e-12  # of the equalities, in the same units; it lets repeated ones be factorised
_GIVE_PER_CAUTION = 1e-4  # so that a cautious step need not meet nearly contradictory ones
_BALANCED = 1e-3  # of the costs' pull; the small energy has shown the rest
_TYPICAL_SHARE = 1e-2  # of the cost of changing every variable by its size


class Newton(NamedTuple):
    system: System
    solve: Callable[[Floats], Floats]
    at: Linearisation
    slack: Floats
    is_convex: bool

    def step(self, barrier: float, misses: Floats) -> tuple[Floats, Floats]:
        """As `Step.solution`, and the change of the slacks. The constraints miss by `misses`."""
        count, first = self.system.pattern.variable_count, self.system.pattern.first_inequality
        pushes = self.at.point[first:]
        right_side = np.append(self.at.gradient[:count], misses[count:])
        right_side[first:] += barrier / pushes
        step = self.solve(right_side)
        return step, (barrier - self.slack * step[first:]) / pushes

    def energy(self, step: Floats, slack_step: Floats) -> float:
        """The step's size in units of cost: its curvature, and the price of the violations."""
        count, first = self.system.pattern.variable_count, self.system.pattern.first_inequality
        change = np.append(step[:count], np.zeros(len(step) - count))
        walls = (self.at.point[first:] / self.slack).dot(slack_step**2)
        prices = np.abs((self.at.point + step)[count:first]).dot(
            self.at.violations[: first - count]
        )
        return float(abs(change.dot(self.system.times(change)) + walls) + prices)


class BarrierSystem:
    def __init__(self, problem: Problem, at: Linearisation) -> None:
        self._problem, self._structure = problem, problem.structure
        self._curvature = Curvature(problem)
        self._damping = _FIRST_DAMPING
        self._sizes = first_sizes(problem, at.point)

    def row_sizes(self, at: Linearisation) -> Floats:
        """How much each constraint changes when the variables change by their sizes."""
        sizes = System(self._problem.kernels, self._structure, at.entries).term_sizes(self._sizes)
        return np.where(sizes > 0, sizes, 1.0)

    def typical_cost(self, at: Linearisation) -> float:
        """The present cost, unless the guess is one that costs next to nothing."""
        system = System(self._problem.kernels, self._structure, at.entries)
        cost_of_sizes = float(self._sizes.dot(system.term_sizes(self._sizes)))
        return max(at.cost, _TYPICAL_SHARE * cost_of_sizes) or 1.0

    def factorise(
        self, at: Linearisation, slack: Floats, caution: float, check_time: Callable[[], None]
    ) -> Newton | None:
        """`caution` is damping beyond what the curvature needs."""
        structure = self._structure
        count, first = structure.variable_count, structure.first_inequality
        self._sizes = np.maximum(self._sizes, _magnitudes(self._problem, at.point))
        exact, everything = self._curvature.exact(at), ~structure.no_inequalities
        scale = self._units(exact, at)
        softness = slack / at.point[first:]
        pressing = scale.copy()
        pressing[first:] = np.minimum(scale[first:], (CONSTRAINT_STIFFNESS * softness) ** -0.5)
        diagonal, damping = np.zeros(structure.size), 0.0
        diagonal[:count] = caution / scale[:count] ** 2
        first_damping = max(self._damping / _DAMPING_DROP, _LEAST_DAMPING)
        while downward_direction(exact.plus(diagonal), everything, pressing) is not None:
            check_time()
            damping = damping * _DAMPING_RISE or first_damping
            if damping > _MOST_DAMPING:
                return None
            diagonal[:count] = (caution + damping) / scale[:count] ** 2
        self._damping = damping or first_damping
        diagonal[:count] += _GIVE / scale[:count] ** 2
        diagonal[count:first] = -(_GIVE + _GIVE_PER_CAUTION * caution) / scale[count:first] ** 2
        diagonal[first:] = -softness
        system = exact.plus(diagonal)
        scale[first:] = np.minimum(scale[first:], softness**-0.5)
        solve = system.scaled(scale).factorise(everything).solve
        plain = system._replace(diagonal=np.append(diagonal[:count], np.zeros(len(scale) - count)))
        return Newton(
            plain, lambda right_side: scale * solve(scale * right_side), at, slack, not damping
        )

    def is_balanced(self, at: Linearisation) -> bool:
        """Whether constraints cancel the costs' pull. On a plateau it is faint, but unopposed."""
        count, first = self._structure.variable_count, self._structure.first_inequality
        system = System(self._problem.kernels, self._structure, at.entries)
        places = np.arange(self._structure.size)
        net = at.gradient + system.times(at.point * (places >= first))
        own = at.gradient - system.times(at.point * ((places >= count) & (places < first)))
        return bool(np.abs(net * self._sizes).max() <= _BALANCED * np.abs(own * self._sizes).max())

    def with_active_set(self, at: Linearisation, slack: Floats) -> Linearisation:
        """Without the multipliers of the inequalities whose barrier is softer than the costs."""
        first, point = self._structure.first_inequality, at.point.copy()
        scale = self._units(self._curvature.exact(at), at)[first:]
        point[first:] *= point[first:] > slack * scale**2
        return self._problem.linearise(point)

    def _units(self, exact: System, at: Linearisation) -> Floats:
        """In these, the largest curvature is 1, and so is each constraint's gradient."""
        count = self._structure.variable_count
        largest = float((self._sizes * exact.term_sizes(self._sizes)).max()) or 1.0
        scale = math.sqrt(largest) / self.row_sizes(at)
        scale[:count] = self._sizes[:count] / math.sqrt(largest)
        return scale


def first_sizes(problem: Problem, point: Floats) -> Floats:
    """A size for each variable, and zeros for the multipliers. Only a guess of 0 says nothing."""
    sizes = _magnitudes(problem, point)
    variables = sizes[: problem.structure.variable_count]
    variables[variables == 0] = 1.0
    return sizes


def _magnitudes(problem: Problem, point: Floats) -> Floats:
    """The largest of each component over its variables, which share a unit.

    Natural units would measure a state by what a single step's control can do to it, and so damp a
    whole trajectory to a standstill.
    """
    sizes = np.zeros(problem.structure.size)
    for variables in problem.graph._variables.values():
        places = variables._positions()
        sizes[places] = np.abs(point[places]).max(axis=0, initial=0.0)
    return sizes
