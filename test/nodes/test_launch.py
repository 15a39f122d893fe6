"""The real `ros2` command against the package as colcon built it."""

import os
import shutil
import signal
import subprocess

import pytest

from support.ros import PATIENCE_S, number, odometry


def ros2(*arguments):
    done = subprocess.run(["ros2", *arguments], capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(autouse=True)
def needs_ros2():
    if not shutil.which("ros2"):
        pytest.skip("the ros2 command is not installed")
    if subprocess.run(["ros2", "pkg", "prefix", "ecfg_ros"], capture_output=True).returncode:
        pytest.skip("ecfg_ros is not in a sourced colcon workspace")


@pytest.fixture
def launch(probe, tmp_path):
    started = []

    def start(file, *arguments):
        command = ["ros2", "launch", "ecfg_ros", file, f"namespace:={probe.namespace}", *arguments]
        with (tmp_path / "launch.log").open("w") as log:
            started.append(
                subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
            )
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGINT)
            process.wait(PATIENCE_S)


@pytest.mark.parametrize("file", ["controller", "simulation", "replay"])
def test_arguments_are_documented(file):
    text = ros2("launch", "ecfg_ros", f"{file}.launch.py", "--show-args")
    assert all(name in text for name in ("params_file", "namespace", "use_sim_time", "odom_topic"))
    assert "no description" not in text


@pytest.mark.parametrize("key", ["/**", "/**/velocity_controller", "{}/velocity_controller"])
def test_an_argument_beats_the_file_and_ctrl_c_ends_at_zero(probe, launch, tmp_path, key):
    from nav_msgs.msg import Odometry
    from std_msgs.msg import Float64

    path = tmp_path / "my car: 1.yaml"
    values = "{use_sim_time: true, limits: {force_max: 1234}}"
    path.write_text(f"{key.format(probe.namespace)}:\n  ros__parameters: {values}\n")
    forces = probe.record(Float64, "push")
    speeds = probe.node.create_publisher(Odometry, "wheels", 1)
    references = probe.node.create_publisher(Float64, "velocity_reference", 1)
    probe.node.create_timer(
        0.02, lambda: (speeds.publish(odometry(5)), references.publish(number(9)))
    )
    arguments = ["use_sim_time:=false", "odom_topic:=wheels", "force_command_topic:=push"]
    process = launch("controller.launch.py", f"params_file:={path}", *arguments)
    probe.wait_until(lambda: forces and forces[-1].data == pytest.approx(1234))

    os.killpg(process.pid, signal.SIGINT)
    probe.wait_until(lambda: process.poll() is not None and forces[-1].data == 0)
    log = (tmp_path / "launch.log").read_text()
    assert "process has finished cleanly" in log
    assert "Traceback" not in log


def test_set_dump_load_and_echo(probe, launch, tmp_path):
    launch("controller.launch.py")
    probe.wait_until(lambda: probe.node.count_publishers("force_command"))
    node, options = f"{probe.namespace}/velocity_controller", ("--no-daemon", "--spin-time", "3")
    assert "successful" in ros2("param", "set", *options, node, "vehicle.mass", "1800")
    assert "successful" in ros2("param", "set", *options, node, "weights.force", "0.000001")
    (tmp_path / "dump.yaml").write_text(ros2("param", "dump", *options, node))
    assert "successful" in ros2("param", "set", *options, node, "vehicle.mass", "900")
    loaded = ros2("param", "load", *options, node, str(tmp_path / "dump.yaml"))
    # ROS declares this one read-only in every node.
    assert all("start_type_description" in line for line in loaded.splitlines() if "failed" in line)
    assert "1800.0" in ros2("param", "get", *options, node, "vehicle.mass")
    topic = f"{probe.namespace}/force_command"
    assert "data: 0.0" in ros2("topic", "echo", *options, "--once", topic, "std_msgs/msg/Float64")


def test_the_simulation_ends_with_its_cycle(probe, launch, tmp_path):
    from nav_msgs.msg import Odometry

    path = tmp_path / "short [1].csv"
    path.write_text("0,0\n4,18\n9,18\n")
    speeds = probe.record(Odometry, "odom")
    process = launch(
        "simulation.launch.py", f"cycle:={path}", "speed_unit:=km/h", "real_time_factor:=3"
    )
    probe.wait_until(lambda: process.poll() is not None)
    assert process.returncode == 0
    assert max(each.twist.twist.linear.x for each in speeds) == pytest.approx(5, abs=0.2)
    assert (tmp_path / "launch.log").read_text().count("process has finished cleanly") == 3
