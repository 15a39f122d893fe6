"""Whole cycles on a car that is heavier, draggier and slower than the controller believes."""

import pytest

from support.cli import ecfg_json
from support.third_party import sample

MISMATCH = ["--mass", 1800, "--drag", 0.5, "--noise", 0.03, "--delay", 0.2, "--lag", 0.2]


@pytest.mark.parametrize(
    ("name", "rms_limit"),
    [
        pytest.param("epa_udds.txt", 0.022, marks=pytest.mark.long),
        pytest.param("fastsim_wltc_3b.csv", 0.019, marks=pytest.mark.long),
        ("epa_us06.txt", 0.036),
    ],
)
def test_published_cycles(name, rms_limit):
    found = ecfg_json("simulate", sample(f"cycles/{name}"), *MISMATCH)
    assert found["rms_error"] <= rms_limit
    assert found["max_error"] <= 0.89


def test_the_built_in_cycle_gives_the_same_result_on_every_run():
    first, second = (ecfg_json("simulate", "demo", *MISMATCH) for _ in "12")
    assert first["rms_error"] == second["rms_error"] <= 0.085


def test_a_cycle_s_grade_and_each_mismatch_reach_the_vehicle(tmp_path):
    path = tmp_path / "hill.csv"
    path.write_text("time_s,speed_mps,grade_percent\n0,5,0\n1,5,0\n1.5,5,12\n4,8,12\n")
    options = [[], ["--no-pitch"], ["--mass", 2000], ["--drag", 9], ["--rolling-resistance", 0.1]]
    options += [["--delay", 0.2], ["--lag", 0.2], ["--no-preview"]]
    matched, *others = (ecfg_json("simulate", path, *each)["rms_error"] for each in options)
    assert all(error > matched for error in others)
