import signal
import time

import pytest

from support.ros import UNMONITORED, Bench, number, odometry, tracking


class SimulatedTime(Bench):
    def __init__(self, probe, **parameters):
        super().__init__(probe, use_sim_time=True, **UNMONITORED | parameters)

    def send_clock(self):
        from rclpy.time import Time
        from rosgraph_msgs.msg import Clock

        self.send("clock", Clock(clock=Time(nanoseconds=self.time_ns).to_msg()))

    def tick(self, period_s=0.05, **inputs):
        """Run one control step. The clock is best-effort, so it is repeated until a force comes."""
        count = len(self.forces)
        self.time_ns += round(period_s * 1e9)

        def is_answered():
            if len(self.forces) > count:
                return True
            for topic, message in inputs.items():
                self.send(topic, message)
            self.send_clock()
            return False

        self.probe.wait_until(is_answered)
        return self.forces[-1].data

    def tick_until(self, state, **inputs):
        start_ns = self.time_ns
        while self.status["state"] != state:
            assert self.time_ns - start_ns < 60e9
            self.tick(**inputs)

    def step_back(self, step_ns, **inputs):
        self.time_ns -= step_ns
        self.send_clock()
        self.get("control_rate")  # After this round trip, the clock has arrived.
        for topic, message in inputs.items():
            self.send(topic, message)
        self.get("control_rate")

    def wait_for_a_pause(self):
        """Wait until the node reports a stopped clock, by which time every force has arrived.

        A status from before the last tick does not count.
        """
        seen = len(self.diagnostics)
        self.probe.wait_until(
            lambda: len(self.diagnostics) > seen and "/clock stands still" in self.status["message"]
        )

    def start(self):
        def has_started():
            self.time_ns += 50_000_000
            self.send_clock()
            return self.forces

        self.probe.wait_until(has_started)
        self.time_ns += 10**9 - self.time_ns % 10**9
        self.tick()


def test_it_warns_until_the_clock_comes_and_then_follows_it(probe):
    bench = SimulatedTime(probe)
    bench.wait_for_log("use_sim_time is true, but nothing has come on /clock")
    assert not bench.forces
    bench.start()
    bench.wait_for_a_pause()
    count = len(bench.forces)
    for _ in range(10):
        bench.tick()
    assert bench.set({"control_rate": 10.0}).successful
    bench.tick()
    for _ in range(5):
        bench.time_ns += 50_000_000
        bench.send_clock()
        bench.tick()
    bench.wait_for_a_pause()
    assert len(bench.forces) == count + 16


@pytest.mark.many_cases
@pytest.mark.usefixtures("each_executor")
def test_it_absorbs_a_small_step_back_and_warns_when_a_large_one_resets_it(probe):
    bench = SimulatedTime(probe)
    bench.start()
    inputs = {"odom": odometry(5), "velocity_reference": number(20)}
    bench.tick_until("tracking", **inputs)
    assert [bench.tick(**inputs) for _ in range(20)][-1] > 3000
    bench.wait_for_status(state="no_clock")
    bench.step_back(30_000_000, **inputs)
    assert min(bench.tick(**inputs) for _ in range(5)) > 3000
    assert "jumped back" not in bench.process.output()

    bench.wait_for_status(state="no_clock")
    bench.step_back(bench.time_ns - 10**9)
    assert bench.tick() == 0
    bench.wait_for_warning("time jumped back")
    assert [bench.tick(**inputs) for _ in range(20)][-1] > 3000


@pytest.mark.many_cases
@pytest.mark.parametrize("stamp_s", [0, 7, 2_000_000_000])
def test_stamps_neither_get_messages_dropped_nor_defeat_the_time_out(probe, stamp_s):
    bench = SimulatedTime(probe)
    bench.start()
    inputs = {"odom": odometry(10, stamp_s), "velocity_reference": number(10)}
    bench.tick_until("tracking", **inputs)
    assert all(bench.tick(**inputs) > 0 for _ in range(15))
    del inputs["odom"]
    assert [bench.tick(**inputs) for _ in range(20)][-1] < -1000
    bench.wait_for_log("stopping: odometry timed out")


@pytest.mark.many_cases
@pytest.mark.usefixtures("each_executor")
def test_after_a_pause_it_reads_the_queued_inputs_and_reports_the_missed_steps(probe):
    timeout_s = 1.0
    timeouts = {"timeouts.odometry": timeout_s, "timeouts.reference": timeout_s}
    bench = tracking(probe, reference=11.0, **timeouts)
    probe.wait_until(lambda: bench.forces[-1].data > 1000)
    start = len(bench.forces)
    bench.process.process.send_signal(signal.SIGSTOP)
    try:
        resume_s = time.monotonic() + 1.5 * timeout_s
        probe.wait_until(lambda: time.monotonic() > resume_s)  # the inputs go on meanwhile
    finally:
        bench.process.process.send_signal(signal.SIGCONT)
    probe.wait_until(lambda: int(bench.status["missed_cycles"]) >= 25)
    bench.wait_for_warning("control steps: no command was sent")
    bench.next_forces(5)
    assert not any(words in bench.process.output() for words in ("timed out", "/clock"))
    assert min(each.data for each in bench.forces[start:]) > 0


def test_a_burst_of_clock_messages_runs_each_control_step_at_most_once(probe):
    from sensor_msgs.msg import JointState

    states = probe.record(JointState, "velocity_controller/state")
    bench = SimulatedTime(probe)
    bench.start()
    for _ in range(1000):
        bench.time_ns += 7_000_000
        bench.send_clock()
        time.sleep(0)  # lets the node take some, and not only the last
    bench.time_ns += 50_000_000
    bench.node.create_timer(0.02, bench.send_clock)

    def stamps_ns():
        return [each.header.stamp.sec * 10**9 + each.header.stamp.nanosec for each in states]

    probe.wait_until(lambda: bench.time_ns in stamps_ns())
    steps = [each // 50_000_000 for each in stamps_ns()]
    assert steps == sorted(set(steps))


@pytest.mark.many_cases
@pytest.mark.usefixtures("each_executor")
def test_simulated_time_is_switched_on_and_off_and_a_negative_time_is_dropped(probe):
    from builtin_interfaces.msg import Time
    from rosgraph_msgs.msg import Clock

    bench = SimulatedTime(probe)
    bench.start()
    assert bench.set({"use_sim_time": False}).successful
    bench.next_forces(5)
    assert bench.set({"use_sim_time": True}).successful
    bench.wait_for_status(state="no_clock")
    bad = bench.keep_sending("clock", Clock(clock=Time(sec=-1)))
    bench.wait_for_log("dropped a message on /clock: the time is -1 s")
    bad.cancel()
    assert bench.tick() == 0


def test_the_loop_runs_on_a_clock_that_cannot_be_stepped(probe):
    import rclpy
    from rclpy.clock import ClockType

    from ecfg_ros.nodes.controller import ControllerNode

    rclpy.init(
        args=["--ros-args", "-r", f"__ns:={probe.namespace}", "-r", "/diagnostics:=diagnostics"]
    )
    try:
        node = ControllerNode()
        assert {timer.clock.clock_type for timer in node.timers} == {ClockType.STEADY_TIME}
        node.destroy_node()
    finally:
        rclpy.shutdown()
