"""Results of other versions. `released/paper_forces.csv` is from 1.0.0's `ecfg simulate`."""

import json
from pathlib import Path

import numpy as np
import pytest

from ecfg_ros import __version__
from ecfg_ros.analysis.expectations import load_expected
from ecfg_ros.files.parameter_files import load_parameters, read_sections
from support.bags import write_bag
from support.cli import ecfg, ecfg_json

STORED, RELEASED = Path(__file__).parents[1] / "stored", Path(__file__).parent / "released"
KINDS = ("", "commands.csv", "replay.json", "commands_bag", "commands_bag/commands_bag.mcap")
OTHER_COMMANDS = "--reference", 5


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("plain") / "bag")


@pytest.fixture(scope="module")
def renewed(bag):
    out = bag.parent / "renewed"
    (out / "replay.json").write_text(json.dumps(ecfg_json("replay", bag, "--out", out)))
    return out


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("sample", "version"), [("1", None), ("2", "1.1.0"), ("3", "1.2.0"), ("3/turning", "1.2.0")]
)
def test_stored_results_open_whole_and_name_their_version(sample, version, kind):
    found = load_expected(STORED / sample / kind, None, pytest.fail)
    values = json.loads((STORED / sample / "replay.json").read_text())
    assert found.version == version
    assert found.force_n.tolist() == values["force"]
    np.testing.assert_allclose(found.time_s, values["time"])


@pytest.mark.parametrize("kind", KINDS)
def test_a_baseline_without_a_version_gets_advice_only_if_it_differs(bag, kind):
    run = "replay", bag, "--expect", STORED / "1" / kind
    outcome = ecfg(*run, *OTHER_COMMANDS)
    assert outcome.status == 1
    for words in ("first difference", "another version (1.0.0, or elsewhere", "renew", "--out"):
        assert words in outcome.err
    outcome = ecfg(*run, "--tolerance", 1e5)
    assert (outcome.status, outcome.err) == (0, "")


@pytest.mark.parametrize("kind", KINDS)
def test_this_version_s_baseline_is_not_blamed(bag, renewed, kind):
    run = "replay", bag, "--expect", renewed / kind
    assert ecfg_json(*run)["expected_version"] == __version__
    outcome = ecfg(*run, *OTHER_COMMANDS)
    assert outcome.status == 1
    assert "version" not in outcome.err


@pytest.mark.parametrize("kind", ["commands.csv", "replay.json"])
def test_another_version_is_named(bag, renewed, kind, tmp_path):
    (tmp_path / kind).write_text((renewed / kind).read_text().replace(__version__, "7.8.9"))
    outcome = ecfg("replay", bag, "--expect", tmp_path / kind, *OTHER_COMMANDS)
    assert f"another version (7.8.9), and this is {__version__}" in outcome.err


def test_the_table_keeps_its_columns_for_plain_readers(renewed):
    old, new = (
        np.genfromtxt(folder / "commands.csv", delimiter=",", names=True)
        for folder in (STORED / "1", renewed)
    )
    assert new.dtype.names[: len(old.dtype.names)] == old.dtype.names
    assert new["time_s"].tolist() == old["time_s"].tolist()


@pytest.mark.parametrize(
    ("sample", "steps", "version"),
    [("2", 41, "1.1.0"), ("3", 41, "1.2.0"), ("3/turning", 101, "1.2.0")],
)
def test_a_stored_drive_opens(sample, steps, version):
    found = load_expected(STORED / sample / "drive.csv", None, pytest.fail)
    assert (len(found.force_n), found.version) == (steps, version)


@pytest.mark.parametrize("kind", KINDS)
def test_stored_yaw_torques_open(kind):
    found = load_expected(STORED / "3/turning" / kind, None, pytest.fail)
    values = json.loads((STORED / "3/turning/replay.json").read_text())
    assert found.yaw_torque_nm.tolist() == values["yaw_torque"]
    assert max(values["yaw_torque"]) > 0.1


@pytest.mark.parametrize("name", ["identified.yaml", "fitted.yaml", "learnt.yaml"])
@pytest.mark.parametrize("sample", ["3", "3/turning"])
def test_stored_parameter_files_of_both_kinematics_open(sample, name):
    path = STORED / sample / name
    stored, loaded = read_sections(path)["**"], load_parameters(str(path), pytest.fail).as_dict()
    assert {name: loaded[name] for name in stored} == stored
    assert "vehicle.mass" in stored


def test_the_released_paper_file_gives_the_released_forces(tmp_path):
    run = "simulate", RELEASED / "cycle.csv", "--config", RELEASED / "paper.yaml"
    ecfg_json(*run, "--mass", 1700, "--noise", 0.02, "--out", tmp_path)
    released = load_expected(RELEASED / "paper_forces.csv", None, pytest.fail)
    for name in ("drive.csv", "drive_bag"):
        found = load_expected(tmp_path / name, None, pytest.fail)
        np.testing.assert_allclose(found.force_n, released.force_n, rtol=0, atol=1e-6)
        assert found.version == __version__
