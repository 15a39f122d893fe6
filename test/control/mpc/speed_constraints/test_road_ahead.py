"""Stop points, speed limits and grades. The car is 15 % heavier than declared."""

import math

import numpy as np
import pytest

from ecfg_ros.control import InputError, Road
from ecfg_ros.files.parameter_files import load_parameters
from ecfg_ros.simulation.scenarios.ahead import obey_limits, stop_at_a_line
from support.harness import TRUCK, car, robot, verify

HEAVY = {"mass_kg": 1768}


def cruising(speed, grade=0.0, changes=None, **physics):
    harness = car(speed, grade, changes, **HEAVY | physics)
    harness.drive(3, speed)
    return harness


@pytest.mark.many_cases
@pytest.mark.parametrize("once", [False, True], ids=["streamed", "once"])
@pytest.mark.parametrize(
    ("speed", "grade"), [(5, 0.08), (5, -0.08), (15, 0), (35, -0.08), (25, 0.08), (-4, 0)]
)
def test_a_stop_point(speed, grade, once):
    distance = speed**2 / 4 + 3 * abs(speed)
    drive = verify(
        stop_at_a_line, cruising(speed, grade), speed, distance, abs(speed) / 2 + 9, once
    )
    assert np.abs(drive.acceleration).max() <= 2.5
    assert drive.hold[-1]
    assert drive.speed[-1] == 0
    assert not any(each.warning or each.fault for each in drive.commands)
    governing = [each.governing for each in drive.commands]
    assert governing[0] == ""
    assert set(governing[80:]) == {"stop point"}


@pytest.mark.parametrize("grade", [-0.08, 0.08])
@pytest.mark.parametrize("kind", ["friction", "pedals", "truck"])
def test_other_vehicles_stop_on_the_line(kind, grade):
    harness = {
        "friction": lambda: cruising(
            15, grade, {"actuator.brake": "friction"}, brake_extra_delay_s=0.3, brake_gain=1.3
        ),
        "pedals": lambda: cruising(
            15, grade, load_parameters("pedal_car", print).as_dict(), pedal_gain=0.9
        ),
        "truck": lambda: cruising(15, grade, TRUCK, mass_kg=46000),
    }[kind]()
    assert verify(stop_at_a_line, harness, 15, 130, 24).hold[-1]


@pytest.mark.parametrize("seed", range(5))
def test_the_robot_docks(seed):
    assert verify(stop_at_a_line, robot(seed=seed, mass_kg=4.0), 0.5, 1.0, 15).hold[-1]


@pytest.mark.parametrize("distance", [20, -3])
def test_a_stop_point_that_is_too_near_or_passed(distance):
    harness = cruising(20, changes={"comfort.deceleration": 1.0, "comfort.jerk": 1.0})
    harness.controller.stop_at(harness.time_s, distance)
    drive = harness.drive(9, 20)
    beyond = drive.position.max() - drive.position[0] - distance
    assert (drive.force[26:60] < -8900).all()
    first = drive.commands[0]
    assert f"will miss the stop point by {first.miss_m:.2f} m" in first.warning
    assert first.miss_m == pytest.approx(beyond, rel=0.2)
    assert drive.rollback <= 0.2
    assert drive.hold[-1]


def test_a_stop_point_keeps_to_comfort_where_it_can():
    harness = cruising(15, changes={"comfort.deceleration": 1.0, "comfort.jerk": 1.0})
    assert verify(stop_at_a_line, harness, 15, 200, 34).acceleration.min() >= -1.15


def test_it_drives_on_when_the_stop_point_is_removed_and_may_back_away_from_it():
    harness = cruising(5)
    verify(stop_at_a_line, harness, 5, 15, 9, is_sent_once=True)
    with pytest.raises(InputError, match="NaN"):
        harness.controller.stop_at(harness.time_s, math.nan)
    harness.controller.stop_at(harness.time_s - 60, math.inf)  # older than the one that stands
    assert harness.drive(1, 5).hold.all()
    assert harness.drive(4, -1).speed[-1] < -0.9
    assert harness.drive(10, 5).hold[-1]
    harness.controller.stop_at(harness.time_s, math.inf)
    assert harness.drive(8, 5).settled_after <= 7


