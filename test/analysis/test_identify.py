"""`ecfg identify` on simulated logs with known parameters, and on measured ones."""

import math
from pathlib import Path

import numpy as np
import pytest

from ecfg_ros.control import Parameters
from ecfg_ros.files.parameter_files import load_parameters, read_sections
from support.bags import write_bag, write_simulated
from support.cli import ecfg, ecfg_json, refusal
from support.harness import Harness
from support.logs import DRAG, ROLLING, write_log
from support.third_party import sample


def assert_found(found, mass, total_s):
    assert found["parameters"]["vehicle.mass"] == pytest.approx(mass, rel=0.03)
    assert found["delay_plus_lag"] == pytest.approx(total_s, abs=0.05)


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("mass", "delay", "lag"),
    [
        (1200, 0.05, 0),
        (2200, 0, 0.05),
        (1200, 0.25, 0.25),
        (2200, 0.5, 0),
        (1700, 0, 0.5),
        (1537, 0, 0),
    ],
)
def test_masses_and_delays(tmp_path, mass, delay, lag):
    found = ecfg_json("identify", write_log(tmp_path / "log.csv", mass, delay, lag))
    assert_found(found, mass, delay + lag)
    assert not found["undetermined"]


@pytest.mark.slow
def test_the_uncertainties_match_the_errors(tmp_path):
    truth = [1800, DRAG / 1.25, ROLLING, 0.13, 0.2, 0.0, 0.33]
    scores = []
    for seed in range(20):
        found = ecfg_json("identify", write_log(tmp_path / "log.csv", 1800, 0.13, 0.2, seed))
        values = [*found["parameters"].values(), found["delay_plus_lag"]]
        sigmas = [*found["uncertainties"].values(), found["delay_plus_lag_uncertainty"]]
        scores.append((np.array(values) - truth) / sigmas)
    rms_scores = np.sqrt(np.mean(np.square(scores), axis=0))
    # The linear term is kept at its old value, which is the true one here.
    assert (np.delete(rms_scores, 5) > 0.5).all(), rms_scores
    assert (rms_scores < 1.5).all(), rms_scores


def test_hills_a_driver_and_outliers_do_not_bias_the_fit(tmp_path):
    def on_step(vehicle):
        vehicle.grade = 0.06 * math.sin(vehicle.time_s / 9)
        return 100 < vehicle.time_s < 220

    path = write_log(tmp_path / "log.csv", on_step=on_step)
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    table[::97, 1] += 8
    np.savetxt(path, table, delimiter=",", header=path.read_text().partition("\n")[0])
    found = ecfg_json("identify", path)
    assert_found(found, 1800, 0.4)
    assert found["used_s"] < 180


def test_unreported_hills_widen_the_uncertainty(tmp_path):
    def on_step(vehicle):
        vehicle.grade = 0.005 * math.sin(vehicle.time_s / 7)

    path = write_log(tmp_path / "log.csv", on_step=on_step)
    found = ecfg_json("identify", path, "--grade-column", "none")
    error = found["parameters"]["vehicle.mass"] - 1800
    assert abs(error) < 3 * found["uncertainties"]["vehicle.mass"]
    assert not found["poor_fit"]


def test_steep_unreported_hills_make_a_poor_fit(tmp_path):
    def on_step(vehicle):
        vehicle.grade = 0.03 * math.sin(vehicle.time_s / 4)

    path = write_log(tmp_path / "log.csv", on_step=on_step)
    assert "The fit is poor" in ecfg("identify", path, "--grade-column", "none").out
    assert "The fit is poor" not in ecfg("identify", path).out


@pytest.mark.parametrize("viscous", [1.0, 4.0, 25.0])
def test_a_road_load_that_is_linear_in_speed(tmp_path, viscous):
    found = ecfg_json("identify", write_log(tmp_path / "log.csv", viscous=viscous))
    truth = {"viscous_drag": viscous, "rolling_resistance": ROLLING, "drag_coefficient": 0.4}
    for name, value in truth.items():
        error = found["parameters"][f"vehicle.{name}"] - value
        assert abs(error) < 3 * found["uncertainties"][f"vehicle.{name}"]
    assert found["uncertainties"]["vehicle.viscous_drag"] < 1


def test_two_real_logs_of_one_car_agree():
    logs = [sample(f"logs/argonne_cruze_{name}.txt") for name in ("udds", "highway")]
    both = [ecfg_json("identify", log) for log in logs]
    for found in both:
        assert found["parameters"]["vehicle.mass"] + 102.04 == pytest.approx(1727, rel=0.01)
        assert not found["poor_fit"]
    for name in ("vehicle.mass", "vehicle.drag_coefficient", "vehicle.rolling_resistance"):
        apart = both[0]["parameters"][name] - both[1]["parameters"][name]
        assert abs(apart) < 2 * math.hypot(*(each["uncertainties"][name] for each in both))


