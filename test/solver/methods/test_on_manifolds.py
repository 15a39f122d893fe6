"""Solves with variables on manifolds, together with the solver's other features."""

import pickle

import numpy as np
import pytest
from scipy.optimize import minimize

from ecfg_ros.solver import SE2, SE3, SO3, Cauchy, Graph, Huber, factor, solve
from support.paper import offset
from support.pose_graphs import ERRORS, city, sphere

METHODS = ["kkt", "kkt_lm", "augmented_lagrangian", "soft"]
SURVEYS = pytest.mark.parametrize("survey", [city(150), sphere(6, 10)], ids=["2D", "3D"])


def distances(manifold, a, b):
    return np.linalg.norm(manifold.log(manifold.between(a, b)), axis=-1)


@factor
def turn_from(rotation, *, target):
    return SO3.log(SO3.between(target, rotation))


@factor
def pose_from(pose, *, target):
    return SE3.log(SE3.between(target, pose))


@pytest.mark.many_cases
@SURVEYS
def test_the_optimum_and_the_covariances_agree_with_gtsam(survey):
    gtsam = pytest.importorskip("gtsam")
    manifold, is_3d = survey.manifold, survey.manifold is SE3
    group, order = (gtsam.Pose3, [3, 4, 5, 0, 1, 2]) if is_3d else (gtsam.Pose2, [0, 1, 2])
    between = gtsam.BetweenFactorPose3 if is_3d else gtsam.BetweenFactorPose2

    def converted(values):
        return [group.Expmap(each[order]) for each in manifold.log(values)]

    theirs, start = gtsam.NonlinearFactorGraph(), gtsam.Values()
    noise = gtsam.noiseModel.Diagonal.Sigmas(survey.sigmas[order])
    for (i, j), measured in zip(survey.ends, converted(survey.measured), strict=True):
        theirs.add(between(i, j, measured, noise))
    for i, pose in enumerate(initial := converted(survey.odometry())):
        start.insert(i, pose)
    prior = gtsam.PriorFactorPose3 if is_3d else gtsam.PriorFactorPose2
    theirs.add(prior(0, initial[0], gtsam.noiseModel.Isotropic.Sigma(len(order), 1e-7)))
    settings = gtsam.GaussNewtonParams()
    settings.setRelativeErrorTol(1e-12)
    optimum = gtsam.GaussNewtonOptimizer(theirs, start, settings).optimize()

    graph, poses = survey.graph()
    result = solve(graph)
    assert result.cost == pytest.approx(2 * theirs.error(optimum), rel=1e-4)
    marginals, ours = gtsam.Marginals(theirs, optimum), result.marginal_covariances(poses)
    for i, pose in list(enumerate(converted(result[poses])))[1::7]:
        assert pose.equals(optimum.atPose3(i) if is_3d else optimum.atPose2(i), 1e-2)
        expected = marginals.marginalCovariance(i)
        np.testing.assert_allclose(ours[i][order][:, order], expected, atol=0.01 * expected.max())


@pytest.mark.many_cases
@SURVEYS
@pytest.mark.parametrize("method", METHODS)
def test_loop_closures_as_equalities_hold(survey, method):
    graph, poses = survey.graph(hard_closures=True)
    result = solve(graph, method, max_penalty=1e10, soft_weight=1e11)
    assert result.converged, result.message
    found, count = result[poses], len(survey.truth) - 1
    closures = survey.manifold.between(*found[survey.ends[count:].T])
    assert distances(survey.manifold, closures, survey.measured[count:]).max() < 1e-5
    np.testing.assert_allclose(found[0], survey.truth[0], atol=1e-15)
    assert result.cost == pytest.approx(solve(graph).cost, rel=1e-3)
    if survey.manifold is SE3:
        np.testing.assert_allclose(np.linalg.norm(found[:, 3:], axis=1), 1, atol=1e-14)


@pytest.mark.many_cases
@SURVEYS
@pytest.mark.parametrize("loss", [Huber(3.0), Cauchy(3.0)])
def test_a_robust_loss_lessens_the_harm_of_a_false_closure(survey, loss):
    graph, poses = survey.graph()
    clean, errors = solve(graph)[poses], []
    for each in (None, loss):
        graph, poses = survey.graph()
        graph.set_initial("poses", clean)
        false = ERRORS[survey.manifold](poses[3], poses[38], measured=survey.measured[:1])
        graph.cost(false, np.diag(survey.sigmas**-2), loss=each)
        result = solve(graph)
        assert result.converged, result.message
        errors.append(distances(survey.manifold, result[poses], clean).mean())
    assert errors[1] < errors[0] / 5


