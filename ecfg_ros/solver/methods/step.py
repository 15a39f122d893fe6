"""One step: the minimum of the quadratic model under the linearised constraints.

Without inequalities that is a single solve of the KKT system. With them, a primal-dual active set
keeps only the inequalities that push in the system. Where it cycles, an interior point takes over.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..systems.linear import SUSPECT_PIVOT_RATIO, System
from ..systems.numpy_kernels import ROUNDING, Factorisation
from .dual_pivoting import independent_active_set
from .interior_point import central_path
from .stepping import loop

_MAX_REVISIONS = 40  # by then the interior point would have been cheaper
_REVISIONS_OF_A_GUESS = 2  # if the interior point's set needs more, following the path is cheaper
_FAINT = 1e-9  # of the hardest push, in natural units; its square is lost in the cost's rounding
_FAINT_VIOLATION = 1e-10  # and well inside the constraints' tolerance
_REGULARISED_ACCURACY = 1e-7  # relative; a regularised solve misses this much without any conflict


class Step(NamedTuple):
    system: System
    gradient: Floats
    # Changes of variables and equality multipliers, then the inequalities' whole multipliers.
    solution: Floats
    active: Mask
    singular: bool
    unmet: Floats | None = None  # what the linearised constraints still miss, if they conflict

    def energy(self) -> float:
        """dᵀHd: the step's size in units of cost, which no choice of units changes."""
        n, first = self.system.pattern.variable_count, self.system.pattern.first_hard
        gradient, solution = self.gradient, self.solution
        return abs(float(gradient[first:].dot(solution[first:]) - gradient[:n].dot(solution[:n])))

    def norm(self) -> float:
        change = self.solution[: self.system.pattern.variable_count]
        return math.sqrt(change.dot(change))

    def taken_from(self, point: Floats, length: float = 1.0) -> Floats:
        pattern = self.system.pattern
        if length == 1.0 and len(point) == pattern.first_inequality:
            return point + self.solution
        moved = point.copy()
        moved[pattern.first_inequality : pattern.size] *= 1 - length
        moved[: pattern.size] += self.solution if length == 1.0 else length * self.solution
        return moved


class Search:
    """The search for one step, as `loop.find_step` drives it."""

    step: Step
    revised: Mask
    is_singular = False
    scale: Floats | None = None
    has_pivoted = False

    def __init__(
        self,
        system: System,
        point: Floats,
        gradient: Floats,
        active: Mask,
        check_time: Callable[[], None],
    ) -> None:
        self.system, self.point, self.gradient, self.active = system, point, gradient, active
        self.inequality_count, self.max_revisions = system.pattern.inequality_count, _MAX_REVISIONS
        self._check_time = check_time

    def solve(self) -> None:
        factorisation, singular = self.system.factorise(self.active), False
        if not factorisation.pivot_ratio > SUSPECT_PIVOT_RATIO:
            factorisation, singular = self._mend()
        solution, self.is_singular = factorisation.solve(self.gradient), singular
        parts = self.system, self.gradient, solution, self.active, singular, None
        self.step = tuple.__new__(Step, parts)

    def _mend(self) -> tuple[Factorisation, bool]:
        """If revising has made the set depend on itself, more of the same seldom helps."""
        system, pattern, scale = self.system, self.system.pattern, self._natural_scale()
        start = self.point[pattern.first_inequality : pattern.size] > 0
        if not self.has_pivoted and np.count_nonzero(self.active != start):
            self.has_pivoted = True
            found = independent_active_set(system, self.gradient, start, scale, self._check_time)
            if found is not None:
                self.active = found
                return system.factorise_safely(found)
        return system.factorise_scaled(self.active, scale)

    def revise(self) -> int:
        kernels, pattern, entries, _ = self.system
        self.revised, changes = kernels.revise_active_set(
            pattern, entries, self.point, self.gradient, self.step.solution, self.active
        )
        return changes

    def adopt_revision(self) -> None:
        self.active = self.revised
        self._check_time()

    def count_changes_that_matter(self) -> int:
        changes = _count_changes_that_matter(self.step, self.revised, self._natural_scale())
        if not changes:
            pushes = self.step.solution[self.system.pattern.first_inequality :]
            np.maximum(pushes, 0.0, out=pushes)
        return changes

    def relax(self) -> bool:
        """False if inequalities are among the constraints that conflict."""
        self.step = _relaxed(self.step, self.point)
        unmet = self.step.unmet
        return unmet is None or not unmet[self.system.pattern.first_inequality :].any()

    def follow_central_path(self) -> bool:
        path = central_path(self.system, self.gradient, self._natural_scale(), self._check_time)
        for solution, guess, is_final in path:
            # The path only approaches the solution; its active set usually gives it exactly.
            self.active = guess
            if loop.settle_active_set(self, _REVISIONS_OF_A_GUESS):
                return True
            if is_final:
                self.step = Step(self.system, self.gradient, solution, guess, True)
                self.active, self.is_singular = guess, True
                return True
        return False

    def _natural_scale(self) -> Floats:
        if self.scale is None:
            self.scale = self.system.natural_scale()
        return self.scale


def find_step(
    system: System, point: Floats, gradient: Floats, active: Mask, check_time: Callable[[], None]
) -> Step | None:
    """None if no step satisfies the linearised inequalities."""
    search = Search(system, point, gradient, active, check_time)
    return search.step if loop.find_step(search) else None


def settle_active_set(
    system: System,
    point: Floats,
    gradient: Floats,
    active: Mask,
    max_revisions: int,
    check_time: Callable[[], None],
) -> Step | None:
    """None unless the set stops changing."""
    search = Search(system, point, gradient, active, check_time)
    return search.step if loop.settle_active_set(search, max_revisions) else None


def _count_changes_that_matter(step: Step, revised: Mask, scale: Floats) -> int:
    """A trajectory that comes to rest on a limit rings about it, ever more faintly, without end."""
    system, first = step.system, step.system.pattern.first_inequality
    reached = (step.gradient + system.times(step.solution))[first:]
    pushes = step.solution[first:] / scale[first:]
    faint = _FAINT * pushes.max()
    matters = np.where(
        step.active, -pushes > faint, reached > np.minimum(faint / scale[first:], _FAINT_VIOLATION)
    )
    return int(np.count_nonzero(matters & (revised != step.active)))


def _relaxed(step: Step, point: Floats) -> Step:
    """Where linearised constraints conflict, ask only for what can be met.

    The regularised system finds that compromise, but with huge multipliers.
    """
    system, pattern = step.system, step.system.pattern
    in_force = pattern.free.copy()
    in_force[: pattern.variable_count] = False
    in_force[pattern.first_inequality :] = step.active
    unmet = (step.gradient + system.times(step.solution)) * in_force
    noise = _REGULARISED_ACCURACY * (np.abs(step.gradient) + system.term_sizes(step.solution))
    noise += ROUNDING * system.term_sizes(point[: pattern.size])
    if not np.count_nonzero(unmet):
        return step
    gradient = step.gradient - unmet
    solution = system.factorise_safely(step.active)[0].solve(gradient)
    np.maximum(solution[pattern.first_inequality :], 0.0, out=solution[pattern.first_inequality :])
    unmet[np.abs(unmet) <= noise] = 0.0
    return Step(system, gradient, solution, step.active, True, unmet if unmet.any() else None)
