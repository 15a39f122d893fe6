"""`ecfg identify` fits a differential drive's yaw inertia, and its mass while it turns."""

from dataclasses import replace

import numpy as np
import pytest

from ecfg_ros.files.outputs import write_table
from ecfg_ros.files.parameter_files import load_parameters, parameter_file_text
from ecfg_ros.simulation.differential import DifferentialVehicle
from ecfg_ros.simulation.vehicle import Chassis, Physics
from support.cli import ecfg, ecfg_json, refusal

ROBOT = load_parameters("diff_robot", pytest.fail).updated({"vehicle.yaw_inertia": 0.0})
MASS_KG, INERTIA = 25.0, "vehicle.yaw_inertia"
PLAIN = Chassis(wheel_separation_m=0.4, yaw_inertia_kgm2=0.9)
# Each pair is a speed and a yaw rate, which are asked for during 2 s.
MIXED = [(0.8, 0), (0.3, 1), (0, 2), (0, 0.8), (0, -2), (0.15, -2), (1, -0.6), (0.1, 1.5), (0.9, 1)]
ON_THE_SPOT = [(0, 1), (0, 2), (0, 0.8), (0, -1), (0, -2.5), (0, -1)]
STRAIGHT = [(0.4, 0), (1, 0), (0.3, 0), (0.9, 0)]


def drive(chassis, targets):
    """Returns a log's columns. The driver is a P controller that knows the skid friction."""
    physics = Physics.matching(ROBOT.vehicle, ROBOT.actuator)
    physics = replace(
        physics, mass_kg=MASS_KG, delay_s=0.04, lag_s=0.05, speed_noise_mps=0.01, chassis=chassis
    )
    robot, rows = DifferentialVehicle(physics, ROBOT.limits), []
    half_m = chassis.wheel_separation_m / 2
    for step, (speed_mps, yaw_radps) in enumerate(np.repeat(targets, 100, axis=0)):
        robot.advance_to(step / 50)
        (reading,) = robot.readings()
        force_n = 70 * (speed_mps - reading.speed_mps)
        torque_nm = 4 * chassis.yaw_inertia_kgm2 * (yaw_radps - reading.yaw_rate_radps)
        torque_nm += half_m * np.sign(yaw_radps) * (2 * chassis.skid_n + 8)
        sides_n = (force_n - torque_nm / half_m) / 2, (force_n + torque_nm / half_m) / 2
        robot.command_sides(*sides_n)
        rows.append((step / 50, reading.speed_mps, reading.yaw_rate_radps, *sides_n))
    names = "time_s", "speed_mps", "yaw_rate_radps", "left_force_n", "right_force_n"
    return dict(zip(names, np.transpose(rows), strict=True))


def arguments_for(folder, columns, separation_m=0.4):
    parameters = ROBOT.updated({"vehicle.wheel_separation": separation_m})
    (folder / "robot.yaml").write_text(parameter_file_text(parameters, "The declared robot."))
    write_table(folder / "log.csv", columns)
    return "identify", folder / "log.csv", "--config", folder / "robot.yaml"


def with_totals(columns):
    left_n, right_n = columns.pop("left_force_n"), columns.pop("right_force_n")
    return columns | {"force_n": left_n + right_n, "yaw_torque_nm": 0.2 * (right_n - left_n)}


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "chassis",
    [
        PLAIN,
        Chassis(wheel_separation_m=0.4, yaw_inertia_kgm2=0.35, skid_n=35.0),
        Chassis(wheel_separation_m=0.7, yaw_inertia_kgm2=3.0, skid_n=15.0, centre_ahead_m=0.1),
        Chassis(wheel_separation_m=0.25, yaw_inertia_kgm2=0.3, centre_ahead_m=0.08),
    ],
)
def test_the_inertia_and_the_mass_of_other_robots_are_found(tmp_path, chassis):
    values = ecfg_json(*arguments_for(tmp_path, drive(chassis, MIXED), chassis.wheel_separation_m))
    found, true_kgm2 = values["parameters"], chassis.yaw_inertia_kgm2
    assert found[INERTIA] == pytest.approx(true_kgm2, rel=0.05)
    assert 0 < values["uncertainties"][INERTIA] < 0.05 * true_kgm2
    assert found["vehicle.mass"] == pytest.approx(MASS_KG, rel=0.02)
    assert found["vehicle.rolling_resistance"] == pytest.approx(0.05, rel=0.1)
    assert not values["poor_fit"]
    assert not values["poor_yaw_fit"]


def test_turning_on_the_spot_gives_the_inertia_and_keeps_the_mass(tmp_path):
    columns = with_totals(drive(PLAIN, ON_THE_SPOT))
    values = ecfg_json(*arguments_for(tmp_path, columns), "--out", tmp_path)
    saved = load_parameters(str(tmp_path / "identified.yaml"), pytest.fail).vehicle
    assert saved.yaw_inertia == pytest.approx(0.9, rel=0.05)
    assert saved.mass == ROBOT.vehicle.mass
    assert "forwards or backwards" in values["undetermined"]["vehicle.mass"]
    assert f"{INERTIA}: {saved.yaw_inertia}" in (tmp_path / "fitted.yaml").read_text()


@pytest.mark.parametrize(
    ("left_out", "advice"),
    [
        ("", "too little turning"),
        ("yaw_torque_nm", "no yaw torque"),
        ("yaw_rate_radps", "no yaw rate"),
    ],
)
def test_a_log_that_cannot_give_the_inertia_says_why(tmp_path, left_out, advice):
    columns = with_totals(drive(PLAIN, STRAIGHT))
    columns.pop(left_out, None)
    outcome = ecfg(*arguments_for(tmp_path, columns), "--out", tmp_path)
    assert f"does not determine {INERTIA}, so it is kept: it has {advice}" in outcome.out
    saved = load_parameters(str(tmp_path / "identified.yaml"), pytest.fail).vehicle
    assert saved.yaw_inertia == 0
    assert saved.mass == pytest.approx(MASS_KG, rel=0.03)


def test_swapped_sides_give_no_inertia(tmp_path):
    run = arguments_for(tmp_path, drive(PLAIN, ON_THE_SPOT))
    values = ecfg_json(*run, "--left-force-column", 5, "--right-force-column", 4)
    assert "check the signs" in values["undetermined"][INERTIA]


def test_a_missing_side_and_options_for_another_vehicle_are_refused(tmp_path):
    columns = drive(PLAIN, STRAIGHT[:1])
    del columns["right_force_n"]
    run = arguments_for(tmp_path, columns)
    assert "name it with --right-force-column" in refusal(*run)
    assert "needs vehicle.kinematics" in refusal(*run[:2], "--yaw-rate-column", 3)


def test_the_bag_of_a_simulation_gives_back_its_robot(tmp_path):
    robot = "--config", "diff_robot"
    differences = "--mass", 23, "--yaw-inertia", 0.8, "--noise", 0.01
    ecfg_json("simulate", "slalom", *robot, *differences, "--out", tmp_path)
    found = ecfg_json("identify", tmp_path / "drive_bag", *robot)["parameters"]
    assert found[INERTIA] == pytest.approx(0.8, rel=0.05)
    assert found["vehicle.mass"] == pytest.approx(23, rel=0.02)
