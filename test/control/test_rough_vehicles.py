"""Healthy vehicles with ordinary flaws, on the presets' tuning and with nothing else declared."""

import numpy as np
import pytest

from ecfg_ros.files.parameter_files import load_parameters
from ecfg_ros.simulation.cycles import Cycle
from ecfg_ros.simulation.mujoco_car import MujocoCar
from ecfg_ros.simulation.scenarios.rough import run_rough
from support.harness import TOWN, rough

SEEDS = [*range(4), *(pytest.param(each, marks=pytest.mark.long) for each in range(4, 60))]


def error_from(drive, seconds):
    return np.abs(drive.speed - drive.reference)[drive.time >= seconds].max()


def warnings_of(drive):
    return " ".join({each.warning for each in drive.commands})


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("preset", "speeds", "back_m"), [("car", (0.6, 1.5), 0.5), ("small_robot", (0.25, 0.4), 0.1)]
)
def test_an_obstacle_is_a_stall(preset, speeds, back_m, seed):
    random = np.random.default_rng(seed)
    speed = random.uniform(*speeds)
    harness = rough(preset, f"obstacle={speed * random.uniform(2, 6)}", seed=seed)
    drive = harness.drive(25, speed)
    assert drive.rollback < back_m
    assert "stall" in drive.commands[-1].fault
    assert not drive.speed[-20:].round(2).any()


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("flaw", "start", "end"),
    [
        ("low_power=0.5", 22, 30),
        ("low_power=0.3", 15, 25),
        ("regeneration_limit=0.222", 20, 10),
        ("regeneration_limit=0.35", 12, 9),
        ("weak_drive=0.3", 5, 8),
    ],
)
def test_a_weak_actuator_settles(flaw, start, end):
    harness = rough("car", flaw, speed=start)
    harness.drive(5, start)
    drive = harness.drive(55, end)
    assert not drive.faults
    assert error_from(drive, 40) <= 0.1
    assert drive.commands[-1].mass_kg < 1.4 * 1537


@pytest.mark.parametrize("speed", [4, 15])
@pytest.mark.parametrize("share", [0.3, 0.45, 0.6, 0.8])
def test_weak_regeneration_does_not_roll_back(share, speed):
    harness = rough("car", f"weak_regeneration={share}", speed=speed)
    harness.drive(4, speed)
    stop = harness.drive(22, 0)
    assert not stop.faults
    assert stop.rollback < 0.2
    assert stop.hold[-1]


@pytest.mark.many_cases
@pytest.mark.parametrize("brake", ["motor", "friction"])
@pytest.mark.parametrize("grip", [0.2, 0.25, 0.3])
@pytest.mark.parametrize("flaw", ["anti_lock", "low_grip"])
def test_braking_on_low_grip(flaw, grip, brake):
    harness = rough("car", f"{flaw}={grip}", speed=20, changes={"actuator.brake": brake})
    harness.drive(4, 20)
    drive = harness.drive(25, 5)
    assert not drive.faults
    assert error_from(drive, 18) <= 0.2


@pytest.mark.parametrize(("speed", "grip", "needed"), [(18, 0.15, 2.5), (18, 0.25, 6)])
def test_a_stop_point_does_not_let_the_motor_spin_the_wheels_backwards(speed, grip, needed):
    harness = rough("car", f"low_grip={grip}", speed=speed)
    harness.drive(3, speed)
    harness.controller.stop_at(harness.time_s, speed**2 / 2 / needed)
    drive = harness.drive(1.6 * speed / grip / 9.81 + 4, speed)
    assert drive.rollback <= 0.2
    assert drive.speed[-1] == pytest.approx(0, abs=0.01)


def test_a_brake_that_ends_a_stop_abruptly_leaves_no_wrong_holding_force():
    """This vehicle's force builds up slowly, so its stop overshoots into the holding brake."""
    outcome = run_rough(load_parameters("car", pytest.fail), 6000, 56, False)
    assert "slow_build_up" in outcome.description
    assert outcome.passed


