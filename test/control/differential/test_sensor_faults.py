"""Faults of a differential drive's odometry, and healthy robots that must not be taken for them."""

import numpy as np
import pytest

from ecfg_ros.control import Fault, Reference, State
from ecfg_ros.files.parameter_files import load_parameters
from ecfg_ros.gazebo.world import parameter_file
from support.differential import Robot, sides

MOTIONS = {"straight": (0.8, 0.0), "arc": (0.3, -0.5), "spot": (0.0, 1.0)}


def has_stopped(drive):
    at_rest = abs(drive.speed[-1]) < 0.01 and abs(drive.yaw_rate[-1]) < 0.01
    return at_rest and drive.commands[-1].state is State.HOLDING


@pytest.mark.many_cases
@pytest.mark.parametrize("skid_n", [0.0, 30.0])
@pytest.mark.parametrize("motion", MOTIONS)
def test_a_dead_encoder_is_a_fault_and_does_not_spin_the_robot_up(motion, skid_n):
    robot = Robot(skid_n=skid_n)
    assert not robot.drive(4, MOTIONS[motion]).faults
    robot.fail("dead_encoder")
    drive = robot.drive(5, MOTIONS[motion])
    assert drive.detected_after < 2.5
    assert drive.commands[-1].fault.startswith("left side: ")
    assert np.abs(drive.yaw_rate).max() < 2.5
    assert has_stopped(drive)


@pytest.mark.parametrize("motion", [(0.3, 0.0), (0.0, 1.0), (1.0, 0.0)])
def test_a_dead_encoder_is_caught_under_noise_that_is_added_after_it(motion):
    robot, random = Robot(), np.random.default_rng(0)
    robot.drive(3, motion)
    robot.fail("dead_encoder")
    drive = robot.drive(9, motion, odometry=lambda speed: speed + random.normal(0, 0.005))
    assert drive.detected_after < 3
    # At speed the reading jumps, which shows at once. A slower one shows only by the spin.
    assert motion[0] < 1 or np.abs(drive.yaw_rate).max() < 0.5
    assert has_stopped(drive)


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("fault", "skid_n"),
    [
        ("frozen_encoder", 0.0),
        ("frozen_encoder", 30.0),
        ("reversed_encoder", 0.0),
        ("reversed_encoder", 30.0),
        ("dead_gyro", 0.0),
        ("zero", 0.0),
        ("frozen", 0.0),
    ],
)
def test_any_other_fault_stops_both_axes_and_latches(fault, skid_n):
    robot = Robot(skid_n=skid_n)
    robot.drive(4, (0.5, 0.8))
    robot.fail(fault)
    drive = robot.drive(9, lambda t: (0.5, 0.8) if t < 0.5 else (0.4, -0.5))
    assert drive.detected_after < 3.5
    assert has_stopped(drive)
    assert drive.commands[-1].fault_code > Fault.SOLVER


def test_a_dead_yaw_rate_is_not_tried_again_at_each_change_of_the_reference():
    robot = Robot(fault="dead_gyro")
    assert robot.drive(5, (0.0, 1.0)).commands[-1].fault.startswith("yaw axis: ")
    for reference in ((0.0, -1.0), 0.0, (0.5, 0.5)):
        assert np.abs(robot.drive(1, reference).yaw_rate).max() == 0
    robot.fail("none")
    robot.controller.clear_fault()
    assert robot.drive(3, (0.0, 1.0)).yaw_rate[-1] == pytest.approx(1, abs=0.05)


def test_a_side_s_fault_and_its_stop_survive_a_clock_that_steps_back():
    robot = Robot()
    robot.drive(3, 1.3)
    robot.fail("dead_encoder")
    robot.drive(1.2, 1.3)
    controller = robot.controller
    for time_s in (1.0, 1.02):
        controller.observe(time_s, 0.2, yaw_rate_radps=1.0)
        controller.follow(time_s, Reference.constant(1.3))
        command = controller.step(time_s)
        assert command.fault.startswith("left side: ")
        assert command.state is State.STOPPING


def test_odometry_that_is_stale_from_the_start_times_out():
    controller = Robot().controller
    for time_s in 10 + np.arange(5) / 50:
        controller.observe(time_s, 0.5, stamp_s=time_s - 2, yaw_rate_radps=0.0)
        controller.follow(time_s, Reference.constant(0.5))
        command = controller.step(time_s)
    assert command.fault_code is Fault.ODOMETRY_TIMEOUT


