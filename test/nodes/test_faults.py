"""Sensor faults in the odometry, over DDS."""

import pytest

from ecfg_ros.control.inputs.messages import seconds
from support.ros import ACTIVATE, DEACTIVATE, Bench, number, odometry

ERROR = 2
FAULT_TEXT = "the odometry does not answer the force"


def wait_for_fault(bench):
    bench.probe.wait_until(lambda: FAULT_TEXT in bench.status["message"])
    assert bench.status["level"] == ERROR


def test_frozen_odometry_is_latched_until_it_is_cleared_or_reactivated(probe):
    from std_srvs.srv import Trigger

    def clear():
        assert bench.call(Trigger, "clear_fault").success

    def reactivate():
        assert bench.change_state(DEACTIVATE)
        assert bench.change_state(ACTIVATE)

    bench = Bench(probe, **{"timeouts.odometry": 30.0, "timeouts.reference": 30.0})
    bench.keep_sending("odom", odometry(10))
    reference = number(11)
    bench.keep_sending("velocity_reference", reference)
    for release in (clear, reactivate):
        reference.data = 11.0
        wait_for_fault(bench)
        reference.data = 10.0  # the reading is plausible again
        assert bench.next_forces(30)[-1] <= 0
        assert FAULT_TEXT in bench.status["message"]
        release()
        bench.wait_for_status(state="tracking")


@pytest.mark.slow
def test_the_simulator_freezes_its_odometry_and_the_vehicle_is_stopped(probe):
    from nav_msgs.msg import Odometry

    readings = probe.record(Odometry, "odom")
    bench = Bench(probe, use_sim_time=True, **{"timeouts.reference": 0.0})
    reference = number(11)
    bench.keep_sending("velocity_reference", reference)
    bench.wait_for_status(state="no_clock")
    fault = {"fault": "frozen", "fault_time": 6.0, "speed_noise": 0.01}
    probe.start("simulator", publish_clock=True, real_time_factor=4.0, initial_speed=5.0, **fault)
    probe.wait_until(lambda: len(readings) > 1 and readings[-1].twist == readings[-2].twist)
    reference.data = 13.0
    wait_for_fault(bench)

    def true_speed():
        before, now = readings[-2:]
        travelled = now.pose.pose.position.x - before.pose.pose.position.x
        return travelled / (seconds(now.header.stamp) - seconds(before.header.stamp))

    probe.wait_until(lambda: true_speed() == 0)
    assert readings[-1].twist.twist.linear.x > 4


def test_the_simulator_stamps_late_odometry_with_its_true_time(probe):
    from nav_msgs.msg import Odometry
    from rosgraph_msgs.msg import Clock

    readings, clocks = probe.record(Odometry, "odom"), probe.record(Clock, "clock")
    latency_s = 0.31  # no multiple of the step, so the stamps lie between the clock's
    probe.start("simulator", publish_clock=True, real_time_factor=4.0, step=0.1, latency=latency_s)
    probe.wait_until(lambda: len(readings) > 10 and len(clocks) > 10)
    stamp_s = seconds(readings[-1].header.stamp)
    probe.wait_until(lambda: seconds(clocks[-1].clock) > stamp_s + latency_s)
    assert pytest.approx(stamp_s + latency_s) in [seconds(each.clock) for each in clocks]
