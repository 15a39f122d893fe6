"""Puts a robot into a world, with the Gazebo systems that the controller needs.

The model's file is included as it is. The systems that apply the wheel torques, and those that
publish the odometry and the joint states, are added from outside.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import yaml

from ..control import Parameters
from ..files.errors import UserError
from ..files.presets import preset_folder
from ..wheel_joints import assign_sides
from .topics import JOINTS_TOPIC, MODEL, ODOMETRY_TOPIC, bridge_table

ROBOTS = ("diff_robot", "car")
# These systems set the wheels' speeds, and Gazebo then ignores any torque.
_DRIVES = re.compile(
    r"::(DiffDrive|AckermannSteering|MecanumDrive|TrackedVehicle|VelocityControl)$"
)
_ODOMETRY_HZ = 50
_SOURCES = ("odometry", "joint_states")


class Scene(NamedTuple):
    """The files of one simulation."""

    world: Path
    bridge_table: Path


def model_file(robot: str) -> Path:
    """Return the SDF file of one of `ROBOTS`, or the path that `robot` is."""
    return _folder() / robot / "model.sdf" if robot in ROBOTS else Path(robot).absolute()


def parameter_file(robot: str) -> Path:
    """Return the parameter file of one of `ROBOTS`.

    Raises:
        UserError: It is none of them.
    """
    if robot not in ROBOTS:
        raise UserError(
            f"the robot must be {' or '.join(ROBOTS)}, or an SDF file together with params_file, "
            f"not '{robot}'"
        )
    return _folder() / robot / "parameters.yaml"


def write_scene(
    folder: Path, robot: str, parameters: Parameters, start: str = "", world_file: str = ""
) -> Scene:
    """Write the world with the robot in it, and the bridge's table, into a folder.

    Args:
        folder: An existing folder.
        robot: One of `ROBOTS`, or the path of a model's SDF file.
        parameters: The controller's parameters. `odometry.joints` are the joints to drive.
        start: The world's frame at which the robot starts; if empty, the origin.
        world_file: A world's SDF file; if empty, the test track.

    Raises:
        UserError: A file is not valid, or does not agree with the parameters.
    """
    joints = _driven_joints(parameters)
    height_m = _height_m(_checked_model(model_file(robot), joints))
    root, world = _read(Path(world_file or _folder() / "test_track.sdf"), "world")
    frames = {each.get("name", ""): each for each in world.findall("frame")}
    if start and start not in frames:
        known = ", ".join(frames) or "it has none"
        raise UserError(f"start must be one of the world's frames ({known}), not '{start}'")
    include = SubElement(world, "include")
    _add(include, uri=model_file(robot), name=MODEL)
    pose = SubElement(include, "pose", {"relative_to": start} if start else {})
    pose.text = f"0 0 {height_m} 0 0 0"
    for joint in joints:
        _add(_system(include, "apply-joint-force", "ApplyJointForce"), joint_name=joint)
    _add(_system(include, "joint-state-publisher", "JointStatePublisher"), topic=JOINTS_TOPIC)
    _add(
        _system(include, "odometry-publisher", "OdometryPublisher"),
        odom_topic=ODOMETRY_TOPIC,
        odom_frame="odom",
        robot_base_frame=parameters.frame_id,
        odom_publish_frequency=_ODOMETRY_HZ,
        dimensions=3,  # With 2 there would be no pitch.
    )
    scene = Scene(world=folder / "world.sdf", bridge_table=folder / "bridge.yaml")
    ElementTree.ElementTree(root).write(scene.world, encoding="utf-8", xml_declaration=True)
    table = bridge_table(world.get("name", ""), joints)
    scene.bridge_table.write_text(yaml.safe_dump(table, sort_keys=False), encoding="utf-8")
    return scene


def name_and_step_s(world_file: Path) -> tuple[str, float]:
    """Return a world's name, and the length of its physics step, which is 1 ms by default."""
    _, world = _read(world_file, "world")
    return world.get("name", ""), float(world.findtext("physics/max_step_size") or 0.001)


def _folder() -> Path:
    return preset_folder().parent / "gazebo"


def _driven_joints(parameters: Parameters) -> list[str]:
    """Return `odometry.joints` in the order of `wheel_torque_command`."""
    odometry, vehicle = parameters.odometry, parameters.vehicle
    joints = odometry.joint_names
    if len(joints) != vehicle.driven_wheels:
        raise UserError(
            f"odometry.joints must name the model's {vehicle.driven_wheels} driven joints, as "
            f"vehicle.driven_wheels says, but it names {len(joints)}"
        )
    if -1 in odometry.signs.values():
        raise UserError(
            "a joint that counts backwards would also be driven backwards; reverse its axis in the "
            "model, and leave out odometry.joint_signs"
        )
    if odometry.source not in _SOURCES:
        raise UserError(f"in Gazebo, odometry.source must be {' or '.join(_SOURCES)}")
    if parameters.actuator.has_friction_brake:
        raise UserError("Gazebo's joints are motors, so there can be no friction brake or pedals")
    if not vehicle.is_differential:
        return joints
    left, right = assign_sides(joints, odometry.left_joint_names)
    if len(left) != len(right):
        raise UserError(
            f"odometry.joints has {len(left)} on the left, and {len(right)} on the right"
        )
    return [*left, *right]


def _checked_model(path: Path, joints: list[str]) -> Element:
    _, model = _read(path, "model")
    names = [each.get("name", "") for each in model.findall("joint")]
    missing = [each for each in joints if each not in names]
    if missing and model.find("include") is None:  # An included model may have the joint.
        raise UserError(f"{path} has no joint '{missing[0]}'; its joints are {', '.join(names)}")
    for plugin in model.findall("plugin"):
        if _DRIVES.search(name := plugin.get("name", "")):
            raise UserError(f"{path}: remove the plugin {name}, which would override the torques")
    return model


def _height_m(model: Element) -> float:
    """Return the height in the model's own pose, which is what puts its wheels on the ground."""
    text = (model.findtext("pose") or "").strip() or "0 0 0"
    try:
        return float(text.split()[2])
    except (IndexError, ValueError):
        raise UserError(f"the model's pose must begin with x, y and z, not '{text}'") from None


def _read(path: Path, tag: str) -> tuple[Element, Element]:
    """Return an SDF file's root, and its `model` or `world` element."""
    try:
        # SDF allows prefixes such as `gz:` without declaring them, and an XML parser does not.
        text = re.sub(
            rb"<sdf\b(?![^>]*xmlns:gz)", b'<sdf xmlns:gz="gz"', path.read_bytes(), count=1
        )
        root = ElementTree.fromstring(text.lstrip())
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    except ElementTree.ParseError as error:
        raise UserError(f"{path} is not valid XML: {error}") from None
    if (found := root.find(tag)) is None:
        raise UserError(f"{path} has no <{tag}> directly under <sdf>")
    return root, found


def _system(parent: Element, library: str, name: str) -> Element:
    attributes = {"filename": f"gz-sim-{library}-system", "name": f"gz::sim::systems::{name}"}
    return SubElement(parent, "plugin", attributes)


def _add(parent: Element, **children: object) -> None:
    for tag, value in children.items():
        SubElement(parent, tag).text = str(value)


ElementTree.register_namespace("gz", "gz")
