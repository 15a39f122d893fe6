"""A lead. The car is 15 % heavier than declared; the gap and the lead's speed have noise of 0.1."""

import math

import numpy as np
import pytest

from ecfg_ros.control import InputError, Parameters
from ecfg_ros.control.estimation.lead import LeadTracker
from ecfg_ros.control.inputs.lead import LeadDetection
from ecfg_ros.files.cycle_files import load_cycle
from ecfg_ros.files.tables import Hints
from ecfg_ros.simulation.closed_loop import simulate
from ecfg_ros.simulation.cycles import Cycle
from ecfg_ros.simulation.scenarios.ahead import braking_cycle, stop_behind
from ecfg_ros.simulation.scene import DropOuts, Lead, Scene
from support.harness import TOWN, car, rough, verify
from support.third_party import sample


def cruising(speed, changes=None, seed=0):
    harness = car(speed, 0, changes, mass_kg=1768, seed=seed)
    harness.drive(2, speed)
    return harness


def follow(speeds, gap, speed=None, wanted=40, knows_speed=False, seed=0, spoil=None):
    """`speeds` are the lead's, one for each control step."""
    speed = speeds[0] if speed is None else speed
    harness, random = cruising(speed, seed=seed), np.random.default_rng(seed + 99)
    places = (
        harness.vehicle.position_m + gap + np.cumsum(np.append(0, speeds[1:] + speeds[:-1])) / 40
    )
    steps = iter(range(len(speeds)))

    def before_step():
        i = next(steps)
        seen = places[i] - harness.vehicle.position_m + random.normal(0, 0.1)
        seen = spoil(i, seen) if spoil else seen
        if seen is not None:
            lead_speed = speeds[i] + random.normal(0, 0.1) if knows_speed else None
            harness.controller.observe_lead(harness.time_s, seen, lead_speed)

    harness.before_step = before_step
    drive = harness.drive(len(speeds) / 20, wanted)
    drive.gap, drive.harness = places - drive.position, harness
    return drive


def times(seconds):
    return np.arange(0, seconds, 0.05)


def rms_acceleration(speeds):
    return np.sqrt(np.mean((20 * np.diff(speeds)) ** 2))


@pytest.mark.many_cases
@pytest.mark.parametrize("knows_speed", [False, True])
@pytest.mark.parametrize("braking", [0, 1, 3, 5], ids=["standing", "1", "3", "5"])
def test_it_stops_behind_the_lead(braking, knows_speed):
    if braking:
        lead = Lead(braking_cycle(22, 4, braking), 37, 0.1, knows_speed)
        drive = verify(stop_behind, cruising(22), lead, 25, 19 + 22 / braking)
    else:
        lead = Lead(Cycle("", np.array([0, 1.0]), np.zeros(2)), 110, 0.1, knows_speed)
        drive = verify(stop_behind, cruising(25), lead, 25, 22)
    assert drive.hold[-20:].all()
    assert drive.commands[-1].governing == "lead"


@pytest.mark.many_cases
@pytest.mark.parametrize("knows_speed", [False, True])
@pytest.mark.parametrize("speed", [12, 20, 30])
def test_a_car_cuts_in(speed, knows_speed):
    drive = follow(
        speed - 3 + 0 * times(30),
        18,
        speed,
        speed,
        knows_speed,
        spoil=lambda i, gap: gap if i >= 20 else math.inf,
    )
    assert drive.gap.min() > 8
    assert drive.acceleration.min() > -3
    assert drive.gap[-1] == pytest.approx(4 + 1.5 * (speed - 3), abs=1)


@pytest.mark.parametrize("name", ["town", "epa_udds.txt", "epa_us06.txt"])
def test_stop_and_go_by_the_gap_alone(name):
    cycle = TOWN if name == "town" else load_cycle(str(sample(f"cycles/{name}")), Hints(), print)
    speeds = cycle.speed_at(times(min(cycle.duration_s, 175)) + 160 * ("udds" in name))
    drive = follow(speeds, 4)
    assert drive.gap.min() > 2
    assert (drive.gap - 1.5 * drive.speed).max() < 15
    assert rms_acceleration(drive.speed) < rms_acceleration(speeds)
    assert not drive.faults


@pytest.mark.many_cases
@pytest.mark.parametrize("period", [6, 15, 40])
def test_a_line_of_cars_damps_a_wave(period):
    speeds, length = 20 + 1.5 * np.sin(2 * math.pi * times(20 + period) / period), 20 * period
    swings = [speeds[-length:].std()]
    for seed in range(5):
        speeds = follow(speeds, 34, seed=seed).speed
        swings.append(speeds[-length:].std())
    assert (np.diff(swings) < 0).all()


@pytest.mark.parametrize("absurd", [0.5, 500, math.inf, -math.inf])
def test_one_absurd_gap_is_ignored(absurd):
    drive = follow(15 + 0 * times(6), 26.5, spoil=lambda i, gap: absurd if i == 80 else gap)
    assert np.abs(drive.speed[70:] - 15).max() < 0.2


def test_the_lead_leaves():
    drive = follow(
        15 + 0 * times(12), 26.5, wanted=20, spoil=lambda i, g: g if i < 40 else math.inf
    )
    assert drive.settled_after <= 11
    assert drive.commands[-1].governing == ""


