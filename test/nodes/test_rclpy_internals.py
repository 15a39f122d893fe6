"""The real node on a real rclpy from which one private or undocumented name has been taken."""

import signal
import time

import pytest

from support.changed_library import MARKER, change_library
from support.ros import ACTIVATE, CONFIGURE, Bench, tracking

FALLBACK_WARNING = "with this version of rclpy"


@pytest.fixture
def change_rclpy(probe, monkeypatch, tmp_path):
    def change(pattern, replacement, executor="single_threaded"):
        # EventsExecutor is compiled, so it would keep using the old names.
        monkeypatch.setenv("ECFG_ROS_EXECUTOR", executor)
        change_library(monkeypatch, tmp_path, "rclpy", pattern, replacement)

    yield change
    assert all(MARKER in each.output() for each in probe.processes), "rclpy was not changed"


@pytest.mark.many_cases
@pytest.mark.usefixtures("each_executor")
def test_an_unchanged_rclpy_needs_no_fallback(probe):
    bench = tracking(probe)
    assert bench.set({"use_sim_time": True}).successful
    assert bench.node.count_subscribers("clock") <= 1
    assert FALLBACK_WARNING not in bench.process.output()


def test_without_take_message_a_pause_causes_no_time_out(probe, change_rclpy):
    # The method is compiled, so it is deleted once the module that defines it has been loaded.
    # EventsExecutor calls it from C++, and does not need the name.
    loaded = r"(?m)^rclpy_implementation = .*$"
    delete = r"\g<0>\ndel rclpy_implementation.Subscription.take_message"
    pytest.importorskip("rclpy.experimental")
    change_rclpy(loaded, delete, executor="events")
    timeouts = {"timeouts.odometry": 1.0, "timeouts.reference": 1.0}
    bench = tracking(probe, reference=11.0, **timeouts)
    bench.wait_for_log(FALLBACK_WARNING, "can miss inputs")
    probe.wait_until(lambda: bench.forces[-1].data > 1000)
    start = len(bench.forces)
    bench.process.process.send_signal(signal.SIGSTOP)
    try:
        resume_s = time.monotonic() + 1.5
        probe.wait_until(lambda: time.monotonic() > resume_s)
    finally:
        bench.process.process.send_signal(signal.SIGCONT)
    bench.wait_for_warning("no command was sent")
    bench.next_forces(5)
    assert "timed out" not in bench.process.output()
    assert min(each.data for each in bench.forces[start:]) > 0


@pytest.mark.slow
def test_without_raw_the_clock_gets_a_second_subscription(probe, change_rclpy):
    change_rclpy(r"\.raw\b", "._serialised")
    bench = Bench(probe, use_sim_time=True)
    bench.wait_for_log(FALLBACK_WARNING, "second subscription")
    probe.start("simulator", publish_clock=True, real_time_factor=4.0)
    assert bench.next_forces(10) == [0] * 10
    probe.wait_until(lambda: probe.node.count_subscribers("clock") == 2)
    assert bench.set({"use_sim_time": False}).successful
    probe.wait_until(lambda: probe.node.count_subscribers("clock") == 0)
    assert bench.next_forces(2) == [0, 0]


def test_without_send_response_the_save_service_answers_in_its_callback(probe, change_rclpy):
    from std_srvs.srv import Trigger

    change_rclpy(r"\bsend_response\b", "_respond")
    bench = Bench(probe)
    response = bench.call(Trigger, "save_learnt")
    assert not response.success
    assert "nothing is learnt yet" in response.message
    bench.wait_for_log(FALLBACK_WARNING, "save_learnt")


@pytest.mark.many_cases
@pytest.mark.parametrize("executor", ["", "single_threaded"], ids=["default", "single_threaded"])
def test_without_change_state_an_impossible_transition_is_refused(probe, change_rclpy, executor):
    change_rclpy(r"\b__change_state\b", "__make_transition", executor)
    bench = Bench(probe, autostart=False)
    assert not bench.change_state(ACTIVATE)
    bench.wait_for_log(f"transition {ACTIVATE} ")  # Kilted's rclpy logs this in its own words.
    assert bench.change_state(CONFIGURE)
    assert bench.change_state(ACTIVATE)
    assert bench.next_forces(1) == [0]


@pytest.mark.many_cases
@pytest.mark.parametrize("executor", ["", "single_threaded"], ids=["default", "single_threaded"])
def test_parameters_apply_if_the_services_bypass_the_public_method(probe, change_rclpy, executor):
    change_rclpy(r"node\.set_parameters_atomically\(", "node._set_parameters_atomically(", executor)
    bench = tracking(probe, reference=15.0)
    refused = bench.set({"solver.method": "magic"})
    assert not refused.successful
    assert "must be one of" in refused.reason
    assert bench.set({"limits.force_max": 100.0}).successful
    probe.wait_until(lambda: bench.forces[-1].data == pytest.approx(100))
    assert bench.set({"odometry.source": "joint_states"}).successful
    probe.wait_until(lambda: probe.node.count_subscribers("joint_states"))


def test_without_event_callbacks_the_inputs_are_still_read(probe, change_rclpy):
    change_rclpy(r"\bSubscriptionEventCallbacks\b", "SubscriptionEvents")
    assert min(tracking(probe).next_forces(3)) > 0


def test_without_events_executor_it_runs_on_the_single_threaded_one(probe, change_rclpy):
    pytest.importorskip("rclpy.experimental")
    change_rclpy(r"\bEventsExecutor\b", "EventExecutor", executor="")
    logger = f"{probe.namespace[1:]}.velocity_controller"
    bench = Bench(probe, "--log-level", f"{logger}:=debug")
    bench.wait_for_log("running on SingleThreadedExecutor")
    assert bench.next_forces(1) == [0]
