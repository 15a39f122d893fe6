"""Speeds that are not Odometry, and Ackermann commands, on the real node."""

import importlib.util
import math

import pytest

from support.ros import STEADY, Bench, number, odometry, tracking


@pytest.mark.many_cases
@pytest.mark.usefixtures("each_executor")
def test_every_source_in_turn(probe):
    from geometry_msgs.msg import TwistStamped
    from sensor_msgs.msg import JointState

    bench = Bench(probe, **STEADY, **{"vehicle.wheel_radius": 0.5})
    bench.keep_sending("velocity_reference", number(5))
    northwards, twist = odometry(0), TwistStamped()
    northwards.twist.twist.linear.y, twist.twist.linear.x = 5.0, 5.1
    northwards.pose.pose.orientation.z = northwards.pose.pose.orientation.w = math.sqrt(0.5)
    sources = [
        ("world_twist", northwards, 5.0),
        ("twist_stamped", twist, 5.1),
        ("joint_states", JointState(name=["wheel"], velocity=[10.4]), 5.2),
        ("float", number(5.3), 5.3),
        ("odometry", odometry(5.4), 5.4),
    ]
    for source, message, speed in sources:
        assert bench.set({"odometry.source": source}).successful
        timer = bench.keep_sending("odom", message)
        bench.wait_for_status(speed_mps=f"{speed:.4f}", state="tracking")
        timer.cancel()
        bench.withdraw("odom")


def test_named_wheels_among_other_joints(probe, tmp_path):
    from sensor_msgs.msg import JointState

    values = "{odometry: {source: joint_states, joints: [a, b]}, vehicle: {wheel_radius: 0.5}}"
    (tmp_path / "robot.yaml").write_text(f"/**:\n  ros__parameters: {values}\n")
    bench = Bench(probe, "--params-file", str(tmp_path / "robot.yaml"), **STEADY)
    parts = [JointState(name=[n], velocity=[v]) for n, v in (("a", 3.0), ("b", 5.0), ("arm", 9.0))]
    probe.node.create_timer(0.02, lambda: [bench.send("joint_states", each) for each in parts])
    bench.keep_sending("odom", odometry(7))
    bench.keep_sending("velocity_reference", number(2))
    bench.wait_for_status(speed_mps="2.0000", state="tracking", level=0)
    assert "dropped" not in bench.process.output()

    assert bench.set({"odometry.joints": ["a", "typo"]}).successful
    bench.wait_for_warning("no joint is named 'typo'")


def test_an_ackermann_command_is_a_set_point(probe):
    message = pytest.importorskip("ackermann_msgs.msg").AckermannDriveStamped()
    message.drive.speed, message.drive.acceleration = 15.0, 0.25
    bench = Bench(probe, **STEADY)
    bench.keep_sending("odom", odometry(10))
    bench.keep_sending("ackermann_cmd", message)
    bench.wait_for_status(reference_mps="15.0000", state="tracking")
    assert 0 < bench.next_forces(20)[-1] < 1000
    message.drive.acceleration = 0.0
    probe.wait_until(lambda: bench.forces[-1].data > 2000)


@pytest.mark.skipif(bool(importlib.util.find_spec("ackermann_msgs")), reason="it is installed")
def test_without_ackermann_msgs_its_publisher_is_warned_of(probe):
    bench = tracking(probe)
    bench.keep_sending("ackermann_cmd", number(1))
    bench.wait_for_warning("ackermann_msgs is not installed")
    assert not probe.node.count_publishers("throttle_command")
