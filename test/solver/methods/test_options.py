"""The effect of each option of `solve`."""

import weakref

import numpy as np
import pytest

from ecfg_ros.solver import Graph, factor, solve
from ecfg_ros.solver.methods.globalisation import strategy
from ecfg_ros.solver.methods.termination import Progress
from support.paper import offset, paper_graph, random_reference
from support.pose_graphs import city
from support.problems import PROBLEMS

REFERENCE = random_reference(3, 80)


@pytest.mark.parametrize("method", ["kkt", "kkt_lm", "augmented_lagrangian"])
@pytest.mark.parametrize("limit", [None, 800.0])
def test_a_warm_start_from_the_solution_is_confirmed_at_once(method, limit):
    first = solve(paper_graph(REFERENCE, limit=limit)[0], step_tolerance=1e-8)
    again = solve(paper_graph(REFERENCE, limit=limit)[0], method, warm_start=first)
    assert again.converged
    assert again.iterations == 1
    assert again.cost == pytest.approx(first.cost)


def test_a_warm_start_keeps_the_new_fixed_values_and_checks_shapes():
    def graph_from(values):
        graph = Graph()
        x = graph.variables("x", values)
        graph.fix(x[0])
        graph.cost(offset(x, target=5.0))
        return graph, x

    first = solve(graph_from([1.0, 0.0])[0])
    graph, x = graph_from([2.0, 0.0])
    assert solve(graph, warm_start=first, max_iterations=0)[x].tolist() == [2, 5]
    with pytest.raises(ValueError, match=r"'x' has shape \(3, 1\)"):
        solve(graph_from([[0.0], [0.0], [0.0]])[0], warm_start=first)


@pytest.mark.parametrize("method", ["kkt", "augmented_lagrangian"])
def test_the_initial_multiplier_is_used_but_does_not_change_the_answer(method):
    graph, _, u = paper_graph(REFERENCE)
    unsolved = solve(graph, method, initial_multipliers=-500.0, max_iterations=0)
    assert (unsolved.multipliers["dynamics"] == -500).all()
    result = solve(graph, method, initial_multipliers=-500.0)
    np.testing.assert_allclose(result[u], solve(graph)[u], atol=1e-3)


def test_check_minimum_decides_whether_a_saddle_point_is_left():
    graph = Graph()
    x = graph.variables("x", [0.0])
    # The start is a maximum of cost 1, between two minima of cost 0.75.
    graph.cost(factor(lambda a: (a, a**2 - 1))(x))
    unchecked = solve(graph, check_minimum=False)
    assert unchecked.converged
    assert unchecked.cost == 1
    assert solve(graph).cost == pytest.approx(0.75)
    for start in ({"warm_start": unchecked}, {"initial_multipliers": {}}):
        assert solve(graph, **start).cost == 1
        assert solve(graph, check_minimum=True, **start).cost == pytest.approx(0.75)


@pytest.mark.parametrize("method", ["kkt", "kkt_lm", "augmented_lagrangian", "soft"])
def test_every_method_respects_check_minimum(method, monkeypatch):
    checks = []
    monkeypatch.setattr(strategy, "raise_if_undetermined", lambda *_: checks.append(method))
    graph = paper_graph(REFERENCE)[0]
    skipped = solve(graph, method, check_minimum=False)
    assert len(checks) == (method == "kkt_lm")
    assert skipped.history == solve(graph, method, initial_multipliers={}).history
    checks.clear()
    assert solve(graph, method, check_minimum=True).converged
    assert len(checks) == 1


def test_a_singular_system_is_checked_whatever_the_caller_says():
    graph = Graph()
    x = graph.variables("x", [0.0, 0.0])
    graph.cost(factor(lambda a, b: a - b - 1)(x[0], x[1]))
    assert solve(graph, check_minimum=False).status == "undetermined"


def test_each_setting_of_the_augmented_lagrangian_has_its_effect():
    def iterations(**options):
        result = solve(paper_graph(REFERENCE)[0], "augmented_lagrangian", **options)
        assert result.converged
        return result.iterations

    usual = iterations()
    assert iterations(initial_penalty=5e4) < usual
    assert iterations(max_penalty=1e9) < usual < iterations(max_penalty=5e3)
    assert iterations(penalty_factor=2.0) > usual
    assert iterations(inner_iterations=3) > usual


