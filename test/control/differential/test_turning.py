"""A differential drive in closed loop: tracking, limits, stops, the hold and learning."""

import math

import numpy as np
import pytest

from ecfg_ros.control import Fault, State
from ecfg_ros.simulation.cycles import built_in_cycle
from ecfg_ros.simulation.scenarios import TURNING_SCENARIOS, Conditions, run_scenario
from ecfg_ros.simulation.scenarios.rough import run_rough
from support.differential import PRESET, Robot, sides, sized

# The load, the delay, the lag and the noise of each side are not declared.
LOADED = Conditions(mass=1.15, noise=0.25, delay_s=0.02, lag_s=0.03)
SIZES = {"preset": PRESET, "small": sized(4.0, 0.2, 0.03), "large": sized(120.0, 0.7, 14.0)}


@pytest.mark.many_cases
@pytest.mark.parametrize("name", TURNING_SCENARIOS)
@pytest.mark.parametrize("size", SIZES)
def test_the_turning_scenarios_hold(size, name):
    outcome = run_scenario(name, SIZES[size], LOADED, keep_trace=False)
    assert outcome.measures
    assert not [str(each) for each in outcome.measures if not each.passed]


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"estimator.enabled": False}, "weak_motor"),
        ({"estimator.enabled": False}, "skid_steering"),
        ({"reference.extrapolate": False}, "slalom"),
        ({"monitor.enabled": False}, "encoder_dies"),
    ],
)
def test_the_turning_scenarios_can_fail(changes, name):
    assert not run_scenario(name, PRESET.updated(changes), LOADED, keep_trace=False).passed


def test_a_figure_of_eight_with_preview_closes():
    cycle = built_in_cycle("figure_eight")
    drive = Robot("weak_motor=0.8").drive(cycle.duration_s, cycle)
    assert np.hypot(*drive.pose[:2]).max() > 1
    assert np.hypot(*drive.pose[:2, -1]) < 0.15
    assert drive.commands[-1].state is State.HOLDING


def test_the_command_is_consistent():
    command = Robot().drive(1, (0.5, 1.0)).commands[-1]
    assert command.force_n == command.left_force_n + command.right_force_n
    assert command.yaw_torque_nm == pytest.approx(
        0.2 * (command.right_force_n - command.left_force_n)
    )
    assert (command.yaw_rate_radps, command.yaw_reference_radps) == pytest.approx((1, 1), abs=0.1)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"limits.yaw_rate_max": 0.5}, (0.4, 0.5)),
        ({"limits.speed_max": 0.6}, (0.6, 0.75)),
    ],
)
def test_a_limit_on_one_axis_slows_both(changes, expected):
    drive = Robot(changes=changes).drive(3, (1.2, 1.5))
    assert (drive.speed[-1], drive.yaw_rate[-1]) == pytest.approx(expected, abs=0.02)


def test_the_outer_side_keeps_to_its_power_and_the_robot_to_its_curvature():
    changes = {"limits.power_max": 40.0, "vehicle.viscous_drag": 40.0}
    drive = Robot(changes=changes).drive(4, (1.2, 1.5))
    outer_w = sides(drive)[:, 1] * (drive.speed + 0.2 * drive.yaw_rate)
    assert outer_w[-50:].mean() == pytest.approx(20, rel=0.03)
    assert drive.speed[-1] < 0.9
    assert drive.yaw_rate[75:] / drive.speed[75:] == pytest.approx(1.25, rel=0.05)


def test_a_start_at_full_force_stays_on_its_arc():
    drive = Robot(changes={"limits.force_max": 50.0}).drive(3, (1.2, 1.2))
    x_m, y_m, _ = drive.pose
    assert (sides(drive)[:, 1] > 24.9).sum() > 20
    assert np.abs(np.hypot(x_m, y_m - 1) - 1).max() < 0.1


def test_it_gains_no_speed_to_keep_the_curvature():
    # The inner side cannot brake against the skid friction, so only more speed would turn it.
    robot = Robot("anti_lock=0.2", skid_n=33.0)
    assert robot.drive(5, (0.55, -0.9)).speed.max() < 0.85
    assert np.abs(robot.drive(3, 0.0).speed[75:]).max() < 0.2


