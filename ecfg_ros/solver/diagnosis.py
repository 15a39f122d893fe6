"""Messages that name the variable, cost or constraint behind a failed solve."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .arrays import Floats
from .graphs.batches import Batch
from .graphs.edges import Role
from .graphs.graph import Graph
from .systems.kernel_choice import NUMPY_KERNELS
from .systems.problem import Linearisation, Problem

# A message names at most this many constraints, so that the worst one stands out.
_MAX_NAMES = 5
# A constraint whose score is below this fraction of the largest has no part in a conflict. So
# little is the inaccuracy of the solve.
_MIN_RELATIVE_SCORE = 1e-4
# An equilibrated gradient below this fraction of the residual norm √cost is rounding error.
_STATIONARITY_TOLERANCE = 1e-4
# The bisections in the search for a kink. They shrink a smooth change to a billionth.
_KINK_HALVINGS = 30
# A change that stays above this fraction of the gradient, or of the first change, is a kink.
_KINK_FRACTION = 1e-3


def variable_name(graph: Graph, position: int) -> str:
    """Return the name, such as `'speed'[3]`, of the scalar at this position in a point."""
    for variables in graph._variables.values():
        found = np.argwhere(variables._positions() == position)
        if len(found):
            return f"'{variables.name}'{found[0].tolist()}"
    raise IndexError(position)


def _row_name(graph: Graph, batch: Batch, row: int) -> str:
    """Return the name and index of one scalar constraint of a batch."""
    shape = graph._constraint_shapes[batch.name]
    flat = np.arange(np.prod(shape))[batch.selection][row]
    return f"'{batch.name}'{[int(i) for i in np.unravel_index(flat, shape)]}"


def not_finite_message(problem: Problem, point: Floats) -> str:
    """Name the first factor whose value or derivative is not finite at this point."""
    out = problem.evaluator.outputs(point)
    out[problem.structure.unused] = 0.0
    for batch, indices in zip(problem.batches, problem.structure.batch_indices, strict=True):
        bad = np.flatnonzero(~np.isfinite([out[each] for each in indices.targets]).all(axis=0))
        if len(bad):
            kind = "cost" if batch.kind.role is Role.COST else "constraint"
            return f"{kind} '{batch.name}'[{bad[0]}] gives NaN or infinity, or its derivative does"
    return "the sum of the costs is not finite"


def _worst_rows(problem: Problem, scores: Floats) -> list[tuple[str, int]]:
    """List the constraints with a significant score, worst first.

    Each is given by its worst scalar: its name with the index, and its position in `scores`.
    """
    first, found = problem.structure.variable_count, {}
    for batch, indices in problem.constraints():
        start = indices.multipliers.start - first
        row = int(scores[start : indices.multipliers.stop - first].argmax())
        if scores[start + row] > _MIN_RELATIVE_SCORE * scores.max():
            found[_row_name(problem.graph, batch, row)] = start + row
    return sorted(found.items(), key=lambda item: -scores[item[1]])


def worst_violation(problem: Problem, iterate: Linearisation) -> str:
    """Name the most violated constraint, and give its violation."""
    if not iterate.violation > 0:
        return "no constraint is violated"
    rows = _worst_rows(problem, np.nan_to_num(iterate.violations))
    return f"{rows[0][0]} is violated most, by {iterate.violation:.3g}"


def conflict_message(problem: Problem, iterate: Linearisation) -> str:
    """Name the constraints that conflict.

    `problem` is the feasibility formulation, and `iterate` its minimum.
    """
    structure = problem.structure
    root_penalties = np.sqrt(iterate.point[structure.size :])
    multipliers = iterate.point[structure.variable_count : structure.size].copy()
    # Where two bounds conflict, the opposing one has no multiplier to reveal it. Find it through
    # the variables that it shares with the violated constraints.
    system = problem.kkt_system(iterate)
    violations = np.append(np.zeros(structure.variable_count), iterate.violations)
    opposing = system.abs_times(system.abs_times(violations)) * (iterate.gradient == 0)
    hard = structure.first_hard - structure.variable_count
    multipliers[hard:] += (opposing[structure.first_hard :]) * root_penalties[hard:] ** 2
    rows = _worst_rows(problem, iterate.violations * root_penalties + multipliers / root_penalties)
    parts = [
        f"{name} is at its limit"
        if multipliers[row]
        else f"{name} is off by {iterate.violations[row]:.3g}"
        for name, row in rows[:_MAX_NAMES]
    ]
    found = f"at the closest point found, {', '.join(parts)}"
    if _are_linear(problem):
        return f"the constraints cannot all be met: {found}"
    return f"the constraints cannot all be met near here, though another start may help: {found}"


def fixed_conflict_message(problem: Problem, point: Floats, violations: Floats) -> str:
    """Name the worst of these violations, which all belong to constraints on fixed variables."""
    structure, (name, row) = problem.structure, _worst_rows(problem, violations)[0]
    message = f"the constraints cannot all be met: {name} is off by {violations[row]:.3g}, and "
    involved = np.unique(structure.columns[structure.rows == structure.variable_count + row])
    if len(involved) != 1:
        return f"{message}involves no variable that is free"
    fixed = variable_name(problem.graph, involved[0])
    return f"{message}{fixed} is fixed at {point[involved[0]]:.9g}"


def _are_linear(problem: Problem) -> bool:
    """Whether all constraints are linear. Only then is local infeasibility also global."""
    original = Problem(problem.graph, NUMPY_KERNELS)
    edges = zip(original.batches, original.edges, strict=True)
    return not any(
        edge.second_derivatives[0] for batch, edge in edges if batch.kind.role is not Role.COST
    )


def _lagrangian_gradient(problem: Problem, iterate: Linearisation) -> Floats:
    """Return the gradient of the Lagrangian with respect to the variables."""
    structure = problem.structure
    multipliers = iterate.point[: structure.size].copy()
    multipliers[: structure.first_inequality] = 0.0
    gradient = iterate.gradient + problem.kkt_system(iterate).times(multipliers)
    return gradient[: structure.variable_count]


def _equilibrated_gradient(problem: Problem, iterate: Linearisation) -> tuple[Floats, Floats]:
    """Return that gradient in equilibrated units, and the variables' equilibration."""
    scale = problem.kkt_system(iterate).equilibration()
    scale = scale[: problem.structure.variable_count]
    return _lagrangian_gradient(problem, iterate) * scale, scale


