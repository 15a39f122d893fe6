"""The stop point, the lead and the road, sent to the real node over DDS."""

import math

import pytest

from ecfg_ros.control.inputs.messages import seconds
from support.ros import STEADY, Bench, number, odometry


@pytest.mark.slow
def test_a_drive_past_a_limit_behind_a_lead_and_to_a_line(probe):
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import JointState, Range
    from std_msgs.msg import Float64, Float64MultiArray

    node, track = probe.node, probe.record(Odometry, "odom")
    states = probe.record(JointState, "velocity_controller/state")
    stop = node.create_publisher(Float64, "stop_distance", 1)
    road = node.create_publisher(Float64MultiArray, "road_ahead", 1)
    gap = node.create_publisher(Range, "lead_gap", 1)
    lead_speed = node.create_publisher(Float64, "lead_speed", 1)
    probe.keep_publishing("velocity_reference", number(8))
    timeouts = {"timeouts.reference": 0.0, "timeouts.lead": 30.0}
    bench = Bench(probe, use_sim_time=True, **timeouts)
    probe.start("simulator", publish_clock=True, real_time_factor=4.0)

    def now():
        last = track[-1]
        return seconds(last.header.stamp), last.pose.pose.position.x, last.twist.twist.linear.x

    def state():
        return dict(zip(states[-1].name, states[-1].position, strict=True))

    probe.wait_until(lambda: track and states and now()[2] > 7.5 and stop.get_subscription_count())
    limit_m = now()[1] + 30
    road.publish(Float64MultiArray(data=[30.0, 4.0, math.nan]))
    probe.wait_until(lambda: now()[1] > limit_m + 3)
    assert now()[2] == pytest.approx(4, abs=0.2)
    assert state()["speed_limit_governs"] == 1

    start_s, start_m, _ = now()

    def gap_m():
        return start_m + 12 + 2 * (now()[0] - start_s) - now()[1]

    def sense():
        gap.publish(Range(header=track[-1].header, range=gap_m(), max_range=100.0))
        lead_speed.publish(number(2))

    sensor = node.create_timer(0.02, sense)
    probe.wait_until(lambda: now()[0] > start_s + 12)
    assert (gap_m(), now()[2]) == pytest.approx((4 + 1.5 * 2, 2), abs=0.5)
    assert state()["lead_speed_mps"] == pytest.approx(2, abs=0.1)
    bench.wait_for_status(governing="lead")

    line_m = now()[1] + 8
    stop.publish(number(8))
    bench.wait_for_status(state="holding", governing="stop point")
    sensor.cancel()
    # The test's own view of the position lags by some messages.
    assert now()[1] == pytest.approx(line_m, abs=1.0)
    assert state()["stop_distance_m"] == pytest.approx(0, abs=0.1)


def test_latched_best_effort_and_bad_messages(probe):
    from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
    from sensor_msgs.msg import Range
    from std_msgs.msg import Float64, Float64MultiArray

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    stop = probe.node.create_publisher(Float64, "stop_distance", latched)
    stop.publish(number(2))
    probe.keep_publishing("odom", odometry(10))
    probe.keep_publishing("velocity_reference", number(10))
    bench = Bench(probe, **STEADY)
    bench.wait_for_warning("will miss the stop point")
    reports = len(bench.diagnostics)
    assert bench.next_forces(20)[-1] < -5000
    assert float(bench.status["miss_m"]) > 0
    assert len(bench.diagnostics) - reports < 10
    assert bench.process.output().count("will miss") < 5

    stop.publish(number(math.inf))
    bench.wait_for_status(governing="none", stop_distance_m="inf")
    road = Float64MultiArray(data=[0.0, 5.0])
    bench.keep_sending("road_ahead", road, qos=qos_profile_sensor_data)
    bench.keep_sending("lead_gap", Range(range=math.nan))
    bench.wait_for_warning("road_ahead", "2 values")
    bench.wait_for_warning("lead_gap", "NaN")
    road.data = [0.0, 5.0, 0.0]
    bench.wait_for_status(governing="speed limit")
    assert "incompatible" not in bench.process.output()
