"""`ecfg simulate --flaw --baseline` and `ecfg check --rough`."""

import json
import shlex

import pytest

from support.cli import ecfg, ecfg_json

FLAWED = "--flaw", "republished=2", "--flaw", "trailer", "--noise", 0.02, "--baseline"


def test_a_flawed_vehicle_beside_the_pi_and_its_bag_replays(tmp_path):
    found = ecfg_json("simulate", "demo", *FLAWED, "--out", tmp_path)
    assert found["flaws"] == {"republished": 2, "trailer": pytest.approx(0.4)}
    pi_mps = found["baseline"]["rms_error"]
    assert 0.1 < pi_mps != found["rms_error"] < 1.5 * pi_mps
    assert ecfg("replay", tmp_path / "drive_bag", "--expect").status == 0


def test_the_pi_follows_a_lead_and_stops_at_a_line():
    found = ecfg_json("simulate", "cruise", "--lead", "demo", "--stop-at", 300, "--baseline")
    assert found["baseline"]["min_gap"] > 2
    assert abs(found["baseline"]["stop_error"]) < 0.5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["simulate", "demo", "--flaw", "hills", "--flaw", "hills=0.1"], "given twice"),
        (["simulate", "demo", "--flaw", "hills", "--physics", "mujoco"], "simple physics"),
        (["simulate", "demo", "--flaw", "hills=7"], "-0.5 to 0.5"),
        (["check", "--rough"], "--fleet N or --vehicle K"),
    ],
)
def test_what_makes_no_sense_is_refused(arguments, cause):
    outcome = ecfg(*arguments)
    assert outcome.status
    assert cause in outcome.err


@pytest.mark.slow
def test_each_failure_comes_with_a_command_that_reproduces_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my car.yaml").write_text("/**:\n  ros__parameters:\n    weights: {force: 1.0}\n")
    run = "check", "--config", "my car.yaml", "--fleet", 2, "--rough", "--scenario", "step_up"
    outcome = ecfg(*run, "--seed", 1, "--json", "--out", "all")
    fleet = json.loads(outcome.out)["fleet"]
    assert (outcome.status, fleet["scenarios"]) == (1, 2)
    assert fleet["failures_by_kind"]["RMS error"] == fleet["failures_by_measure"]["RMS error"] == 2
    assert fleet["median_error_ratio"] > 1.5
    failure = fleet["failures"][1]
    assert "--vehicle 1 --rough" in (tmp_path / "all/report.html").read_text("utf-8")
    again = json.loads(ecfg(*shlex.split(failure["rerun"])[1:], "--json").out)
    assert again["scenarios"][0]["measures"] == failure["measures"]
    assert "— PI" in (tmp_path / "rough_1_1/report.html").read_text("utf-8")