@pytest.mark.parametrize("motion", [(0.0, 3.5), (0.5, 3.0)])
def test_a_stop_without_odometry_forgets_the_centrifugal_force(motion):
    robot = Robot()
    robot.drive(5, motion)
    assert has_stopped(robot.drive(5, motion, odometry=None))


def test_skid_friction_under_encoders_that_read_exactly_zero_is_no_fault():
    robot = Robot("ticks", skid_n=35.0)
    first, second = robot.drive(5, (0.0, 1.0)), robot.drive(4, (0.0, -1.0))
    assert not first.faults | second.faults
    assert (first.yaw_rate[-1], second.yaw_rate[-1]) == pytest.approx((1, -1), abs=0.05)
    # The first turn has shown the friction, so the second one needs no test of the sensor.
    assert all(each.state is State.TRACKING for each in second.commands)


@pytest.mark.many_cases
@pytest.mark.parametrize("flaw", ["shove=4", "shove=-4", "hop=0.1", "lift=1", "soft_ground=0.3"])
def test_it_recovers_from_an_event_in_a_bend(flaw):
    drive = Robot(flaw, event_s=3.0).drive(10, (0.6, 0.6))
    assert not drive.faults
    assert (drive.speed[-1], drive.yaw_rate[-1]) == pytest.approx((0.6, 0.6), abs=0.04)


def test_a_wall_is_a_stall_that_reversing_clears():
    robot = Robot("obstacle=0.5")
    blocked = robot.drive(10, 0.3)
    assert blocked.commands[-1].fault_code is Fault.STALL
    assert np.abs(blocked.pose[2]).max() < 0.1
    assert np.abs(sides(blocked)[-1]).max() < 15
    assert robot.drive(3, -0.3).speed[-1] == pytest.approx(-0.3, abs=0.03)


def test_the_hold_does_not_push_a_wall_that_one_side_has_found():
    weaker = load_parameters(str(parameter_file("diff_robot")), print).as_dict()
    robot = Robot("obstacle=1.2", changes=weaker, speed_noise_mps=0.0, delay_s=0.04, lag_s=0.0)
    blocked = robot.drive(5, 0.8)
    assert "side: a stall" in blocked.commands[-1].fault
    assert np.abs(sides(blocked)[-50:]).max() < 2


@pytest.mark.parametrize(
    ("fault", "motion"),
    [
        ("reversed_encoder", (0.3, -0.5)),
        ("reversed_encoder", (0.0, 1.0)),
        ("dead_gyro", (0.5, 0.8)),
        ("dead_gyro", (0.0, 1.0)),
    ],
)
def test_skid_friction_does_not_hide_a_fault(fault, motion):
    robot = Robot(skid_n=30.0)
    robot.drive(4, motion)
    robot.fail(fault)
    drive = robot.drive(7, motion)
    assert drive.detected_after < 3.5
    assert np.abs(drive.speed).max() < 1
    assert has_stopped(drive)


@pytest.mark.parametrize("sensor", [(), ("ticks",)])
def test_a_wheel_that_must_reverse_in_soft_ground_is_no_dead_encoder(sensor):
    robot = Robot("soft_ground=0.15", *sensor, event_s=2.0)
    robot.drive(3.5, 0.8)
    drive = robot.drive(5, lambda t: (max(0.8 - 0.8 * t, 0.0), -0.7 * min(t, 1.0)))
    assert all(each.state is State.TRACKING for each in drive.commands)
    assert (drive.speed[-1], drive.yaw_rate[-1]) == pytest.approx((0, -0.7), abs=0.05)


@pytest.mark.parametrize("fault", ["dead_encoder", "frozen_encoder", "dead_gyro"])
def test_the_hold_releases_its_force_if_soft_ground_ends_during_a_stop(fault):
    robot = Robot("soft_ground=0.15", event_s=2.0)
    robot.drive(4.5, 0.6)
    robot.fail(fault)
    drive = robot.drive(10, lambda t: 0.6 if t < 0.2 else (0.4, 0.4))
    assert drive.faults
    assert has_stopped(drive)


@pytest.mark.parametrize("grade", [0.1, -0.1])
def test_the_hold_keeps_its_force_on_an_unreported_hill_with_a_dead_encoder(grade):
    robot = Robot(changes={"model.slope_from_pitch": False})
    robot.vehicle.grade = grade
    robot.drive(6, 0.6)
    robot.fail("dead_encoder")
    assert has_stopped(robot.drive(8, 0.6))
