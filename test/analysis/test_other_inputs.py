"""Replay and identification on speeds that are not Odometry, Ackermann commands and pedals."""

import numpy as np
import pytest

from ecfg_ros.analysis.identification.recording import from_bag
from ecfg_ros.control import Parameters
from ecfg_ros.control.inputs.messages import FLOAT, JOINT_STATE, ODOMETRY, TWIST_STAMPED
from ecfg_ros.files.bags.reader import open_bag
from support.bags import write_bag, write_messages
from support.cli import ecfg_json, refusal
from support.pedals import write_pedal_car
from support.third_party import sample

KINDS = {
    "odom": ODOMETRY,
    "twist": TWIST_STAMPED,
    "joint_states": JOINT_STATE,
    "wheel_speed": FLOAT,
}


def fill(tick, cmd_vel, force_command, odom=None, twist=None, joint_states=None, wheel_speed=None):
    speed = 2 + tick / 100
    cmd_vel.twist.linear.x, force_command.data = 3.0, 500.0
    if odom:
        odom.twist.twist.linear.x = speed
    if twist:
        twist.twist.linear.x = speed
    if joint_states:
        joint_states.name = ["left_wheel", "steering_wheel", "right_wheel"]
        joint_states.position = joint_states.effort = np.zeros(0)
        joint_states.velocity = np.array([0.9, 7, 1.1]) * speed / Parameters().vehicle.wheel_radius
    if wheel_speed:
        wheel_speed.data = speed


def bag_of(folder, *topics):
    kinds = {topic: KINDS[topic] for topic in topics}
    path = folder / "_".join(topics)
    return write_messages(path, fill, cmd_vel=TWIST_STAMPED, force_command=FLOAT, **kinds)


@pytest.mark.parametrize("topic", ["twist", "joint_states", "wheel_speed"])
def test_the_type_in_the_bag_picks_the_conversion(tmp_path, topic):
    path = bag_of(tmp_path, topic)
    found, expected = ecfg_json("replay", path), ecfg_json("replay", bag_of(tmp_path, "odom"))
    assert (found["odometry_topic"], found["reference_topics"]) == (f"/{topic}", ["/cmd_vel"])
    np.testing.assert_allclose(found["force"], expected["force"], atol=0.01)
    with open_bag(path, pytest.fail) as bag:
        recording = from_bag(bag, None, None, None, Parameters(), pytest.fail)
    np.testing.assert_allclose(recording.speed_mps, 2 + np.arange(40) / 100)


def test_among_several_speeds(tmp_path):
    assert "several odometry topics" in refusal("replay", bag_of(tmp_path, "twist", "joint_states"))
    path, config = bag_of(tmp_path, "odom", "joint_states"), tmp_path / "robot.yaml"
    assert ecfg_json("replay", path)["odometry_topic"] == "/odom"
    text = "/**:\n  ros__parameters:\n    odometry: {source: joint_states, joints: [left_wheel]}\n"
    config.write_text(text)
    assert ecfg_json("replay", path, "--config", config)["odometry_topic"] == "/joint_states"
    config.write_text(text.replace("left_wheel", "typo"))
    for command in ("replay", "identify"):
        assert "no joint is named 'typo'" in refusal(command, path, "--config", config)


def test_a_real_bag_of_ackermann_commands():
    found = ecfg_json("replay", sample("bags/ackermann_gps_nav"), "--config", "small_robot")
    assert (found["odometry_messages"], found["reference_messages"]) == (2143, 1034)
    assert "tracking" in found["state"]


def test_pedals_are_appended_to_the_results(tmp_path):
    bag, out = write_bag(tmp_path / "bag"), tmp_path / "out"
    assert "throttle" not in ecfg_json("replay", bag)
    arguments = "replay", bag, "--config", write_pedal_car(tmp_path)
    assert ecfg_json(*arguments, "--out", out)["throttle"][-1] > 1
    heading = (out / "commands.csv").read_text().splitlines()[0]
    assert heading.endswith("state,ecfg_version,throttle,brake,gear")
    with open_bag(out / "commands_bag", pytest.fail) as written:
        counts = {topic.name: count for topic, count in written.counts.items()}
    assert [counts[f"/{each}_command"] for each in ("throttle", "brake", "gear")] == [40] * 3
    for baseline in (out, out / "commands_bag"):
        assert ecfg_json(*arguments, "--expect", baseline)["matches"]
