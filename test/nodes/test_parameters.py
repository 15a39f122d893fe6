import math

import numpy as np
import pytest

from ecfg_ros.control import Parameters
from ecfg_ros.files.parameter_files import preset_folder
from support.ros import Bench, tracking

READ_ONLY = ("autostart", "solver.compiled", "timeouts.discovery", "vehicle.kinematics")


def test_descriptions_types_and_refusals(probe):
    from rcl_interfaces.srv import DescribeParameters

    bench, specs = Bench(probe), Parameters.specs()
    for each in bench.call(
        DescribeParameters, "describe_parameters", names=list(specs)
    ).descriptors:
        assert specs[each.name].unit in each.description
        assert specs[each.name].allowed in each.description
        assert each.read_only == (each.name in READ_ONLY)

    for name, value, stored in (("vehicle.mass", 1800, 1800.0), ("weights.force", "1e-06", 1e-6)):
        assert bench.set({name: value}).successful
        assert repr(bench.get(name)) == repr(stored)
    assert bench.set(Parameters().as_dict()).successful  # as when loading a dump

    refused = {
        "must be a number": {"vehicle.mass": math.nan},
        "range 0.01 to": {"vehicle.mass": -5.0},
        "must be below limits.force_max": {"limits.force_min": 8000.0},
        "1 to 500": {"vehicle.mass": 2000.0, "horizon.steps": 100000},
        "must be one of": {"solver.method": "magic"},
        "nearest name is 'vehicle.mass'": {"vehicle.mas": 1.0},
        "read-only": {"vehicle.mass": 2000.0, "autostart": False},
    }
    for reason, values in refused.items():
        result = bench.set(values)
        assert not result.successful
        assert reason in result.reason
        assert bench.get("vehicle.mass") == 1537


def test_live_changes_act_with_no_jump(probe):
    from trajectory_msgs.msg import JointTrajectory

    plans = probe.record(JointTrajectory, "velocity_controller/plan")
    bench = tracking(probe, **{"solver.time_budget": 1.0})
    bench.next_forces(40)
    start = len(bench.forces)
    assert bench.set({"horizon.steps": 60, "control_rate": 10.0, "weights.jerk": 9.0}).successful
    bench.next_forces(5)
    probe.wait_until(lambda: plans and len(plans[-1].points) == 61)
    assert np.ptp([each.data for each in bench.forces[start:]]) < 1
    assert bench.set({"limits.force_max": 100}).successful
    assert bench.next_forces(3)[-1] == pytest.approx(100)


@pytest.mark.many_cases
@pytest.mark.parametrize("preset", ["paper", "small_robot"])
def test_presets_apply_in_any_namespace(probe, preset):
    bench = Bench(probe, "--params-file", str(preset_folder() / f"{preset}.yaml"))
    assert bench.get("limits.force_max") == {"paper": math.inf, "small_robot": 8}[preset]
    assert "unknown" not in bench.process.output()


def test_a_file_with_an_integer_an_exponent_and_a_misspelt_key(probe, tmp_path):
    path = tmp_path / "mine.yaml"
    values = "{vehicle: {mass: 1800, rotatng_mass: 5}, weights: {force: 1e-06}}"
    path.write_text(f"/**:\n  ros__parameters: {values}\n")
    bench = Bench(probe, "--params-file", str(path))
    assert (bench.get("vehicle.mass"), bench.get("weights.force")) == (1800, 1e-6)
    assert (
        "'vehicle.rotatng_mass'; the nearest name is 'vehicle.rotating_mass'"
        in bench.process.output()
    )


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "/**:\n  ros__parameters:\n    vehicle: {mass: -1}\n",
            "vehicle.mass must be in the range",
        ),
        ("/**:\n  ros__parameters:\n    vehicle: {mass: [1,\n", "not valid YAML"),
        ("vehicle:\n  mass: 1800\n", "ros__parameters"),
        (None, "No such file"),
    ],
)
def test_a_bad_file_stops_the_node_with_one_line(probe, tmp_path, text, words):
    path = tmp_path / "bad.yaml"
    if text:
        path.write_text(text)
    node = probe.start("controller", "--params-file", str(path))
    probe.wait_until(lambda: node.process.poll() is not None)
    assert node.process.returncode == 1
    (line,) = node.output().splitlines()
    assert words in line