@pytest.mark.many_cases
@pytest.mark.parametrize("method", METHODS)
def test_bounds_and_inequalities_on_components_agree_with_scipy(method):
    target = SE3.exp([2.0, 1.0, 3.0, 0.9, -0.7, 1.5])

    def tilt(rotation):  # The z axis must stay within 0.4 rad of the vertical.
        return np.cos(0.4) - SO3.transform(rotation, [0.0, 0.0, 1.0])[2]

    graph = Graph()
    pose = graph.variables("pose", [0, 0, 0, 0, 0, 0, 5], SE3)
    graph.cost(pose_from(pose, target=[target]))
    graph.bound(pose[:3], [-np.inf, 2.5, -np.inf], [np.inf, 9.0, 1.0], name="box")
    graph.inequality(factor(tilt)(pose[3:]))
    result = solve(graph, method)
    assert result.converged, result.message
    expected = minimize(
        lambda v: distances(SE3, target, np.append(v[:3], SO3.exp(v[3:]))) ** 2,
        np.zeros(6),
        bounds=[(None, None), (2.5, 9), (None, 1), *[(None, None)] * 3],
        constraints={"type": "ineq", "fun": lambda v: -tilt(SO3.exp(v[3:]))},
        tol=1e-12,
    )
    assert result.cost == pytest.approx(expected.fun, rel=1e-7)
    np.testing.assert_allclose(result[pose[:3]], expected.x[:3], atol=1e-4)
    np.testing.assert_allclose(result.multipliers["box"], -expected.jac[:3], atol=1e-3)


@pytest.mark.parametrize("angle", [0.0, 1e-12, np.pi - 1e-12, np.pi])
def test_a_rotation_is_found_from_zero_and_from_half_a_turn_away(angle):
    target, graph = SO3.exp(angle * np.array([0.6, 0.0, 0.8])), Graph()
    rotation = graph.variables("r", [0, 0, 0, 1], SO3)
    graph.cost(turn_from(rotation, target=[target]))
    result = solve(graph)
    assert result.converged, result.message
    assert distances(SO3, result[rotation], target) < 1e-12


def test_a_maximum_is_left():
    graph = Graph()
    pose = graph.variables("pose", [0.0, 0.0, 0.0], SE2)
    graph.cost(factor(lambda p: [p[0], p[1], np.cos(p[2]) + 1, np.sin(p[2])])(pose))
    assert abs(solve(graph)[pose[2]]) == pytest.approx(np.pi)


@pytest.mark.many_cases
@SURVEYS
def test_exact_measurements_and_a_missing_anchor_are_recognised(survey):
    manifold, ends = survey.manifold, survey.ends.T
    graph = Graph()
    poses = graph.variables("poses", survey.odometry(), manifold)
    exact = manifold.between(*survey.truth[ends])
    graph.cost(ERRORS[manifold](poses[ends[0]], poses[ends[1]], measured=exact))
    assert solve(graph).status == "undetermined"
    graph.fix(poses[0])
    result = solve(graph)
    assert result.converged, result.message
    assert distances(manifold, result[poses], survey.truth).max() < 1e-9


@SURVEYS
def test_a_pickled_result_warm_starts_a_graph_that_has_grown(survey):
    count = len(survey.truth) - 1
    is_old = (survey.ends < count).all(axis=1)
    old = survey._replace(
        truth=survey.truth[:count], ends=survey.ends[is_old], measured=survey.measured[is_old]
    )
    graph, old_poses = old.graph()
    earlier = pickle.loads(pickle.dumps(solve(graph)))
    assert earlier.covariance(old_poses[5]).shape == (survey.manifold.dimension,) * 2
    graph, poses = survey.graph()
    start = solve(graph, warm_start=earlier, max_iterations=0)[poses]
    np.testing.assert_array_equal(start[:count], earlier[old_poses])
    np.testing.assert_allclose(start[count], survey.odometry()[count])
    assert solve(graph, warm_start=earlier).cost == pytest.approx(solve(graph).cost)


def test_components_have_their_covariance_in_the_frame_of_the_values():
    graph = Graph()
    poses = graph.variables("poses", [[0.0, 0.0, 0.0]], SE2)
    graph.cost(offset(poses, target=[[1.0, 2.0, np.pi / 2]]), np.diag([1.0, 4.0, 10.0]))
    result = solve(graph)
    np.testing.assert_allclose(result.covariance(poses), np.diag([0.25, 1, 0.1]), atol=1e-12)
    for found in (result.covariance(poses[0, :2]), result.marginal_covariances(poses[:, :2])[0]):
        np.testing.assert_allclose(found, np.diag([1, 0.25]), atol=1e-12)
