"""The choice of executor, and the inputs that are read from their bytes."""

import importlib.util
import itertools
import math
import os
import struct

import numpy as np
import pytest

from ecfg_ros.control import InputError
from support.ros import Bench, odometry, require_ros, tracking


@pytest.mark.many_cases
@pytest.mark.usefixtures("each_executor")
def test_it_runs_on_the_chosen_executor(probe):
    has_events = importlib.util.find_spec("rclpy.experimental") is not None
    is_events = has_events and not os.environ["ECFG_ROS_EXECUTOR"]
    logger = f"{probe.namespace[1:]}.velocity_controller"
    bench = Bench(probe, "--log-level", f"{logger}:=debug")
    bench.wait_for_log("running on")
    assert ("EventsExecutor" if is_events else "SingleThreadedExecutor") in bench.process.output()


def test_an_unknown_executor_stops_the_node_with_one_line(probe, monkeypatch):
    monkeypatch.setenv("ECFG_ROS_EXECUTOR", "fast")
    node = probe.start("controller")
    probe.wait_until(lambda: node.process.poll() is not None)
    assert node.process.returncode == 1
    (line,) = node.output().splitlines()
    assert "ECFG_ROS_EXECUTOR must be events or single_threaded, not 'fast'" in line


def test_a_subscriber_with_incompatible_qos_is_warned_of_and_the_commands_go_on(probe):
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from std_msgs.msg import Float64

    bench = tracking(probe)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    for _ in range(3):
        probe.node.create_subscription(Float64, "force_command", lambda _: None, latched)
    bench.wait_for_log("incompatible QoS")
    assert min(bench.next_forces(10)) > 0


def test_odometry_is_read_as_it_was_written_whatever_the_frames_are_called():
    require_ros()
    from rclpy.serialization import serialize_message

    from ecfg_ros.nodes.controller_io.decoding import high_rate

    def used(message):
        stamp, turn = message.header.stamp, message.pose.pose.orientation
        speed = message.twist.twist.linear
        return stamp.sec, stamp.nanosec, turn.x, turn.y, turn.z, turn.w, speed.x, speed.y, speed.z

    random = np.random.default_rng(0)
    for frame, child in itertools.product(range(9), repeat=2):
        message = odometry(math.inf if frame == child else random.normal(), stamp_s=frame - 2)
        message.header.stamp.nanosec = int(random.integers(10**9))
        message.header.frame_id, message.child_frame_id = "o" * frame, "é" + "b" * child
        turn, speed = message.pose.pose.orientation, message.twist.twist.linear
        turn.x, turn.y, turn.z, turn.w, speed.y, speed.z = random.normal(size=6).tolist()
        data = serialize_message(message)
        assert used(high_rate.odometry(data)) == used(message)
    for length in (0, 3, 10, 30, 500):
        with pytest.raises(InputError):
            high_rate.odometry(data[:length])


def test_a_clock_is_read_in_either_byte_order():
    require_ros()
    from ecfg_ros.nodes.controller_io.decoding import high_rate

    for prefix, layout in ((b"\0\1\0\0", "<iI"), (b"\0\0\0\0", ">iI")):
        assert high_rate.clock_ns(prefix + struct.pack(layout, 12, 34)) == 12_000_000_034
        with pytest.raises(InputError):
            high_rate.clock_ns(prefix)
