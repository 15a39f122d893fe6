"""`ecfg graph`."""

import numpy as np
import pytest

from ecfg_ros.cli import graph as command
from ecfg_ros.solver import read_g2o, solve
from support.cli import ecfg, ecfg_json, refusal
from support.pose_graphs import city, sphere


def saved(folder, text):
    (path := folder / "a $map$.g2o").write_text(text)
    return path


@pytest.mark.parametrize(
    "text",
    [city(200).as_g2o() + "EDGE_SE2_XY 5 900 1 1 1 0 1\n", sphere(6, 10).as_g2o()],
    ids=["2D", "3D"],
)
def test_the_optimised_file_has_the_reported_cost(tmp_path, text):
    path, out = saved(tmp_path, text), tmp_path / "out"
    values = ecfg_json("graph", path, "--out", out)
    assert values["converged"]
    assert values["edges"] == text.count("EDGE")
    assert values["cost"] == pytest.approx(solve(read_g2o(path)[0], compiled=False).cost)
    assert ecfg_json("graph", out / "optimised.g2o")["initial_cost"] == pytest.approx(
        values["cost"]
    )
    assert (out / "graph.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in refusal("graph", path, "--out", out)


def test_the_default_start_escapes_the_local_minimum_of_drifted_odometry(tmp_path):
    survey = city(1000, seed=1, turn_sigma=0.25)
    path = saved(tmp_path, survey.as_g2o())
    best, plain = ecfg_json("graph", path), ecfg_json("graph", path, "--start", "file")
    assert (best["start"], plain["start"]) == ("chordal", "file")
    # At the true minimum the cost is χ² with three degrees of freedom for each loop closure.
    assert best["cost"] == pytest.approx(3 * (len(survey.ends) - 999), rel=0.1)
    assert plain["cost"] > 1.1 * best["cost"]


@pytest.mark.parametrize("loss", ["huber", "cauchy"])
def test_a_loss_protects_the_map_from_a_false_closure(tmp_path, loss):
    survey, errors = city(200), []
    path = saved(tmp_path, survey.as_g2o() + "EDGE_SE2 3 120 9 9 2 400 0 0 400 0 40000\n")
    for options in ([], ["--loss", loss, "--loss-threshold", 2]):
        ecfg_json("graph", path, *options, "--out", tmp_path, "--force")
        graph, poses = read_g2o(tmp_path / "optimised.g2o")
        found = solve(graph, max_iterations=0, compiled=False)[poses]
        errors.append(np.abs(found - survey.truth)[:, :2].mean())
    assert errors[1] < errors[0] / 5


def test_only_a_long_solve_shows_progress(tmp_path, monkeypatch):
    path = saved(tmp_path, city(50).as_g2o())
    for tick_s, is_shown in ((0.01, False), (2.0, True)):
        monkeypatch.setattr(command, "perf_counter", iter(tick_s * np.arange(99)).__next__)
        assert ("iteration 2 at 4 s: cost" in ecfg("graph", path).err) == is_shown


def test_failures_are_one_line_and_write_nothing(tmp_path):
    assert "No such file" in refusal("graph", tmp_path / "missing.g2o")
    path = saved(tmp_path, "EDGE_SE2 0 1 1 0 0 1 0 0 1 0 0\n")
    assert "needs --loss" in refusal("graph", path, "--loss-threshold", 2)
    assert "above 0" in refusal("graph", path, "--loss", "huber", "--loss-threshold", 0)
    outcome = ecfg("graph", path, "--out", tmp_path / "out")
    assert outcome.status == 1
    assert "nothing determines 'poses'[1, 2]" in outcome.err
    assert not list(tmp_path.glob("out/*"))
    assert "line 1: unknown tag '\\x1b[2J'" in refusal("graph", saved(tmp_path, "\x1b[2J"))
