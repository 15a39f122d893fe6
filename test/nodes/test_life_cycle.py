import signal
from pathlib import Path

import pytest

from support.ros import (
    ACTIVATE,
    CLEAN_UP,
    CONFIGURE,
    DEACTIVATE,
    SHUT_DOWN_ACTIVE,
    STEADY,
    Bench,
    number,
    odometry,
    tracking,
)


@pytest.mark.many_cases
@pytest.mark.usefixtures("each_executor")
def test_transitions(probe):
    bench = Bench(probe, autostart=False, **STEADY)
    bench.keep_sending("odom", odometry(10))
    bench.keep_sending("velocity_reference", number(15))
    assert bench.status["state"] == "inactive"
    assert not bench.change_state(ACTIVATE)
    assert not bench.forces
    for last_transitions in ((DEACTIVATE, CLEAN_UP), (SHUT_DOWN_ACTIVE,)):
        assert bench.change_state(CONFIGURE)
        assert bench.change_state(ACTIVATE)
        assert bench.next_forces(1)[0] <= 400
        bench.wait_for_status(state="tracking")
        probe.wait_until(lambda: bench.forces[-1].data > 1000)
        assert all(bench.change_state(each) for each in last_transitions)
        bench.wait_for_status(state="inactive")
        assert bench.forces[-1].data == 0


@pytest.mark.many_cases
@pytest.mark.parametrize("signals", [[signal.SIGINT, signal.SIGINT], [signal.SIGTERM]], ids=str)
@pytest.mark.usefixtures("each_executor")
def test_the_last_command_is_zero_and_the_exit_is_clean(probe, signals):
    from geometry_msgs.msg import WrenchStamped

    wrenches = probe.record(WrenchStamped, "wrench_command")
    bench = tracking(probe, reference=15.0)
    probe.wait_until(lambda: wrenches and wrenches[-1].wrench.force.x > 1000)
    for each in signals:
        bench.process.process.send_signal(each)
    probe.wait_until(lambda: bench.process.process.poll() is not None)
    probe.wait_until(lambda: bench.forces[-1].data == 0 and wrenches[-1].wrench.force.x == 0)
    assert bench.process.process.returncode == 0
    assert "Traceback" not in bench.process.output()


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs Linux's /proc")
def test_blas_gets_one_thread_whatever_the_environment_says(probe, monkeypatch):
    def thread_count(setting):
        monkeypatch.setenv("OPENBLAS_NUM_THREADS", setting)
        bench = Bench(probe)
        count = len(list(Path(f"/proc/{bench.process.process.pid}/task").iterdir()))
        bench.process.process.terminate()
        probe.wait_until(lambda: not probe.node.count_publishers("force_command"))
        return count

    assert thread_count("8") == thread_count("1")