def test_a_torque_in_place_of_the_force(tmp_path):
    path = write_log(tmp_path / "log.csv", seconds=60)
    rows = np.loadtxt(path, delimiter=",", skiprows=1)[:, :3]
    np.savetxt(path, rows * [1, 1, 0.31], header="time_s speed_mps wheel_torque_Nm")
    assert_found(ecfg_json("identify", path), 1800, 0.4)
    assert "radius is taken as 0.31 m" in ecfg("identify", path).err
    rows[:, 2] *= 0.4 / 9
    np.savetxt(path, rows, header="time_s speed_mps motor_torque_Nm")
    assert "--gear-ratio" in refusal("identify", path)
    gearing = "--wheel-radius", 0.4, "--gear-ratio", 9
    assert_found(ecfg_json("identify", path, *gearing), 1800, 0.4)
    assert "not both" in refusal("identify", path, *gearing, "--force-column", 3)
    bag = write_simulated(tmp_path / "bag", rows)
    assert "--force-topic" in refusal("identify", bag, *gearing)
    assert_found(ecfg_json("identify", bag, *gearing, "--force-topic", "force_command"), 1800, 0.4)


def test_the_fitted_file_holds_nothing_else(tmp_path):
    log = write_log(tmp_path / "log.csv")
    assert (
        f"/velocity_controller {tmp_path}/fitted.yaml"
        in ecfg("identify", log, "--out", tmp_path).out
    )
    assert read_sections(tmp_path / "fitted.yaml") == {
        "**": ecfg_json("identify", log)["parameters"]
    }


@pytest.mark.parametrize("name", ["fitted.yaml", "learnt.yaml"])
def test_stored_parameter_files_open(name):
    path = Path(__file__).parents[1] / "stored/2" / name
    stored, loaded = read_sections(path)["**"], load_parameters(str(path), pytest.fail).as_dict()
    assert {key: loaded[key] for key in stored} == stored
    assert stored["vehicle.mass"] == pytest.approx(1800, rel=0.05)


def test_constant_speed_determines_nothing_and_changes_nothing(tmp_path):
    path = write_log(tmp_path / "log.csv", targets=[10.0])
    outcome = ecfg("identify", path, "--out", tmp_path / "out")
    assert "does not determine vehicle.mass, so it is kept: speed up and slow down" in outcome.out
    assert load_parameters(str(tmp_path / "out/identified.yaml"), pytest.fail) == Parameters()
    assert "vehicle." not in (tmp_path / "out/fitted.yaml").read_text()


def test_the_rotating_mass_comes_from_the_configuration(tmp_path):
    (tmp_path / "car.yaml").write_text("/**: {ros__parameters: {vehicle.rotating_mass: 302.04}}")
    found = ecfg_json(
        "identify", write_log(tmp_path / "log.csv"), "--config", tmp_path / "car.yaml"
    )
    assert found["parameters"]["vehicle.mass"] == pytest.approx(1600, rel=0.005)


def test_a_force_of_the_wrong_sign_changes_nothing(tmp_path):
    table = np.loadtxt(write_log(tmp_path / "log.csv"), delimiter=",", skiprows=1)[:, :3]
    np.savetxt(tmp_path / "log.csv", table * [1, 1, -1], header="time_s speed_mps force_n")
    undetermined = ecfg_json("identify", tmp_path / "log.csv")["undetermined"]
    assert len(undetermined) == 6
    assert "sign" in undetermined["vehicle.mass"]


def test_logs_with_nothing_to_fit(tmp_path):
    (tmp_path / "parked.csv").write_text(
        "t,mps,force_n\n" + "".join(f"{t},0,0\n" for t in range(99))
    )
    assert "no stretch" in refusal("identify", tmp_path / "parked.csv")
    (tmp_path / "cycle.csv").write_text("t,mps\n0,0\n1,1\n")
    assert "--force-column" in refusal("identify", tmp_path / "cycle.csv")
    assert "no force messages" in refusal("identify", write_bag(tmp_path / "bag"))


@pytest.mark.slow
def test_an_hour_at_20_hz(tmp_path):
    assert_found(ecfg_json("identify", write_log(tmp_path / "log.csv", seconds=3600)), 1800, 0.4)


def test_a_car_that_tracks_badly_tracks_well_once_identified(tmp_path):
    def step(parameters):
        harness = Harness(10, base=parameters, mass_kg=1700, delay_s=0.2, lag_s=0.2)
        harness.drive(4, 10)
        return harness.drive(10, 12)

    assert step(Parameters().updated({"learning.enabled": False})).settled_after > 9
    car = ["--mass", 1700, "--delay", 0.2, "--lag", 0.2, "--noise", 0.03]
    ecfg_json("simulate", "demo", *car, "--out", tmp_path)
    from_table = ecfg_json("identify", tmp_path / "drive.csv")
    assert_found(from_table, 1700, 0.4)
    assert_found(ecfg_json("identify", tmp_path / "drive_bag", "--out", tmp_path), 1700, 0.4)
    assert read_sections(tmp_path / "identified.yaml")["**"].keys() == Parameters.specs().keys()
    after = step(load_parameters(str(tmp_path / "identified.yaml"), pytest.fail))
    assert after.overshoot <= 0.3
    assert after.settled_after <= 5
