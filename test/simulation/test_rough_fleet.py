"""A small seeded sample of the rough fleet, and flaws that it does not draw."""

import pytest

from ecfg_ros.control import Controller
from ecfg_ros.files.parameter_files import load_parameters
from ecfg_ros.simulation.baseline import BaselinePI
from ecfg_ros.simulation.flaws import FlawSpec
from ecfg_ros.simulation.scenarios import run_rough
from ecfg_ros.simulation.scenarios.rough import judge, random_case, run_case
from support.unlisted_flaws import UNLISTED, outcome_with

PRESETS = ["car", "small_robot", "rover"]


def failures(outcome):
    return [str(each) for each in outcome.measures if not each.passed]


@pytest.mark.many_cases
@pytest.mark.parametrize("vehicle", range(8))
@pytest.mark.parametrize("preset", PRESETS)
def test_a_rough_vehicle_is_no_worse_than_under_a_pi(preset, vehicle):
    assert not failures(run_rough(load_parameters(preset, pytest.fail), 0, vehicle))


@pytest.mark.parametrize("vehicle", [30, 42])
def test_a_robot_does_not_reverse_when_its_driveline_rings_after_a_lift(vehicle):
    outcome = run_rough(load_parameters("small_robot", pytest.fail), 10200, vehicle)
    assert "driveline" in outcome.description
    assert "lift" in outcome.description
    assert not failures(outcome)


def test_the_hold_keeps_the_force_that_ended_a_roll_back_on_an_unreported_hill():
    outcome = run_rough(load_parameters("rover", pytest.fail), 10400, 26)
    assert "hills" in outcome.description
    assert not failures(outcome)


@pytest.mark.many_cases
@pytest.mark.parametrize("preset", ["car", "small_robot"])
@pytest.mark.parametrize("flaw", UNLISTED)
def test_a_flaw_that_the_fleet_does_not_draw(flaw, preset):
    assert not failures(outcome_with(flaw, load_parameters(preset, pytest.fail), 0, 0))


def test_each_kind_of_failure_is_found():
    parameters = load_parameters("small_robot", pytest.fail)
    case = random_case(parameters, 0, 1)._replace(flaws=(), ahead="")
    ours, pi = (run_case(case, parameters, each(parameters)) for each in (Controller, BaselinePI))
    assert judge(case, parameters, ours, pi).passed
    ours.drive.speed_mps[:] -= 0.5
    degraded = ours._replace(position_m=-ours.position_m, faults=["it seems frozen"])
    assert len(failures(judge(case, parameters, degraded, pi))) == 4


def test_a_fault_is_false_unless_full_force_really_failed_to_move_the_vehicle():
    parameters = load_parameters("small_robot", pytest.fail)
    case = random_case(parameters, 0, 1)._replace(
        flaws=(FlawSpec("static_friction", 1.0),), ahead=""
    )
    stuck = run_case(case, parameters, Controller(parameters))
    assert (bool(stuck.faults), stuck.has_stalled) == (True, True)

    class DeadEncoder(Controller):
        def observe(self, time_s, *_, **__):
            super().observe(time_s, 0.0)

    free = run_case(case._replace(flaws=()), parameters, DeadEncoder(parameters))
    assert (bool(free.faults), free.has_stalled) == (True, False)
