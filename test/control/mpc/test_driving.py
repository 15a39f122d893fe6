"""Tracking, slopes, holding and delay, all on the default tuning."""

import dataclasses

import numpy as np
import pytest

from ecfg_ros.control import Parameters
from ecfg_ros.simulation.scenarios import Conditions, run_scenario
from ecfg_ros.simulation.scenarios.tracking import (
    change_speed,
    check_force_noise,
    regain_speed,
    start_from_rest,
    stop_and_stand,
)
from support.harness import DECLARED, ROBOT, TRUCK, Harness, verify


def cruising(speed, **options):
    harness = Harness(speed, **options)
    harness.drive(4, speed)
    return harness


@pytest.mark.parametrize("mass", [0.81, 1.3])
@pytest.mark.parametrize("name", ["step_up", "step_down", "reverse"])
def test_steps_of_other_masses(name, mass):
    assert run_scenario(name, Parameters(), Conditions(mass=mass, noise=0)).passed


@pytest.mark.parametrize("mass", [1250, 1537, 2000])
def test_a_step_from_rest(mass):
    verify(change_speed, cruising(0, mass_kg=mass), 0, 3)


@pytest.mark.parametrize(("grade", "mass"), [(0.1, 1800), (-0.1, 1300), (0.2, 1700), (-0.2, 2000)])
def test_unreported_slope(grade, mass):
    verify(regain_speed, Harness(2.8, grade, mass_kg=mass, reports_pitch=False), 2.8)


@pytest.mark.parametrize("grade", [0.05, -0.05, 0.12])
def test_reversing_on_a_reported_slope(grade):
    harness = Harness(-2, grade)
    drive = harness.drive(10, -2)
    assert np.abs(drive.speed + 2).max() <= 0.3
    assert abs(drive.commands[-1].disturbance_n) < 10  # the model alone explains it


@pytest.mark.many_cases
@pytest.mark.parametrize("noise", [0.0, 0.03])
@pytest.mark.parametrize("reports_pitch", [True, False])
@pytest.mark.parametrize(("grade", "start"), [(0.15, 3), (-0.25, 3), (0.15, 10), (-0.25, 10)])
def test_stop_on_a_slope_with_no_brake(grade, start, reports_pitch, noise):
    physics = {"has_brake": False, "reports_pitch": reports_pitch, "speed_noise_mps": noise}
    verify(stop_and_stand, cruising(start, grade=grade, mass_kg=1750, **physics), start)


@pytest.mark.parametrize("grade", [0.15, -0.25])
def test_a_hold_that_slips_finds_a_force_well_within_the_friction(grade):
    harness = cruising(3, grade=grade, mass_kg=1750, has_brake=False, speed_noise_mps=0.02)
    harness.drive(8, 0)
    harness.vehicle.physics = dataclasses.replace(
        harness.vehicle.physics, mass_kg=1860
    )  # one more aboard
    standing = harness.drive(40, 0)
    assert 0 < np.ptp(standing.position) <= 0.1
    assert not standing.speed[300:].any()


@pytest.mark.parametrize("arrives_by_itself", [False, True])
@pytest.mark.parametrize("target", [0.5, 3.0])
def test_hill_start(target, arrives_by_itself):
    options = {"grade": 0.15, "mass_kg": 1750, "changes": DECLARED}
    harness = cruising(3, **options) if arrives_by_itself else Harness(**options)
    assert harness.drive(10, 0).hold[-1]
    verify(start_from_rest, harness, target)


@pytest.mark.parametrize("has_brake", [True, False])
def test_creeping_off_down_an_unreported_slope(has_brake):
    harness = Harness(grade=-0.05, reports_pitch=False, has_brake=has_brake)
    assert harness.drive(6, 0).hold[-1]
    assert harness.drive(8, 0.25).settled_after <= 5


@pytest.mark.parametrize(("delay", "lag"), [(0.2, 0.2), (0.43, 0.0), (0.0, 0.5), (0.07, 0.03)])
def test_declared_delay(delay, lag):
    changes = {"actuator.delay": delay, "actuator.time_constant": lag}
    verify(change_speed, cruising(10, changes=changes), 10, 12, settled_s=5)


@pytest.mark.parametrize("mass", [0.85, 1.24])
def test_undeclared_delay(mass):
    assert run_scenario("undeclared_delay", Parameters(), Conditions(mass=mass, noise=0)).passed


@pytest.mark.parametrize("changes", [{}, DECLARED])
@pytest.mark.parametrize("speed", [0.3, 15])
def test_noise(speed, changes):
    verify(check_force_noise, cruising(speed, speed_noise_mps=0.05, changes=changes), speed)


@pytest.mark.parametrize("has_brake", [True, False])
@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_standing_on_level_ground_takes_no_force_to_speak_of(noise, has_brake):
    harness = cruising(5, speed_noise_mps=noise, has_brake=has_brake)
    harness.drive(10, 0)
    standing = harness.drive(20, 0)
    assert standing.hold.all()
    assert np.abs(standing.force).max() <= (200 if noise else 0)
    assert np.ptp(standing.force) == 0


