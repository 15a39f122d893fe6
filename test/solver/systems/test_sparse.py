"""Sparse Cholesky with refinement, and the selected inverse, against dense linear algebra."""

import numpy as np
import pytest
from scipy.linalg import null_space

from ecfg_ros.solver import SE2, Graph, factor, solve
from ecfg_ros.solver.methods import hessian
from ecfg_ros.solver.methods.initialisation import initial_iterate
from ecfg_ros.solver.systems import linear, quasi_definite
from ecfg_ros.solver.systems.problem import Problem
from ecfg_ros.solver.systems.sparse.layout import layout_of
from support.paper import offset
from support.pose_graphs import ERRORS, city, sphere


@factor
def link(a, b, s, *, gains):
    return [gains[0] * a[0] + gains[1] * b[1] + s - 1, gains[2] * a[1] + gains[3] * b[2] + b[0]]


def random_graph(seed, constraints=0, copies=1, count=120):
    """Random links among vectors and scalars, with fixed components and a shared scalar."""
    rng, graph = np.random.default_rng(seed), Graph()
    x, s = graph.variables("x", rng.normal(size=(count, 3))), graph.variables("s", np.zeros(count))

    def links(n, shared=False):
        first, second, third = rng.integers(count, size=(3, n))
        return link(x[first], x[second], s[third * (not shared)], gains=rng.normal(size=(n, 4)))

    graph.fix(x[1])
    graph.fix(x[2:9, 1])
    graph.cost(links(4 * count), 10 ** rng.uniform(-2, 2, 4 * count))
    graph.cost(links(count, shared=True))
    graph.cost(offset(x, target=0.0), 0.1)
    graph.cost(offset(s, target=0.0), 0.1)
    if constraints:
        equality, inequality = links(constraints), links(constraints)
        for _ in range(copies):
            graph.equality(equality)
        graph.inequality(inequality)
        graph.bound(x[20:50], upper=0.3)
    return graph, x, s


@pytest.mark.parametrize("constraints", [0, 30])
@pytest.mark.parametrize("seed", range(3))
def test_a_step_matches_a_dense_solve_without_pivoting(kernels, monkeypatch, seed, constraints):
    monkeypatch.delattr(linear, "splu")
    problem, rng = Problem(random_graph(seed, constraints)[0], kernels), np.random.default_rng(seed)
    structure, iterate = problem.structure, initial_iterate(problem, None, 1.0)
    assert structure.is_sparse
    active = rng.random(structure.inequality_count) < 0.2
    damping = rng.random(structure.size)
    damping[structure.variable_count :] *= -1
    for system in (plain := problem.kkt_system(iterate), plain.plus_diagonal(damping)):
        found, unknowns = (
            system.factorise(active).solve(iterate.gradient),
            structure.unknowns(active),
        )
        expected = np.linalg.solve(system.matrix(unknowns).toarray(), -iterate.gradient[unknowns])
        np.testing.assert_allclose(found[unknowns], expected, atol=1e-8 * np.abs(expected).max())
        assert not np.delete(found, unknowns).any()


def test_lu_takes_over_where_refinement_or_cholesky_fails(kernels):
    problem = Problem(random_graph(0, 30, copies=2)[0], kernels)
    structure, iterate = problem.structure, initial_iterate(problem, None, None)
    system, active = problem.kkt_system(iterate), structure.empty_active_set
    with np.errstate(all="ignore"):
        assert system.factorise_safely(active)[1]  # The repeated equalities make it singular.
    indefinite = system.plus_diagonal(np.full(structure.size, -50.0))
    step = indefinite.factorise(active).solve(iterate.gradient)
    residual = (indefinite.times(step) + iterate.gradient)[structure.unknowns(active)]
    assert np.abs(residual).max() < 1e-6
    once, twice = (solve(random_graph(0, 30, copies)[0]) for copies in (1, 2))
    assert twice.converged, twice.message
    assert twice.cost == pytest.approx(once.cost)


def test_another_shift_is_tried_for_a_long_chain_of_equalities(kernels, monkeypatch):
    survey = city(10_000)
    graph, poses = survey.graph()
    graph.equality(ERRORS[SE2](poses[:-1], poses[1:], measured=survey.measured[: len(poses) - 1]))
    problem = Problem(graph, kernels)
    with np.errstate(all="ignore"):
        system = problem.kkt_system(initial_iterate(problem, None, None))
    assert system._factorise_without_pivoting(problem.structure.empty_active_set)
    monkeypatch.setattr(quasi_definite, "_SHIFTS", quasi_definite._SHIFTS[:1])
    assert not system._factorise_without_pivoting(problem.structure.empty_active_set)


