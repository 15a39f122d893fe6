"""Other nodes on the same network."""

import pytest

from support.ros import Bench, number, tracking


def test_two_sources_of_references_are_named(probe):
    import rclpy
    from geometry_msgs.msg import Twist
    from std_msgs.msg import Float64

    bench = tracking(probe)
    other = rclpy.create_node("second", namespace=probe.namespace, context=probe.context)
    probe.cleanup.callback(other.destroy_node)
    names = f"{probe.namespace}/probe and {probe.namespace}/second each publish"
    for topic, kind, message in (
        ("velocity_reference", Float64, number(3)),
        ("cmd_vel", Twist, Twist()),
    ):
        publisher = other.create_publisher(kind, topic, 1)
        timer = probe.node.create_timer(0.05, lambda p=publisher, m=message: p.publish(m))
        bench.wait_for_warning(names, topic)
        timer.cancel()
        other.destroy_publisher(publisher)


@pytest.mark.slow
def test_two_simulators_on_one_clock_are_named(probe):
    first = probe.start("simulator", publish_clock=True)
    probe.start("simulator", "-r", "__node:=other", "-r", "odom:=other_odom", publish_clock=True)
    bench = Bench(probe, use_sim_time=True)
    here = probe.namespace
    text = f"{here}/other and {here}/vehicle_simulator each publish {here}/clock"
    bench.wait_for_warning(text)
    probe.wait_until(lambda: text in first.output())


def test_the_name_of_a_diagnostic_carries_the_namespace(probe):
    bench = Bench(probe)
    assert bench.diagnostics[-1].status[0].name == f"{probe.namespace}/velocity_controller"
