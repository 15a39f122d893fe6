import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).parents[2]
IN_THE_WORKSPACE = ["sh", "-c", '. install/setup.sh && exec "$@"', "sh"]
FIND = """
import ecfg_ros
from ament_index_python.packages import get_package_share_directory
from ecfg_ros.files.parameter_files import find_parameter_file

print(ecfg_ros.__file__, find_parameter_file("pedal_car"), sep="\\n")
print(get_package_share_directory("ecfg_ros") + "/launch/controller.launch.py")
"""


def run(workspace, *command):
    done = subprocess.run(command, cwd=workspace, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(workspace, *options):
    pytest.importorskip("colcon_ros")
    source = workspace / "src/ecfg_ros"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "out", "*.egg-info"))
    run(workspace, sys.executable, "-m", "colcon", "build", *options)
    return source


@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["--symlink-install"]], ids=["copy", "symlink"])
def test_colcon_builds_the_package_and_its_executable_runs(probe, tmp_path, options):
    from std_msgs.msg import Float64

    source = build(tmp_path, *options)
    if not options:
        shutil.rmtree(source)
    for line in run(tmp_path, *IN_THE_WORKSPACE, sys.executable, "-c", FIND).splitlines():
        assert Path(line).is_file()
        assert Path(line).resolve().is_relative_to(source if options else tmp_path / "install")

    prefix = tmp_path / "install/ecfg_ros"
    assert len(list((prefix / "share/ecfg_ros/launch").glob("*.launch.py"))) == 4
    executable = prefix / "lib/ecfg_ros/ecfg_controller"
    preset = prefix / "share/ecfg_ros/config/small_robot.yaml"
    forces = probe.record(Float64, "force_command")
    arguments = ["--ros-args", "--params-file", preset, "-p", "solver.compiled:=false"]
    command = [*IN_THE_WORKSPACE, executable, *arguments, *probe.remaps]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ) as process:
        try:
            probe.wait_until(lambda: forces or process.poll() is not None)
        finally:
            process.terminate()
    assert forces
    assert process.returncode == 0


@pytest.mark.slow
def test_colcon_runs_tests(tmp_path):
    """Only a few; `make check-installs` runs them all, without the extras."""
    build(tmp_path)
    few = "--pytest-args", "-k", "test_modes or test_package_xml or test_replay"
    run(tmp_path, sys.executable, "-m", "colcon", "test", "--return-code-on-test-failure", *few)
    cases = ElementTree.parse(tmp_path / "build/ecfg_ros/pytest.xml").iter("testcase")
    ran = {each.get("classname").rpartition(".")[2] for each in cases if not len(each)}
    assert ran == {"test_modes", "test_package_xml"}
