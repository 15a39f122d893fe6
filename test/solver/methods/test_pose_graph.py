"""Pose graphs, which have no narrow band and so use the sparse factorisation."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from ecfg_ros.solver import Graph, factor, solve
from ecfg_ros.solver.methods import hessian
from ecfg_ros.solver.systems import binding, linear
from ecfg_ros.solver.systems.sparse import layout


def error(a, b, *, measured):
    cos, sin, dx, dy = np.cos(a[2]), np.sin(a[2]), b[0] - a[0], b[1] - a[1]
    turn = b[2] - a[2] - measured[2]
    wrapped = np.arctan2(np.sin(turn), np.cos(turn))
    return cos * dx + sin * dy - measured[0], cos * dy - sin * dx - measured[1], wrapped


between = factor(error)
NOISE = np.array([0.05, 0.05, 0.02])


def grid_walk(count, seed=0):
    """A random walk on a grid, with a loop closure wherever it returns to a cell.

    Returns the graph, its poses, the true poses, and the edges' ends and measurements.
    """
    rng = np.random.default_rng(seed)
    yaw = np.cumsum(rng.choice([0, 0, 0, 1, -1], count)) * np.pi / 2
    cells = np.cumsum(np.round(np.exp(1j * yaw)))
    truth = np.column_stack([cells.real, cells.imag, yaw])
    pairs, seen = [(i, i + 1) for i in range(count - 1)], {}
    for i, cell in enumerate(cells):
        if cell in seen:
            pairs.append((seen[cell], i))
        seen[cell] = i
    first, second = np.array(pairs).T
    measured = np.column_stack(error(truth[first].T, truth[second].T, measured=np.zeros(3)))
    measured += NOISE * rng.normal(size=measured.shape)
    turns = yaw[0] + np.append(0, np.cumsum(measured[: count - 1, 2]))
    moves = (measured[: count - 1, 0] + 1j * measured[: count - 1, 1]) * np.exp(1j * turns[:-1])
    places = cells[0] + np.append(0, np.cumsum(moves))
    graph = Graph()
    poses = graph.variables("poses", np.column_stack([places.real, places.imag, turns]))
    graph.cost(between(poses[first], poses[second], measured=measured), np.diag(NOISE**-2))
    return graph, poses, truth, (first, second, measured)


@pytest.mark.parametrize("method", ["kkt", "kkt_lm"])
@pytest.mark.parametrize("constrained", [False, True])
def test_thousands_of_poses_from_drifted_odometry(constrained, method):
    graph, poses, truth, (first, _, _) = grid_walk(3000)
    graph.fix(poses[0])
    if constrained:
        gap = float(np.linalg.norm(truth[-1, :2] - truth[0, :2]))
        apart = factor(lambda a, b: np.hypot(b[0] - a[0], b[1] - a[1]) - gap)
        graph.equality(apart(poses[0], poses[-1]))
    result = solve(graph, method)
    assert result.converged, result.message
    assert not result._problem.structure.is_banded
    # At the true minimum the cost is χ² with three degrees of freedom for each loop closure.
    assert result.cost == pytest.approx(3 * (len(first) - 2999), rel=0.1)
    if constrained:
        assert np.linalg.norm(result[poses[-1]][:2] - truth[0, :2]) == pytest.approx(gap)


def test_agrees_with_scipy():
    graph, poses, truth, (first, second, measured) = grid_walk(60, seed=4)
    graph.fix(poses[0])

    def weighted(values):
        x = np.vstack([truth[0], values.reshape(-1, 3)])
        return (
            np.column_stack(error(x[first].T, x[second].T, measured=measured.T)) / NOISE
        ).ravel()

    assert len(first) > 60
    assert solve(graph).cost == pytest.approx(2 * least_squares(weighted, truth[1:].ravel()).cost)


@pytest.mark.parametrize("count", [30, 1500])
def test_a_graph_with_no_anchor_is_undetermined(count):
    assert solve(grid_walk(count)[0]).status == "undetermined"


@pytest.mark.parametrize("constrained", [False, True])
def test_one_ordering_serves_a_whole_solve_without_pivoting(monkeypatch, constrained):
    analyses, analyse = [], layout.analyse
    monkeypatch.setattr(layout, "analyse", lambda *given: analyses.append(1) or analyse(*given))
    monkeypatch.setattr(binding, "_structures", {})
    monkeypatch.setattr(binding, "_bindings", {})
    for module in (linear, hessian):
        monkeypatch.delattr(module, "splu")
    graph, poses, _, (first, second, measured) = grid_walk(3000)
    graph.fix(poses[0])
    if constrained:
        chosen = slice(2999, None)  # These are the loop closures.
        graph.equality(
            between(poses[first[chosen]], poses[second[chosen]], measured=measured[chosen])
        )
    assert solve(graph).converged
    assert solve(graph).converged
    assert len(analyses) == 1
