"""The world and the bridge's table, and the search for Gazebo. None of this needs Gazebo."""

import os
from xml.etree import ElementTree

import pytest
import yaml

from ecfg_ros.files.errors import UserError
from ecfg_ros.files.parameter_files import load_parameters
from ecfg_ros.gazebo import installation
from ecfg_ros.gazebo.course import Sample, settled_errors
from ecfg_ros.gazebo.world import ROBOTS, model_file, name_and_step_s, parameter_file, write_scene

ROBOT = load_parameters(str(parameter_file("diff_robot")), pytest.fail)
MODEL = model_file("diff_robot").read_text(encoding="utf-8")


@pytest.mark.parametrize("robot", ROBOTS)
def test_each_robot_s_parameters_describe_its_model(robot):
    vehicle = load_parameters(str(parameter_file(robot)), pytest.fail).vehicle
    links = ElementTree.parse(model_file(robot)).findall("model/link")
    wheels = [each for each in links if "wheel" in each.get("name")]
    inertia = sum(float(each.findtext("inertial/inertia/iyy")) for each in wheels)
    assert sum(float(each.findtext("inertial/mass")) for each in links) == vehicle.mass
    assert inertia / vehicle.wheel_radius**2 == pytest.approx(vehicle.rotating_mass, rel=0.01)


@pytest.mark.parametrize("robot", ROBOTS)
def test_the_world_names_no_online_model(robot, tmp_path):
    scene = write_scene(tmp_path, robot, load_parameters(str(parameter_file(robot)), print))
    assert "://" not in scene.world.read_text() + model_file(robot).read_text()
    assert name_and_step_s(scene.world) == ("test_track", 0.005)


def test_the_left_wheel_comes_first_however_the_joints_are_listed(tmp_path):
    parameters = ROBOT.updated({"odometry.joints": "right_wheel_joint, left_wheel_joint"})
    table = yaml.safe_load(write_scene(tmp_path, "diff_robot", parameters).bridge_table.read_text())
    assert table[-2] == {
        "ros_topic_name": "wheel_0_torque_command",
        "ros_type_name": "std_msgs/msg/Float64",
        "gz_topic_name": "/model/robot/joint/left_wheel_joint/cmd_force",
        "gz_type_name": "gz.msgs.Double",
        "direction": "ROS_TO_GZ",
    }


def test_a_model_may_have_an_odd_name_and_undeclared_prefixes(tmp_path):
    path = tmp_path / "<a & b>.sdf"
    path.write_text(MODEL.replace("</model>", '<gz:note gz:kind="x"/></model>'), "utf-8-sig")
    world = ElementTree.parse(write_scene(tmp_path, str(path), ROBOT, "hill").world)
    assert world.findtext("world/include/uri") == str(path)
    assert world.find("world/include/pose").get("relative_to") == "hill"


def test_a_model_keeps_the_height_of_its_own_pose(tmp_path):
    path = tmp_path / "model.sdf"
    path.write_text(MODEL.replace("</model>", "<pose>5 2 0.325 0 0 1</pose></model>"))
    world = ElementTree.parse(write_scene(tmp_path, str(path), ROBOT).world)
    assert world.findtext("world/include/pose") == "0 0 0.325 0 0 0"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</model>", "<pose>1,2,3</pose></model>", "must begin with x, y and z"),
        ("left_wheel_joint", "port", "no joint 'left_wheel_joint'; its joints are port, right"),
        ("</model>", '<plugin name="gz::sim::systems::DiffDrive"/></model>', "remove the plugin"),
        ("</model>", "", "not valid XML"),
        ("model", "world", "no <model>"),
    ],
)
def test_a_bad_model_is_refused(tmp_path, old, new, message):
    (tmp_path / "model.sdf").write_text(MODEL.replace(old, new))
    with pytest.raises(UserError, match=message):
        write_scene(tmp_path, str(tmp_path / "model.sdf"), ROBOT)


@pytest.mark.parametrize(
    ("changes", "start", "message"),
    [
        ({"odometry.joints": ""}, "", "must name the model's 2 driven joints"),
        ({"odometry.joint_signs": "1, -1"}, "", "driven backwards"),
        ({"odometry.source": "twist_stamped"}, "", "odometry or joint_states"),
        ({}, "moon", r"frames \(level, ramp, hill, wall\), not 'moon'"),
    ],
)
def test_bad_settings_are_refused(tmp_path, changes, start, message):
    with pytest.raises(UserError, match=message):
        write_scene(tmp_path, "diff_robot", ROBOT.updated(changes), start)


def test_only_settled_samples_count_towards_the_errors():
    zero = Sample(*[0.0] * len(Sample._fields))
    samples = [
        zero._replace(time_s=t, reference_mps=t // 4, speed_mps=t // 4 + (0.1 if t % 4 > 1 else 9))
        for t in range(8)
    ]
    assert settled_errors(samples, 2.0) == pytest.approx((0.1, 0.0))


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Empties the path and the installation's folder, and gives a way to add a shell script."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("ECFG_GAZEBO", str(tmp_path / "own"))

    def add(name, script):
        (tmp_path / name).write_text(f"#!/bin/sh\nPATH={os.defpath}\n{script}\n")
        (tmp_path / name).chmod(0o755)
        return str(tmp_path / name)

    return add


def test_an_installed_gazebo_comes_first(program):
    assert program("gz", "echo 8.10.0") == installation.find_gazebo().program


def test_gazebo_classic_does_not_count(program):
    program("gz", "echo Invalid arguments")
    with pytest.raises(UserError, match="Gazebo is not installed"):
        installation.find_gazebo()


def test_the_size_is_stated_before_anything_is_installed(program, capsys):
    with pytest.raises(UserError, match="needs one of micromamba"):
        installation.install()
    assert "GB on disk" in capsys.readouterr().out


def test_a_failed_installation_does_not_count(program):
    program("micromamba", 'mkdir -p "$5"; exit 3')
    with pytest.raises(UserError, match="failed with status 3"):
        installation.install()
    with pytest.raises(UserError, match="Gazebo is not installed"):
        installation.find_gazebo()
    program("micromamba", 'mkdir -p "$5"')
    installation.install()
    assert installation.find_gazebo().program.endswith("own/harmonic/bin/gz")
