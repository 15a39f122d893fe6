"""Messages that name the variable, cost or constraint behind a failure."""

from __future__ import annotations

import numpy as np

from .arrays import Floats
from .graphs.edges import Role
from .graphs.graph import Batch, Graph
from .systems.linear import System
from .systems.problem import Linearisation, Problem

_MAX_NAMES = 5  # more would bury the worst in a long message
_LEAST_BLAME = 1e-4  # of the largest; less is the solve's inaccuracy, not a part in the conflict


def variable_name(graph: Graph, position: int) -> str:
    for variables in graph._variables.values():
        found = np.argwhere(variables._positions() == position)
        if len(found):
            return f"'{variables.name}'{found[0].tolist()}"
    raise IndexError(position)


def _row_name(graph: Graph, batch: Batch, row: int) -> str:
    shape = graph._constraint_shapes[batch.name]
    flat = np.arange(np.prod(shape))[batch.selection][row]
    return f"'{batch.name}'{[int(i) for i in np.unravel_index(flat, shape)]}"


def not_finite_message(problem: Problem, point: Floats) -> str:
    out = problem.outputs(point)
    out[problem.structure.unused] = 0.0
    for batch, wiring in zip(problem.batches, problem.structure.wirings, strict=True):
        bad = np.flatnonzero(~np.isfinite([out[each] for each in wiring.targets]).all(axis=0))
        if len(bad):
            kind = "cost" if batch.kind.role is Role.COST else "constraint"
            return f"{kind} '{batch.name}'[{bad[0]}] gives NaN or infinity, or its derivative does"
    return "the sum of the costs is not finite"


def _worst_rows(problem: Problem, blame: Floats) -> list[tuple[str, int]]:
    """For each constraint with a share of the blame, worst first: a row's name and its place."""
    first, found = problem.structure.variable_count, {}
    for batch, wiring in problem.constraints():
        start = wiring.multipliers.start - first
        row = int(blame[start : wiring.multipliers.stop - first].argmax())
        if blame[start + row] > _LEAST_BLAME * blame.max():
            found[_row_name(problem.graph, batch, row)] = start + row
    return sorted(found.items(), key=lambda item: -blame[item[1]])


def worst_violation(problem: Problem, at: Linearisation) -> str:
    if not at.violation > 0:
        return "no constraint is violated"
    rows = _worst_rows(problem, np.nan_to_num(at.violations))
    return f"{rows[0][0]} is violated most, by {at.violation:.3g}"


def conflict_message(problem: Problem, at: Linearisation) -> str:
    """`problem` is the one of feasibility, and `at` its minimum."""
    structure = problem.structure
    root_penalties = np.sqrt(at.point[structure.size :])
    pushes = at.point[structure.variable_count : structure.size].copy()
    # Where the bounds themselves conflict, the opposing one has no multiplier to give it away.
    system = System(problem.kernels, structure, at.entries)
    broken = np.append(np.zeros(structure.variable_count), at.violations)
    opposing = system.term_sizes(system.term_sizes(broken)) * (at.gradient == 0)
    hard = structure.first_hard - structure.variable_count
    pushes[hard:] += (opposing[structure.first_hard :]) * root_penalties[hard:] ** 2
    rows = _worst_rows(problem, at.violations * root_penalties + pushes / root_penalties)
    parts = [
        f"{name} is at its limit" if pushes[row] else f"{name} is off by {at.violations[row]:.3g}"
        for name, row in rows[:_MAX_NAMES]
    ]
    return f"the constraints cannot all be met: at the closest point found, {', '.join(parts)}"


def stalled_message(problem: Problem, at: Linearisation) -> str:
    structure = problem.structure
    system = System(problem.kernels, structure, at.entries)
    pushes = at.point[: structure.size].copy()
    pushes[: structure.first_inequality] = 0.0
    pull = np.abs((at.gradient + system.times(pushes)) * system.natural_scale())
    name = variable_name(problem.graph, int(pull[: structure.variable_count].argmax()))
    return f"no step improves the point; a factor on {name} may have a kink or a jump there"