def test_soft_constraints_are_violated_in_inverse_proportion_to_their_weight():
    graph = paper_graph(REFERENCE)[0]
    light, heavy = (solve(graph, "soft", soft_weight=weight) for weight in (1e6, 1e7))
    assert light.violation / heavy.violation == pytest.approx(10, rel=0.02)
    assert light.cost < heavy.cost < solve(graph).cost


def test_levenberg_marquardt_never_raises_an_unconstrained_cost():
    costs = [each.cost for each in solve(PROBLEMS["jennrich_sampson"].graph()[0], "kkt_lm").history]
    assert (np.diff(costs) <= 1e-9).all()


def test_at_a_limit_the_best_iterate_is_returned_and_not_the_last():
    graph = PROBLEMS["hs1"].graph()[0]
    result = solve(graph, max_iterations=2)
    assert result.history[1].cost > result.history[0].cost
    assert result.cost == result.history[0].cost


def test_the_matrices_of_earlier_iterations_are_freed(monkeypatch):
    buffers, alive_counts = [], []
    add_iteration = Progress.add_iteration

    def watched(self, problem, iterate, *step):
        buffers.append(weakref.ref(iterate.entries.base))
        alive_counts.append(sum(each() is not None for each in buffers))
        add_iteration(self, problem, iterate, *step)

    monkeypatch.setattr(Progress, "add_iteration", watched)
    assert solve(city(400, turn_sigma=0.02).graph()[0]).converged
    assert len(alive_counts) >= 5
    assert max(alive_counts) <= 2


def test_one_iteration_is_already_useful():
    graph = paper_graph(REFERENCE)[0]
    assert solve(graph, max_iterations=1).cost == pytest.approx(solve(graph).cost, rel=0.2)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "newton"},
        {"step_tolerance": -1.0},
        {"constraint_tolerance": np.nan},
        {"max_iterations": 2.5},
        {"time_limit_s": -1.0},
        {"check_minimum": "no"},
        {"initial_multipliers": {"nothing": 0.0}},
        {"initial_multipliers": {"dynamics": [1.0, 2.0]}},
        {"method": "soft", "soft_weight": 0.0},
        {"method": "augmented_lagrangian", "penalty_factor": 0.5},
        {"method": "augmented_lagrangian", "inner_iterations": 0},
    ],
)
def test_bad_options_raise(options):
    with pytest.raises(ValueError, match=list(options)[-1].removeprefix("initial_")):
        solve(paper_graph(REFERENCE)[0], **options)


def test_a_warm_start_carries_over_the_rows_that_both_graphs_have():
    graph, v, _ = paper_graph(REFERENCE[:6], limit=700.0)
    earlier = solve(graph)
    for count in (7, 4):
        graph, new_v, _ = paper_graph(REFERENCE[:count], limit=700.0)
        start = solve(graph, warm_start=earlier, max_iterations=0)
        assert start[new_v].tolist() == [*earlier[v], 0.0][:count]
        for name, values in earlier.multipliers.items():
            assert start.multipliers[name].tolist() == [*values, 0.0][: count - 1]
        assert solve(graph, warm_start=earlier).cost == pytest.approx(solve(graph).cost)


def test_a_warm_start_goes_by_name_in_graphs_of_the_same_structure():
    def graph_of(*names):
        graph = Graph()
        variables = {name: graph.variables(name, [0.0]) for name in names}
        for target, each in enumerate(variables.values(), start=1):
            graph.cost(offset(each, target=float(target)))
        return graph, variables["a"]

    graph, a = graph_of("b", "a")
    assert solve(graph, warm_start=solve(graph_of("a", "b")[0]), max_iterations=0)[a] == [1.0]


@pytest.mark.parametrize("method", ["kkt", "kkt_lm", "augmented_lagrangian", "soft"])
def test_each_iteration_is_reported(method):
    reported = []
    result = solve(paper_graph(REFERENCE)[0], method, on_iteration=reported.append)
    assert reported == result.history != []
