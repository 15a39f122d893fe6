"""A brake that only opposes motion, with a delay and a gain of its own."""

import numpy as np
import pytest

from support.harness import TOWN, Harness, car

FRICTION = {"actuator.brake": "friction"}
DECLARED = {"actuator.brake_extra_delay": 0.4, "actuator.brake_gain": 1.3}
SLOW = {"brake_extra_delay_s": 0.4, "brake_gain": 1.3}


@pytest.mark.parametrize("declared", [{}, DECLARED], ids=["learnt", "declared"])
def test_a_slow_and_strong_brake_downhill(declared):
    harness = car(15, -0.06, FRICTION | declared, **SLOW)
    harness.drive(5, 15)
    drive = harness.drive(30, 12)
    assert not drive.faults
    assert np.abs(drive.speed[18 * 20 :] - 12).max() <= 0.1


@pytest.mark.many_cases
@pytest.mark.parametrize(("extra", "gain"), [(0.4, 1.3), (0.2, 0.7), (0, 1)])
def test_the_brake_is_learnt_apart_from_the_drive(extra, gain):
    physics = {"mass_kg": 1800, "delay_s": 0.1, "lag_s": 0.15, "speed_noise_mps": 0.02}
    harness = Harness(changes=FRICTION, brake_extra_delay_s=extra, brake_gain=gain, **physics)
    harness.drive(53, TOWN)
    drive = harness.drive(53, TOWN)
    learnt = harness.controller.learnt
    assert learnt.mass_kg == pytest.approx(1800, rel=0.05)
    assert (learnt.brake_extra_delay_s, learnt.brake_gain) == pytest.approx((extra, gain), abs=0.1)
    assert np.sqrt(np.mean(drive.error**2)) <= 0.06
    assert not drive.faults


@pytest.mark.parametrize("grade", [-0.1, 0, 0.15])
@pytest.mark.parametrize("mass", [1200, 2200])
def test_without_odometry_it_is_at_rest_when_the_hold_comes(mass, grade):
    harness = car(15, grade, FRICTION, mass_kg=mass, has_brake=False)
    harness.drive(5, 15)
    stop = harness.drive(20, 15, odometry=None)
    assert stop.hold[-1]
    assert not stop.speed[stop.hold].any()
    assert stop.rollback <= 0.01
    again = harness.drive(20, 5)
    assert again.settled_after <= 15
    assert not again.commands[-1].fault


@pytest.mark.parametrize("fault", ["frozen", "zero"])
def test_a_sensor_fault_ends_at_rest(fault):
    harness = car(10, 0, FRICTION, mass_kg=1900, fault=fault, fault_time_s=3)
    harness.drive(3, 10)
    drive = harness.drive(20, 11)
    assert drive.hold[-1]
    assert drive.speed[-1] == 0


@pytest.mark.parametrize("grade", [-0.25, 0, 0.15])
def test_it_stops_holds_and_starts(grade):
    harness = car(5, grade, FRICTION, mass_kg=1750, has_brake=False)
    harness.drive(5, 5)
    stop = harness.drive(20, 0)
    assert stop.hold[-1]
    assert stop.rollback <= 0.2
    assert harness.drive(12, 3).settled_after <= 10


def test_without_a_gear_it_says_that_it_cannot_reverse():
    command = car(3, 0, FRICTION).drive(8, -2).commands[-1]
    assert (command.state, command.fault) == ("holding", "")
    assert "cannot reverse" in command.warning
