"""A vehicle that is not as declared."""

import dataclasses
import math

import numpy as np
import pytest

from ecfg_ros.simulation.cycles import Cycle
from ecfg_ros.simulation.scenarios.input_faults import stop_input
from ecfg_ros.simulation.scenarios.tracking import check_force_noise
from support.harness import TOWN, TRUCK, Harness, car, robot, verify

HEAVY = {"mass_kg": 1800, "delay_s": 0.2, "lag_s": 0.2, "speed_noise_mps": 0.03}


def rms(values):
    return math.sqrt(np.mean(values**2))


def learnt(**physics):
    harness = Harness(**HEAVY | physics)
    harness.drive(53, TOWN)
    return harness


def assert_knows(command, physics, share=0.05):
    assert command.mass_kg == pytest.approx(physics.mass_kg, rel=share)
    total_s = command.delay_s + command.time_constant_s
    assert total_s == pytest.approx(physics.delay_s + physics.lag_s, abs=0.05)


@pytest.mark.many_cases
@pytest.mark.parametrize("mass", [900, 2600])
@pytest.mark.parametrize(("delay", "lag"), [(0, 0), (0.13, 0.21), (0.7, 0), (0.2, 0.5)])
def test_after_half_a_minute_in_town(mass, delay, lag):
    harness = Harness(mass_kg=mass, delay_s=delay, lag_s=lag, speed_noise_mps=0.03)
    drive = harness.drive(53, TOWN)
    assert not drive.faults
    for command in drive.commands[600:]:
        assert_knows(command, harness.vehicle.physics)
    assert rms(drive.error[600:]) <= 0.04
    assert harness.controller.parameters.vehicle.mass == 1537


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "unlike", [{"damping": 0.7}, {"gain_loss_per_mps": 0.015}, {"jitter_s": 0.04}], ids=str
)
def test_the_tight_tuning_survives_what_the_model_lacks(unlike):
    harness = learnt(lag_s=0.35, **unlike)
    assert rms(harness.drive(53, TOWN).error) <= 0.04
    assert np.abs(harness.drive(25, 25).speed[-160:] - 25).max() <= 0.1


def test_an_actuator_that_is_slow_and_rings_costs_accuracy_but_not_stability():
    harness = learnt(lag_s=0.35, damping=0.5)
    assert rms(harness.drive(53, TOWN).error) <= 0.12
    assert np.abs(harness.drive(35, 25).speed[-160:] - 25).max() <= 0.1


def test_a_robot_learns_too():
    harness = robot(mass_kg=5.0, delay_s=0.1, speed_noise_mps=0.01)
    drive = harness.drive(26, Cycle("", TOWN.time_s / 2, TOWN.speed_mps / 10))
    assert_knows(drive.commands[-1], harness.vehicle.physics)


@pytest.mark.many_cases
@pytest.mark.parametrize("cruise_s", [0.05, 3, 30])
@pytest.mark.parametrize(("delay", "lag"), [(0.5, 0), (0.25, 0.25)])
def test_the_first_step_after_cruising(delay, lag, cruise_s):
    harness = Harness(10, delay_s=delay, lag_s=lag, speed_noise_mps=0.01)
    harness.drive(cruise_s, 10)
    assert harness.drive(30, 13).settled_after <= 16


@pytest.mark.parametrize(("declared", "mass"), [(40000.0, 15000), (15000.0, 40000)])
def test_a_truck_that_is_empty_or_full(declared, mass):
    harness = Harness(changes=TRUCK | {"vehicle.mass": declared}, **HEAVY | {"mass_kg": mass})
    trip = Cycle("", np.array([0, 2, 14, 20, 32, 36.0]), np.array([0, 0, 10, 10, 0, 0.0]))
    assert not harness.drive(36, trip).faults
    assert np.abs(harness.drive(36, trip).error).max() <= 0.3


@pytest.mark.parametrize(("before", "after"), [(1500, 2200), (2600, 1000)])
def test_a_load_changes_during_a_stop(before, after):
    harness = learnt(mass_kg=before)
    harness.vehicle.physics = dataclasses.replace(harness.vehicle.physics, mass_kg=after)
    drive = harness.drive(40, TOWN)
    assert not drive.faults
    assert_knows(drive.commands[-1], harness.vehicle.physics, 0.06)


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("seed", "delay", "target"), [(1, 0.35, 11), (3, 0.45, 10.3), (0, 0.45, 12)]
)
def test_an_actuator_that_slows_down_on_the_way_is_learnt_anew(seed, delay, target):
    harness = learnt(delay_s=0.05, seed=seed)
    harness.drive(10, 10)
    harness.vehicle.physics = dataclasses.replace(harness.vehicle.physics, delay_s=delay)
    drive = harness.drive(30, target)
    assert_knows(drive.commands[-1], harness.vehicle.physics)
    assert np.abs(drive.speed[-100:] - target).max() < 0.1


