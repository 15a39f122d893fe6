"""Tells a minimum from a saddle point, and from a valley floor on which any point would do."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Mask
from ..diagnosis import variable_name
from ..result import Status
from ..systems.linear import System
from ..systems.problem import Linearisation, Problem
from .curvature import Curvature, downward_direction
from .first_point import within_bounds
from .progress import Progress, SolveEndedError, rounding_in_cost

_INVERSE_ITERATIONS = 5  # a free direction outgrows the others by many digits in each
_FLAT = 1e-7  # in natural units; wide, since the point is only near the solution
_LEAST_FALL = 1e-9  # of the cost; less could be the error of the solution itself
_LEAST_ABSOLUTE_FALL = 1e-300  # so that underflow is no fall where the cost is zero
# Relative to the variables, both ways, from half their size down to where a fall is too small.
_PROBE_LENGTHS = tuple(sign * 0.5 * 0.2**power for power in range(14) for sign in (1, -1))
# Rounding errors in a curvature average out over many variables, but only down to a floor.
_CURVATURE_ROUNDING = 1e-13
_LEAST_CURVATURE_ROUNDING = 1e-15
_SHAKE = 1e-2  # relative; enough to revive a slope that vanishes at the minimum alone
_LEAST_REGULARISATION = 1e-14  # less would be lost in rounding beside a curvature of 1
_FREE_MAGNIFICATION = 0.5  # of the most possible; less means a curvature above the regularisation


class PlateauError(SolveEndedError):
    """The solve has run into a region where some variable no longer matters."""


def lower_neighbour(
    problem: Problem, at: Linearisation, check_time: Callable[[], None]
) -> Linearisation | None:
    """A point nearby with a lower Lagrangian, along a direction that is flat or curves down."""
    if _has_no_cost(problem, at):
        return None
    structure, curvature = problem.structure, Curvature(problem)
    if not curvature.exists:
        return None
    check_time()
    system, active = System(problem.kernels, structure, at.entries), problem.active_set(at.point)
    scale, exact = system.natural_scale(), curvature.exact(at)
    direction = downward_direction(exact, active, np.minimum(scale, exact.natural_scale()))
    check_time()
    if direction is None and system.factorise_safely(active)[1]:
        direction = _free_direction(exact, active, _FLAT)
    if direction is None or not direction.any():
        return None
    direction = (
        direction / np.abs(direction / np.maximum(np.abs(at.point[: structure.size]), 1)).max()
    )
    hard = slice(structure.first_hard, structure.size)

    def lagrangian(each: Linearisation) -> float:
        return each.cost + 2 * float(at.point[hard].dot(each.gradient[hard]))

    threshold = lagrangian(at) - _LEAST_FALL * at.cost - _LEAST_ABSOLUTE_FALL
    for length in _PROBE_LENGTHS:
        check_time()
        point = at.point.copy()
        point[: structure.size] += length * direction
        trial = problem.linearise(within_bounds(problem, point))
        if lagrangian(trial) < threshold:
            return trial
    return None


def _has_no_cost(problem: Problem, at: Linearisation) -> bool:
    """No cost is negative, so such a point is a minimum."""
    system = System(problem.kernels, problem.structure, at.entries)
    return at.cost <= rounding_in_cost(system, at) ** 2


def _has_gone_flat(progress: Progress, problem: Problem, at: Linearisation) -> bool:
    """For a point with a free direction: whether it is a plateau that the start was not on."""
    point = at.point.copy()
    point[: problem.structure.variable_count] = progress.first_values
    system = System(problem.kernels, problem.structure, problem.linearise(point).entries)
    free = _free_direction(system, problem.active_set(at.point), _zero_curvature(problem))
    return free is None and not _has_no_cost(problem, at)


def _zero_curvature(problem: Problem) -> float:
    rounding = _CURVATURE_ROUNDING / math.sqrt(problem.structure.size + 1)
    return max(_LEAST_CURVATURE_ROUNDING, rounding)


def raise_if_undetermined(progress: Progress, problem: Problem, at: Linearisation) -> None:
    structure, active = problem.structure, problem.active_set(at.point)
    system, zero = System(problem.kernels, structure, at.entries), _zero_curvature(problem)
    progress.check_time()
    direction = _free_direction(system, active, zero)
    if direction is None:
        return
    progress.check_time()
    curvature = Curvature(problem)
    if curvature.exists:
        # Slopes can vanish at the minimum alone, and curvature can hold what no slope does.
        exact = curvature.exact(at)
        is_held = _free_direction(exact, active, _FLAT) is None
        if is_held and downward_direction(exact, active, exact.natural_scale()) is None:
            return
        progress.check_time()
        point, count = at.point.copy(), structure.variable_count
        shake = np.random.default_rng(0).uniform(-_SHAKE, _SHAKE, count) * structure.free[:count]
        point[:count] += shake * np.maximum(np.abs(point[:count]), 1.0)
        nearby = problem.linearise(within_bounds(problem, point))
        if not math.isnan(nearby.cost):
            direction = _free_direction(system._replace(entries=nearby.entries), active, zero)
    if direction is not None:
        name = variable_name(
            problem.graph, int(np.abs(direction / system.natural_scale()).argmax())
        )
        if curvature.exists and _has_gone_flat(progress, problem, at):
            message = f"the cost is flat in {name} here, though not at the start; try another start"
            raise PlateauError(Status.STALLED, message, at)
        message = f"nothing determines {name}; add a cost or a constraint on it, or fix a variable"
        raise SolveEndedError(Status.UNDETERMINED, message, at)


def _free_direction(system: System, active: Mask, zero: float) -> Floats | None:
    """A change of variables that neither the costs nor the constraints resist."""
    pattern, scale = system.pattern, system.natural_scale()
    scaled, count = system.scaled(scale), pattern.variable_count
    factorisation = scaled.regularised(max(zero, _LEAST_REGULARISATION)).factorise(active)
    vector = np.random.default_rng(0).uniform(0.5, 1.5, pattern.size) * pattern.free
    for _ in range(_INVERSE_ITERATIONS):
        vector[count:] = 0.0
        vector = factorisation.solve(vector)
        norm = np.linalg.norm(vector[:count])
        if not 0 < norm < np.inf:
            return None
        vector /= norm
    # One solve magnifies a free direction by the inverse of the regularisation.
    magnified = norm * max(zero, _LEAST_REGULARISATION) > _FREE_MAGNIFICATION
    vector[count:] = 0.0
    is_flat = abs(vector.dot(scaled.times(vector))) <= zero
    return vector * scale if magnified and is_flat else None
