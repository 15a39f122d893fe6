"""Convergence from distant starts and in any units, and when the safeguards are used."""

import itertools

import numpy as np
import pytest

from ecfg_ros.solver import Graph, factor, solve
from ecfg_ros.solver.methods import termination
from ecfg_ros.solver.methods.globalisation import strategy
from ecfg_ros.solver.systems.linear import System
from support.nist import regressions
from support.optimal_control import CONTROL_PROBLEMS
from support.paper import offset, paper_graph, random_reference
from support.third_party import sample


@pytest.fixture
def kernels():
    """Run on NumPy only. The methods are the same, and compiling each factor would take minutes."""


# Each case is a function, its root, and the starts to try.
ROOTS = {
    "exp": (lambda z: np.exp(z) - 2, np.log(2), [36, 70, -5]),
    "exp at zero": (lambda z: np.exp(z) - 1, 0, [40]),
    "square": (lambda z: z * z - 2, np.sqrt(2), [1e12, 1e-6]),
    "square at zero": (lambda z: z * z, 0, [1, 1e6]),
    "line at zero": (lambda z: 3.1 * z, 0, [0.7, 1e9]),
    "sinh": (lambda z: np.sinh(z) - 1, np.arcsinh(1), [-50]),
    "arctan": (lambda z: np.arctan(z - 1), 1, [10]),
}
difference = factor(lambda a, b: a - b)


@pytest.mark.many_cases
@pytest.mark.parametrize("role", ["cost", "bounded cost", "cost beside an equality", "equality"])
@pytest.mark.parametrize("name", ROOTS)
def test_a_root_is_found_from_afar_in_any_units(name, role):
    function, root, starts = ROOTS[name]
    scaled = factor(lambda k, *, unit, size: size * function(unit * k))
    for start, unit, size in itertools.product(starts, (1e-6, 3600, 1e9), (1e-12, 1, 1e8)):
        graph = Graph()
        k = graph.variables("k", [start / unit])
        (graph.equality if role == "equality" else graph.cost)(scaled(k, unit=unit, size=size))
        if role == "bounded cost":
            graph.bound(k, -1e13 / unit, 1e13 / unit)
        if role == "cost beside an equality":
            graph.equality(difference(k, graph.variables("copy", [0.0])))
        result = solve(graph, compiled=False)
        assert result.converged, (start, unit, size, result.message)
        assert abs(result[k[0]] * unit) == pytest.approx(root, abs=1e-6), (start, unit, size)


@pytest.mark.parametrize("method", ["kkt", "kkt_lm", "augmented_lagrangian", "soft"])
def test_no_method_judges_a_step_by_the_first_cost(method):
    graph = Graph()
    k = graph.variables("k", [0.01])
    graph.cost(factor(lambda k: np.exp(3600 * k) - 2)(k))
    result = solve(graph, method, compiled=False)
    assert result.converged
    assert result[k[0]] == pytest.approx(np.log(2) / 3600, rel=1e-9)


def test_nist_s_regressions_agree_with_the_certified_values():
    missed = {}
    for name, problem in regressions(sample("nist")).items():
        graph, b = problem.graph()
        result = solve(graph, compiled=False)
        if not (result.converged and problem.has_four_digits(result[b][0])):
            missed[name] = result.status
    assert missed.items() <= {("MGH10/1", "iteration_limit")}


def test_a_step_that_lowers_the_cost_does_not_end_on_a_plateau():
    t = np.array([9.0, 14, 21, 28, 42, 57, 63, 70, 79])
    graph = Graph()
    b = graph.variables("b", [[100.0, 1.0, 0.1]])
    growth = factor(lambda b, *, t, y: b[0] / (1 + np.exp(b[1] - b[2] * t)) - y)
    graph.cost(growth(b[0], t=t, y=72 / (1 + np.exp(2.6 - 0.067 * t))))
    np.testing.assert_allclose(solve(graph, compiled=False)[b][0], [72, 2.6, 0.067], rtol=1e-6)


@pytest.mark.parametrize(("steps", "cost"), [(50, 1478.29866), (200, 5882.78255)])
def test_the_cart_pole_swings_up(steps, cost):
    result = solve(CONTROL_PROBLEMS["cart-pole"].graph(steps)[0], compiled=False)
    assert result.converged, result.message
    assert result.cost == pytest.approx(cost, rel=1e-7)


@pytest.mark.many_cases
@pytest.mark.filterwarnings("ignore::FutureWarning")  # CasADi warns about NumPy's functions.
@pytest.mark.parametrize("name", CONTROL_PROBLEMS)
def test_optimal_control_problems_agree_with_ipopt(name):
    problem = CONTROL_PROBLEMS[name]
    graph, x, u = problem.graph(40)
    result = solve(graph, compiled=False)
    assert result.converged, result.message
    # Several have more than one minimum, so IPOPT is asked to improve on this one.
    assert result.cost == pytest.approx(problem.by_ipopt(40, (result[x], result[u]))[0], rel=1e-5)


def test_safeguards_stay_out_where_full_steps_work(monkeypatch):
    monkeypatch.delattr(strategy, "restart_point")
    graph, v, _ = paper_graph(random_reference(0, 100), limit=800.0)
    graph.cost(offset(v[-1], target=0.0))
    assert solve(graph, compiled=False).iterations <= 5


def test_a_start_that_is_cheaper_by_a_slight_violation_is_no_reason_for_safeguards(monkeypatch):
    monkeypatch.delattr(strategy, "restart_point")
    graph = Graph()
    x = graph.variables("x", [1e-5 - 5e-8])
    graph.cost(offset(x, target=0.0))
    graph.equality(offset(x, target=1e-5))
    options = {"step_tolerance": 0.1, "constraint_tolerance": 1e-4, "compiled": False}
    assert solve(graph, **options).iterations == 1


def test_the_time_limit_is_checked_at_every_stage(monkeypatch):
    """The clock is replaced by a count of factorisations."""
    calls, factorise = [], System.factorise
    monkeypatch.setattr(System, "factorise", lambda *given: calls.append(0) or factorise(*given))
    monkeypatch.setattr(termination, "perf_counter", lambda: len(calls))
    monkeypatch.setattr("ecfg_ros.solver.methods.solve.perf_counter", lambda: 0)
    graph = CONTROL_PROBLEMS["pendulum"].graph(20)[0]
    assert solve(graph, compiled=False).converged
    for limit in range(0, len(calls), 3):
        calls.clear()
        solve(graph, compiled=False, time_limit_s=limit)
        assert len(calls) <= limit + 6