def test_a_fault_does_not_make_it_overrun():
    harness = cruising(20)
    line = harness.vehicle.position_m + 65
    harness.controller.stop_at(harness.time_s, 65)
    drive = harness.drive(10, None)
    assert drive.faults
    assert drive.position.max() <= line + 0.1


@pytest.mark.parametrize("start", [20, 30])
def test_speed_limits_in_turn(start):
    harness = cruising(start)
    origin, starts, limits = harness.vehicle.position_m, np.array([-5, 450, 550]), [30, 10, 20]
    drive = verify(obey_limits, harness, 35, starts, limits, 42)
    in_force = np.take(limits, starts.searchsorted(drive.position - origin) - 1)
    for limit in limits:
        assert np.abs(drive.speed - limit)[in_force == limit].min() < 0.05
    assert drive.acceleration.min() >= -2.5
    assert drive.commands[-1].governing == "speed limit"
    assert not any(each.warning or each.fault for each in drive.commands)


@pytest.mark.parametrize("reports_pitch", [False, True])
def test_an_announced_hill(reports_pitch):
    errors = []
    for is_announced in (False, True):
        harness = cruising(15, reports_pitch=reports_pitch)
        foot = harness.vehicle.position_m + 60
        harness.road = lambda vehicle, foot=foot: 0.12 * (vehicle.position_m > foot)
        if is_announced:
            harness.controller.observe_road(harness.time_s, Road([0, 60], grade=[0, 0.12]))
        errors.append(np.abs(harness.drive(12, 15).speed - 15).max())
    assert errors[1] < errors[0] / 2


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (([0, math.nan],), "NaN"),
        (([5, 1],), "backwards"),
        (([0], [-1]), "negative"),
        (([0], None, [12]), "percent"),
        (([0, 1], [3]), "one speed limit for each"),
    ],
)
def test_a_bad_road_is_refused(columns, cause):
    with pytest.raises(InputError, match=cause):
        Road(*columns)


def test_an_open_road_changes_no_command():
    plain, told = car(10), car(10)
    told.controller.stop_at(0, math.inf)
    told.controller.observe_road(0, Road([0], [math.nan]))
    told.before_step = lambda: told.controller.observe_lead(told.time_s, math.inf)
    np.testing.assert_array_equal(plain.drive(3, 12).force, told.drive(3, 12).force)


@pytest.mark.parametrize("kept", [0, 0.95], ids=["white", "slow"])
@pytest.mark.parametrize(
    ("make", "speed", "line", "sigma"), [(car, 8, 40, 0.1), (robot, 0.5, 2, 0.02)]
)
def test_it_stops_once_at_a_point_that_jitters_and_goes_on_when_that_moves(
    make, speed, line, sigma, kept
):
    harness, random, told = make(speed), np.random.default_rng(0), {"line": line, "error": 0.0}

    def before_step():
        told["error"] = kept * told["error"] + random.normal(0, sigma * (1 - kept**2) ** 0.5)
        harness.controller.stop_at(
            harness.time_s, told["line"] + told["error"] - harness.vehicle.position_m
        )

    harness.before_step = before_step
    drive = harness.drive(25, speed)
    assert np.count_nonzero(np.diff(drive.hold)) == 1
    assert drive.position[-1] == pytest.approx(line, abs=3 * sigma)
    told["line"] += 15 * sigma
    assert harness.drive(8, speed).position[-1] == pytest.approx(told["line"], abs=3 * sigma)


@pytest.mark.parametrize(
    ("limit", "jerk", "grade"), [(0.3, 0.5, 0.1), (0.5, 1, -0.15), (0.3, math.inf, 0.1)]
)
def test_a_sudden_change_of_grade_leaves_a_plan_within_tight_comfort(limit, jerk, grade):
    comfort = {"comfort.acceleration": limit, "comfort.deceleration": limit, "comfort.jerk": jerk}
    harness = cruising(10, changes=comfort | {"limits.force_rate": math.inf})
    start_m = harness.vehicle.position_m + 40
    harness.road = lambda vehicle: grade * (vehicle.position_m > start_m)
    harness.controller.observe_road(harness.time_s, Road([0, 40], grade=[0, grade]))
    drive = harness.drive(15, 10)
    assert {(each.state, each.warning) for each in drive.commands} == {("tracking", "")}
    assert np.abs(drive.speed - 10).max() < 1
    assert drive.speed[-1] == pytest.approx(10, abs=0.05)
