import json
import subprocess
import sys

import pytest

from support.ros import PATIENCE_S, require_ros

MAIN = "import sys; from ecfg_ros.cli.main import main; sys.exit(main())"


@pytest.mark.parametrize("with_ros", [True, False])
def test_the_demo_drives_a_cycle_and_plots_it(tmp_path, with_ros):
    if with_ros:
        require_ros()
    cycle = tmp_path / "true: [1].csv"
    cycle.write_text("0,0\n1,0\n4,18\n6,18\n")
    script = MAIN if with_ros else f"import sys; sys.modules['rclpy'] = None; {MAIN}"
    arguments = ["demo", cycle, "--speed-unit", "km/h", "--json", "--out", tmp_path / "out"]
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments],
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert found["used_ros"] == with_ros
    assert ("no ROS 2 here" in done.stderr) != with_ros
    assert found["rms_error"] < 0.3
    assert (tmp_path / "out/demo.png").stat().st_size > 10_000
