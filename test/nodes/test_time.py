import pytest

from support.ros import Bench, number, odometry


class SimulatedTime(Bench):
    def __init__(self, probe, **parameters):
        super().__init__(probe, use_sim_time=True, **parameters)

    def send_clock(self):
        from rclpy.time import Time
        from rosgraph_msgs.msg import Clock

        self.send("clock", Clock(clock=Time(nanoseconds=self.time_ns).to_msg()))

    def tick(self, period_s=0.05, **inputs):
        """One cycle. The clock is repeated until it is answered, since it goes best-effort."""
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
    bench.wait_for_status(state="no_clock")  # a pause, in which every answer arrives
    count = len(bench.forces)
    for _ in range(10):
        bench.tick()
    assert bench.set({"control_rate": 10.0}).successful
    bench.tick()
    for _ in range(5):
        bench.time_ns += 50_000_000
        bench.send_clock()
        bench.tick()
    bench.wait_for_status(state="waiting")
    bench.wait_for_status(state="no_clock")
    assert len(bench.forces) == count + 16


def test_it_starts_afresh_when_time_jumps_back(probe):
    bench = SimulatedTime(probe)
    bench.start()
    inputs = {"odom": odometry(5), "velocity_reference": number(20)}
    bench.tick_until("tracking", **inputs)
    assert [bench.tick(**inputs) for _ in range(20)][-1] > 3000
    bench.wait_for_status(state="no_clock")
    bench.time_ns = 10**9
    bench.send_clock()
    bench.get("control_rate")  # a round trip, by which the clock has arrived
    assert bench.tick() == 0
    assert [bench.tick(**inputs) for _ in range(20)][-1] > 3000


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
