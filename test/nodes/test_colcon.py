import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_colcon_builds_the_package_and_its_executable_runs(probe, tmp_path):
    from std_msgs.msg import Float64

    pytest.importorskip("colcon_ros")
    source = tmp_path / "src/ecfg_ros"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "out", "test", "*.egg-info"))
    colcon = [sys.executable, "-m", "colcon", "build"]
    subprocess.run(colcon, cwd=tmp_path, check=True, capture_output=True)
    shutil.rmtree(source)

    prefix = tmp_path / "install/ecfg_ros"
    assert len(list((prefix / "share/ecfg_ros/launch").glob("*.launch.py"))) == 3
    executable = prefix / "lib/ecfg_ros/ecfg_controller"
    preset = prefix / "share/ecfg_ros/config/small_robot.yaml"
    forces = probe.record(Float64, "force_command")
    script = '. install/setup.sh && exec "$@"'
    command = ["sh", "-c", script, "sh", executable, "--ros-args", "--params-file", preset]
    with subprocess.Popen([*command, *probe.remaps], cwd=tmp_path, env=os.environ) as process:
        try:
            probe.wait_until(lambda: forces or process.poll() is not None)
        finally:
            process.terminate()
    assert forces
    assert process.returncode == 0
