import subprocess
import sys

import pytest

from ecfg_ros.files.parameter_files import preset_folder
from support.ros import PATIENCE_S

# A function of a PyDLL keeps the GIL while it runs, as rclpy does when Fast DDS hangs.
HANGS_WHEN_DESTROYED = """
import ctypes, sys
from rclpy.node import Node
from ecfg_ros.nodes import main, shutdown

shutdown._DEADLINE_S = 0.1
Node.destroy_node = lambda node: ctypes.PyDLL(None).pause()
main.watch_launch = lambda: lambda: True
sys.exit(getattr(main, sys.argv.pop(1))())
"""


@pytest.mark.parametrize("name", ["simulator", "watchdog"])
def test_a_node_ends_even_if_the_middleware_hangs(probe, name):
    arguments = "--ros-args", "--params-file", str(preset_folder() / "car.yaml"), *probe.remaps
    command = [sys.executable, "-c", HANGS_WHEN_DESTROYED, name, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 1
    assert "Timeout" in done.stderr
