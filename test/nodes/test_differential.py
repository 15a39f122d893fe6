"""The three nodes with a differential drive, over DDS."""

import math

import numpy as np
import pytest

from ecfg_ros.control.inputs.messages import seconds
from ecfg_ros.files.parameter_files import load_parameters, preset_folder
from ecfg_ros.simulation.cycles import built_in_cycle
from ecfg_ros.simulation.paths import dead_reckon
from support.ros import ACTIVATE, CONFIGURE, DEACTIVATE, STEADY, Bench, odometry

ROBOT = "--params-file", str(preset_folder() / "diff_robot.yaml")
PERIOD_NS = 20_000_000


def twist(speed, yaw_rate):
    from geometry_msgs.msg import Twist

    message = Twist()
    message.linear.x, message.angular.z = float(speed), float(yaw_rate)
    return message


def test_a_figure_of_eight_from_cmd_vel(probe, tmp_path):
    """The test owns the clock, and advances it only when both nodes have finished their step."""
    from nav_msgs.msg import Odometry
    from rclpy.time import Time
    from rosgraph_msgs.msg import Clock
    from sensor_msgs.msg import JointState
    from std_srvs.srv import Trigger

    cycle = built_in_cycle("figure_eight")
    poses = probe.record(Odometry, "odom")
    states = probe.record(JointState, "velocity_controller/state")
    truth = {"vehicle.yaw_inertia": 0.8, "chassis.left_motor_gain": 0.9, "chassis.skid_force": 3.0}
    probe.start("simulator", *ROBOT, use_sim_time=True, step=PERIOD_NS / 1e9, **truth)
    bench = Bench(probe, *ROBOT, use_sim_time=True, **{"learning.folder": str(tmp_path)})

    def tick(speed, yaw_rate):
        bench.time_ns += PERIOD_NS
        bench.send("cmd_vel", twist(speed, yaw_rate))
        bench.send("clock", Clock(clock=Time(nanoseconds=bench.time_ns).to_msg()))

    def have_stepped():
        after_s = (bench.time_ns - PERIOD_NS / 2) / 1e9
        return all(each and seconds(each[-1].header.stamp) > after_s for each in (poses, states))

    starter = probe.node.create_timer(0.05, lambda: tick(0, 0))
    probe.wait_until(lambda: probe.node.count_subscribers("wheel_torque_command") and poses)
    bench.wait_for_status(state="holding")

    def has_fault(state):
        return state.position[state.name.index("fault_code")]

    # Until now the clock has run freely, so an input may have timed out.
    probe.wait_until(lambda: states and have_stepped() and not has_fault(states[-1]))
    starter.cancel()
    first, times_s = len(poses), np.arange(0, cycle.duration_s, PERIOD_NS / 1e9)
    for time_s in times_s:
        tick(cycle.speed_at(time_s), cycle.yaw_rate_at(time_s))
        probe.wait_until(have_stepped)

    driven = [each.pose.pose for each in poses[first:]]
    x_m, y_m, heading_rad = dead_reckon(
        times_s, cycle.speed_at(times_s), cycle.yaw_rate_at(times_s)
    )
    errors_m = np.hypot([p.position.x for p in driven] - x_m, [p.position.y for p in driven] - y_m)
    headings_rad = np.unwrap([2 * math.atan2(p.orientation.z, p.orientation.w) for p in driven])
    assert errors_m.max() < 0.5  # The path is 10 m long.
    assert np.abs(headings_rad - heading_rad).max() < 0.3
    assert not [has_fault(each) for each in states[-len(driven) :] if has_fault(each)]

    assert bench.call(Trigger, "save_learnt").success
    (path,) = tmp_path.iterdir()
    assert load_parameters(str(path), pytest.fail).vehicle.is_differential


