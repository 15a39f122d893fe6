"""The status and the message of each kind of failed solve."""

import numpy as np
import pytest

from ecfg_ros.solver import Graph, Status, factor, solve
from ecfg_ros.solver.diagnosis import stalled_message
from ecfg_ros.solver.systems.kernel_choice import choose_kernels
from ecfg_ros.solver.systems.problem import Problem
from support.paper import offset, paper_graph, random_reference

EXACT_METHODS = ["kkt", "kkt_lm", "augmented_lagrangian"]
METHODS = [*EXACT_METHODS, "soft"]


def expect(result, status, *words):
    assert result.status == status, result.message
    assert not result.converged
    for word in words:
        assert word in result.message


def least_norm_graph(values):
    graph = Graph()
    x = graph.variables("x", values)
    graph.cost(offset(x, target=0.0))
    return graph, x


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_contradictory_equalities(method):
    graph, x = least_norm_graph(np.zeros(4))
    graph.equality(offset(x, target=1.0), name="one")
    graph.equality(offset(x, target=[1.0, 1.0, 2.0, 1.0]), name="other")
    expect(solve(graph, method), Status.INFEASIBLE, "'one'[2]", "'other'[2]")


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("kind", ["equality", "inequality"])
def test_a_constraint_that_nothing_satisfies(method, kind):
    graph, x = least_norm_graph([1.0, 2.0])
    getattr(graph, kind)(factor(lambda a, *, c: a**2 + c)(x, c=[-1.0, 1.0]), name="square")
    expect(solve(graph, method), "infeasible", "'square'[1]")


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("steps", [10, 300])
def test_a_goal_beyond_the_bounds(method, steps):
    graph, v, u = paper_graph(random_reference(0, steps), limit=300.0)
    graph.equality(offset(v[-1], target=60.0), name="arrival")
    result = solve(graph, method)
    expect(result, "infeasible", "'arrival'[0]", "'force bounds'")
    assert np.abs(result[u]).max() <= 300 + 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_bounds_that_exclude_each_other(method):
    graph, x = least_norm_graph([0.0, 0.0])
    graph.bound(x, lower=[-np.inf, 2.0], name="minimum")
    graph.bound(x, upper=1.0, name="maximum")
    expect(solve(graph, method), "infeasible", "'minimum'[1]", "'maximum'[1]")


@pytest.mark.parametrize("add", [Graph.equality, Graph.inequality])
def test_a_fixed_variable_that_breaks_a_constraint(add):
    graph, x = least_norm_graph([0.0, 7.0])
    graph.fix(x[1])
    add(graph, offset(x, target=1.0), name="level")
    expect(solve(graph), "infeasible", "'level'[1]")


def test_a_contradiction_in_tiny_units():
    graph, x = least_norm_graph([0.0])
    graph.equality(factor(lambda a: (1e-10 * (a - 1), 1e-10 * (a - 2)))(x), name="tiny")
    expect(solve(graph), "infeasible", "'tiny'")


@pytest.mark.parametrize("method", METHODS)
def test_a_variable_in_no_factor(method):
    graph, _ = least_norm_graph([1.0])
    y = graph.variables("y", np.ones((3, 2)))
    graph.cost(offset(y[:, 0], target=0.0))
    graph.cost(offset(y[:2, 1], target=0.0))
    expect(solve(graph, method), Status.UNDETERMINED, "'y'[2, 1]")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("function", [lambda a, b: b - a - 0.3, lambda a, b: a * b - 2])
def test_variables_that_are_determined_only_relative_to_each_other(method, function):
    graph = Graph()
    x = graph.variables("x", np.linspace(1, 2, 30))
    graph.cost(factor(function)(x[:-1], x[1:]), weight=np.linspace(0.1, 7, 29))
    expect(solve(graph, method), "undetermined", "'x'[")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("add", [Graph.cost, Graph.equality, Graph.inequality])
def test_nan_at_the_start(method, add):
    graph, x = least_norm_graph([1.0, 1.0, -1.0])
    add(graph, factor(np.log)(x), name="logarithm")
    expect(solve(graph, method), Status.NOT_FINITE, "'logarithm'[2]")