@pytest.mark.parametrize("seed", [12, 20, 37])  # each has a run of noise that looks like it
def test_noise_does_not_pass_for_a_loop_that_swings(seed):
    harness = Harness(
        3, 0.15, mass_kg=1750, delay_s=0.07, lag_s=0.1, speed_noise_mps=0.05, seed=seed
    )
    assert not harness.drive(4, 3).commands[-1].learnt.confidence


@pytest.mark.many_cases
@pytest.mark.parametrize("length_m", [80, 200, 500])
@pytest.mark.parametrize("reference", [TOWN, 12], ids=["town", "cruise"])
def test_rolling_hills(length_m, reference):
    harness = car(0 if reference is TOWN else 12, reports_pitch=False)
    harness.road = lambda vehicle: 0.05 * math.sin(2 * math.pi * vehicle.position_m / length_m)
    masses = [each.mass_kg for _ in range(2) for each in harness.drive(53, reference).commands]
    np.testing.assert_allclose(masses[300:], 1537, rtol=0.15)


@pytest.mark.parametrize("grade", [0.06, 0.15])
def test_hills_that_begin_at_once(grade):
    harness = car(12, reports_pitch=False)
    harness.road = lambda vehicle: grade * (vehicle.position_m // 70 % 2)
    drive = harness.drive(60, 12)
    np.testing.assert_allclose([each.mass_kg for each in drive.commands], 1537, rtol=0.15)
    assert_knows(drive.commands[-1], harness.vehicle.physics, 0.15)


def test_nothing_drifts_in_cruising_holding_or_someone_else_s_driving():
    harness = learnt()
    harness.drive(15, 15)
    before = harness.controller.learnt
    harness.drive(100, 15)
    harness.controller.engage(False)
    for time_s in np.arange(0, 60, 0.05):
        harness.vehicle.speed_mps = 8 + 7 * math.cos(time_s / 2)
        harness.drive(0.05, 15)
    assert harness.controller.learnt == before
    harness.controller.engage(True)
    harness.drive(15, 0)
    before = harness.controller.learnt
    assert harness.drive(100, 0).commands[-1].learnt == before


def test_an_actuator_that_gives_less_than_its_limit_teaches_nothing():
    harness = learnt()
    command = harness.vehicle.command
    harness.vehicle.command = lambda force_n, hold: command(min(force_n, 3500), hold)
    for target in (15, 25):
        assert_knows(harness.drive(14, target).commands[-1], harness.vehicle.physics)


@pytest.mark.many_cases
@pytest.mark.parametrize("fault", ["frozen", "zero", "world_frame", "dead_actuator"])
def test_a_sensor_fault_is_still_caught_and_teaches_nothing(fault):
    harness = learnt(fault=fault, fault_time_s=53 + 12)
    harness.drive(12, 10)
    drive = harness.drive(15, 14)
    assert drive.detected_after <= 5
    assert_knows(drive.commands[-1], harness.vehicle.physics, 0.03)


@pytest.mark.many_cases
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("mass", [1200, 1700, 2200])
@pytest.mark.parametrize(
    "reference", [15, lambda time_s: min(1.5 * time_s, 15)], ids=["step", "ramp"]
)
def test_a_stop_without_odometry_uses_the_learnt_mass(reference, mass, seed):
    harness = car(mass_kg=mass, seed=seed)
    harness.drive(16, reference)
    stop = verify(stop_input, harness, 15, "odometry")
    assert stop.speed[stop.hold].max() < 0.15 * 15  # the most that is left to the brake
    assert not stop.speed[299:].any()


def test_tightening_keeps_the_force_quiet():
    harness = learnt(speed_noise_mps=0.05)
    assert harness.drive(12, 15).commands[-1].learnt.confidence > 0.9
    verify(check_force_noise, harness, 15)


@pytest.mark.parametrize("switch", ["learning.enabled", "estimator.enabled"])
def test_switched_off_it_keeps_the_declared_values(switch):
    command = car(mass_kg=2000, changes={switch: False}).drive(20, TOWN).commands[-1]
    assert (command.mass_kg, command.delay_s, command.time_constant_s) == (1537, 0.1, 0.15)
    assert math.isnan(command.learnt.mass_sigma_kg)


def test_what_is_learnt_outlasts_all_but_a_new_declaration():
    controller = learnt().controller
    before = controller.learnt.mass_kg
    controller.restart_output()
    controller.configure(controller.parameters.updated({"weights.jerk": 80.0}))
    assert controller.learnt.mass_kg == before
    controller.configure(controller.parameters.updated({"vehicle.mass": 2000.0}))
    assert controller.learnt.mass_kg == 2000


def test_the_learnt_values_are_bounded():
    command = Harness(mass_kg=9000, changes={"monitor.enabled": False}).drive(53, TOWN).commands[-1]
    assert command.mass_kg <= 3.5 * 1640
