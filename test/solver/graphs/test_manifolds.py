"""The group operations, against their laws, the matrix exponential and GTSAM."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from ecfg_ros.solver import SE2, SE3, SO3, Graph, factor
from ecfg_ros.solver.methods.hessian import LagrangianHessian
from ecfg_ros.solver.methods.initialisation import initial_iterate
from ecfg_ros.solver.systems.problem import Problem

MANIFOLDS = pytest.mark.parametrize("manifold", [SE2, SO3, SE3])
# These include both sides of each switch between a series and a closed form.
ANGLES = [0.0, 1e-200, 1e-9, 1e-4, 0.0447, 0.0448, 0.0893, 0.0895, 1.0, 3.0, np.pi - 1e-9]


def tangents(manifold, seed, angles=ANGLES):
    values = np.random.default_rng(seed).normal(size=(len(angles), manifold.dimension))
    turns = values[:, 2:] if manifold is SE2 else values[:, -3:]
    turns *= np.array(angles)[:, None] / np.linalg.norm(turns, axis=1, keepdims=True)
    return values


def elements(manifold, seed):
    return manifold.exp(np.random.default_rng(seed).permutation(tangents(manifold, seed)))


def as_matrices(manifold, values):
    """Return homogeneous 4×4 matrices, by SciPy's rotations."""
    matrices = np.tile(np.eye(4), (len(values), 1, 1))
    if manifold is SE2:
        matrices[:, :3, :3] = Rotation.from_rotvec(values * [0, 0, 1]).as_matrix()
    else:
        matrices[:, :3, :3] = Rotation.from_quat(values[:, -4:]).as_matrix()
    size = {SE2: 2, SO3: 0, SE3: 3}[manifold]
    matrices[:, :size, 3] = values[:, :size]
    return matrices


@MANIFOLDS
@pytest.mark.parametrize("seed", range(3))
def test_the_group_laws(manifold, seed):
    a, b, c = (elements(manifold, 3 * seed + i) for i in range(3))
    compose, identity = manifold.compose, manifold.exp(np.zeros(manifold.dimension))
    for left, right in (
        (compose(compose(a, b), c), compose(a, compose(b, c))),
        (compose(a, identity), compose(identity, a)),
        (compose(compose(a, manifold.inverse(a)), b), b),
        (compose(a, manifold.between(a, b)), b),
        (manifold.exp(manifold.log(compose(a, b))), compose(a, b)),
    ):
        found, expected = as_matrices(manifold, left), as_matrices(manifold, right)
        np.testing.assert_allclose(found, expected, atol=1e-13)
    product = as_matrices(manifold, a) @ as_matrices(manifold, b)
    np.testing.assert_allclose(as_matrices(manifold, compose(a, b)), product, atol=1e-13)
    size = 2 if manifold is SE2 else 3
    point = np.array([1.0, -2.0, 3.0 * (size == 3), 1.0])
    moved = (as_matrices(manifold, a) @ point)[:, :size]
    np.testing.assert_allclose(manifold.transform(a, point[:size]), moved, atol=1e-13)


@MANIFOLDS
def test_exp_is_the_matrix_exponential_and_log_inverts_it(manifold):
    given = tangents(manifold, 0)
    twists = np.zeros((len(given), 6))
    twists[:, {SE2: [0, 1, 5], SO3: [3, 4, 5], SE3: range(6)}[manifold]] = given
    for found, (u, v, w, x, y, z) in zip(
        as_matrices(manifold, manifold.exp(given)), twists, strict=True
    ):
        expected = expm(np.array([[0, -z, y, u], [z, 0, -x, v], [-y, x, 0, w], [0, 0, 0, 0]]))
        np.testing.assert_allclose(found, expected, atol=1e-13)
    np.testing.assert_allclose(manifold.log(manifold.exp(given)), given, rtol=1e-12)


def test_both_signs_of_a_quaternion_have_the_same_log():
    rotations = elements(SO3, 0)
    np.testing.assert_array_equal(SO3.log(-rotations), SO3.log(rotations))
    np.testing.assert_allclose(SO3.log([0, 1, 0, 0]), [0, np.pi, 0])


