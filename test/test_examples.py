import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(name):
    names = runpy.run_path(str(EXAMPLES / name))
    assert names["result"].converged
    return names


def test_first_problem():
    names = run("first_problem.py")
    np.testing.assert_allclose(names["result"][names["point"]], [[np.sqrt(0.75), 0.5]])


def test_velocity_tracking():
    names = run("velocity_tracking.py")
    force = names["result"][names["u"]]
    assert (force.min(), force.max()) == pytest.approx((-1500, 1500))


def test_rigid_rig():
    outcomes = run("rigid_rig.py")["outcomes"]
    _, bend, sigma = outcomes[None]
    assert bend < 1e-12 < 0.01 < outcomes[1e2][1]
    assert outcomes[1e6][2] == pytest.approx(sigma, rel=1e-3)
    assert outcomes[1e14][2] != pytest.approx(sigma, rel=1e-2)


def test_pose_graph():
    names = run("pose_graph.py")
    poses, truth = names["result"][names["poses"]], names["truth"]
    assert np.linalg.norm(poses[-50, :2] - poses[0, :2]) == pytest.approx(names["surveyed"])
    assert np.abs(poses - truth).mean() < np.abs(names["guess"] - truth).mean() / 4
