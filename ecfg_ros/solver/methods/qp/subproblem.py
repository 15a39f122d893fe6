"""One QP subproblem, and the linear algebra that the active-set method performs on it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arrays import Floats, Mask
from ...systems.linear import SUSPECT_PIVOT_RATIO, System
from ...systems.numpy_kernels import ROUNDING, Factorisation
from .active_set import iterate_active_set, solve_qp
from .dual_pivoting import independent_active_set
from .interior_point import follow_central_path
from .step import QpStep

# After this many active-set updates, the interior-point method would have been cheaper.
MAX_ACTIVE_SET_UPDATES = 40
# If the interior-point method's guess at the active set needs more updates than this, it is cheaper
# to follow the central path further.
_MAX_CROSSOVER_UPDATES = 2
# An equilibrated multiplier or violation below this fraction of the largest multiplier is
# negligible: its square is lost in the rounding of the cost.
_NEGLIGIBLE_FRACTION = 1e-9
# A negligible violation must also be below this, which is well inside the constraint tolerance.
_NEGLIGIBLE_VIOLATION = 1e-10
# The relative residual that a regularised solve leaves even if the constraints do not conflict.
_REGULARISED_ACCURACY = 1e-7


class Subproblem:
    """The QP at one point. It implements `ActiveSetState`, which describes the methods.

    Attributes:
        system: The KKT matrix, with a row for every inequality.
        point: The point at which the problem was linearised.
        gradient: The right-hand side, before it is negated.
        active: The active set.
        proposed: The next active set, after `propose_active_set`.
        step: The latest step, after `solve_kkt`.
        scale: The equilibration of `system`, once something has needed it.
        has_pivoted: Whether dual pivoting has been tried on this QP. It is tried only once.
    """

    step: QpStep
    proposed: Mask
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
        self.inequality_count = system.pattern.inequality_count
        self.max_updates = MAX_ACTIVE_SET_UPDATES
        self._check_time = check_time

    def solve_kkt(self) -> None:
        factorisation, is_singular = self.system.factorise(self.active), False
        if not factorisation.pivot_ratio > SUSPECT_PIVOT_RATIO:
            factorisation, is_singular = self._factorise_suspect_system()
        solution, self.is_singular = factorisation.solve(self.gradient), is_singular
        fields = self.system, self.gradient, solution, self.active, is_singular, None
        self.step = tuple.__new__(QpStep, fields)  # Faster than the constructor.

    def _factorise_suspect_system(self) -> tuple[Factorisation, bool]:
        """Return a usable factorisation, and whether the system is singular.

        If updates have made the active set linearly dependent, more updates seldom help, so dual
        pivoting looks for an independent set. Otherwise the system is equilibrated, and regularised
        if that is not enough.
        """
        system, pattern, scale = self.system, self.system.pattern, self._equilibration()
        start = self.point[pattern.first_inequality : pattern.size] > 0
        if not self.has_pivoted and np.count_nonzero(self.active != start):
            self.has_pivoted = True
            found = independent_active_set(system, self.gradient, start, scale, self._check_time)
            if found is not None:
                self.active = found
                return system.factorise_safely(found)
        return system.factorise_scaled(self.active, scale)

    def propose_active_set(self) -> int:
        kernels, pattern, entries, _ = self.system
        self.proposed, changes = kernels.update_active_set(
            pattern, entries, self.point, self.gradient, self.step.solution, self.active
        )
        return changes

    def accept_active_set(self) -> None:
        self.active = self.proposed
        self._check_time()

    def count_significant_changes(self) -> int:
        changes = _count_significant_changes(self.step, self.proposed, self._equilibration())
        if not changes:  # The step stands, so clear its slightly negative multipliers.
            multipliers = self.step.solution[self.system.pattern.first_inequality :]
            np.maximum(multipliers, 0.0, out=multipliers)
        return changes

    def relax_constraints(self) -> bool:
        self.step = _relaxed(self.step, self.point)
        residual = self.step.infeasibility
        return residual is None or not residual[self.system.pattern.first_inequality :].any()

    def solve_by_interior_point(self) -> bool:
        scale = self._equilibration()
        path = follow_central_path(self.system, self.gradient, scale, self._check_time)
        for solution, guess, is_final in path:
            # Crossover: the path only approaches the solution, but the active set that it suggests
            # usually gives the solution exactly.
            self.active = guess
            if iterate_active_set(self, _MAX_CROSSOVER_UPDATES):
                return True
            if is_final:
                self.step = QpStep(
                    system=self.system,
                    gradient=self.gradient,
                    solution=solution,
                    active=guess,
                    is_singular=True,
                )
                self.active, self.is_singular = guess, True
                return True
        return False

    def _equilibration(self) -> Floats:
        if self.scale is None:
            self.scale = self.system.equilibration()
        return self.scale


def find_step(
    system: System, point: Floats, gradient: Floats, active: Mask, check_time: Callable[[], None]
) -> QpStep | None:
    """Solve a QP, starting from the set `active`. Return None if its inequalities cannot be met."""
    qp = Subproblem(system, point, gradient, active, check_time)
    return qp.step if solve_qp(qp) else None


def find_step_by_active_set(
    system: System,
    point: Floats,
    gradient: Floats,
    active: Mask,
    max_updates: int,
    check_time: Callable[[], None],
) -> QpStep | None:
    """Solve a QP in at most `max_updates` passes of the active-set method, or return None."""
    qp = Subproblem(system, point, gradient, active, check_time)
    return qp.step if iterate_active_set(qp, max_updates) else None


def _count_significant_changes(step: QpStep, proposed: Mask, scale: Floats) -> int:
    """Count the changes of the active set that are not negligible.

    A trajectory that comes to rest on a limit oscillates about it with a decaying amplitude. An
    exact test would go on changing the set for ever smaller gains.
    """
    system, first = step.system, step.system.pattern.first_inequality
    values = (step.gradient + system.times(step.solution))[first:]  # c + ∇c d
    multipliers = step.solution[first:] / scale[first:]
    negligible = _NEGLIGIBLE_FRACTION * multipliers.max()
    is_significant = np.where(
        step.active,
        -multipliers > negligible,
        values > np.minimum(negligible / scale[first:], _NEGLIGIBLE_VIOLATION),
    )
    return int(np.count_nonzero(is_significant & (proposed != step.active)))


def _relaxed(step: QpStep, point: Floats) -> QpStep:
    """Solve again with conflicting constraints shifted to the values that can be reached.

    The regularised system already finds that compromise, but with huge multipliers. The shifted
    constraints are consistent, so their multipliers are moderate.
    """
    system, pattern = step.system, step.system.pattern
    is_enforced = pattern.is_unknown(step.active)
    is_enforced[: pattern.variable_count] = False
    residual = (step.gradient + system.times(step.solution)) * is_enforced
    noise = _REGULARISED_ACCURACY * (np.abs(step.gradient) + system.abs_times(step.solution))
    noise += ROUNDING * system.abs_times(pattern.retraction.magnitudes(point[: pattern.size]))
    if not np.count_nonzero(residual):
        return step
    gradient = step.gradient - residual
    solution = system.factorise_safely(step.active)[0].solve(gradient)
    np.maximum(solution[pattern.first_inequality :], 0.0, out=solution[pattern.first_inequality :])
    residual[np.abs(residual) <= noise] = 0.0
    return QpStep(
        system=system,
        gradient=gradient,
        solution=solution,
        active=step.active,
        is_singular=True,
        infeasibility=residual if residual.any() else None,
    )