def test_a_silent_sensor_is_a_fault_until_it_is_given_up():
    drive = follow(15 + 0 * times(12), 26.5, spoil=lambda i, gap: gap if i < 20 else None)
    assert drive.faults == {"lead_gap timed out"}
    assert drive.hold[-1]
    harness = drive.harness
    harness.before_step = lambda: None
    for bad in (math.nan, -1.0):
        with pytest.raises(InputError, match="gap"):
            harness.controller.observe_lead(harness.time_s, bad)
    harness.controller.clear_fault()
    assert not harness.drive(1, 5).faults


def test_safety_outranks_comfort():
    harness = cruising(22, {"comfort.deceleration": 1.5, "comfort.jerk": 1.0})
    verify(stop_behind, harness, Lead(braking_cycle(22, 4, 5), 37, 0.1), 40, 22)


def test_a_contact_that_cannot_be_avoided_is_reported():
    drive = follow(0 * times(1.5), 45, 25, 25, knows_speed=True)
    assert drive.force[-1] == pytest.approx(-9000, abs=1)
    assert "will miss the lead by" in drive.commands[5].warning


def lost(start, length, period=math.inf):
    drop_outs = DropOuts(start, length, period)
    return lambda i, gap: math.inf if drop_outs.cover(i / 20) else gap


def test_a_lead_that_is_lost_at_rest_is_waited_for():
    assert follow(0 * times(8), 4, wanted=10, spoil=lost(2, 2)).gap.min() > 3.5


def test_without_a_memory_a_clear_road_is_accepted_at_once():
    harness = car(changes={"following.memory": 0.0})
    harness.before_step = lambda: harness.controller.observe_lead(
        harness.time_s, 4 if harness.time_s < 2 else math.inf
    )
    assert harness.drive(3.5, 10).speed[-1] > 1.5


@pytest.mark.parametrize("start", [0.3, 1.0, 1.7])
def test_a_stopped_car_that_is_lost_for_half_a_second_in_every_two(start):
    drive = follow(0 * times(20), 130, 20, 20, spoil=lost(start, 0.5, 2))
    assert drive.gap.min() > 3
    assert drive.hold[-1]


@pytest.mark.parametrize("speed", [6, 22])
def test_a_lead_that_brakes_hard_just_as_it_is_lost(speed):
    speeds = np.clip(speed - 5 * (times(7 + speed / 5) - 3), 0, speed)
    assert follow(speeds, 4 + 1.5 * speed, spoil=lost(3, 2)).gap.min() > 1


@pytest.mark.many_cases
@pytest.mark.parametrize("seed", range(6))
def test_drop_outs_cause_no_contact_on_a_robot(seed):
    random, harness = np.random.default_rng(seed), rough(["small_robot", "rover"][seed % 2])
    length, braking = random.uniform(0.2, 2), random.uniform(0.3, 2.5)
    drop_outs = DropOuts(random.uniform(3, 6), length, length + random.uniform(0.5, 2))
    speeds = Cycle("", np.array([0, 2, 5, 5 + 0.8 / braking]), np.array([0, 0.8, 0.8, 0]))
    wanted = Cycle("", np.array([0, 12.0]), np.ones(2))
    scene = Scene(Lead(speeds, 0.6, 0.02, False, seed, drop_outs))
    drive = simulate(wanted, harness.controller.parameters, harness.vehicle, scene=scene)
    assert drive.ahead.gap_m.min() > 0.2


def test_a_lead_that_is_lost_in_a_bend():
    assert follow(15 + 0 * times(12), 26.5, wanted=28, spoil=lost(3, 2.5)).gap.min() > 15


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(s, marks=pytest.mark.long) for s in range(6, 120))]
)
def test_drop_outs_cause_no_contact(seed):
    random = np.random.default_rng(seed)
    length = random.uniform(0.1, 2)
    spoil = lost(random.uniform(1, 5), length, length + random.uniform(0.5, 3))
    speed, braking = random.uniform(8, 22), random.uniform(1, 5)
    if seed % 2:
        speeds, gap = (
            np.clip(speed - braking * (times(9 + speed / braking) - 3), 0, speed),
            4 + 1.5 * speed,
        )
    else:
        speeds, gap = 0 * times(22), speed * (speed / 4 + 2)
    drive = follow(speeds, gap, speed, speed + 5, seed % 3 == 0, seed, spoil)
    assert drive.gap.min() > (0 if seed % 2 else 2)


def test_a_lead_that_leaves_lets_go_within_a_second_of_the_memory():
    drive = follow(15 + 0 * times(8), 26.5, wanted=28, spoil=lost(2, math.inf))
    assert drive.acceleration[100:].min() > 0.5
    assert drive.acceleration.min() > -3.5
    assert {each.governing for each in drive.commands[100:]} == {""}


def test_a_nearer_lead_counts_while_another_is_remembered_and_so_does_a_farther_one():
    tracker, settings = LeadTracker(), Parameters().following
    for i, gap in enumerate([30] * 20 + [math.inf] * 5 + [12] * 2 + [12] * 5 + [60] * 4):
        tracker.update(LeadDetection(i / 20, gap, math.nan), 0.0, 0.0, settings)
        if i == 26:
            assert [round(each.position_m) for each in tracker.at(i / 20, 0.0, 2.0)] == [12]
    assert [round(each.position_m) for each in tracker.at(i / 20, 0.0, 2.0)] == [60, 12]
