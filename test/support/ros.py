"""Real node processes, and a probe that talks to them over DDS."""

import contextlib
import importlib.util
import itertools
import os
import platform
import sys
import time

import pytest

from ecfg_ros.cli.processes import NodeProcess, parameter_arguments

PATIENCE_S = 90.0
_numbers = itertools.count()


def require_ros():
    if importlib.util.find_spec("rclpy"):
        return
    if sys.platform == "linux" and platform.machine() == "x86_64" and sys.version_info < (3, 15):
        pytest.fail("rclpy is missing; source ROS 2 or install the 'ros' extra", pytrace=False)
    pytest.skip("there is no ROS 2 here, and no wheels for this platform")


class Probe:
    """A node in a namespace of its own, with the processes that it started there."""

    def __init__(self):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self.namespace = f"/test_{os.getpid()}_{next(_numbers)}"
        self.remaps = ["-r", f"__ns:={self.namespace}"]
        self.remaps += ["-r", "/clock:=clock", "-r", "/diagnostics:=diagnostics"]
        self.context = rclpy.Context()
        self.context.init(args=[])
        self.node = rclpy.create_node("probe", namespace=self.namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.processes = []
        self.cleanup = contextlib.ExitStack()

    def start(self, name, *arguments, **parameters):
        process = NodeProcess(name, [*self.remaps, *arguments, *parameter_arguments(parameters)])
        self.processes.append(process)
        self.cleanup.callback(process.stop)
        return process

    def record(self, message_type, topic):
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, 1000)
        return messages

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (found := condition()):
            if time.monotonic() > deadline:
                pytest.fail("timed out\n" + "\n".join(each.output() for each in self.processes))
            self.executor.spin_once(timeout_sec=0.02)
        return found

    def close(self):
        self.cleanup.close()
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()
