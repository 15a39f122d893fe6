"""A vehicle that rolls down a hill before the first reference has come."""

import pytest

from ecfg_ros.control import State
from support.differential import Robot
from support.harness import car

STOPS = {"stop.without_reference": True}


def test_by_default_it_is_left_alone():
    drive = car(-0.5, 0.1).drive(3, None)
    assert {(each.state, each.force_n) for each in drive.commands} == {(State.WAITING, 0)}


@pytest.mark.parametrize("kind", ["car", "differential"])
def test_it_can_be_stopped_and_then_follows_a_reference(kind):
    harness = car(changes=STOPS) if kind == "car" else Robot(changes=STOPS)
    harness.vehicle.grade = 0.1
    assert harness.drive(0.5, None, odometry=None).speed[-1] < -0.15
    drive = harness.drive(5, None)
    assert (drive.commands[0].state, drive.commands[-1].state) == (State.STOPPING, State.HOLDING)
    assert not drive.faults
    assert drive.rollback < 1.0  # Left alone, it would roll more than 6 m.
    assert abs(drive.speed[-1]) < 0.01
    assert harness.drive(6, 1.0).speed[-1] == pytest.approx(1, abs=0.05)