def test_joint_states_in_and_each_form_of_the_command_out(probe):
    from geometry_msgs.msg import WrenchStamped
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray
    from trajectory_msgs.msg import JointTrajectory

    wrenches = probe.record(WrenchStamped, "wrench_command")
    torques = probe.record(Float64MultiArray, "wheel_torque_command")
    states = probe.record(JointState, "velocity_controller/state")
    plans = probe.record(JointTrajectory, "velocity_controller/plan")
    given = {"odometry.source": "joint_states", "vehicle.driven_wheels": 4, "autostart": False}
    bench = Bench(probe, *ROBOT, **STEADY | given)
    assert bench.change_state(CONFIGURE)
    assert bench.change_state(ACTIVATE)
    names = [f"{end}_{side}_wheel" for end in ("front", "rear") for side in ("right", "left")]
    bench.keep_sending("joint_states", JointState(name=names, velocity=[5.0, 3.0, 7.0, 5.0]))
    bench.keep_sending("cmd_vel", twist(0.5, 1.0))
    bench.wait_for_status(state="tracking", speed_mps="0.5000", yaw_rate_radps="0.5")

    def have_settled():
        """Constant inputs give a constant command, so messages of different steps then agree."""
        recent = [each.wrench.torque.z for each in wrenches[-20:]]
        return len(recent) == 20 and recent[-1] > 0 and np.ptp(recent) < 1e-3 * recent[-1]

    probe.wait_until(lambda: torques and states and plans and have_settled())
    state, wrench = (
        dict(zip(states[-1].name, states[-1].position, strict=True)),
        wrenches[-1].wrench,
    )
    left_n, right_n = state["left_force_n"], state["right_force_n"]
    assert list(state).index("yaw_rate_radps") == 20
    assert (state["yaw_reference_radps"], state["yaw_inertia_kgm2"]) == pytest.approx((1, 0.6))
    expected = left_n + right_n, 0.2 * (right_n - left_n)
    assert (wrench.force.x, wrench.torque.z) == pytest.approx(expected, abs=0.1)
    expected = [0.05 * each for each in (left_n, left_n, right_n, right_n)]
    assert list(torques[-1].data) == pytest.approx(expected, abs=0.01)
    assert plans[-1].joint_names == ["longitudinal", "yaw"]
    assert list(plans[-1].points[-1].velocities) == pytest.approx([0.5, 1.0], abs=0.2)
    assert plans[-1].points[0].effort[1] == pytest.approx(wrench.torque.z, rel=0.1)

    refusal = bench.set({"vehicle.kinematics": "longitudinal"})
    assert "vehicle.kinematics is read-only" in refusal.reason
    assert "vehicle.wheel_separation" in bench.set({"vehicle.wheel_separation": 0}).reason
    assert bench.set({"vehicle.wheel_separation": 0.8, "limits.yaw_rate_max": 2}).successful
    bench.wait_for_status(yaw_rate_radps="0.25")
    assert bench.set({"odometry.joints": names, "odometry.left_joints": names[::2]}).successful
    bench.wait_for_status(yaw_rate_radps="-0.25")

    assert bench.change_state(DEACTIVATE)
    probe.wait_until(lambda: list(torques[-1].data) == [0] * 4 and not wrenches[-1].wrench.torque.z)
    assert "nothing subscribes" not in bench.process.output()


def test_it_says_when_only_the_force_is_read(probe):
    bench = Bench(probe, *ROBOT, **STEADY)
    message = odometry(0.5)
    message.twist.twist.angular.z = -0.75
    bench.keep_sending("odom", message)
    bench.wait_for_status(yaw_rate_radps="-0.75")
    bench.wait_for_log("nothing subscribes to wheel_torque_command or wrench_command")


def test_a_longitudinal_vehicle_says_once_that_it_ignores_turns(probe):
    bench, message = Bench(probe, **STEADY), twist(3, math.nan)
    bench.keep_sending("odom", odometry(3))
    bench.keep_sending("cmd_vel", message)
    bench.wait_for_status(state="tracking")
    bench.next_forces(10)
    assert "ignored" not in bench.process.output()
    message.angular.z = 0.5
    bench.wait_for_log("angular.z on cmd_vel is ignored", "vehicle.kinematics")
    bench.next_forces(10)
    assert bench.process.output().count("ignored") == 1
    assert "yaw_rate_radps" not in bench.status
    assert "is read-only" in bench.set({"vehicle.kinematics": "differential"}).reason


def test_the_player_sends_a_cycle_s_turns_as_a_trajectory_or_a_twist(probe):
    from geometry_msgs.msg import TwistStamped
    from trajectory_msgs.msg import JointTrajectory

    trajectories = probe.record(JointTrajectory, "velocity_trajectory")
    twists = probe.record(TwistStamped, "cmd_vel")
    probe.start("reference", cycle="slalom")
    probe.start("reference", cycle="slalom", publish_as="cmd_vel", enable_stamped_cmd_vel=True)
    probe.wait_until(lambda: trajectories and twists and twists[-1].twist.angular.z > 0.1)
    assert twists[-1].twist.linear.x > 0
    assert trajectories[0].joint_names == ["longitudinal", "yaw"]
    points, cycle = trajectories[0].points, built_in_cycle("slalom")
    times_s = np.array([seconds(each.time_from_start) for each in points])
    expected = np.transpose([cycle.speed_at(times_s), cycle.yaw_rate_at(times_s)])
    assert np.array([each.velocities for each in points]) == pytest.approx(expected, abs=0.1)


def test_the_player_keeps_a_car_s_log_on_velocity_profile(probe, tmp_path):
    from std_msgs.msg import Float64MultiArray

    (tmp_path / "log.csv").write_text("time_s,speed_mps,yaw_rate_radps\n0,1,0.2\n60,1,0.2\n")
    profiles = probe.record(Float64MultiArray, "velocity_profile")
    player = probe.start("reference", cycle=str(tmp_path / "log.csv"))
    probe.wait_until(lambda: profiles and "vehicle.kinematics" in player.output())
    assert profiles[0].data[0] == 1


def test_the_simulator_turns_by_its_wheels_torques_and_injects_a_fault(probe):
    from nav_msgs.msg import Odometry
    from std_msgs.msg import Float64MultiArray

    poses, torques = probe.record(Odometry, "odom"), Float64MultiArray(data=[1.0])
    probe.keep_publishing("wheel_torque_command", torques)
    simulator = probe.start("simulator", *ROBOT, fault="dead_gyro")
    probe.wait_until(lambda: "vehicle.driven_wheels is 2" in simulator.output())
    torques.data = [-1.0, 1.0]
    probe.wait_until(lambda: poses and poses[-1].pose.pose.orientation.z > 0.1)
    assert poses[-1].twist.twist.angular.z == 0
    assert abs(poses[-1].pose.pose.position.x) < 0.01
