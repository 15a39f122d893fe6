"""No force goes out unless the controller may drive."""

from support.ros import STEADY, Bench, number, odometry


def send_inputs(probe):
    """From before the controller exists, as on a vehicle that someone else is driving."""
    probe.keep_publishing("odom", odometry(10))
    probe.keep_publishing("velocity_reference", number(20))


def test_a_latched_no_is_heard_before_the_first_command(probe):
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from std_msgs.msg import Bool

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    engaged = probe.node.create_publisher(Bool, "engaged", latched)
    engaged.publish(Bool(data=False))
    send_inputs(probe)
    bench = Bench(probe, is_told=False, **STEADY)
    bench.cycles(15)
    assert {each.data for each in bench.forces} == {0}
    assert bench.status["state"] == "not_engaged"
    engaged.publish(Bool(data=True))
    probe.wait_until(lambda: bench.forces[-1].data > 1000)


def test_a_no_that_is_repeated_slowly_is_waited_for(probe):
    from std_msgs.msg import Bool

    engaged = probe.node.create_publisher(Bool, "engaged", 1)
    probe.node.create_timer(1.0, lambda: engaged.publish(Bool(data=False)))
    send_inputs(probe)
    bench = Bench(probe, is_told=False, **STEADY)
    bench.cycles(15)
    assert {each.data for each in bench.forces} == {0}


def test_it_can_wait_to_be_engaged_and_let_go_when_that_is_not_repeated(probe):
    from std_msgs.msg import Bool

    send_inputs(probe)
    bench = Bench(probe, is_told=False, start_engaged=False, **STEADY | {"timeouts.engaged": 0.5})
    bench.cycles(10)
    assert {each.data for each in bench.forces} == {0}
    switch = bench.keep_sending("engaged", Bool(data=True))
    probe.wait_until(lambda: bench.forces[-1].data > 1000)
    switch.cancel()
    bench.wait_for_status(state="not_engaged")
    assert bench.cycles(2)[-1] == 0
    switch.reset()
    bench.wait_for_status(state="tracking")
