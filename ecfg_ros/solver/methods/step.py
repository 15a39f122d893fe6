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
from ..systems.linear import System
from ..systems.numpy_kernels import ROUNDING
from .interior_point import central_path

_MAX_REVISIONS = 40  # by then the interior point would have been cheaper
_MAX_IDLE_REVISIONS = 5  # in a row that change no fewer inequalities than an earlier one: a cycle
_REVISIONS_OF_A_GUESS = 2  # if the interior point's set needs more, following the path is cheaper
# A set is spared the test for faint changes at first, and for longer while it is settling steadily.
_QUICK_REVISIONS, _PLAIN_REVISIONS = 4, 10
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


def find_step(
    system: System, point: Floats, gradient: Floats, active: Mask, check_time: Callable[[], None]
) -> Step | None:
    """None if no step satisfies the linearised inequalities."""
    if not system.pattern.inequality_count:
        return _relaxed(_solve(system, gradient, active), point)
    step = settle_active_set(system, point, gradient, active, _MAX_REVISIONS, check_time)
    if step is not None:
        return step
    for solution, guess, is_final in central_path(system, gradient, check_time):
        # The path only approaches the solution; its active set usually gives it exactly.
        step = settle_active_set(system, point, gradient, guess, _REVISIONS_OF_A_GUESS, check_time)
        if step is not None:
            return step
        if is_final:
            return Step(system, gradient, solution, guess, True)
    return None


def settle_active_set(
    system: System,
    point: Floats,
    gradient: Floats,
    active: Mask,
    max_revisions: int,
    check_time: Callable[[], None],
) -> Step | None:
    """None unless the set stops changing, which proves that the step is the minimum."""
    pattern = system.pattern
    fewest, idle_revisions = pattern.inequality_count + 1, 0
    scale = None
    for revision in range(max_revisions):
        step = _solve(system, gradient, active)
        active, changes = system.kernels.revise_active_set(
            pattern, system.entries, point, gradient, step.solution, active
        )
        is_late = revision >= min(_PLAIN_REVISIONS, max_revisions - 1)
        is_ringing = revision >= _QUICK_REVISIONS and (idle_revisions or changes >= fewest)
        if changes and (is_late or is_ringing or scale is not None):
            scale = system.natural_scale() if scale is None else scale
            changes = _count_changes_that_matter(step, active, scale)
            if not changes:
                pushes = step.solution[pattern.first_inequality :]
                np.maximum(pushes, 0.0, out=pushes)
        if not changes:
            step = _relaxed(step, point)
            conflict = step.unmet is not None and step.unmet[pattern.first_inequality :].any()
            return None if conflict else step
        fewest, idle_revisions = (changes, 0) if changes < fewest else (fewest, idle_revisions + 1)
        if idle_revisions == _MAX_IDLE_REVISIONS:
            break
        check_time()
    return None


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


def _solve(system: System, gradient: Floats, active: Mask) -> Step:
    factorisation, singular = system.factorise_safely(active)
    return Step(system, gradient, factorisation.solve(gradient), active, singular)


def _relaxed(step: Step, point: Floats) -> Step:
    """Where linearised constraints conflict, ask only for what can be met.

    The regularised system finds that compromise, but with huge multipliers.
    """
    if not step.singular:
        return step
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
    solution = _solve(system, gradient, step.active).solution
    np.maximum(solution[pattern.first_inequality :], 0.0, out=solution[pattern.first_inequality :])
    unmet[np.abs(unmet) <= noise] = 0.0
    return Step(system, gradient, solution, step.active, True, unmet if unmet.any() else None)
