"""Redundant, degenerate, barely infeasible and badly scaled constraints, against IPOPT."""

import numpy as np
import pytest

from ecfg_ros.solver import solve
from support.hard_problems import HardProblem

# No point satisfies these problems' inequalities strictly, which is hard for a barrier method.
WITHOUT_INTERIOR = [533, 595, 939, 1483, 2171, 11705]
# A local minimum is compared with the best point within this distance in each variable.
NEARBY = 0.01


def check(seed):
    problem = HardProblem(seed)
    graph, x = problem.graph()
    result = solve(graph)
    found = result[x][0] / problem.units
    if problem.kind == "barely infeasible":
        assert result.status == "infeasible", result.message
    elif result.status == "infeasible":
        # The violations of a problem that is not convex may have a local minimum above zero.
        assert not problem.is_convex
        assert problem.by_ipopt(np.clip(found, problem.lower, problem.upper), NEARBY) is None
    else:
        assert result.converged, result.message
        assert problem.violation(found) < 1e-5
        best = problem.by_ipopt(found, np.inf if problem.is_convex else NEARBY)
        if best is not None:  # IPOPT fails on a few of the degenerate problems.
            assert result.cost / problem.cost_unit == pytest.approx(best["f"][0], rel=1e-5)


@pytest.mark.parametrize("seed", [*range(40), *WITHOUT_INTERIOR])
def test_each_problem_gets_the_right_answer(seed):
    check(seed)


@pytest.mark.long
def test_six_hundred_problems():
    for seed in range(40, 640):
        check(seed)