def test_the_sides_stop_working_against_each_other_after_a_skid_turn():
    robot = Robot(skid_n=35.0)
    assert np.diff(sides(robot.drive(4, (0.5, 0.8)))[-1]) > 65
    assert abs(np.diff(sides(robot.drive(2, 0.5))[-1])) < 15


@pytest.mark.parametrize("rolling", [0.05, 0.0])
def test_a_slow_turn_on_the_spot_does_not_hunt(rolling):
    robot = Robot(rolling_resistance=rolling)
    for yaw_rate in (0.15, -0.15):
        assert robot.drive(4, (0.0, yaw_rate)).yaw_rate[125:] == pytest.approx(yaw_rate, abs=0.03)


def test_turning_on_the_spot_is_no_standstill():
    robot = Robot()
    assert robot.drive(1, 0.0).commands[-1].state is State.HOLDING
    turn = robot.drive(3, (0.0, 0.1))
    assert not turn.hold[5:].any()
    assert turn.yaw_rate[-1] == pytest.approx(0.1, abs=0.03)
    assert robot.drive(2, 0.0).commands[-1].state is State.HOLDING


@pytest.mark.parametrize("rolling", [0.05, 0.0])
def test_the_hold_keeps_the_heading_against_a_torque(rolling):
    robot = Robot(changes={"vehicle.rolling_resistance": rolling})
    robot.drive(1, (0.0, 1.0))
    heading_rad = robot.drive(3, 0.0).pose[2, -1]
    robot.vehicle.outside_torque_nm = 3.0 if rolling else 1.0
    held = robot.drive(6, 0.0)
    assert held.hold.all()
    assert np.abs(held.pose[2] - heading_rad).max() < 0.15
    assert abs(held.yaw_rate[-1]) < 0.05


def test_it_holds_on_a_slope_with_a_weak_motor():
    robot = Robot("weak_motor=0.7")
    robot.vehicle.grade = 0.15
    robot.drive(3, 0.4)
    robot.drive(4, 0.0)
    held = robot.drive(6, 0.0)
    assert held.hold.all()
    assert np.ptp(held.pose, axis=1).max() < 0.01


def test_it_holds_on_an_unreported_ramp_that_it_has_crept_onto():
    robot = Robot(changes={"model.slope_from_pitch": False})
    robot.drive(4, 0.5)
    robot.drive(2, 0.05)
    robot.vehicle.grade = 0.2
    robot.drive(4, 0.05)
    assert robot.drive(5, 0.0).rollback < 0.02


def test_a_stop_point_ends_an_arc_and_allows_a_turn_on_the_spot():
    robot = Robot()
    robot.drive(2, (0.8, 0.8))
    line_m = robot.vehicle.position_m + 2
    robot.controller.stop_at(robot.time_s, 2.0)
    stop = robot.drive(6, (0.8, 0.8))
    assert stop.position[-1] == pytest.approx(line_m, abs=0.05)
    assert np.ptp(stop.pose[2]) == pytest.approx(np.ptp(stop.position), rel=0.05)
    assert stop.hold[-1]
    assert robot.drive(2, (0.0, 1.0)).yaw_rate[-1] == pytest.approx(1, abs=0.05)


def test_a_turn_on_the_spot_ends_when_the_odometry_does():
    robot = Robot(skid_n=20.0)
    robot.drive(3, (0.0, 1.0))
    stop = robot.drive(4, (0.0, 1.0), odometry=None)
    assert stop.commands[-1].fault_code is Fault.ODOMETRY_TIMEOUT
    assert (stop.hold[-1], stop.yaw_rate[-1], stop.commands[-1].yaw_torque_nm) == (True, 0, 0)


