"""Parameter files whose sections may not be the node's."""

import pytest
import yaml

from ecfg_ros.files.errors import UserError
from ecfg_ros.files.missed_sections import check_file
from ecfg_ros.files.node_schemas import SCHEMAS
from ecfg_ros.files.parameter_files import preset_folder
from ecfg_ros.files.ros_yaml import read_parameter_file
from support.ros import Bench

LIMIT = {"limits": {"force_max": 8.0}}
NAV2 = {"controller_frequency": 20.0, "autostart": True}


def write(folder, sections):
    path = folder / "robot.yaml"
    path.write_text(yaml.safe_dump({k: {"ros__parameters": v} for k, v in sections.items()}))
    return path


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("role", "name", "values"),
    [
        ("controller", "velocity_controller", LIMIT),
        ("simulator", "vehicle_simulator", {"initial_speed": 1.0}),
        ("reference", "cycle_player", {"cycle": "robot"}),
    ],
)
def test_a_section_in_the_wrong_namespace_stops_the_node(probe, tmp_path, role, name, values):
    path = write(tmp_path, {name: values})
    node = probe.start(role, "--params-file", str(path))
    probe.wait_until(lambda: node.process.poll() is not None)
    assert node.process.returncode == 1
    (line,) = node.output().splitlines()
    assert f"{path}: the section /{name} does not match the node {probe.namespace}/{name}" in line


def test_a_shared_file_applies_and_a_foreign_one_gets_a_warning(probe, tmp_path):
    sections = {
        f"{probe.namespace}/velocity_controller": LIMIT,
        "/other/velocity_controller": {"limits": {"force_max": 99.0}},
        "vehicle_simulator": {"vehicle": {"mass": 4.0}},
        "controller_server": NAV2,
    }
    foreign = write(tmp_path, {"controller_server": NAV2}).rename(tmp_path / "nav2.yaml")
    shared = write(tmp_path, sections)
    bench = Bench(probe, "--params-file", str(shared), "--params-file", str(foreign))
    assert bench.get("limits.force_max") == 8
    assert f"{foreign} has no parameters for {probe.namespace}/" in bench.process.output()
    assert str(shared) not in bench.process.output()


@pytest.mark.parametrize(
    ("sections", "outcome"),
    [
        ({"/**": LIMIT}, "silent"),
        ({"/*/velocity_controller": LIMIT}, "silent"),
        ({"/**/velocity_controller": LIMIT, "/b/velocity_controller": LIMIT}, "silent"),
        ({"a/velocity_controller": LIMIT, "cycle_player": {"loop": True}}, "silent"),
        ({"/**": LIMIT, "/b/velocity_controller": LIMIT}, "warned"),
        ({"vehicle_simulator": {"vehicle": {"mass": 4.0}}}, "warned"),
        ({"controller_server": NAV2}, "warned"),
        ({"/**": {"use_sim_time": True}, "velocity_controller": LIMIT}, "refused"),
        ({"/a/velocity_controler": LIMIT}, "refused"),
        ({"/b/**": LIMIT}, "refused"),
        ({"/*": LIMIT}, "refused"),
    ],
    ids=str,
)
def test_which_files_are_accepted_warned_of_or_refused(tmp_path, sections, outcome):
    warnings, path = [], write(tmp_path, sections)
    try:
        check_file(
            read_parameter_file(path),
            "velocity_controller",
            "/a/velocity_controller",
            warnings.append,
        )
    except UserError:
        assert outcome == "refused"
    else:
        assert outcome == ("warned" if warnings else "silent")


@pytest.mark.parametrize("name", SCHEMAS)
def test_every_preset_suits_every_node(name):
    for path in preset_folder().glob("*.yaml"):
        check_file(read_parameter_file(path), name, f"/a/{name}", pytest.fail)
