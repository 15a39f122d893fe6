"""The second-order check, which tells an isolated minimum from other stationary points.

A stationary point is an isolated minimum if the Hessian of the Lagrangian is positive definite on
the null space of the active constraints: dᵀWd > 0 for all d ≠ 0 with Ad = 0. A direction of
negative curvature leads away from a saddle point. A direction of zero curvature means that some
variable is undetermined, as in a pose graph with no anchor. For this condition on the reduced
Hessian, see Theorem 2.2 of arXiv:2302.14836.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Mask
from ..diagnosis import variable_name
from ..result import Status
from ..systems.linear import System
from ..systems.problem import Linearisation, Problem
from .hessian import LagrangianHessian, negative_curvature_direction
from .initialisation import project_onto_bounds
from .termination import Progress, SolveEndedError, residual_rounding_error

# The number of saddle points that a solve may leave. Each costs a whole minimisation.
MAX_SADDLE_ESCAPES = 5
# The steps of inverse iteration. In each, a null direction outgrows the others by many digits.
_INVERSE_ITERATIONS = 5
# An equilibrated curvature of the exact Hessian below this counts as zero. It is generous, because
# the point is only near the solution.
_FLAT_CURVATURE = 1e-7
# A neighbour must lower the Lagrangian by this fraction of the cost. Less could be the error of the
# solution itself.
_MIN_RELATIVE_DECREASE = 1e-9
# This is required on top, so that underflow does not count as a decrease where the cost is zero.
_MIN_ABSOLUTE_DECREASE = 1e-300
# The step lengths tried along a direction, in both senses and relative to the variables' sizes.
# They run from a half down to where a decrease would be too small to count.
_PROBE_LENGTHS = tuple(sign * 0.5 * 0.2**power for power in range(14) for sign in (1, -1))
# The rounding error in an equilibrated Gauss-Newton curvature. It averages out as 1/√n over n
# unknowns, but only down to the second value.
_CURVATURE_ROUNDING = 1e-13
_MIN_CURVATURE_ROUNDING = 1e-15
# A random perturbation of this relative size revives a derivative that vanishes only at the
# minimum.
_PERTURBATION = 1e-2
# A smaller regularisation would be lost in rounding beside a curvature of 1.
_MIN_REGULARISATION = 1e-14
# A solve magnifies a null direction by 1 / regularisation. Less than this fraction of that means a
# curvature above the regularisation.
_NULL_MAGNIFICATION = 0.5


class PlateauError(SolveEndedError):
    """The solve has run into a region where some variable no longer affects the cost."""


def find_lower_neighbour(
    problem: Problem,
    current: Linearisation,
    check_time: Callable[[], None],
    is_regular: bool = False,
) -> Linearisation | None:
    """Search along a direction of negative or zero curvature for a point with a lower Lagrangian.

    `is_regular` says that the Gauss-Newton system is known to be nonsingular here.

    Returns:
        That point, or None if `current` is no saddle point as far as this search can tell.
    """
    if _has_zero_cost(problem, current):
        return None
    structure, hessian = problem.structure, LagrangianHessian(problem)
    if not hessian.has_second_derivatives:
        return None
    check_time()
    system, active = problem.kkt_system(current), problem.active_set(current.point)
    scale, exact = system.equilibration(), hessian.exact_system(current)
    direction = negative_curvature_direction(
        exact, active, np.minimum(scale, exact.equilibration())
    )
    check_time()
    if direction is None and not is_regular and system.factorise_safely(active)[1]:
        direction = _null_direction(exact, active, _FLAT_CURVATURE)
    if direction is None or not direction.any():
        return None
    sizes = np.maximum(structure.retraction.magnitudes(current.point[: structure.size]), 1)
    direction = direction / np.abs(direction / sizes).max()
    hard = slice(structure.first_hard, structure.size)

    def lagrangian(iterate: Linearisation) -> float:
        return iterate.cost + 2 * float(current.point[hard].dot(iterate.gradient[hard]))

    threshold = lagrangian(current) - _MIN_RELATIVE_DECREASE * current.cost - _MIN_ABSOLUTE_DECREASE
    for length in _PROBE_LENGTHS:
        check_time()
        point = structure.retraction.moved(current.point, length * direction)
        trial = problem.linearise(project_onto_bounds(problem, point))
        if lagrangian(trial) < threshold:
            return trial
    return None


def raise_if_undetermined(progress: Progress, problem: Problem, solution: Linearisation) -> None:
    """Check that the minimum is isolated.

    Raises:
        PlateauError: If a variable has no effect here, although it had one at the start.
        SolveEndedError: With the status `UNDETERMINED`, if nothing determines some variable.
    """
    structure, active = problem.structure, problem.active_set(solution.point)
    system, tolerance = problem.kkt_system(solution), _curvature_rounding(problem)
    progress.check_time()
    direction = _null_direction(system, active, tolerance)
    if direction is None:
        return
    progress.check_time()
    hessian = LagrangianHessian(problem)
    if hessian.has_second_derivatives:
        # A singular Gauss-Newton Hessian is not yet proof. Second derivatives may determine the
        # variable, or the Jacobian may lose rank at this one point only.
        exact = hessian.exact_system(solution)
        is_regular = _null_direction(exact, active, _FLAT_CURVATURE) is None
        if (
            is_regular
            and negative_curvature_direction(exact, active, exact.equilibration()) is None
        ):
            return
        progress.check_time()
        point, count = solution.point, structure.variable_count
        noise = np.random.default_rng(0).uniform(-_PERTURBATION, _PERTURBATION, count)
        sizes = np.maximum(structure.retraction.magnitudes(point[:count]), 1.0)
        point = structure.retraction.moved(point, noise * structure.free[:count] * sizes)
        nearby = problem.linearise(project_onto_bounds(problem, point))
        if not math.isnan(nearby.cost):
            direction = _null_direction(problem.kkt_system(nearby), active, tolerance)
    if direction is not None:
        position = int(np.abs(direction / system.equilibration()).argmax())
        name = variable_name(problem.graph, position)
        if hessian.has_second_derivatives and _is_plateau(progress, problem, solution):
            message = f"the cost is flat in {name} here, though not at the start; try another start"
            raise PlateauError(Status.STALLED, message, solution)
        message = f"nothing determines {name}; add a cost or a constraint on it, or fix a variable"
        raise SolveEndedError(Status.UNDETERMINED, message, solution)


def _has_zero_cost(problem: Problem, iterate: Linearisation) -> bool:
    """Whether the cost is zero to rounding error. No cost is negative, so that is a minimum."""
    return iterate.cost <= residual_rounding_error(problem.kkt_system(iterate), iterate) ** 2


def _is_plateau(progress: Progress, problem: Problem, solution: Linearisation) -> bool:
    """Whether the cost is positive here, and the Hessian was nonsingular at the initial values."""
    point = solution.point.copy()
    point[: problem.structure.variable_count] = progress.initial_values
    system, active = (
        problem.kkt_system(problem.linearise(point)),
        problem.active_set(solution.point),
    )
    at_start = _null_direction(system, active, _curvature_rounding(problem))
    return at_start is None and not _has_zero_cost(problem, solution)


def _curvature_rounding(problem: Problem) -> float:
    rounding = _CURVATURE_ROUNDING / math.sqrt(problem.structure.size + 1)
    return max(_MIN_CURVATURE_ROUNDING, rounding)


def _null_direction(system: System, active: Mask, tolerance: float) -> Floats | None:
    """Find a direction that keeps the constraints and has a curvature within `tolerance` of zero.

    This is inverse iteration on the equilibrated and slightly regularised KKT matrix.
    """
    pattern, scale = system.pattern, system.equilibration()
    scaled, count = system.scaled(scale), pattern.variable_count
    regularisation = max(tolerance, _MIN_REGULARISATION)
    factorisation = scaled.regularised(regularisation).factorise(active)
    vector = np.random.default_rng(0).uniform(0.5, 1.5, pattern.size) * pattern.free
    for _ in range(_INVERSE_ITERATIONS):
        vector[count:] = 0.0
        vector = factorisation.solve(vector)
        norm = np.linalg.norm(vector[:count])
        if not 0 < norm < np.inf:
            return None
        vector /= norm
    is_magnified = norm * regularisation > _NULL_MAGNIFICATION
    vector[count:] = 0.0
    is_flat = abs(vector.dot(scaled.times(vector))) <= tolerance
    return vector * scale if is_magnified and is_flat else None
