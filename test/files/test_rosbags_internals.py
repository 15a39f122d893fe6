"""Bags are read with a real rosbags from which one private name has been taken."""

import subprocess
import sys

import pytest
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from support.bags import START_NS, write_bag
from support.changed_library import MARKER, change_library

PRINT_RECORDS = """
import sys
from pathlib import Path
from ecfg_ros.files.bags.reader import open_bag

for path in sys.argv[1:]:
    with open_bag(Path(path), print) as bag:
        for record in bag.records([each for each in bag.counts if each.name != "/camera"]):
            print(record)
"""


def read_in_a_new_process(*paths):
    command = [sys.executable, "-c", PRINT_RECORDS, *paths]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_without_the_storage_classes_every_file_reads_the_same(tmp_path, monkeypatch):
    bags = []
    for storage in ("sqlite3", "mcap"):
        for compression in (None, "FILE", "MESSAGE"):
            bags.append(write_bag(tmp_path / f"{storage}_{compression}", storage, compression))
        (file,) = write_bag(tmp_path / storage, storage).glob(f"{storage}.*")
        bags.append(file.rename(tmp_path / f"{storage}.renamed"))
    expected = read_in_a_new_process(*bags).stdout
    assert expected.count("BagRecord") == 80 * len(bags)

    change_library(monkeypatch, tmp_path, "rosbags", r"\b(Sqlite3|Mcap)Reader\b", r"\1Storage")
    changed = read_in_a_new_process(*bags)
    assert MARKER in changed.stderr
    assert changed.stdout == expected


@pytest.mark.many_cases
@pytest.mark.parametrize("has_fielddefs", [True, False])
def test_a_bag_s_own_definition_is_used(tmp_path, monkeypatch, has_fielddefs):
    """The type has a field before the speed that the built-in definition lacks."""
    name, store = "autoware_vehicle_msgs/msg/VelocityReport", get_typestore(Stores.ROS2_HUMBLE)
    fields = "std_msgs/Header header\nfloat32 added\nfloat32 longitudinal_velocity"
    store.register(get_types_from_msg(fields, name))
    header = store.types["std_msgs/msg/Header"](
        store.types["builtin_interfaces/msg/Time"](1, 0), ""
    )
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        connection = writer.add_connection("/report", name, typestore=store)
        writer.write(
            connection, START_NS, store.serialize_cdr(store.types[name](header, 9, 2), name)
        )

    if not has_fielddefs:
        change_library(monkeypatch, tmp_path, "rosbags", r"\.fielddefs\b", "._definitions")
    done = read_in_a_new_process(tmp_path / "bag")
    assert (MARKER in done.stderr) != has_fielddefs
    assert "x=2.0" in done.stdout
