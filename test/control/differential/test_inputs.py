"""The parameters and the inputs of a differential drive."""

import math

import numpy as np
import pytest

from ecfg_ros.control import Controller, InputError, ParameterError, Parameters, Reference
from ecfg_ros.wheel_joints import assign_sides
from support.differential import PRESET

JOINTS = {"odometry.source": "joint_states"}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"vehicle.wheel_separation": 0.0}, "vehicle.wheel_separation"),
        ({"vehicle.driven_wheels": 3}, "vehicle.driven_wheels is 3"),
        ({"actuator.brake": "friction"}, "actuator.brake"),
        ({"limits.force_min": 0.0}, "limits.force_min"),
        ({"odometry.source": "float"}, "needs a yaw rate"),
        (JOINTS | {"odometry.joints": ["wheel_1", "wheel_2"]}, "'wheel_1'.*odometry.left_joints"),
        (JOINTS | {"odometry.joints": ["left_a", "left_b"]}, "no wheel's joint is on the right"),
        (JOINTS | {"odometry.joints": ["a", "b"], "odometry.left_joints": ["c"]}, "'c'"),
    ],
)
def test_parameters_that_cannot_drive_it_are_refused(changes, cause):
    with pytest.raises(ParameterError, match=cause):
        PRESET.updated(changes)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (["left_wheel_joint"], ["right_wheel_joint"]),
        (["wheel_l"], ["wheel_r"]),
        (["FL_wheel", "RL_wheel"], ["FR_wheel", "RR_wheel"]),
        (["frontLeftWheel", "r_left_wheel"], ["frontRightWheel", "r_right_wheel"]),
        (["leftwheel"], ["rightwheel"]),
    ],
)
def test_a_joint_s_name_gives_its_side(left, right):
    assert assign_sides([*right, *left]) == (left, right)


def test_listed_left_joints_outrank_the_names():
    assert assign_sides(["m1", "m2", "left"], ["m2"]) == (["m2"], ["m1", "left"])


def test_the_kinematics_of_a_controller_cannot_change():
    controller = Controller(PRESET)
    with pytest.raises(ParameterError, match=r"vehicle\.kinematics"):
        controller.configure(Parameters())
    assert controller.parameters is PRESET


@pytest.mark.parametrize("yaw_rate", [None, math.nan, math.inf, 1e3])
def test_only_a_differential_drive_needs_a_good_yaw_rate(yaw_rate):
    Controller().observe(0.0, 1.0, yaw_rate_radps=yaw_rate)
    with pytest.raises(InputError, match="yaw rate"):
        Controller(PRESET).observe(0.0, 1.0, yaw_rate_radps=yaw_rate)


def test_a_reference_has_a_yaw_rate_beside_each_speed():
    assert Reference.constant(1.0).yaw_rate_at(5.0) == 0
    assert Reference.constant(1.0, -0.5).yaw_rate_at(5.0) == -0.5
    assert Reference.profile(1.0, 2.0, [0, 1], [1, 3]).yaw_rate_at([0, 2, 9]).tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="one yaw rate for each speed"):
        Reference.profile(0.0, 1.0, [0, 1], [1])
    with pytest.raises(InputError, match="NaN"):
        Reference.constant(1.0, math.nan)


def test_a_longitudinal_vehicle_ignores_the_yaw_rate():
    def commands(yaw_rate):
        controller = Controller()
        for time_s in np.arange(10) / 20:
            controller.observe(time_s, 5.0, yaw_rate_radps=yaw_rate)
            controller.follow(time_s, Reference.constant(6.0, yaw_rate))
            yield controller.step(time_s)

    for straight, turning in zip(commands(0.0), commands(0.7), strict=True):
        assert turning.force_n == straight.force_n > 0
        assert turning.left_force_n == turning.right_force_n == turning.force_n / 2
        assert turning.yaw_torque_nm == 0


@pytest.mark.many_cases
@pytest.mark.parametrize("seed", range(6))
def test_any_inputs_give_forces_within_the_limits_and_no_solver_failure(seed):
    random = np.random.default_rng(seed)
    options = {
        "comfort.acceleration": 0.5,
        "comfort.jerk": 2.0,
        "limits.power_max": 30.0,
        "limits.yaw_rate_max": 1.0,
        "limits.force_min": -40.0,
        "limits.force_rate": 100.0,
        "actuator.time_constant": 0.2,
        "vehicle.yaw_inertia": 0.1,
        "weights.jerk": 0.0,
    }
    changes = {name: value for name, value in options.items() if random.integers(2)}
    parameters = PRESET.updated(changes | {"monitor.enabled": False})
    controller, motion, limits = Controller(parameters), np.zeros(2), parameters.limits
    for step in range(200):
        time_s = step / 50
        if step % 25 == 0:
            reference = Reference.constant(*random.uniform(-3, 3, 2) * random.integers(2, size=2))
        motion += random.normal(0, (0.02, 0.1))
        controller.observe(time_s, motion[0], yaw_rate_radps=motion[1])
        controller.follow(time_s, reference)
        command = controller.step(time_s)
        assert not command.fault
        assert command.violation < 1e-3
        for force_n in (command.left_force_n, command.right_force_n):
            assert limits.force_min / 2 <= force_n <= limits.force_max / 2


def test_the_spike_of_a_heading_that_wraps_is_refused():
    controller = Controller(PRESET)
    controller.observe(0.0, 0.5, yaw_rate_radps=1.0)
    with pytest.raises(InputError, match="yaw rate is -61"):
        controller.observe(0.1, 0.5, yaw_rate_radps=1.0 - math.tau / 0.1)