@pytest.mark.parametrize("reports_pitch", [True, False])
def test_a_derated_drive_on_a_hill_warns_and_recovers(reports_pitch):
    harness = rough("car", "weak_drive=0.217", speed=15, reports_pitch=reports_pitch)
    harness.drive(5, 15)
    harness.vehicle.grade = 0.11
    hill = harness.drive(25, 15)
    harness.vehicle.grade = 0.0
    after = harness.drive(30, 15)
    assert not hill.faults | after.faults
    assert "saturated" in hill.commands[-1].warning
    assert hill.speed[-1] > 5
    assert error_from(after, 22) <= 0.1


@pytest.mark.many_cases
@pytest.mark.parametrize("speed", [0.3, 0.5, 1.0])
@pytest.mark.parametrize(
    ("preset", "flaw"),
    [
        ("small_robot", "shove=3.43"),
        ("small_robot", "shove=-3.43"),
        ("small_robot", "shove=-8"),
        ("small_robot", "lift=1"),
        ("small_robot", "lift=3"),
        ("small_robot", "hop=0.08"),
        ("rover", "soft_ground=0.4"),
    ],
)
def test_a_robot_recovers_from_what_it_meets(preset, flaw, speed):
    drive = rough(preset, flaw, event_s=4).drive(15, speed)
    assert not drive.faults
    assert error_from(drive, 12) <= 0.03


@pytest.mark.parametrize(("start", "end"), [(10, 15), (15, 12), (0, 5)])
def test_a_driveline_that_rings(start, end):
    harness = rough("car", "driveline=3", speed=start)
    first, drive = harness.drive(5, start), harness.drive(30, end)
    assert not first.faults | drive.faults
    assert error_from(drive, 15) <= 0.1


def test_a_speed_that_is_measured_twice_a_second():
    drive = rough("car", "republished=2").drive(60, TOWN)
    assert not drive.faults
    assert np.sqrt(np.mean(drive.error**2)) < 0.6
    assert drive.rollback < 0.5


def test_slow_odometry_on_a_slow_actuator():
    harness = rough("car", "low_rate=3", speed=10, delay_s=0.2, lag_s=0.2)
    harness.drive(5, 10)
    drive = harness.drive(40, 13)
    assert not drive.faults
    assert error_from(drive, 20) <= 0.1


@pytest.mark.parametrize("has_brake", [True, False])
@pytest.mark.parametrize("speed", [2, 3.3, 8])
def test_a_speed_from_the_time_between_pulses(speed, has_brake):
    harness = rough("car", "pulses=0.25", speed=speed, has_brake=has_brake)
    harness.drive(5, speed)
    stop = harness.drive(30, 0)
    assert not stop.faults
    assert np.abs(stop.speed[stop.time > 20]).max() <= 0.01
    assert stop.rollback < 0.5


@pytest.mark.parametrize("speed", [0.4, 0.8, 1.0])
def test_a_command_that_is_a_voltage(speed):
    drive = rough("rover", "back_emf=4.76").drive(12, speed)
    assert not drive.faults
    assert error_from(drive, 6) <= 0.03


def test_a_pitch_that_includes_the_acceleration():
    drive = rough("car", "accelerometer_pitch=1").drive(53, TOWN)
    assert not drive.faults
    for each in drive.commands[200:]:
        assert each.mass_kg == pytest.approx(1537, rel=0.1) or not each.learnt.confidence
    assert np.sqrt(np.mean(drive.error[400:] ** 2)) < 0.06


def test_a_slow_car_with_friction_brakes_spins_briefly():
    pytest.importorskip("mujoco")
    harness = rough("car", changes={"actuator.brake": "friction"}, delay_s=0.12, lag_s=0.2)
    harness.vehicle = vehicle = MujocoCar(harness.vehicle.physics, grip=0.25)
    slips = []
    harness.road = lambda _: slips.append(abs(vehicle.wheel_speed_mps - vehicle.speed_mps)) or 0.0
    drive = harness.drive(30, Cycle("", np.array([0, 1, 7.0]), np.array([0, 0, 12.0])))
    assert not drive.faults
    assert np.count_nonzero(np.array(slips) > 1) / 20 < 5
    assert abs(drive.speed[-1] - 12) < 0.1
