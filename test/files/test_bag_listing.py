import pytest

from ecfg_ros.files.bags.listing import recorded_topics
from support.bags import write_bag, write_simulated


@pytest.mark.parametrize("kind", ["sqlite3", "mcap"])
def test_a_folder_and_each_of_its_files_list_the_same(tmp_path, kind):
    bag = write_bag(tmp_path / "my bag", kind)
    for path in (bag, *list(bag.iterdir())):
        assert recorded_topics(path) == {"/odom", "/cmd_vel", "/camera"}


@pytest.mark.parametrize("clock", [False, True])
def test_a_topic_without_messages_is_left_out(tmp_path, clock):
    bag = write_simulated(tmp_path / "bag", [(0.0, 1.0, 0.0)], clock=clock)
    for path in (bag, bag / "bag.db3"):
        assert ("/clock" in recorded_topics(path)) == clock


@pytest.mark.parametrize("kind", ["sqlite3", "mcap"])
def test_damage_is_left_to_the_player(tmp_path, kind):
    bag = write_bag(tmp_path / "bag", kind)
    for path in list(bag.iterdir()):
        path.write_bytes(path.read_bytes()[:40])
        assert recorded_topics(path) == set()
    assert recorded_topics(tmp_path / "missing") == set()
