"""Graphs, variables, factors and results can be copied and pickled."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from ecfg_ros.control.model import difference
from ecfg_ros.solver import Graph, Huber, factor, solve
from support.paper import offset


def problem():
    graph = Graph()
    x = graph.variables("x", np.ones(3))
    graph.cost(offset(x, target=[1.0, 2.0, 3.0]), loss=Huber(5.0))
    graph.equality(factor(lambda a, b: a * b - 3)(x[0], x[1]), name="product")
    graph.bound(x, upper=2.5)
    return graph, x


@pytest.mark.many_cases
def test_a_result_comes_back_from_a_pool():
    graph, x = problem()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        remote = pool.submit(solve, graph, compiled=False).result()
    local = solve(graph)
    assert remote[x] == pytest.approx(local[x])
    assert remote.multipliers["product"] == pytest.approx(local.multipliers["product"])
    assert remote.covariance(x) == pytest.approx(local.covariance(x))
    assert solve(graph, warm_start=remote).iterations < local.iterations


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_copies_share_only_earlier_variables(clone):
    graph, x = problem()
    duplicate, result = clone(graph), solve(graph)
    later = graph.variables("later", [0.0])
    duplicate.fix(duplicate.variables("later", [0.0]))
    assert solve(duplicate)[clone(x)] == pytest.approx(clone(result)[x])
    assert clone(result).covariance(x) == pytest.approx(result.covariance(x))
    for use in (duplicate.fix, result.__getitem__):
        with pytest.raises(ValueError, match="another graph"):
            use(later)
    duplicate.cost(clone(offset)(x, target=0.0))


@pytest.mark.parametrize("protocol", [5, 2])
def test_a_decorated_factor_is_pickled_by_name(protocol):
    graph, x = problem()
    graph.equality(pickle.loads(pickle.dumps(offset, protocol))(x[2], target=1.5))
    assert solve(graph)[x[2]] == pytest.approx(1.5)


def test_a_copy_takes_new_initial_values_and_leaves_the_original_alone():
    graph = Graph()
    x = graph.variables("x", [1.0, 0.0])
    graph.fix(x[0])
    graph.cost(difference(x[0], x[1], target=2.0))
    duplicate = copy.copy(graph)
    duplicate.set_initial("x", [5.0, 0.0])
    assert solve(duplicate)[x] == pytest.approx([5, 7])
    assert solve(graph)[x] == pytest.approx([1, 3])
