"""A side's held reading is replaced by that side's estimate before it reaches the axes."""

import pytest

from ecfg_ros.control.differential.held_readings import HeldReadings
from ecfg_ros.control.differential.sides import SideState
from ecfg_ros.control.estimation.estimate import Estimate
from ecfg_ros.control.faults.monitor import Diagnosis
from ecfg_ros.control.inputs.mailbox import StepInputs
from ecfg_ros.control.inputs.odometry import Measurement


def passed(held, left_mps, right_mps, left_estimate_mps=None):
    """Returns both speeds as the axes get them. With an estimate, the left one is held."""

    def inputs(speed_mps):
        blank = StepInputs(**dict.fromkeys(StepInputs._fields))
        sample = Measurement(**dict.fromkeys(Measurement._fields) | {"speed_mps": speed_mps})
        return blank._replace(odometry=(sample,))

    sides = [
        SideState(Estimate(speed_mps=each or 0.0), Diagnosis(), is_held=each is not None)
        for each in (left_estimate_mps, None)
    ]
    axes = inputs((right_mps + left_mps) / 2), inputs((right_mps - left_mps) / 2)
    v, z = (each.odometry[-1].speed_mps for each in held.replaced(*axes, sides))
    return v - z, v + z


def test_fresh_readings_pass():
    assert passed(HeldReadings(), 0.2, 0.8) == pytest.approx((0.2, 0.8))


@pytest.mark.parametrize(("estimate", "expected"), [(0.05, 0.05), (0.5, 0.2), (-0.5, -0.2)])
def test_the_estimate_replaces_a_held_reading_but_is_no_faster(estimate, expected):
    assert passed(HeldReadings(), 0.2, 0.8, estimate) == pytest.approx((expected, 0.8))


def test_a_repeat_of_both_readings_stays_a_repeat():
    held = HeldReadings()
    assert passed(held, 0.2, 0.8, 0.1) == passed(held, 0.2, 0.8, 0.05)
    assert passed(held, 0.2, 0.7, 0.05) == pytest.approx((0.05, 0.7))
