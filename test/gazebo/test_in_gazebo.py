"""The real nodes over DDS, in real Gazebo. `make test-gazebo` runs these."""

import contextlib
import os
import select
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from ecfg_ros.cli.gazebo_nodes import gazebo_nodes
from ecfg_ros.files.parameter_files import load_parameters
from ecfg_ros.gazebo.course import Leg, columns, settled_errors
from ecfg_ros.gazebo.installation import find_gazebo
from ecfg_ros.gazebo.server import control
from ecfg_ros.gazebo.world import parameter_file
from support.cli import MAIN
from support.ros import PATIENCE_S

pytestmark = pytest.mark.gazebo

# Each course is followed by the time in which a step of the set-point must settle. The robot's
# arcs add up to more than a full turn, which includes a spike of Gazebo's yaw rate.
COURSES = {
    "diff_robot": ([Leg(3, 0.8), Leg(4, 0.5, 1.0), Leg(3, 0.0, 1.2), Leg(3, -0.4)], 2.0),
    "car": ([Leg(8, 3.0), Leg(8, 5.0)], 6.0),
}
HILL_X_M = -0.198  # The test track's frame `hill` is here.


@pytest.fixture
def start():
    """Starts Gazebo with a robot, and gives the driver and the controller's process."""
    from ecfg_ros.nodes.gazebo.driver import Driver

    with contextlib.ExitStack() as cleanup:

        def run(robot, place, mass=1.0, **changes):
            parameters = load_parameters(str(parameter_file(robot)), print)
            changes["vehicle.mass"] = mass * parameters.vehicle.mass
            nodes = cleanup.enter_context(gazebo_nodes(robot, parameters.updated(changes), place))
            everything = dict(nodes.processes)
            cleanup.callback(lambda: print(*(each.output() for each in everything.values())))
            controller = nodes.processes.pop("controller").process  # Some tests kill it.
            cleanup.callback(controller.send_signal, signal.SIGCONT)
            driver = Driver(nodes.namespace, nodes.check_alive)
            cleanup.callback(driver.close)
            driver.wait_for_start()
            return driver, controller

        yield run


def during(driver, action, *arguments):
    """Returns the log of the samples that arrive while the action runs."""
    first = len(driver.samples)
    action(*arguments)
    return columns(driver.samples[first:])


def state(driver, node):
    return driver.statuses[node][-1]["state"]


def assert_stays_at_rest(driver):
    log = during(driver, driver.wait_for, 2.0)
    assert np.hypot(np.ptp(log["x_m"]), np.ptp(log["y_m"])) < 0.04
    assert np.abs(log["yaw_rate_radps"]).mean() < 0.02


def send_to_world(request):
    deadline_s = time.monotonic() + PATIENCE_S
    while not control(find_gazebo(), "test_track", request):
        assert time.monotonic() < deadline_s


def send_to_world_while_driving(driver, request, speed_mps):
    """On a busy computer, the request takes longer than the reference's time-out."""
    with ThreadPoolExecutor(1) as pool:
        sent = pool.submit(send_to_world, request)
        while not sent.done():
            driver.wait_until(lambda now_s=driver.time_s: driver.time_s > now_s or sent.done())
            driver.send(Leg(0.0, speed_mps))
        sent.result()


@pytest.mark.parametrize(
    ("robot", "source", "mass"),
    [
        ("diff_robot", "odometry", 1.2),
        ("diff_robot", "joint_states", 0.8),
        ("car", "odometry", 0.8),
        ("car", "joint_states", 1.2),
    ],
)
def test_it_tracks_with_a_wrong_mass(start, robot, source, mass):
    driver, _ = start(robot, "level", mass, **{"odometry.source": source})
    legs, settling_s = COURSES[robot]
    driver.drive(legs)
    speed_mps, yaw_rate_radps = settled_errors(driver.samples, settling_s)
    print(f"settled errors: {speed_mps:.4f} m/s, {yaw_rate_radps:.4f} rad/s")
    assert speed_mps < 0.02
    assert yaw_rate_radps < 0.05
    assert not driver.faults


@pytest.mark.parametrize(("robot", "speed_mps", "stop_s"), [("diff_robot", 0.6, 3), ("car", 2, 8)])
def test_it_starts_on_a_hill_and_stays_there_when_the_controller_is_killed(
    start, robot, speed_mps, stop_s
):
    driver, controller = start(robot, "hill")
    driver.wait_for(2.0)
    driver.drive([Leg(stop_s, speed_mps)])
    log = columns(driver.samples)
    rollback_m = HILL_X_M - log["x_m"].min()
    print(f"rollback: {rollback_m:.4f} m")
    assert rollback_m < 0.2
    assert log["speed_mps"][-1] == pytest.approx(speed_mps, rel=0.1)
    assert np.ptp(log["height_m"]) == pytest.approx(0.1 * np.ptp(log["x_m"]), rel=0.2)
    assert not driver.faults

    controller.kill()
    stop = during(driver, driver.wait_for, stop_s)
    print(f"rollback after the kill: {stop['x_m'].max() - stop['x_m'][-1]:.4f} m")
    assert stop["x_m"].max() - stop["x_m"][-1] < 0.2
    assert_stays_at_rest(driver)