@pytest.mark.parametrize("method", METHODS)
def test_a_minimum_beyond_a_factor_s_domain(method):
    graph = Graph()
    x = graph.variables("x", [4.0])
    graph.cost(factor(lambda a: np.sqrt(a) + 1)(x), name="root")
    result = solve(graph, method)
    expect(result, "not_finite", "'root'[0]")
    assert result.cost < 1.1


def test_a_kink_at_the_minimum():
    graph = Graph()
    x = graph.variables("x", [0.7])
    graph.cost(factor(lambda a: np.abs(a) + 1)(x))
    result = solve(graph)
    expect(result, Status.STALLED, "'x'[0]")
    assert result.cost == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_limits(method):
    graph, v, _ = paper_graph(random_reference(0, 50))
    expect(solve(graph, method, max_iterations=1), Status.ITERATION_LIMIT, "1 iterations")
    result = solve(graph, method, time_limit_s=0.0)
    expect(result, Status.TIME_LIMIT, "'dynamics'[")
    assert not result[v].any()


def test_soft_constraints_that_are_not_met():
    result = solve(paper_graph(random_reference(0, 50))[0], "soft", soft_weight=100.0)
    expect(result, Status.INEXACT, "'dynamics'[")


@pytest.mark.parametrize("method", METHODS)
def test_graphs_with_nothing_to_do(method):
    graph, x = least_norm_graph([3.0])
    graph.fix(x)
    assert solve(graph, method).cost == 9
    assert solve(Graph(), method).converged


@pytest.mark.parametrize("shape", [np.abs, lambda a: np.where(a > 0, a, 1 - a)])
def test_a_kink_or_a_jump_is_named_when_there_is_one(shape):
    graph = Graph()
    graph.cost(factor(lambda a: shape(a) + 1)(graph.variables("x", [0.7])))
    expect(solve(graph), Status.STALLED, "kink")


def test_a_smooth_problem_that_stalls_is_not_said_to_have_a_kink():
    graph, _ = least_norm_graph([1.0])
    graph.cost(factor(lambda a: np.exp(a) - 9)(graph.variables("y", [1.0])))
    problem = Problem(graph, choose_kernels(None))
    message = stalled_message(problem, problem.linearise(np.ones(2)), lambda: None)
    assert "'y'[0]" in message
    assert "kink" not in message


def test_only_linear_constraints_are_said_to_conflict_everywhere():
    graph, x = least_norm_graph([2.0])
    graph.equality(offset(x, target=1.0))
    graph.bound(x, lower=1.5)
    assert "another start" not in solve(graph).message
    graph, x = least_norm_graph([2.0])
    graph.equality(factor(lambda a: a**3 - 3 * a + 3)(x))  # Its only root is at -2.1.
    graph.bound(x, lower=0.0)
    expect(solve(graph), Status.INFEASIBLE, "near here", "another start")


def test_a_plateau_that_the_solve_ran_into_is_not_called_undetermined():
    graph = Graph()
    x = graph.variables("x", [0.7])
    graph.cost(factor(lambda a: np.where(a > 0, np.exp(a), 1.0))(x))
    expect(solve(graph, "kkt_lm"), Status.STALLED, "flat in 'x'[0]")


def chain_from(first_speed, target):
    graph = Graph()
    v, u = graph.variables("v", np.full(6, first_speed)), graph.variables("u", np.zeros(5))
    graph.fix(v[0])
    graph.cost(offset(u, target=target))
    graph.equality(factor(lambda a, b, u: b - a - u)(v[:-1], v[1:], u))
    graph.bound(v, -2.0, 2.0)
    return graph


@pytest.mark.parametrize("method", ["kkt", "kkt_lm", "augmented_lagrangian", "soft"])
@pytest.mark.parametrize("target", [0.0, 0.1])
def test_a_fixed_variable_outside_its_bound_is_infeasible(method, target):
    result = solve(chain_from(2.3, target), method)
    assert result.status == "infeasible"
    assert "'v bounds'[0] is off by 0.3, and 'v'[0] is fixed at 2.3" in result.message
    for within_tolerance in (2.0, 2 + 1e-12, -2 - 5e-9):
        result = solve(chain_from(within_tolerance, target), method)
        assert result.converged, result.message