@MANIFOLDS
def test_the_operations_agree_with_gtsam(manifold):
    gtsam = pytest.importorskip("gtsam")
    group = {SE2: gtsam.Pose2, SO3: gtsam.Rot3, SE3: gtsam.Pose3}[manifold]
    order = [3, 4, 5, 0, 1, 2] if manifold is SE3 else [0, 1, 2]  # GTSAM's rotation comes first.
    angles = [0.0, 1e-3, 0.5, 2.0, 3.1]
    for u, v in zip(
        tangents(manifold, 0, angles), tangents(manifold, 1, angles)[::-1], strict=True
    ):
        a, b = manifold.exp(u), manifold.exp(v)
        first, second = group.Expmap(u[order]), group.Expmap(v[order])
        for ours, theirs in (
            (manifold.compose(a, b), first.compose(second)),
            (manifold.between(a, b), first.between(second)),
            (manifold.inverse(a), first.inverse()),
        ):
            np.testing.assert_allclose(manifold.log(ours)[order], group.Logmap(theirs), atol=1e-8)


def _through_all_operations(manifold):
    def error(a, b, step):
        return manifold.log(manifold.between(a, manifold.compose(b, manifold.exp(step))))

    return error, factor(error)


ERRORS = {manifold: _through_all_operations(manifold) for manifold in (SE2, SO3, SE3)}


@pytest.mark.many_cases
@MANIFOLDS
@pytest.mark.parametrize("angle", [0.0, 1e-9, 0.06, 1.5, np.pi - 1e-3])
def test_the_gradient_and_the_hessian_match_finite_differences(kernels, manifold, angle):
    (error, as_factor), size = ERRORS[manifold], manifold.dimension
    a, step = elements(manifold, 0)[0], tangents(manifold, 1, [angle / 2])[0]
    b = manifold.compose(a, manifold.exp(tangents(manifold, 2, [angle])[0]))
    b = manifold.compose(b, manifold.exp(-step))
    graph = Graph()
    x, y = graph.variables("a", a, manifold), graph.variables("b", b, manifold)
    graph.cost(as_factor(x, y, graph.variables("step", [step])[0]))
    problem = Problem(graph, kernels)
    with np.errstate(all="ignore"):
        iterate = initial_iterate(problem, None, None)
        system = LagrangianHessian(problem).exact_system(iterate)
    unknowns = np.flatnonzero(problem.structure.free)

    def half_cost(changes):
        moved = (
            manifold.compose(each, manifold.exp(changes[..., i * size : (i + 1) * size]))
            for i, each in enumerate((a, b))
        )
        return np.square(error(*moved, step + changes[..., 2 * size :])).sum(axis=-1) / 2

    h = 1e-4
    along = h * np.eye(3 * size)
    gradient = (half_cost(along) - half_cost(-along)) / (2 * h)
    hessian = sum(
        i * j * half_cost(i * along + j * along[:, None]) for i in (1, -1) for j in (1, -1)
    )
    np.testing.assert_allclose(iterate.gradient[unknowns], gradient, atol=1e-6)
    np.testing.assert_allclose(system.matrix(unknowns).toarray(), hessian / (4 * h * h), atol=1e-5)


def test_a_factor_that_uses_a_manifold_is_traced_only_once():
    calls = []

    @factor
    def turn(a):
        calls.append(1)
        return SO3.log(a)

    rotations = Graph().variables("r", elements(SO3, 0), SO3)
    turn(rotations), turn(rotations)
    assert len(calls) == 1


def test_misuse_is_refused():
    graph = Graph()
    poses = graph.variables("poses", np.zeros((2, 3)), SE2)
    for call, error, text in (
        (lambda: graph.variables("a", np.ones((2, 6)), SE3), ValueError, r"shape \(n, 7\)"),
        (lambda: graph.variables("a", [[0, 0, 0, 1], [0] * 4], SO3), ValueError, "0 at index 1"),
        (lambda: graph.variables("a", np.ones((2, 7)), "SE3"), TypeError, "SE2, SO3 or SE3"),
        (lambda: graph.fix(poses[:, 2]), ValueError, "fixed as a whole"),
        (lambda: SE3.log(np.ones(6)), ValueError, "SE3 needs 7 components"),
    ):
        with pytest.raises(error, match=text):
            call()
    assert "'poses': 2 on SE2" in repr(graph)
