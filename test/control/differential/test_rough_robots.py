"""Robots of the rough fleet that each need one mechanism in order to keep up with the PI."""

import pytest

from ecfg_ros.simulation.scenarios import run_rough
from support.differential import PRESET

ROBOTS = {
    "a driveline rings after a lift": (9401, 92, "driveline=12.1, lift=0.562"),
    "a coarse pulse is no wheel in the air": (9500, 44, "pulses=0.0171, correlated_noise=0.0126"),
    "the grip's limit lifts at rest": (9501, 121, "lift=1.58, weak_motor=0.734, skid=0.155"),
    "the force returns after a slip": (9600, 594, "low_grip=0.218, weak_motor=0.738, skid=0.131"),
    "a turn's disturbance ends with it": (9300, 146, "low_power=0.149, skid=0.228"),
}


@pytest.mark.many_cases
@pytest.mark.parametrize("name", ROBOTS)
def test_it_passes(name):
    seed, vehicle, flaws = ROBOTS[name]
    outcome = run_rough(PRESET, seed, vehicle, keep_trace=False)
    assert flaws in outcome.description, "the catalogue has changed, so this is another robot"
    assert [str(each) for each in outcome.measures if not each.passed] == []
