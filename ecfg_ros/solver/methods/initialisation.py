"""The first iterate, from the graph's initial values, a warm start and any given multipliers."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, finite_numbers, joined
from ..graphs.checks import checked_elements
from ..graphs.edges import Role
from ..result import Result
from ..systems.problem import Linearisation, Problem

Multipliers = float | Mapping[str, ArrayLike] | Result

# If a factor is not finite at the start, the start is moved inside the bounds by this fraction of
# each variable's size. A root or a logarithm has no finite derivative on the bound itself.
_BOUND_MARGIN = 1e-3


def initial_iterate(
    problem: Problem, warm_start: Result | None, multipliers: Multipliers | None
) -> Linearisation:
    """Return the first iterate. Its cost is NaN if a factor is not finite there.

    `solve` describes the arguments. Given multipliers override those of the warm start.
    """
    structure = problem.structure
    point = joined([*problem.graph._initial.values(), bytes(8 * structure.constraint_count)])
    if warm_start is not None:
        _copy_result(problem, warm_start, point)
    if multipliers is None:
        pass
    elif isinstance(multipliers, Result):
        _copy_multipliers(problem, multipliers, point)
    elif isinstance(multipliers, Mapping):
        _set_multipliers(problem, multipliers, point)
    else:
        value = finite_numbers(multipliers, "the value", "initial_multipliers")
        point[structure.variable_count : structure.first_inequality] = value / 2
    iterate = problem.linearise(point)
    if math.isnan(iterate.cost):
        inside = problem.linearise(project_onto_bounds(problem, point, margin=_BOUND_MARGIN))
        return iterate if math.isnan(inside.cost) else inside
    return iterate


def project_onto_bounds(
    problem: Problem, point: Floats, margin: float = 0.0, min_size: Floats | float = 1.0
) -> Floats:
    """Return the nearest point within the bounds. Fixed variables and multipliers are unchanged.

    Args:
        problem: The problem whose bounds apply.
        point: The point to project.
        margin: How far to stay inside the bounds, as a fraction of each variable's size, or of the
            distance between its bounds if that is less.
        min_size: The least size to assume for each variable.
    """
    count = problem.structure.variable_count
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    for batch, indices in problem.constraints():
        if batch.is_bound:
            tighten, limits = (np.minimum, upper) if batch.sign > 0 else (np.maximum, lower)
            tighten.at(limits, indices.inputs[0], batch.data[0])
    clipped = np.clip(point[:count], lower, upper)
    sizes = np.maximum(np.abs(clipped), min_size)
    room = margin * np.minimum(sizes, np.maximum(upper - lower, 0.0))
    inside = point.copy()
    free = problem.structure.free[:count]
    inside[:count][free] = np.clip(clipped, lower + room, upper - room)[free]
    return inside


def _copy_result(problem: Problem, result: Result, point: Floats) -> None:
    """Copy a result's free variables and its multipliers into `point`, matching them by name.

    If the graph has grown or shrunk, the rows that both have are copied.
    """
    if not isinstance(result, Result):
        raise TypeError(f"warm_start must be the result of a solve, not {type(result).__name__}")
    structure, earlier = problem.structure, result._problem
    if earlier.structure is structure and earlier.graph._layout == problem.graph._layout:
        # This is a controller's case in every step, so it is one call.
        np.putmask(point, structure.is_not_fixed, result._at.point)
        return
    for name, variables in problem.graph._variables.items():
        before = earlier.graph._variables.get(name)
        if before is None:
            continue
        if before._shape != variables._shape:
            raise ValueError(
                f"'{name}' has shape {variables.shape}, but {before.shape} in the warm start"
            )
        positions = variables._positions()[: before._count]
        values = result._at.point[before._positions()[: variables._count]]
        if variables._manifold is not None and variables._manifold is not before._manifold:
            values = checked_elements(values, variables._manifold, name)
        point[positions] = np.where(structure.is_not_fixed[positions], values, point[positions])
    _copy_multipliers(problem, result, point)


def _copy_multipliers(problem: Problem, result: Result, point: Floats) -> None:
    """Copy a result's multipliers into `point`: as one block if the layouts agree, or by name.

    A constraint that has gained or lost factors takes the rows that both have.
    """
    shapes, earlier = problem.graph._constraint_shapes, result._problem
    if earlier.structure is problem.structure and earlier.graph._layout == problem.graph._layout:
        first = problem.structure.variable_count
        point[first:] = result._at.point[first:]
        return
    given = {name: values for name, values in result.multipliers.items() if name in shapes}
    for name, values in given.items():
        if values.shape != shapes[name] and values.shape[1:] == shapes[name][1:]:
            given[name] = np.zeros(shapes[name])
            given[name][: len(values)] = values[: shapes[name][0]]
    _set_multipliers(problem, given, point)


def _set_multipliers(problem: Problem, given: Mapping[str, ArrayLike], point: Floats) -> None:
    """Write multipliers that follow the convention of `Result.multipliers` into `point`."""
    if not given:
        return
    shapes = problem.graph._constraint_shapes
    for name in given.keys() - shapes.keys():
        raise ValueError(f"there are initial multipliers for '{name}', but no such constraint")
    for batch, indices in problem.constraints():
        if batch.name not in given:
            continue
        shape = shapes[batch.name]
        values = finite_numbers(given[batch.name], "the initial multiplier", batch.name)
        if values.ndim and values.shape != shape:
            raise ValueError(
                f"the multipliers of '{batch.name}' need shape {shape}, not {values.shape}"
            )
        # The system's multipliers are those of ½·cost + γᵀh, so half of the user's.
        values = (values.ravel()[batch.selection] if values.ndim else values) * (batch.sign / 2)
        is_equality = batch.kind.role is Role.EQUALITY
        point[indices.multipliers] = values if is_equality else np.maximum(values, 0.0)
