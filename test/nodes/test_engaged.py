"""The node commands no force unless it is engaged."""

import pytest

from support.ros import STEADY, Bench, number, odometry


def send_inputs(probe):
    """Publish the inputs before the controller exists, as on a vehicle that a person drives."""
    probe.keep_publishing("odom", odometry(10))
    probe.keep_publishing("velocity_reference", number(20))


def test_a_latched_false_is_read_before_the_first_command(probe):
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from std_msgs.msg import Bool

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    engaged = probe.node.create_publisher(Bool, "engaged", latched)
    engaged.publish(Bool(data=False))
    send_inputs(probe)
    bench = Bench(probe, publish_engaged=False, **STEADY)
    bench.next_forces(15)
    assert {each.data for each in bench.forces} == {0}
    assert bench.status["state"] == "not_engaged"
    engaged.publish(Bool(data=True))
    probe.wait_until(lambda: bench.forces[-1].data > 1000)


def test_a_false_that_is_repeated_slowly_is_waited_for(probe):
    from std_msgs.msg import Bool

    engaged = probe.node.create_publisher(Bool, "engaged", 1)
    probe.node.create_timer(1.0, lambda: engaged.publish(Bool(data=False)))
    send_inputs(probe)
    bench = Bench(probe, publish_engaged=False, **STEADY)
    bench.next_forces(15)
    assert {each.data for each in bench.forces} == {0}


def test_it_can_wait_to_be_engaged_and_disengages_when_that_times_out(probe):
    from std_msgs.msg import Bool

    send_inputs(probe)
    bench = Bench(
        probe, publish_engaged=False, start_engaged=False, **STEADY | {"timeouts.engaged": 0.5}
    )
    bench.next_forces(10)
    assert {each.data for each in bench.forces} == {0}
    switch = bench.keep_sending("engaged", Bool(data=True))
    probe.wait_until(lambda: bench.forces[-1].data > 1000)
    switch.cancel()
    bench.wait_for_status(state="not_engaged")
    assert bench.next_forces(2)[-1] == 0
    switch.reset()
    bench.wait_for_status(state="tracking")


@pytest.mark.slow
def test_the_wait_for_discovery_can_be_lengthened(probe):
    from std_msgs.msg import Bool

    send_inputs(probe)
    bench = Bench(probe, publish_engaged=False, **STEADY | {"timeouts.discovery": 3600.0})
    probe.wait_until(lambda: len(bench.diagnostics) > 12)  # At 2 Hz, this outlasts the default.
    assert (bench.forces, bench.status["state"]) == ([], "starting")
    bench.keep_sending("engaged", Bool(data=True))
    bench.wait_for_status(state="tracking")


def test_with_no_wait_for_discovery_it_commands_at_once(probe):
    from std_msgs.msg import Bool

    probe.node.create_publisher(Bool, "engaged", 1)  # A silent publisher is otherwise waited for.
    send_inputs(probe)
    bench = Bench(probe, publish_engaged=False, **STEADY | {"timeouts.discovery": 0.0})
    bench.wait_for_status(state="tracking")
    assert all(pair.value != "starting" for d in bench.diagnostics for pair in d.status[0].values)