def test_it_stops_pushing_against_a_wall(start):
    driver, _ = start("diff_robot", "wall")
    driver.drive([Leg(10.0, 0.7)])
    log = during(driver, driver.drive, [Leg(1.0, 0.7)])
    assert log["x_m"] == pytest.approx(2.8, abs=0.1)  # The wall is at 3 m, less the robot's nose.
    assert "the vehicle is blocked" in driver.faults[-1]
    assert np.abs([log["left_torque_nm"], log["right_torque_nm"]]).max() < 1.0  # The limit is 4.


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=lambda each: each.name)
def test_the_watchdog_stops_a_robot_that_was_accelerating_in_a_bend(start, number):
    driver, controller = start("diff_robot", "level")
    driver.drive([Leg(2.0, 0.3, 0.3)])
    while driver.samples[-1].speed_mps < 0.5:
        driver.drive([Leg(0.02, 1.0, 1.0)])
    controller.send_signal(number)
    stop = during(driver, driver.drive, [Leg(4.0, 1.0, 1.0)])
    print(f"top speed: {stop['speed_mps'].max():.2f} m/s")
    assert stop["speed_mps"].max() < 1.5
    assert stop["speed_mps"].min() > -0.15
    assert state(driver, "command_watchdog") == "braking"
    assert_stays_at_rest(driver)
    if number == signal.SIGSTOP:
        controller.send_signal(signal.SIGCONT)
        driver.wait_until(lambda: state(driver, "command_watchdog") == "passing")
        driver.drive([Leg(0.5), Leg(3.0, 0.5)])
        assert driver.samples[-1].speed_mps == pytest.approx(0.5, abs=0.03)


def test_a_pause_is_no_fault_and_it_drives_again_after_a_reset(start):
    driver, _ = start("diff_robot", "level")
    driver.drive([Leg(3.0, 0.6)])
    send_to_world_while_driving(driver, "pause: true", 0.6)
    # The statuses come on the wall clock, so these outlast every time-out.
    statuses = driver.statuses["command_watchdog"]
    first = len(statuses)
    driver.wait_until(lambda: len(statuses) > first + 8)
    paused_s = driver.time_s
    driver.wait_until(lambda: len(statuses) > first + 10)
    assert driver.time_s == paused_s
    paused_at = len(driver.samples)
    send_to_world_while_driving(driver, "pause: false", 0.6)
    driver.drive([Leg(1.5, 0.6)])
    resumed = columns(driver.samples[paused_at:])
    assert resumed["speed_mps"] == pytest.approx(0.6, abs=0.03)
    assert not driver.faults
    assert "braking" not in [each["state"] for each in statuses]

    send_to_world("reset: {all: true}")
    driver.wait_until(lambda: driver.time_s < paused_s)
    after = during(driver, driver.drive, [Leg(4.0, 0.4)])
    assert after["x_m"][0] < 0.5
    assert np.abs(after["speed_mps"][5:]).max() < 0.8
    assert after["speed_mps"][-25:] == pytest.approx(0.4, abs=0.02)
    assert state(driver, "velocity_controller") == "tracking"


def test_a_held_key_drives_it_and_a_released_one_stops_it(start):
    """teleop_twist_keyboard publishes once for each key press, and X11 repeats after 0.66 s."""
    driver, _ = start("diff_robot", "level")
    for pause_s in (0.66, *[0.04] * 40):
        driver.send(Leg(0.0, 0.5))
        driver.wait_for(pause_s)
    assert driver.samples[-1].speed_mps == pytest.approx(0.5, abs=0.03)
    assert not driver.faults
    driver.wait_for(3.0)
    assert_stays_at_rest(driver)


def test_a_gazebo_that_hangs_does_not_outlive_the_nodes():
    parameters = load_parameters(str(parameter_file("diff_robot")), print)
    deadline_s = time.monotonic() + PATIENCE_S
    with gazebo_nodes("diff_robot", parameters, "level") as nodes:
        node = nodes.processes["gazebo"]
        while "the simulation is running" not in node.output():
            assert time.monotonic() < deadline_s
            with pytest.raises(subprocess.TimeoutExpired):
                node.process.wait(0.1)
        children = Path(f"/proc/{node.process.pid}/task/{node.process.pid}/children").read_text()
        server = os.pidfd_open(int(children))
        signal.pidfd_send_signal(server, signal.SIGSTOP)
    has_ended = bool(select.select([server], [], [], PATIENCE_S)[0])
    if not has_ended:
        signal.pidfd_send_signal(server, signal.SIGKILL)
    os.close(server)
    assert has_ended


def processes_in_session(session):
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            name, _, rest = path.read_text().rpartition(")")
            if int(rest.split()[3]) == session:
                found.append(name)
    return found


@pytest.fixture
def demo(tmp_path):
    command = [sys.executable, "-c", MAIN, "demo", "--gazebo"]
    process = subprocess.Popen(
        [*command, "--out", str(tmp_path / "out")],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )
    yield process
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.communicate()


def test_the_demo_writes_its_plot_and_leaves_no_process(demo, tmp_path):
    output, _ = demo.communicate(timeout=5 * PATIENCE_S)
    assert demo.returncode == 0, output
    assert [each.stat().st_size > 20_000 for each in (tmp_path / "out").glob("*.png")] == [True]
    assert not processes_in_session(demo.pid)


def test_ctrl_c_leaves_no_process(demo):
    deadline_s = time.monotonic() + PATIENCE_S
    while len(processes_in_session(demo.pid)) < 6:  # These are the demo, four nodes and Gazebo.
        assert time.monotonic() < deadline_s
        with pytest.raises(subprocess.TimeoutExpired):
            demo.wait(0.1)
    os.killpg(demo.pid, signal.SIGINT)
    output, _ = demo.communicate(timeout=PATIENCE_S)
    assert demo.returncode == 130
    assert "Traceback" not in output
    assert not processes_in_session(demo.pid)
