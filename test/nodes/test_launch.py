"""The real `ros2` command against the package as colcon built it."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from support.bags import write_simulated
from support.pedals import write_pedal_car
from support.ros import PATIENCE_S, get_parameter, number, odometry

# Users copy launch files, so these copies from releases 1.0 and 1.1 must keep working.
RELEASED = Path(__file__).parent / "released"
RELEASE_1_1 = Path(__file__).parent / "release_1_1"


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
    """Starts a launch file, given by its name in the package or by its path."""
    started, program = [], shutil.which("ros2")

    def start(file, *arguments):
        source = [str(file)] if isinstance(file, Path) else ["ecfg_ros", file]
        command = [program, "launch", *source, f"namespace:={probe.namespace}", *arguments]
        with (tmp_path / "launch.log").open("w") as log:
            started.append(
                subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
            )
        return started[-1]

    yield start
    for process in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGINT)
        process.wait(PATIENCE_S)


@pytest.fixture
def ending(probe, tmp_path):
    """Waits for a launch to end, and gives its status and its log."""

    def wait(process):
        probe.wait_until(lambda: process.poll() is not None)
        return process.returncode, (tmp_path / "launch.log").read_text()

    return wait


@pytest.fixture
def idle_player(tmp_path, monkeypatch, launch):
    """Stands in for `ros2 bag play`, which has no wheel. It only writes its options to a file."""
    program = tmp_path / "bin/ros2"
    program.parent.mkdir()
    program.write_text(f'#!/bin/sh\necho "$@" > "{tmp_path}/options"\nexec sleep {PATIENCE_S}\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(program.parent), prepend=os.pathsep)
    return tmp_path / "options"


@pytest.mark.parametrize("file", ["controller", "simulation", "replay", "gazebo"])
def test_arguments_are_documented(file):
    text = ros2("launch", "ecfg_ros", f"{file}.launch.py", "--show-args")
    assert all(name in text for name in ("params_file", "namespace", "use_sim_time", "odom_topic"))
    assert "no description" not in text


@pytest.mark.parametrize("key", ["/**", "/**/velocity_controller", "{}/velocity_controller"])
def test_an_argument_beats_the_file_and_ctrl_c_ends_at_zero(probe, launch, tmp_path, key):
    from nav_msgs.msg import Odometry
    from std_msgs.msg import Float64

    path = tmp_path / "my car: 1.yaml"
    values = "{use_sim_time: true, limits: {force_max: 1234}, monitor: {enabled: false}}"
    path.write_text(f"{key.format(probe.namespace)}:\n  ros__parameters: {values}\n")
    forces = probe.record(Float64, "force")
    speeds = probe.node.create_publisher(Odometry, "wheels", 1)
    references = probe.node.create_publisher(Float64, "velocity_reference", 1)
    probe.node.create_timer(
        0.02, lambda: (speeds.publish(odometry(5)), references.publish(number(9)))
    )
    arguments = ["use_sim_time:=false", "odom_topic:=wheels", "force_command_topic:=force"]
    process = launch("controller.launch.py", f"params_file:={path}", *arguments)
    probe.wait_until(lambda: forces and forces[-1].data == pytest.approx(1234))

    os.killpg(process.pid, signal.SIGINT)
    probe.wait_until(lambda: process.poll() is not None and forces[-1].data == 0)
    log = (tmp_path / "launch.log").read_text()
    assert "process has finished cleanly" in log
    assert "Traceback" not in log


@pytest.mark.parametrize("key", ["/**", "{}/velocity_controller"])
def test_the_watchdog_takes_over_the_motors_topic_when_the_controller_dies(
    probe, launch, tmp_path, key
):
    from std_msgs.msg import Float64

    path, log = tmp_path / "car.yaml", tmp_path / "launch.log"
    values = "{limits: {force_max: 1234, force_min: -2345}, monitor: {enabled: false}}"
    path.write_text(f"{key.format(probe.namespace)}:\n  ros__parameters: {values}\n")
    forces, reading = probe.record(Float64, "force"), odometry(5)
    probe.keep_publishing("wheels", reading)
    probe.keep_publishing("velocity_reference", number(9))
    linear = reading.twist.twist.linear  # The watchdog does not brake against a frozen reading.
    probe.node.create_timer(0.05, lambda: setattr(linear, "x", linear.x + 1e-6))
    topics = "odom_topic:=wheels", "force_command_topic:=force"
    launch("controller.launch.py", f"params_file:={path}", "watchdog:=true", *topics)
    probe.wait_until(lambda: forces and forces[-1].data == pytest.approx(1234))
    assert probe.node.count_publishers("force") == 1

    started = re.search(r"ecfg_controller.*started with pid \[(\d+)", log.read_text())
    os.kill(int(started[1]), signal.SIGKILL)
    probe.wait_until(lambda: forces[-1].data == -2345)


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


@pytest.mark.parametrize(
    "file", ["simulation.launch.py", RELEASED / "simulation.launch.py"], ids=["own", "released"]
)
def test_the_simulation_ends_with_its_cycle(probe, launch, tmp_path, file):
    from nav_msgs.msg import Odometry

    path = tmp_path / "short [1].csv"
    path.write_text("0,0\n4,18\n9,18\n")
    speeds = probe.record(Odometry, "odom")
    process = launch(file, f"cycle:={path}", "speed_unit:=km/h", "real_time_factor:=3")
    probe.wait_until(lambda: process.poll() is not None)
    assert process.returncode == 0
    assert max(each.twist.twist.linear.x for each in speeds) == pytest.approx(5, abs=0.2)
    assert (tmp_path / "launch.log").read_text().count("process has finished cleanly") == 3


def test_a_differential_drive_follows_the_cycle_s_turns(probe, launch, ending):
    from nav_msgs.msg import Odometry

    poses = probe.record(Odometry, "odom")
    arguments = "params_file:=diff_robot", "cycle:=figure_eight", "real_time_factor:=2"
    status, log = ending(launch("simulation.launch.py", *arguments))
    assert status == 0
    assert "[ERROR]" not in log
    yaw_rates = [each.twist.twist.angular.z for each in poses]
    assert min(yaw_rates) < -0.8 < 0.8 < max(yaw_rates)
    assert abs(poses[-1].pose.pose.position.x) + abs(poses[-1].pose.pose.position.y) < 0.5


def test_the_simulation_injects_a_fault(probe, launch, tmp_path):
    path = tmp_path / "ramp.csv"
    path.write_text("time_s,speed_mps\n0,0\n20,20\n60,20\n")
    fault = ["fault:=frozen", "fault_time:=10", "latency:=0.05"]
    launch("simulation.launch.py", f"cycle:={path}", "real_time_factor:=4", *fault)
    probe.wait_until(lambda: "does not answer the force" in (tmp_path / "launch.log").read_text())
    assert get_parameter(probe, "vehicle_simulator", "latency") == 0.05


def test_a_car_follows_another_and_stops_at_a_line(probe, launch, ending):
    from sensor_msgs.msg import Range
    from std_msgs.msg import Float64

    gaps, lines = probe.record(Range, "lead_gap"), probe.record(Float64, "stop_distance")
    scene = ["cycle:=cruise", "lead:=demo", "stop_at:=500"]
    status, log = ending(launch("simulation.launch.py", *scene, "real_time_factor:=4"))
    assert status == 0
    assert min(each.range for each in gaps) > 2
    assert -0.05 < lines[-1].data < 0.15
    assert "behind a lead" in log


def test_mujoco_drives_whatever_source_of_speed_the_file_names(probe, launch, ending, tmp_path):
    from nav_msgs.msg import Odometry

    pytest.importorskip("mujoco")
    cycle, car = tmp_path / "short.csv", tmp_path / "car.yaml"
    cycle.write_text("time_s,speed_mps\n0,0\n4,5\n14,5\n")
    car.write_text("/**:\n  ros__parameters: {odometry: {source: twist_stamped}}\n")
    speeds = probe.record(Odometry, "odom")
    arguments = f"cycle:={cycle}", f"params_file:={car}", "physics:=mujoco", "real_time_factor:=2"
    process = launch("simulation.launch.py", *arguments)
    assert get_parameter(probe, "vehicle_simulator", "physics") == "mujoco"
    assert ending(process)[0] == 0
    assert max(each.twist.twist.linear.x for each in speeds) == pytest.approx(5, abs=0.3)


def test_a_missing_cycle_fails_the_launch(launch, ending):
    status, log = ending(launch("simulation.launch.py", "cycle:=nofile"))
    assert status == 1
    assert "nofile" in log


@pytest.mark.parametrize(
    ("file", "arguments", "topic"),
    [
        ("simulation.launch.py", [], "odom"),
        ("replay.launch.py", ["bag:=drive", "odom_topic:=wheels"], "wheels"),
    ],
)
def test_it_refuses_to_run_beside_a_vehicle(probe, launch, ending, file, arguments, topic):
    from nav_msgs.msg import Odometry

    probe.node.create_publisher(Odometry, topic, 1)
    status, log = ending(launch(file, *arguments))
    assert status == 1
    assert f"{probe.namespace}/{topic} is published by {probe.namespace}/probe" in log
    assert "add namespace:=" in log
    assert "process started" not in log


def test_the_simulation_ends_when_a_vehicle_appears(probe, launch, ending):
    from nav_msgs.msg import Odometry

    process = launch("simulation.launch.py")
    probe.wait_until(lambda: probe.node.count_publishers("odom"))
    probe.node.create_publisher(Odometry, "odom", 1)
    status, log = ending(process)
    assert status == 1
    assert "could command a real vehicle" in log


def test_replay_in_a_namespace_leaves_the_vehicle_alone_and_the_monitor_off(
    probe, launch, idle_player, tmp_path
):
    from nav_msgs.msg import Odometry

    here = probe.namespace
    probe.node.create_publisher(Odometry, "vehicle/odom", 1)
    launch("replay.launch.py", "bag:=drive", f"bag_namespace:={here}/vehicle")
    assert get_parameter(probe, "velocity_controller", "monitor.enabled") is False
    assert "the monitor and the estimator are off" in (tmp_path / "launch.log").read_text()
    options = idle_player.read_text().split()
    played = options[options.index("--topics") + 1 : options.index("--remap")]
    rules = dict(each.split(":=") for each in options[options.index("--remap") + 1 :])
    assert rules[f"{here}/vehicle/odom"] == f"{here}/odom"
    assert not any(rules.get(topic, topic).startswith(f"{here}/vehicle") for topic in played)


@pytest.mark.parametrize("has_clock", [False, True])
def test_replay_gives_one_clock(probe, launch, idle_player, tmp_path, has_clock):
    bag = write_simulated(tmp_path / "bag", [(0.0, 1.0, 0.0)], clock=has_clock)
    launch("replay.launch.py", f"bag:={bag}", "bag_namespace:=/recorded_here")
    options = probe.wait_until(lambda: idle_player.exists() and idle_player.read_text()).split()
    assert ("--clock" in options) != has_clock
    assert "/clock" in options[options.index("--topics") :]
    # `ros2 launch` can hang if it is interrupted while it is still starting its processes.
    assert get_parameter(probe, "velocity_controller", "use_sim_time") is True


def test_each_include_keeps_its_arguments_to_itself(probe, launch, tmp_path):
    path = tmp_path / "two.launch.py"
    path.write_text(f"""
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, LogInfo
from launch.substitutions import LaunchConfiguration

