"""Whole cycles on a car that is heavier and draggier than the controller believes."""

import pytest

from support.cli import ecfg_json
from support.paper import sample

MISMATCH = ["--mass", 1800, "--drag", 0.5, "--noise", 0.03]


@pytest.fixture
def declared(tmp_path):
    path = tmp_path / "declared.yaml"
    path.write_text("/**: {ros__parameters: {actuator: {delay: 0.2, time_constant: 0.2}}}")
    return path


@pytest.mark.parametrize(
    ("name", "rms_limit"),
    [("epa_udds.txt", 0.045), ("fastsim_wltc_3b.csv", 0.035), ("epa_us06.txt", 0.085)],
)
def test_published_cycles(name, rms_limit, declared):
    found = ecfg_json("simulate", sample(f"cycles/{name}"), "--config", declared, *MISMATCH)
    assert found["rms_error"] <= rms_limit
    assert found["max_error"] <= 0.89


def test_the_built_in_cycle_gives_the_same_result_on_every_run(declared):
    first, second = (ecfg_json("simulate", "demo", "--config", declared, *MISMATCH) for _ in "12")
    assert first["rms_error"] == second["rms_error"] <= 0.085


def test_a_cycle_s_grade_and_each_mismatch_reach_the_vehicle(tmp_path):
    path = tmp_path / "hill.csv"
    path.write_text("time_s,speed_mps,grade_percent\n0,5,0\n1,5,0\n1.5,5,12\n4,8,12\n")
    options = [[], ["--no-pitch"], ["--mass", 2000], ["--drag", 9], ["--rolling-resistance", 0.1]]
    options += [["--delay", 0.2], ["--lag", 0.2], ["--no-preview"]]
    matched, *others = (ecfg_json("simulate", path, *each)["rms_error"] for each in options)
    assert all(error > matched for error in others)