def test_a_biased_sensor_does_not_wind_up_against_the_brake():
    harness = Harness()
    harness.drive(1, 0)
    standing = harness.drive(30, 0, odometry=lambda speed: speed + 0.03)
    assert standing.hold.all()
    assert not standing.force[-400:].any()


@pytest.mark.parametrize(("noise", "bias"), [(0.02, 0.015), (0.05, 0.03), (0.05, -0.03)])
def test_nor_does_a_bias_that_hides_in_the_noise(noise, bias):
    harness = Harness(speed_noise_mps=noise)
    harness.drive(1, 0)
    standing = harness.drive(150, 0, odometry=lambda speed: speed + bias)
    assert np.ptp(standing.force[1200:]) == 0
    verify(start_from_rest, harness, 3)


@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_a_vehicle_that_is_loaded_again_and_again_is_still_held(noise):
    harness = cruising(3, grade=0.15, has_brake=False, speed_noise_mps=noise)
    harness.drive(8, 0)
    for mass in range(1637, 2200, 100):
        harness.vehicle.physics = dataclasses.replace(harness.vehicle.physics, mass_kg=mass)
        assert np.ptp(harness.drive(10, 0).position) <= 0.15
    assert np.ptp(harness.drive(60, 0).position) <= 0.1


def test_not_engaged():
    harness = cruising(8)
    harness.controller.engage(False)
    for _ in range(600):
        harness.vehicle.speed_mps = 8.0  # the driver's doing
        passive = harness.drive(0.05, 10)
        assert (passive.force[0], passive.hold[0]) == (0, False)
    harness.controller.engage(True)
    assert harness.drive(8, 10).overshoot <= 0.3


@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize("target", [5, 1, 0.3, -2])
def test_blocked_wheels(target, noise):
    harness = Harness(speed_noise_mps=noise, changes={"monitor.enabled": False})
    harness.vehicle.is_blocked = True
    harness.drive(10, target)
    harness.vehicle.is_blocked = False
    released = harness.drive(8, target)
    assert released.overshoot <= 0.5
    assert released.speed[-1] == pytest.approx(target, abs=0.1)


def test_a_reference_beyond_the_speed_limit():
    drive = cruising(10, changes={"limits.speed_max": 14.0}).drive(8, 1e6)
    assert drive.speed.max() <= 14.05
    assert drive.speed[-1] == pytest.approx(14, abs=0.02)


def test_starting_above_the_speed_limit():
    drive = Harness(25, changes={"limits.speed_max": 14.0}).drive(8, 25)
    assert drive.speed[-1] == pytest.approx(14, abs=0.05)
    assert not any(each.warning for each in drive.commands)


def test_a_reference_beyond_the_power():
    drive = cruising(20).drive(25, 54)
    power = drive.force * drive.speed
    assert power.max() <= 110000 * 1.001
    assert power[40:200].min() > 108000
    assert all(each.state == "tracking" and not each.warning for each in drive.commands)
    plan = drive.commands[60].plan
    assert (plan.force_n * plan.speed_mps[1:]).max() == pytest.approx(110000, rel=1e-4)


def test_the_plan_itself_keeps_the_force_limits():
    plan = cruising(2).drive(0.05, 30).commands[0].plan
    assert plan.force_n.max() == pytest.approx(6900)
    assert np.diff(plan.force_n).max() == pytest.approx(800)


@pytest.mark.parametrize("changes", [ROBOT, TRUCK], ids=["3.5 kg", "40 t"])
@pytest.mark.parametrize(("start", "target"), [(10, 20), (0.5, 1.5)])
def test_other_sizes(changes, start, target):
    harness = cruising(start, changes=changes, has_brake=False)
    verify(change_speed, harness, start, target)
    verify(stop_and_stand, harness, target, stopping_s=14)


@pytest.mark.parametrize(
    "changes",
    [
        {"control_rate": 5.0},
        {"control_rate": 100.0},
        {"horizon.steps": 10, "horizon.dt": 0.25},
        {"solver.method": "kkt_lm"},
        {"solver.method": "augmented_lagrangian"},
        {"solver.method": "soft"},
        {"model.drag": "linear"},
    ],
    ids=str,
)
def test_other_settings(changes):
    step = verify(change_speed, Harness(10, changes=changes), 10, 14, settled_s=5)
    assert all(each.state == "tracking" for each in step.commands)


def test_a_road_load_that_is_linear_in_speed():
    command = Harness(20, changes={"vehicle.viscous_drag": 15.0}).drive(6, 20).commands[-1]
    assert command.force_n - Harness(20).drive(6, 20).force[-1] == pytest.approx(300, abs=5)
    assert abs(command.disturbance_n) < 5


def test_the_disturbance_is_bounded():
    harness = Harness(20, 0.2, {"estimator.disturbance_max": 1.0}, reports_pitch=False)
    lowest_n = min(each.disturbance_n for each in harness.drive(4, 20).commands)
    assert lowest_n == pytest.approx(-1639.04)
