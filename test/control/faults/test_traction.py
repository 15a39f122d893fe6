"""Driven wheels that spin, in MuJoCo."""

import numpy as np
import pytest

from ecfg_ros.simulation.cycles import Cycle
from ecfg_ros.simulation.mujoco_car import MujocoCar
from support.harness import Harness, car

pytest.importorskip("mujoco")
RAMP = Cycle("", np.array([0, 1, 7.0]), np.array([0, 0, 12.0]))


def slip_and_drive(harness, grip, reference, seconds=25):
    harness.vehicle = vehicle = MujocoCar(harness.vehicle.physics, grip=grip)
    slips = []
    harness.road = lambda _: slips.append(abs(vehicle.wheel_speed_mps - vehicle.speed_mps)) or 0.0
    drive = harness.drive(seconds, reference)
    return np.array(slips), drive


@pytest.mark.many_cases
@pytest.mark.parametrize("brake", ["motor", "friction"])
@pytest.mark.parametrize(
    ("grip", "reference"),
    [(0.25, RAMP), (0.25, 12), (0.15, RAMP), (0.35, RAMP)],
    ids=["ramp", "step", "ice", "wet"],
)
def test_it_backs_off_and_arrives(grip, reference, brake):
    slips, drive = slip_and_drive(car(changes={"actuator.brake": brake}), grip, reference, 30)
    assert not drive.faults
    assert np.count_nonzero(slips > 1) / 20 < 5
    assert any("spin" in each.warning for each in drive.commands)
    assert abs(drive.speed[-1] - 12) < 0.1
    assert drive.commands[-1].mass_kg == pytest.approx(1537, rel=0.15)


def test_in_reverse_and_with_nothing_declared():
    harness = Harness(mass_kg=1800, delay_s=0.1, lag_s=0.15, speed_noise_mps=0.02)
    slips, drive = slip_and_drive(harness, 0.25, -6)
    assert not drive.faults
    assert np.count_nonzero(slips > 1) / 20 < 5
    assert abs(drive.speed[-1] + 6) < 0.1


def test_a_light_car_that_grips_is_not_held_back():
    drive = Harness(mass_kg=900, delay_s=0.4, speed_noise_mps=0.05).drive(10, 25)
    assert not any("spin" in each.warning for each in drive.commands)
