"""The simulator node as a car with pedals, and as the MuJoCo car."""

from pathlib import Path

import numpy as np
import pytest

from ecfg_ros.control.inputs.messages import seconds
from support.ros import number

CONFIG = Path(__file__).parents[2] / "config"
MAPS = {f"actuator.{name}": str(CONFIG / f"{name}.csv") for name in ("accel_map", "brake_map")}
# The first seconds are for the trajectory to arrive, and for a creeping car to be stopped.
TIMES_S = [0.0, 20.0, 25.0, 28.0, 33.0, 35.0]
SPEEDS_MPS = [0.0, 0.0, 6.0, 6.0, 0.0, 0.0]


def drive_a_cycle(probe, shared, simulated):
    """Return the RMS speed error, with times taken from the stamps, and the odometry messages."""
    from nav_msgs.msg import Odometry
    from rclpy.duration import Duration
    from std_msgs.msg import Float64
    from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

    odometry, forces = probe.record(Odometry, "odom"), probe.record(Float64, "force_command")
    publisher = probe.node.create_publisher(JointTrajectory, "velocity_trajectory", 1)
    controller = probe.start(
        "controller", use_sim_time=True, **{"timeouts.reference": 0.0}, **shared
    )
    probe.start("simulator", publish_clock=True, real_time_factor=6.0, **shared, **simulated)
    probe.wait_until(lambda: odometry and forces and publisher.get_subscription_count())
    trajectory = JointTrajectory()
    trajectory.header.stamp = odometry[-1].header.stamp
    for time_s, speed in zip(TIMES_S, SPEEDS_MPS, strict=True):
        offset = Duration(seconds=time_s).to_msg()
        trajectory.points.append(JointTrajectoryPoint(velocities=[speed], time_from_start=offset))
    probe.node.create_timer(0.2, lambda: publisher.publish(trajectory))
    start_s = seconds(trajectory.header.stamp)
    probe.wait_until(lambda: seconds(odometry[-1].header.stamp) > start_s + TIMES_S[-1])
    assert controller.process.poll() is None, controller.output()
    time_s = np.array([seconds(each.header.stamp) for each in odometry]) - start_s
    speed = np.array([each.twist.twist.linear.x for each in odometry])
    error = speed - np.interp(time_s, TIMES_S, SPEEDS_MPS)
    return np.sqrt(np.mean(error[time_s >= TIMES_S[1]] ** 2)), odometry


@pytest.mark.slow
def test_the_controller_drives_the_mujoco_car(probe):
    pytest.importorskip("mujoco")
    rms_mps, odometry = drive_a_cycle(probe, {}, {"physics": "mujoco"})
    assert rms_mps < 0.1
    # Only a body on springs pitches on a level road.
    assert max(abs(each.pose.pose.orientation.y) for each in odometry) > 0.001


@pytest.mark.slow
def test_the_controller_drives_a_car_by_its_pedals(probe):
    rms_mps, odometry = drive_a_cycle(probe, MAPS, {})
    assert rms_mps < 0.1
    assert odometry[-1].twist.twist.linear.x == 0  # though it would creep


def test_a_pedal_car_obeys_gear_and_pedals_and_keeps_braking_when_commands_stop(probe):
    from nav_msgs.msg import Odometry
    from std_msgs.msg import Int8

    odometry = probe.record(Odometry, "odom")
    simulator = probe.start("simulator", publish_clock=True, real_time_factor=6.0, **MAPS)
    probe.keep_publishing("force_command", number(9000))
    probe.keep_publishing("gear_command", Int8(data=-1))
    throttle = probe.keep_publishing("throttle_command", number(0.5))
    probe.wait_until(lambda: odometry and odometry[-1].twist.twist.linear.x < -4)
    brake = probe.keep_publishing("brake_command", number(0.4))
    probe.wait_until(lambda: probe.node.count_subscribers("brake_command"))
    throttle.cancel()
    probe.wait_until(lambda: "releasing the throttle" in simulator.output())
    probe.wait_until(lambda: odometry[-1].twist.twist.linear.x == 0)
    brake.cancel()
    later_s = seconds(odometry[-1].header.stamp) + 3
    probe.wait_until(lambda: seconds(odometry[-1].header.stamp) > later_s)
    assert odometry[-1].twist.twist.linear.x == 0


def test_the_simulator_refuses_pedal_maps_for_the_mujoco_car(probe):
    simulator = probe.start("simulator", physics="mujoco", **MAPS)
    probe.wait_until(lambda: simulator.process.poll() is not None)
    assert simulator.process.returncode == 1
    assert "the MuJoCo car has no pedals" in simulator.output()