def is_stationary(problem: Problem, iterate: Linearisation) -> bool:
    """Whether the gradient of the Lagrangian is zero to rounding error."""
    gradient = np.abs(_equilibrated_gradient(problem, iterate)[0]).max(initial=0.0)
    return bool(gradient <= _STATIONARITY_TOLERANCE * np.sqrt(iterate.cost))


def stalled_message(
    problem: Problem, iterate: Linearisation, check_time: Callable[[], None]
) -> str:
    """Name the variable with the largest gradient, and say whether a factor has a kink there."""
    gradient, scale = _equilibrated_gradient(problem, iterate)
    position = int(np.abs(gradient).argmax())
    name = variable_name(problem.graph, position)
    if _has_kink(problem, iterate, position, gradient[position], scale[position], check_time):
        return f"no step improves the point; a factor on {name} has a kink or a jump there"
    return f"no step improves the point, though it is furthest from a minimum in {name}"


def _has_kink(
    problem: Problem,
    iterate: Linearisation,
    position: int,
    gradient: float,
    scale: float,
    check_time: Callable[[], None],
) -> bool:
    """Whether the gradient or the residual norm jumps as one variable moves near its value.

    This is a bisection that keeps the half with the larger change.
    """

    def sample(offset: float) -> Floats:
        check_time()
        step = np.zeros(len(iterate.point))
        step[position] = offset
        nearby = problem.linearise(problem.structure.retraction.moved(iterate.point, step))
        return np.array(
            [_lagrangian_gradient(problem, nearby)[position] * scale, np.sqrt(nearby.cost)]
        )

    # The radius is capped, because a derivative near zero would send the search far away.
    radius = min(abs(gradient * scale), max(abs(iterate.point[position]), 1.0))
    ends = [(offset, sample(offset)) for offset in (-radius, radius)]
    first_change = np.abs(ends[0][1] - ends[1][1]).max()
    for _ in range(_KINK_HALVINGS):
        offset = (ends[0][0] + ends[1][0]) / 2
        middle = sample(offset)
        changes = [np.abs(middle - each).max() for _, each in ends]
        ends[int(np.argmin(changes))] = offset, middle
    return bool(max(changes) > _KINK_FRACTION * max(abs(gradient), first_change))
