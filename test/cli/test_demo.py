"""`ecfg demo` and its tour, with ROS 2 and without."""

import json
import subprocess
import sys

import pytest

from ecfg_ros.simulation import tour
from support.cli import MAIN, ecfg
from support.ros import PATIENCE_S, require_ros


def demo(with_ros, *arguments):
    if with_ros:
        require_ros()
    script = MAIN if with_ros else f"import sys; sys.modules['rclpy'] = None; {MAIN}"
    command = [sys.executable, "-c", script, "demo", "--json", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert found["used_ros"] == with_ros
    assert ("no ROS 2 here" in done.stderr) != with_ros
    return found


@pytest.mark.many_cases
@pytest.mark.parametrize("with_ros", [True, False])
def test_the_demo_drives_a_cycle_and_plots_it(tmp_path, with_ros):
    cycle = tmp_path / "true: [1].csv"
    cycle.write_text("0,0\n1,0\n4,18\n6,18\n")
    found = demo(with_ros, cycle, "--speed-unit", "km/h", "--out", tmp_path / "out")
    assert found["rms_error"] < 0.3
    assert (tmp_path / "out/demo.png").stat().st_size > 10_000


@pytest.mark.slow
@pytest.mark.parametrize("with_ros", [True, False])
def test_the_tour_learns_follows_stops_and_detects_the_sensor_fault(tmp_path, with_ros):
    found = demo(with_ros, "--tour", "--out", tmp_path)
    assert found["learnt_mass"] == pytest.approx(2000, rel=0.05)
    assert 6 < found["min_gap"] < 12
    assert -0.15 < found["stop_error"] <= 0
    assert 0 < found["detection_time"] < 2
    assert abs(found["final_speed"]) < 0.01
    assert (tmp_path / "demo.png").stat().st_size > 10_000


def test_the_tour_fails_if_the_sensor_fault_is_not_detected(monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    monkeypatch.setattr(tour, "PARAMETERS", tour.PARAMETERS.updated({"monitor.enabled": False}))
    outcome = ecfg("demo", "--tour")
    assert outcome.status == 1
    assert "did not report the frozen odometry" in outcome.err


def test_the_tour_takes_no_other_car():
    outcome = ecfg("demo", "--tour", "--config", "small_robot")
    assert outcome.status == 1
    assert "leave out CYCLE and --config" in outcome.err