def include(**arguments):
    file = get_package_share_directory("ecfg_ros") + "/launch/controller.launch.py"
    return IncludeLaunchDescription(file, launch_arguments=arguments.items())

def generate_launch_description():
    return LaunchDescription([
        include(namespace="{probe.namespace}/a", params_file="small_robot", odom_topic="wheels"),
        include(),
        LogInfo(msg=["afterwards in ", LaunchConfiguration("namespace"), "."]),
    ])
""")
    launch(path)
    assert get_parameter(probe, "a/velocity_controller", "limits.force_max") == 8
    assert get_parameter(probe, "velocity_controller", "limits.force_max") == 6900
    probe.wait_until(lambda: all(map(probe.node.count_subscribers, ("a/wheels", "odom"))))
    assert f"afterwards in {probe.namespace}." in (tmp_path / "launch.log").read_text()


@pytest.mark.parametrize("sent", [signal.SIGTERM, signal.SIGKILL], ids=lambda each: each.name)
def test_the_node_ends_at_zero_when_only_the_launch_is_signalled(probe, launch, sent):
    from std_msgs.msg import Float64

    forces = probe.record(Float64, "force_command")
    for topic, message in (("odom", odometry(5)), ("velocity_reference", number(9))):
        probe.keep_publishing(topic, message)
    process = launch("controller.launch.py")
    probe.wait_until(lambda: forces and forces[-1].data > 1000)
    process.send_signal(sent)
    probe.wait_until(lambda: not probe.node.count_publishers("force_command"))
    probe.wait_until(lambda: forces[-1].data == 0)


@pytest.mark.parametrize("file", ["controller", "replay"])
def test_copies_of_the_released_files_start_the_controller(probe, launch, idle_player, file):
    launch(RELEASED / f"{file}.launch.py", "bag:=drive", "params_file:=small_robot")
    assert get_parameter(probe, "velocity_controller", "limits.force_max") == 8


def test_a_copy_of_release_1_1_s_replay_starts_the_controller(probe, launch, idle_player):
    launch(RELEASE_1_1 / "replay.launch.py", "bag:=drive", "params_file:=small_robot")
    assert get_parameter(probe, "velocity_controller", "limits.force_max") == 8
    probe.wait_until(idle_player.exists)


def test_maps_are_found_beside_the_parameter_file(probe, launch, tmp_path):
    path = os.path.relpath(write_pedal_car(tmp_path / "my car"))
    launch("controller.launch.py", f"params_file:={path}", "throttle_command_topic:=gas")
    probe.wait_until(lambda: probe.node.count_publishers("gas"))
    found = get_parameter(probe, "velocity_controller", "actuator.accel_map")
    assert Path(found).samefile(tmp_path / "my car/accel_map.csv")


def test_replay_refuses_beside_a_robot_with_only_joint_states(probe, launch, ending, tmp_path):
    from sensor_msgs.msg import JointState

    path = tmp_path / "robot.yaml"
    path.write_text("/**:\n  ros__parameters: {odometry: {source: joint_states}}\n")
    probe.node.create_publisher(JointState, "joint_states", 1)
    status, log = ending(launch("replay.launch.py", "bag:=drive", f"params_file:={path}"))
    assert status == 1
    assert "could command a real vehicle" in log
