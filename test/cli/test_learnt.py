"""What `ecfg simulate` shows and saves of the learning."""

import csv
import os

import pytest
from matplotlib.image import imread

from ecfg_ros.files.outputs import write_new_file
from ecfg_ros.files.parameter_files import load_parameters
from support.cli import ecfg, ecfg_json, refusal

ROBOT = load_parameters("small_robot", pytest.fail)


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    folder = tmp_path_factory.mktemp("robot")
    (folder / "cycle.csv").write_text("t,mps\n0,0.2\n1,0.2\n2,0.7\n4,0.7\n5,0.2\n7,0.2\n8,0.7\n")
    run = "simulate", folder / "cycle.csv", "--mass", 1.3 * ROBOT.vehicle.mass, "--delay", 0.15
    return run, folder / "out", ecfg_json(*run, "--config", "small_robot", "--out", folder / "out")


def test_the_saved_file_changes_only_what_was_learnt(robot):
    run, out, found = robot
    learnt, saved = found["learnt"], load_parameters(str(out / "learnt.yaml"), pytest.fail)
    assert learnt["informed"]
    assert learnt["mass_kg"] == pytest.approx(1.3 * ROBOT.vehicle.mass, rel=0.15)
    expected = {
        "vehicle.mass": learnt["mass_kg"],
        "actuator.delay": learnt["delay_s"],
        "actuator.time_constant": learnt["time_constant_s"],
    }
    changed = {name: saved.as_dict()[name] for name in expected}
    assert changed == pytest.approx(expected, rel=1e-5)
    assert saved == ROBOT.updated(changed)
    assert "Learnt: mass" in ecfg(*run, "--config", out / "learnt.yaml").out


def test_the_table_gains_the_learning_and_is_still_a_cycle(robot):
    _, out, found = robot
    *_, last = csv.DictReader((out / "drive.csv").read_text().splitlines())
    assert ",".join(last).startswith("time_s,reference_mps,speed_mps,force_n,disturbance_n,state,")
    assert float(last["mass_kg"]) == found["learnt"]["mass_kg"]
    assert float(last["lag_s"]) == found["learnt"]["time_constant_s"]
    assert ecfg_json("plan", out / "drive.csv", "--speed-column", "reference_mps")["converged"]


def test_the_config_is_never_replaced(robot):
    run, out, _ = robot
    assert "is the --config" in refusal(
        *run, "--config", out / "learnt.yaml", "--out", out, "--force"
    )


def test_a_steady_drive_learns_nothing_and_says_so(robot, tmp_path):
    cycle, out = tmp_path / "steady.csv", tmp_path / "out"
    cycle.write_text("t,mps\n0,0.5\n2,0.5\n")
    learnt = ecfg_json("simulate", cycle, "--config", "small_robot", "--out", out)["learnt"]
    assert (learnt["informed"], learnt["mass_sigma_kg"]) == (False, None)
    assert load_parameters(str(out / "learnt.yaml"), pytest.fail) == ROBOT
    assert "Nothing is learnt" in (out / "learnt.yaml").read_text()
    assert "Nothing is learnt" in ecfg("simulate", cycle).out
    assert len(imread(out / "drive.png")) < len(imread(robot[1] / "drive.png"))


def test_a_new_file_replaces_nothing_and_is_whole_or_absent(tmp_path, monkeypatch):
    paths = [write_new_file(tmp_path / "a.yaml", text) for text in "123"]
    assert [each.read_text() for each in paths] == list("123")

    def fill_the_disk(_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        write_new_file(tmp_path / "a.yaml", "4")
    assert set(tmp_path.iterdir()) == set(paths)