@pytest.mark.many_cases
@pytest.mark.parametrize("inertia", [0.6, 1.8])
def test_it_learns_the_yaw_inertia(inertia):
    robot = Robot(inertia=inertia)
    robot.drive(12, lambda t: (0.7, 1.5 * math.sin(3 * t)))
    learnt = robot.controller.learnt
    assert learnt.yaw_inertia_kgm2 == pytest.approx(0.6 * inertia, rel=0.15)
    assert learnt.yaw_inertia_sigma_kgm2 < 0.2 * learnt.yaw_inertia_kgm2
    assert learnt.as_parameters()["vehicle.yaw_inertia"] == learnt.yaw_inertia_kgm2


def test_it_backs_off_from_an_oscillation_of_the_yaw_axis():
    drive = Robot(delay_s=0.15, inertia=0.6).drive(12, (0.5, 0.5))
    assert not drive.faults
    assert np.abs(drive.yaw_rate[-100:] - 0.5).max() < 0.05


@pytest.mark.parametrize(
    "changes",
    [{"vehicle.yaw_inertia": 1.0}, {"vehicle.wheel_separation": 0.45}, {"horizon.steps": 8}],
)
def test_a_parameter_changes_in_a_bend_without_a_jolt(changes):
    robot = Robot(skid_n=15.0)
    robot.drive(4, (0.6, 0.8))
    robot.controller.configure(PRESET.updated(changes))
    after = robot.drive(2, (0.6, 0.8))
    assert not after.faults
    assert np.abs(after.yaw_rate - 0.8).max() < 0.15


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("seed", "robot", "flaw"),
    [
        pytest.param(2, 157, "low_grip", id="a wheel slips"),
        pytest.param(32, 183, "republished", id="one side repeats a reading by chance"),
        pytest.param(9302, 116, "hop", id="a hop is no slippery road"),
        pytest.param(9301, 172, "lift", id="it is lifted while the force is small"),
        pytest.param(9302, 146, "noise_bursts", id="a burst of noise is no creep"),
        pytest.param(9100, 10, "low_rate", id="it creeps slowly in the hold"),
        pytest.param(9200, 124, "rolling_mean", id="noise hides the direction of a creep"),
        pytest.param(9400, 145, "low_power", id="a false alarm leaves dead reckoning far off"),
        pytest.param(9400, 32, "shove", id="a wheel lands, and then the robot is shoved"),
        pytest.param(9401, 92, "driveline=12.1, lift=0.562", id="a driveline rings after a lift"),
        pytest.param(
            9500, 44, "pulses=0.0171, correlated_noise=0.0126", id="a coarse pulse is no hop"
        ),
        pytest.param(
            9501, 121, "lift=1.58, weak_motor=0.734, skid=0.155", id="the grip limit lifts at rest"
        ),
        pytest.param(
            9600, 594, "low_grip=0.218, weak_motor=0.738, skid=0.131", id="it resumes after a slip"
        ),
        pytest.param(9300, 146, "low_power=0.149, skid=0.228", id="a turn's disturbance ends"),
    ],
)
def test_a_hard_robot_does_no_worse_than_with_a_pi(seed, robot, flaw):
    outcome = run_rough(PRESET, seed, robot, keep_trace=False)
    assert flaw in outcome.description
    assert not [str(each) for each in outcome.measures if not each.passed]


def test_the_hold_seldom_chases_a_stale_and_drifting_reading():
    def travel(seed):
        robot = Robot("pulses=0.01", "correlated_noise=0.012", seed=seed)
        robot.drive(4, (0.8, 0.5))
        robot.drive(4, 0.0)
        return np.ptp(robot.drive(3, 0.0).pose, axis=1).max()

    assert sum(travel(seed) > 0.01 for seed in range(6)) <= 1


@pytest.mark.parametrize("grade", [0.07, -0.07, 0.15])
def test_the_hold_catches_a_real_creep_soon_after_the_stop(grade):
    robot = Robot(changes={"model.slope_from_pitch": False})
    robot.drive(3, 0.6)
    assert robot.drive(1.5, 0.0).hold[-1]
    robot.vehicle.grade = grade
    held = robot.drive(8, 0.0)
    assert np.ptp(held.position) < 0.15
    assert np.ptp(held.position[-100:]) < 0.005
