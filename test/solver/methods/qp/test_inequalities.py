"""Inequalities and bounds, by the active-set and the interior-point method."""

import numpy as np
import pytest

from ecfg_ros.solver import Graph, factor, solve
from ecfg_ros.solver.methods.qp import subproblem
from support.paper import offset, paper_graph, random_reference
from support.random_problems import RandomProblem


@pytest.fixture(params=["active set first", "interior point alone"])
def each_qp_method(request, monkeypatch):
    if request.param == "interior point alone":
        monkeypatch.setattr(subproblem, "MAX_ACTIVE_SET_UPDATES", 0)


@pytest.mark.many_cases
@pytest.mark.parametrize("seed", range(12))
def test_convex_problems_agree_with_ipopt(seed, each_qp_method):
    problem = RandomProblem(seed)
    expected = problem.by_ipopt(problem.start)
    graph, x = problem.graph()
    result = solve(graph)
    assert result.converged, result.message
    np.testing.assert_allclose(result[x][0], expected["x"], atol=1e-5)
    found = [
        result.multipliers.get(name, np.empty(0)).ravel()
        for name in ("equalities 0", "inequalities 0")
    ]
    np.testing.assert_allclose(np.concatenate(found), expected["lam_g"], atol=1e-3)
    np.testing.assert_allclose(result.multipliers["bounds 0"][0], expected["lam_x"], atol=1e-3)


@pytest.mark.many_cases
@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("seed", range(12))
def test_ipopt_cannot_improve_on_curved_problems_even_with_repeated_constraints(seed, copies):
    problem = RandomProblem(seed, nonlinearity=0.4)
    graph, x = problem.graph(copies)
    result = solve(graph)
    assert result.converged, result.message
    assert result.cost == pytest.approx(problem.by_ipopt(result[x][0])["f"][0], rel=1e-7)


def test_limits_on_a_value_and_its_rate_that_meet(each_qp_method):
    graph = Graph()
    x = graph.variables("x", np.full(40, 50.0))
    graph.cost(offset(x, target=100.0))
    graph.equality(offset(x[0], target=0.0))
    graph.inequality(factor(lambda a, b: (b - a - 1, a - b - 1))(x[:-1], x[1:]))
    graph.bound(x, 0.0, 10.0)
    result = solve(graph)
    assert result.converged
    np.testing.assert_allclose(result[x], np.minimum(np.arange(40), 10), atol=1e-8)


@pytest.mark.parametrize("method", ["kkt", "kkt_lm", "augmented_lagrangian", "soft"])
def test_bounds_that_are_equal_infinite_huge_or_on_a_fixed_variable(method, each_qp_method):
    graph = Graph()
    x = graph.variables("x", [9.0, 9.0, 9.0, 9.0, 1.0])
    graph.fix(x[4])
    graph.cost(offset(x, target=[5.0, 5.0, 5.0, -5.0, 5.0]))
    graph.bound(x, [2, -np.inf, -1e20, -1, 0], [2, np.inf, 1e20, np.inf, 1])
    result = solve(graph, method)
    assert result.converged, result.message
    np.testing.assert_allclose(result[x], [2, 5, 5, -1, 1], atol=1e-7)
    np.testing.assert_allclose(result.multipliers["x bounds"][:4], [6, 0, 0, -8], atol=1e-5)


def test_a_start_outside_the_bounds_where_the_factor_is_undefined():
    graph = Graph()
    x = graph.variables("x", [-3.0])
    graph.cost(factor(lambda a: np.log(a) - 1)(x))
    graph.bound(x, lower=0.0)
    assert solve(graph)[x[0]] == pytest.approx(np.e)


def test_bounds_keep_the_band_narrow():
    structure = solve(paper_graph(random_reference(0, 500), limit=900.0)[0])._problem.structure
    assert structure.band_layout(~structure.empty_active_set).bandwidth <= 6
