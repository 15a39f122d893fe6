"""A car that is a pair of pedal maps."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

from ecfg_ros.control import Controller, ParameterError, Parameters, Reference
from ecfg_ros.control.actuation.pedal_map import load_pedal_maps
from support.harness import TOWN, car
from support.third_party import sample

ROOT = Path(__file__).parents[3]
OURS = {f"actuator.{name}_map": str(ROOT / f"config/{name}_map.csv") for name in ("accel", "brake")}
# The share of the town's speeds that each can drive.
PACES = {"ours": 1.0, "autoware_default": 0.75, "kart": 0.5, "pix": 0.35}


def maps(name):
    if name == "ours":
        return OURS
    return {
        f"actuator.{k}_map": str(sample(f"maps/{name}_{k}_map.csv")) for k in ("accel", "brake")
    }


def pedals(drive):
    throttle, brake, gear = np.array([(c.throttle, c.brake, c.gear) for c in drive.commands]).T
    assert not (throttle * brake).any()
    return throttle, brake, gear


@pytest.mark.parametrize("gain", [0.9, 1.1])
@pytest.mark.parametrize("name", PACES)
def test_in_town(name, gain):
    harness = car(changes=maps(name), pedal_gain=gain)
    drive = harness.drive(53, dataclasses.replace(TOWN, speed_mps=PACES[name] * TOWN.speed_mps))
    assert not drive.faults
    assert np.sqrt(np.mean(drive.error**2)) <= 0.1
    throttle, brake, _ = pedals(drive)
    assert np.count_nonzero(np.diff(np.sign(throttle - brake)[throttle + brake > 0])) <= 26
    standing = harness.drive(10, 0)
    assert not standing.speed.any()
    assert pedals(standing)[1].all()


@pytest.mark.parametrize("name", PACES)
def test_it_brakes_changes_gear_at_rest_and_reverses(name):
    harness = car(3, changes=maps(name))
    harness.drive(3, 3)
    for target in (-2, 2):
        drive = harness.drive(16, target)
        (shift,) = np.flatnonzero(np.diff(pedals(drive)[2]))
        assert not drive.speed[shift - 5 : shift + 5].any()
        assert not drive.faults
        assert np.abs(drive.speed[-60:] - target).max() <= 0.2


def test_the_plan_knows_what_the_maps_can_do():
    harness = car(changes=maps("kart"))
    drive = harness.drive(20, 8)
    assert drive.force.max() <= 1.1 * 1640
    assert drive.overshoot <= 0.3
    assert not drive.faults


@pytest.mark.parametrize("grade", [-0.15, 0.15])
def test_a_stop_and_a_start_on_a_hill(grade):
    harness = car(5, grade, OURS)
    harness.drive(3, 5)
    assert harness.drive(12, 0).rollback <= 0.05
    start = harness.drive(12, 3)
    assert start.rollback <= 0.2
    assert start.settled_after <= 10


@pytest.mark.parametrize("speed", [10, -3])
def test_without_odometry_only_the_brake_is_pressed(speed):
    harness = car(0, 0.05, OURS, pedal_gain=0.8)
    harness.drive(12, speed)
    stop = harness.drive(15, speed, odometry=None)
    assert not pedals(stop)[0][12:].any()
    assert stop.hold[-1]
    assert not stop.speed[stop.hold].any()


def test_rolling_against_the_gear_is_ended_by_the_brake():
    drive = car(-3, changes=OURS).drive(15, 2)
    assert not pedals(drive)[0][drive.speed < -0.9].any()
    assert drive.settled_after <= 12


def test_the_pedals_of_each_state_and_at_the_end():
    harness = car(10, changes=OURS)
    assert not np.any(pedals(harness.drive(1, None))[:2])
    assert harness.controller.parting_pedals() == (0, 0, 1)
    assert harness.drive(3, 10).commands[-1].throttle > 0
    throttle, brake, _ = harness.controller.parting_pedals()
    assert throttle == 0 < brake
    harness.controller.engage(False)
    assert not np.any(pedals(harness.drive(1, 10))[:2])
    assert harness.controller.parting_pedals() == (0, 0, 1)


GOOD = "default,0,5\n0,0.1,-0.2\n0.5,1.5,1\n1,3,2\n"


def with_accel_map(folder, content):
    (folder / "mine.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Parameters().updated(OURS | {"actuator.accel_map": str(folder / "mine.csv")})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (GOOD.replace("3,2", "3,0.9"), "row 4, column 3 .pedal 1 at 5 m/s.*cannot be inverted"),
        (GOOD.replace("1.5", "nan"), "row 3, column 2: 'nan' is not a number"),
        (GOOD.replace("0,5", "5,0"), "row 1, column 3: the speeds must rise"),
        (GOOD.replace("0.5,", "0,"), "row 3, column 1: the pedal must rise"),
        (GOOD.replace(",1\n", "\n"), "row 3 has 2 cells"),
        ("default,0\n0,1\n1,1\n", "the pedal does nothing"),
        ("", "needs a row of speeds"),
    ],
)
def test_a_bad_map_is_refused_and_the_old_one_stays(tmp_path, content, cause):
    controller = Controller(Parameters().updated(OURS))
    with pytest.raises(ParameterError, match=f"mine.csv: .*{cause}"):
        controller.configure(with_accel_map(tmp_path, content))
    assert controller.parameters.actuator.accel_map == OURS["actuator.accel_map"]
    controller.observe(0, 5)
    controller.follow(0, Reference.constant(10))
    assert controller.step(0).throttle > 0


@pytest.mark.parametrize(
    "content",
    [
        GOOD.encode("utf-16"),
        GOOD.encode("utf-8-sig"),
        GOOD.replace("\n", "\r"),
        GOOD.replace("\n", ",\r\n\r\n"),
        GOOD.replace(",", ";").replace(".", ","),
        GOOD.replace(",", "\t").replace("default", ""),
        GOOD.replace(",", "  "),
        ("# à l'essai\n" + GOOD).encode("cp1252"),
    ],
)
def test_a_map_reads_the_same_however_it_was_saved(tmp_path, content):
    plain = load_pedal_maps(with_accel_map(tmp_path, GOOD).actuator)
    assert load_pedal_maps(with_accel_map(tmp_path, content).actuator) == plain


def test_one_map_alone_or_a_missing_one_is_refused():
    with pytest.raises(ParameterError, match="together"):
        Controller(Parameters().updated({"actuator.brake_map": "x.csv"}))
    with pytest.raises(ParameterError, match=r"cannot read x\.csv"):
        Controller(Parameters().updated(OURS | {"actuator.brake_map": "x.csv"}))
