"""The scenarios of `ecfg check`, on the presets and on files that must not pass."""

import pytest

from ecfg_ros.control import Parameters
from ecfg_ros.files.parameter_files import load_parameters
from ecfg_ros.simulation.scenarios import SCENARIOS, Conditions, random_conditions, run_scenario


def failures(outcome):
    return [each for each in outcome.measures if not each.passed]


@pytest.mark.many_cases
@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize("preset", ["car", "small_robot", "pedal_car", "diff_robot"])
def test_the_presets_pass(preset, name):
    outcome = run_scenario(name, load_parameters(preset, pytest.fail))
    assert outcome.measures
    assert not failures(outcome)


@pytest.mark.many_cases
@pytest.mark.parametrize("name", SCENARIOS)
def test_a_car_that_is_not_as_declared_passes(name):
    conditions = random_conditions(Parameters(), 1, list(SCENARIOS).index(name))
    assert not failures(run_scenario(name, Parameters(), conditions))


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("parameter", "value", "name"),
    [
        ("limits.force_min", -300.0, "stop_downhill"),
        ("limits.force_min", -300.0, "reference_stops"),
        ("limits.force_min", -300.0, "stop_point"),
        ("limits.force_min", -300.0, "lead_brakes"),
        ("limits.force_rate", 300.0, "lead_brakes"),
        ("monitor.enabled", False, "frozen_too_slow"),
        ("monitor.enabled", False, "drops_to_zero"),
        ("stop.deceleration", 0.2, "odometry_stops"),
        ("timeouts.odometry", 60.0, "odometry_stops"),
        ("estimator.enabled", False, "uphill"),
    ],
)
def test_a_dangerous_value_fails_and_is_named(parameter, value, name):
    found = failures(run_scenario(name, Parameters().updated({parameter: value})))
    assert any(parameter in each.look_at for each in found)


def test_a_scenario_that_does_not_apply_says_why():
    outcome = run_scenario("reverse", Parameters().updated({"actuator.brake": "friction"}))
    assert "cannot reverse" in outcome.not_applicable


def test_a_miss_within_the_noise_points_to_the_noise():
    unsmoothed = Parameters().updated({"estimator.steady": False})
    (missed,) = failures(run_scenario("uphill", unsmoothed, Conditions(noise=3.0)))
    assert missed.look_at.startswith("estimator.speed_noise")