def test_the_fill_of_a_chain_with_a_shared_variable_is_linear(kernels):
    def fill(count):
        graph = Graph()
        x, s = graph.variables("x", np.zeros((count, 3))), graph.variables("s", [0.0])
        graph.equality(link(x[:-1], x[1:], s[0], gains=[[1.0, 2.0, 3.0, 4.0]]))
        tree = layout_of(Problem(graph, kernels).structure).tree
        return np.diff(tree.own_starts).dot(np.diff(tree.member_starts))

    assert fill(5000) < 11 * fill(500)


def dense_covariance(result):
    """Return Z (ZᵀHZ)⁻¹ Zᵀ, for a basis Z of the null space of the active constraints."""
    problem, structure = result._problem, result._problem.structure
    unknowns = np.sort(structure.unknowns(problem.active_set(result._at.point)))
    free = unknowns[unknowns < structure.variable_count]
    matrix, n = problem.kkt_system(result._at).matrix(unknowns).toarray(), len(free)
    basis = null_space(matrix[n:, :n], 1e-10) if n < len(matrix) else np.eye(n)
    covariance = np.zeros((structure.variable_count,) * 2)
    covariance[np.ix_(free, free)] = basis @ np.linalg.solve(
        basis.T @ matrix[:n, :n] @ basis, basis.T
    )
    return covariance


@pytest.mark.parametrize(("constraints", "copies"), [(0, 1), (30, 1), (80, 1), (30, 3)])
def test_the_marginals_match_the_dense_inverse(constraints, copies):
    graph, x, s = random_graph(1, constraints, copies)
    result = solve(graph)
    expected = dense_covariance(result)
    for variables in (x, s, x[::-7], x[:, 1:], x[4], x[1], s[[3, 3]], x[:0]):
        rows = variables._positions().reshape(variables._count, (*variables._shape, 1)[0])
        blocks = expected[rows[:, :, None], rows[:, None, :]]
        np.testing.assert_allclose(result.marginal_covariances(variables), blocks, atol=1e-9)


@pytest.mark.parametrize("survey", [city(600), sphere(10, 20)], ids=["2D", "3D"])
@pytest.mark.parametrize("hard_closures", [False, True])
def test_the_marginals_of_poses_agree_with_the_joint_covariance(survey, hard_closures):
    graph, poses = survey.graph(hard_closures)
    result = solve(graph)
    marginals, size = result.marginal_covariances(poses), survey.manifold.dimension
    assert marginals.shape == (len(poses), size, size)
    for i in range(0, len(poses), 29):
        np.testing.assert_allclose(marginals[i], result.covariance(poses[i]), 1e-6, atol=1e-11)


def test_the_marginals_of_a_long_chain_of_equalities():
    # Only the inputs have a cost, so x is a random walk that is tied down at both ends.
    count, graph = 5000, Graph()
    x, u = graph.variables("x", np.zeros(count + 1)), graph.variables("u", np.zeros(count))
    graph.fix(x[0])
    graph.cost(offset(u, target=0.0), 1e-4)
    graph.equality(factor(lambda a, b, u: b - a - 1e-2 * u)(x[:-1], x[1:], u))
    graph.equality(offset(x[-1], target=3.0))
    steps, variances = np.arange(count + 1), solve(graph).marginal_covariances(x)[:, 0, 0]
    np.testing.assert_allclose(variances, steps * (count - steps) / count, rtol=1e-7, atol=1e-8)


def test_the_marginal_of_a_long_vector():
    graph, weights = Graph(), np.arange(1.0, 41.0)
    x = graph.variables("x", np.zeros((2, 40)))
    graph.cost(offset(x, target=1.0), np.diag(weights))
    np.testing.assert_allclose(solve(graph).marginal_covariances(x), [np.diag(1 / weights)] * 2)


def test_a_factorisation_stays_valid_while_later_ones_reuse_buffers(kernels):
    problem = Problem(random_graph(0)[0], kernels)
    system = problem.kkt_system(initial_iterate(problem, None, None))
    active, right_side = np.zeros(0, dtype=bool), np.ones(problem.structure.size)
    first = system.factorise(active)
    expected = first.solve(right_side)
    others = [system.regularised(each).factorise(active).solve(right_side) for each in (1, 2, 1)]
    np.testing.assert_array_equal(first.solve(right_side), expected)
    np.testing.assert_array_equal(others[0], others[2])
    assert not np.allclose(others[0], expected)


@np.errstate(all="ignore")  # `solve` does the same, for the unused branch of an `np.where`.
def test_second_derivatives_are_the_same_in_chunks(kernels, monkeypatch):
    problem = Problem(city(60).graph()[0], kernels)
    iterate = initial_iterate(problem, None, None)
    whole = hessian.LagrangianHessian(problem).exact_system(iterate).entries
    monkeypatch.setattr(hessian, "_MAX_CHUNK", 7)
    in_chunks = hessian.LagrangianHessian(problem).exact_system(iterate).entries
    np.testing.assert_allclose(in_chunks, whole, rtol=1e-12, atol=1e-9)
    assert not np.allclose(whole, iterate.entries)
