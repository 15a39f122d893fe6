"""The entry point: Gauss-Newton on the KKT system."""

from __future__ import annotations

import numpy as np

from .graph import Graph
from .linear import factorise_safely
from .numpy_kernels import NumpyKernels
from .problem import Problem
from .result import Iteration, Outcome, Result, Status


def solve(
    graph: Graph,
    method: str = "kkt",
    *,
    step_tolerance: float = 1e-3,
    constraint_tolerance: float = 1e-8,
    max_iterations: int = 100,
) -> Result:
    """Minimise the graph's cost subject to its equalities. The graph is left unchanged."""
    if method != "kkt":
        raise ValueError(f"unknown method '{method}'")
    problem = Problem(graph, NumpyKernels())
    structure = problem.structure
    if structure.inequality_count:
        raise ValueError("method 'kkt' does not take inequalities")
    history: list[Iteration] = []
    with np.errstate(all="ignore"):
        at = problem.linearise(problem.initial_point())
        for _ in range(max_iterations):
            system, _singular = factorise_safely(problem, at.entries, structure.no_inequalities)
            step = system.solve(at.gradient)
            at = problem.linearise(at.point + step)
            norm = float(np.linalg.norm(step[: structure.variable_count]))
            history.append(Iteration(at.cost, at.violation, norm, 1.0))
            if norm <= step_tolerance and at.violation <= constraint_tolerance:
                return Result(problem, Outcome(Status.CONVERGED, "converged", at), history)
    return Result(problem, Outcome(Status.ITERATION_LIMIT, "too many iterations", at), history)
