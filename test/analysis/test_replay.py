"""`ecfg replay` on each kind of bag, and as a regression test."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from ecfg_ros.analysis import replay
from support.bags import write_bag, write_messages
from support.cli import ecfg, ecfg_json, refusal
from support.third_party import sample


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return ecfg_json("replay", write_bag(tmp_path_factory.mktemp("plain") / "bag"))


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    (folder / "hill.csv").write_text("t,mps,grade\n0,0,0\n1,0,0\n5,6,0.1\n9,0,0.1\n13,0,0.1\n")
    ecfg_json(
        "simulate", folder / "hill.csv", "--mass", 1800, "--noise", 0.03, "--out", folder / "out"
    )
    return folder / "out"


def test_the_plain_bag(plain):
    assert (plain["odometry_messages"], plain["reference_messages"]) == (40, 40)
    np.testing.assert_allclose(plain["time"], 0.05 * np.arange(40))


def test_without_recorded_commands_nothing_winds_up(tmp_path):
    force = ecfg_json("replay", write_bag(tmp_path / "bag", ticks=range(300)))["force"]
    assert 500 < force[100] == pytest.approx(force[-1], abs=1)
    assert force[-1] < 4000


@pytest.mark.parametrize(
    ("kind", "compression"),
    [
        ("sqlite3", None),
        ("sqlite3", "FILE"),
        ("sqlite3", "MESSAGE"),
        ("mcap", None),
        ("mcap", "STORAGE"),
        ("mcap", "FILE"),
        ("ros1", None),
        ("ros1", "BZ2"),
        ("ros1", "LZ4"),
    ],
)
def test_every_storage_as_a_folder_and_as_a_bare_file(tmp_path, plain, kind, compression):
    bag = write_bag(tmp_path / "drive.bag", kind, compression)
    assert ecfg_json("replay", bag) == plain
    if bag.is_dir():
        (file,) = (each for each in bag.iterdir() if each.name != "metadata.yaml")
        assert ecfg_json("replay", shutil.move(file, tmp_path / "run #2?")) == plain


@pytest.mark.parametrize("kind", ["sqlite3", "mcap", "ros1"])
def test_a_split_bag(tmp_path, plain, kind):
    (tmp_path / "whole").mkdir()
    for name, ticks in (("part_9", range(25)), ("part_10", range(25, 40))):
        part = write_bag(tmp_path / f"{name}.bag", kind, ticks=ticks)
        shutil.move(part if kind == "ros1" else next(part.glob("part*")), tmp_path / "whole")
    assert ecfg_json("replay", tmp_path / "whole") == plain


def test_ambiguous_topics_are_listed(tmp_path, plain):
    bag = write_bag(tmp_path / "bag", topics=["/odom", "/odom_kf", "/cmd_vel", "/cmd_vel_nav"])
    assert "/odom (40 messages), /odom_kf (40 messages); choose with --odometry-topic" in refusal(
        "replay", bag
    )
    assert "--reference-topic" in refusal("replay", bag, "--odometry-topic", "odom")
    assert "no odometry messages on /nope" in refusal("replay", bag, "--odometry-topic", "/nope")
    chosen = ecfg_json("replay", bag, "--odometry-topic", "odom", "--reference-topic", "/cmd_vel")
    assert chosen == plain


def test_a_topic_of_an_unusable_type_is_named_with_its_type(tmp_path):
    kinds = {"speed": "std_msgs/msg/Float32", "cmd_vel": "geometry_msgs/msg/Twist"}
    bag = write_messages(tmp_path / "bag", lambda *_, **__: None, **kinds)
    for options in ([], ["--odometry-topic", "speed"]):
        line = refusal("replay", bag, *options)
        assert "/speed is std_msgs/msg/Float32, but it must be nav_msgs/msg/Odometry or" in line
    kinds |= {"ego_speed": "std_msgs/msg/Float64", "battery": "std_msgs/msg/Float64"}
    bag = write_messages(tmp_path / "more", lambda *_, **__: None, **kinds)
    for command in ("replay", "identify"):
        assert refusal(command, bag).endswith("try --odometry-topic /ego_speed")
    line = refusal("replay", bag, "--odometry-topic", "ego_speed", "--engaged-topic", "battery")
    assert "/battery is std_msgs/msg/Float64, but it must be std_msgs/msg/Bool" in line


def test_a_reference_from_the_command_line(tmp_path, plain):
    bag = write_bag(tmp_path / "bag", topics=["/odom", "/battery"])
    assert "no reference messages" in refusal("replay", bag)
    (tmp_path / "cycle.csv").write_text("t,kmh\n0,10.8\n9,10.8\n")
    for reference in (3, tmp_path / "cycle.csv"):
        found = ecfg_json("replay", bag, "--reference", reference)
        assert found["force"] == pytest.approx(plain["force"])
        assert found["reference_messages"] == 0


def test_a_recorded_engaged_is_obeyed(tmp_path):
    bag = write_bag(tmp_path / "bag", topics=["/odom", "/cmd_vel", "/engaged"])
    assert set(ecfg_json("replay", bag)["state"]) == {"not_engaged"}


@pytest.mark.parametrize("kind", ["sqlite3", "mcap", "ros1"])
def test_truncated_and_empty_bags(tmp_path, kind):
    assert "no messages" in refusal("replay", write_bag(tmp_path / "none.bag", kind, ticks=[]))
    bag = write_bag(tmp_path / "drive.bag", kind, ticks=range(200))
    file = bag if kind == "ros1" else next(bag.glob("drive*"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    if kind == "mcap":
        assert "is cut short" in ecfg("replay", bag).err
    else:
        assert "truncated or damaged" in refusal("replay", bag)
    file.write_bytes(b"")
    assert "is empty" in refusal("replay", bag)


def test_misdescribed_bags(tmp_path):
    bag = write_bag(tmp_path / "bag")
    with closing(sqlite3.connect(bag / "bag.db3")) as database, database:
        database.execute("UPDATE topics SET type = 'nav_msgs/msg/Odometry' WHERE name = '/camera'")
    assert "is not the nav_msgs/msg/Odometry" in refusal(
        "replay", bag, "--odometry-topic", "camera"
    )
    (bag / "bag.db3").rename(bag / "renamed.db3")
    assert "names bag.db3, which is missing" in refusal("replay", bag)
    (bag / "metadata.yaml").write_text("")
    assert "empty or damaged" in refusal("replay", bag)
    assert "No such file" in refusal("replay", tmp_path / "nothing")
    assert "clock jump" in refusal("replay", write_bag(tmp_path / "jump", ticks=[0, 10**9]))


def test_a_simulated_drive_reproduces_its_own_commands(simulated):
    outcome = ecfg("replay", simulated / "drive_bag", "--expect", "--tolerance", 1e-6)
    assert outcome.status == 0, outcome.err
    assert "open loop" in outcome.out


def test_every_kind_of_earlier_result_catches_a_new_tuning(simulated, tmp_path):
    bag, out = simulated / "drive_bag", tmp_path / "out"
    (tmp_path / "result.json").write_text(json.dumps(ecfg_json("replay", bag, "--out", out)))
    (tmp_path / "new.yaml").write_text("/**: {ros__parameters: {weights.jerk: 30}}")
    for expected in (out, out / "commands.csv", out / "commands_bag", tmp_path / "result.json"):
        assert ecfg_json("replay", bag, "--expect", expected, "--tolerance", 0)["matches"]
    outcome = ecfg("replay", bag, "--expect", out, "--config", tmp_path / "new.yaml")
    assert outcome.status == 1
    assert "first difference at 0.35" in outcome.err

    table = out / "commands.csv"
    table.write_text("".join(table.read_text().splitlines(keepends=True)[:101]))
    assert "at 5.000 s" in ecfg("replay", bag, "--expect", table).err


def test_results_are_whole_or_absent(tmp_path, monkeypatch):
    bag, out = write_bag(tmp_path / "bag"), tmp_path / "out"
    ecfg_json("replay", bag, "--out", out)
    (out / "notes.txt").write_text("mine")
    assert "--force" in refusal("replay", bag, "--out", out)
    ecfg_json("replay", bag, "--out", out, "--force", "--reference", 5)
    before = {each: each.read_bytes() for each in tmp_path.rglob("*") if each.is_file()}
    assert out / "notes.txt" in before

    def press_control_c(_controller, _kind, _message, time_s, _offset_s):
        if time_s > 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(replay.messages, "feed", press_control_c)
    for folder in (out, tmp_path / "new"):
        assert ecfg("replay", bag, "--out", folder, "--force").status == 130
    assert {each: each.read_bytes() for each in tmp_path.rglob("*") if each.is_file()} == before
    assert sorted(each.name for each in tmp_path.iterdir()) == ["bag", "out"]


@pytest.mark.parametrize(
    ("name", "options", "counts"),
    [
        ("turtlebot3_walker_v5", [], (788, 125)),
        ("neato_person_follower_v4", [], (374, 305)),
        ("bag_ego_trajectory.db3", ["--reference", 3], (2130, 0)),
    ],
)
def test_other_people_s_bags(name, options, counts):
    found = ecfg_json("replay", sample(f"bags/{name}"), *options)
    assert (found["odometry_messages"], found["reference_messages"]) == counts
    assert found["state"].count("tracking") > len(found["state"]) / 2


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("bag_ego_trajectory.db3", "give --reference"),
        ("robot_kf_three_odoms_v5", "which is missing"),
        ("robot_kf_three_odoms_v5/my_bag.db3", "several odometry topics"),
        ("walker_zero_odom_v5", "/odom (0 messages)"),
        ("no_odom_db3_zstd_v9", "no odometry messages"),
    ],
)
def test_other_people_s_unusable_bags(name, words):
    assert words in refusal("replay", sample(f"bags/{name}"))
