"""The controller node's start-up time, CPU use and rate, beside a node that only echoes."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64

from ecfg_ros.cli.processes import confine_dds_to_this_machine

SECONDS = 15.0
ECHO = """
import rclpy
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64
rclpy.init()
node, latest = rclpy.create_node("echo"), [0.0]
publisher = node.create_publisher(Float64, "force_command", 10)
def on_odometry(message):
    latest[0] = message.twist.twist.linear.x
node.create_subscription(Odometry, "odom", on_odometry, 1)
node.create_subscription(Float64, "velocity_reference", lambda m: None, 1)
node.create_timer(0.05, lambda: publisher.publish(Float64(data=latest[0])))
executor = rclpy.executors.SingleThreadedExecutor()
executor.add_node(node)
executor.spin()
"""
PROGRAMS = {"echo": ["-c", ECHO], "ecfg_controller": ["-m", "ecfg_ros.nodes.main", "controller"]}


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measure(program: str, odometry_hz: int, clock_hz: int) -> str:
    namespace = f"/bench_{program}_{clock_hz}"
    node = rclpy.create_node("driver", namespace=namespace)
    executor = rclpy.executors.SingleThreadedExecutor()
    executor.add_node(node)
    arrivals_s, odometry = [], Odometry()
    odometry.twist.twist.linear.x = 10.0

    def on_force(message: Float64) -> None:
        arrivals_s.append(time.monotonic())
        if program != "echo":
            odometry.twist.twist.linear.x += 0.05 * (message.data - 150) / 1639

    def publish_at(rate_hz: int, topic: str, make: object) -> None:
        publisher = node.create_publisher(type(make()), topic, 1)
        node.create_timer(1 / rate_hz, lambda: publisher.publish(make()))

    node.create_subscription(Float64, "force_command", on_force, 100)
    publish_at(odometry_hz, "odom", lambda: odometry)
    publish_at(20, "velocity_reference", lambda: Float64(data=10 + np.sin(time.monotonic())))
    arguments = ["--ros-args", "-r", f"__ns:={namespace}", "-r", "/clock:=clock"]
    if clock_hz:
        publish_at(clock_hz, "clock", lambda: Clock(clock=Time(seconds=time.monotonic()).to_msg()))
        arguments += ["-p", "use_sim_time:=true"]

    started_s = time.monotonic()
    command = [sys.executable, *PROGRAMS[program], *arguments]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            while len(arrivals_s) < 40 and process.poll() is None:
                executor.spin_once(0.1)
            cpu_before, first = cpu_seconds(process.pid), len(arrivals_s) - 1
            while time.monotonic() < arrivals_s[first] + SECONDS:
                executor.spin_once(0.1)
            cpu = (cpu_seconds(process.pid) - cpu_before) / SECONDS
            status = Path(f"/proc/{process.pid}/status").read_text()
        finally:
            process.terminate()
    node.destroy_node()
    gaps_s = np.diff(arrivals_s[first:])
    memory_mb = int(status.partition("VmRSS:")[2].split()[0]) / 1024
    load = f"{odometry_hz} Hz odometry" + f", {clock_hz} Hz clock" * bool(clock_hz)
    return (
        f"| {program} | {load} | {arrivals_s[0] - started_s:.1f} | {100 * cpu:.1f} | "
        f"{memory_mb:.0f} | {1 / gaps_s.mean():.2f} | {1e3 * gaps_s.max():.0f} |"
    )


if __name__ == "__main__":
    confine_dds_to_this_machine()
    rclpy.init()
    print(
        "| Node | Load | First command (s) | CPU (%) | Memory (MB) | Rate (Hz) | Longest gap (ms) |"
    )
    print("| --- " * 7 + "|")
    for rates in ((50, 0), (250, 1000)):
        for name in PROGRAMS:
            print(measure(name, *rates), flush=True)
    rclpy.shutdown()
