"""Inputs that are wrong or missing, and a solver that fails."""

import contextlib
import math

import numpy as np
import pytest

from ecfg_ros.control import Controller, InputError, Reference, Road
from ecfg_ros.files.parameter_files import load_parameters
from ecfg_ros.simulation.scenarios.input_faults import drop_out, inject_bad_samples, stop_input
from support.harness import DECLARED, Harness, verify

NO_TIME = 0.0  # a real way to make the solver fail


def cruising(speed=15, **options):
    harness = Harness(speed, **options)
    harness.drive(8, speed)
    return harness


def assert_ramped_stop(stop, fault):
    slowing = -np.diff(np.abs(stop.speed)) / 0.05
    assert slowing[40:120].mean() == pytest.approx(2, abs=0.2)
    assert slowing[:120].max() < 2.5
    assert fault in stop.commands[40].fault
    assert stop.commands[40].state == "stopping"
    assert np.abs(stop.speed[stop.hold]).max() < 0.6
    assert stop.hold[279:].all()  # from 14 s on
    assert not stop.speed[279:].any()


@pytest.mark.parametrize("value", [math.nan, math.inf, -1e300, 150.0, 0.0, 16.0, 15.6])
def test_one_bad_odometry_sample(value):
    verify(inject_bad_samples, cruising(), 15, [value])


@pytest.mark.parametrize("jump", [5.0, -1.0, 0.5])
def test_a_jump_that_persists_is_accepted(jump):
    harness = cruising()
    harness.vehicle.speed_mps += jump
    drive = harness.drive(7, 15)
    assert drive.commands[20].speed_mps == pytest.approx(drive.speed[20], abs=0.1)
    assert drive.settled_after <= 5


def test_odometry_that_is_never_usable_counts_as_none():
    rng = np.random.default_rng(0)
    assert_ramped_stop(cruising().drive(14, 15, lambda _: rng.uniform(30, 190)), "odometry")


@pytest.mark.parametrize("speeds", [[], [math.nan], [1.0, math.inf]])
def test_an_unusable_reference_is_refused(speeds):
    with pytest.raises(InputError):
        Reference.profile(0.0, 0.1, speeds)


@pytest.mark.parametrize("changes", [{}, DECLARED])
@pytest.mark.parametrize(
    ("speed", "grade", "mass"), [(15, 0, 1537), (15, 0.1, 1800), (-15, 0, 1300)]
)
def test_the_reference_stops(speed, grade, mass, changes):
    harness = cruising(speed, grade=grade, mass_kg=mass, has_brake=False, changes=changes)
    stop = verify(stop_input, harness, speed, "reference")
    assert stop.commands[8].state == "tracking"
    assert_ramped_stop(stop, "reference")
    assert harness.drive(6, 3).settled_after <= 5


def test_a_reference_time_out_of_zero_is_off():
    assert cruising(changes={"timeouts.reference": 0.0}).drive(5, None).speed.min() > 14.95


@pytest.mark.parametrize("noise", [0.0, 0.03])
@pytest.mark.parametrize("changes", [{}, DECLARED])
@pytest.mark.parametrize(("speed", "grade"), [(15, 0), (15, -0.08), (-15, 0)])
def test_odometry_stops(speed, grade, changes, noise):
    harness = cruising(speed, grade=grade, changes=changes, speed_noise_mps=noise)
    stop = verify(stop_input, harness, speed, "odometry")
    assert_ramped_stop(stop, "odometry")
    assert (stop.speed * np.sign(speed)).min() >= 0


def test_odometry_drops_out_three_times():
    harness = cruising()
    for _ in range(3):
        recovery = verify(drop_out, harness, 15, settled_s=5)
        assert harness.segments[-2].commands[-1].state == "stopping"
        assert recovery.commands[1].state == "tracking"


@pytest.mark.parametrize("inputs", [{"reference": 5, "odometry": None}, {"reference": None}])
def test_waiting(inputs):
    waiting = Harness(8, grade=0.05).drive(3, **inputs)
    assert not waiting.force.any()
    assert not waiting.hold.any()


def test_standing_with_no_reference_yet_holds():
    assert Harness(grade=0.1).drive(2, None).hold.all()


def test_one_solver_failure_is_bridged_by_the_last_plan():
    def forces(time_limit_s):
        harness = cruising(10)
        harness.drive(1, 12)
        failed = harness.drive(0.05, 12, time_limit_s=time_limit_s)
        assert failed.commands[0].state == "tracking"
        assert bool(failed.commands[0].warning) == (time_limit_s is not None)
        return np.append(failed.force, harness.drive(1, 12).force)

    np.testing.assert_allclose(forces(NO_TIME), forces(None), atol=40)


def test_many_solver_failures_stop_the_vehicle_until_it_recovers():
    harness = cruising()
    assert_ramped_stop(harness.drive(14, 15, time_limit_s=NO_TIME), "solver")
    assert harness.drive(6, 3).settled_after <= 5


def test_time_going_backwards_starts_afresh():
    harness = cruising()
    harness.drive(1, 20)
    command = harness.controller.step(1.0)
    assert (command.state, command.force_n) == ("waiting", 0)


@pytest.mark.parametrize(
    "changes",
    [
        {"vehicle.mass": 2400.0},
        {"vehicle.rolling_resistance": 0.05},
        {"horizon.steps": 60, "horizon.dt": 0.05},
        {"control_rate": 50.0},
        {"weights.jerk": 5.0},
        {"actuator.time_constant": 0.1, "actuator.delay": 0.05},
        {"estimator.window": 30},
    ],
    ids=str,
)
def test_a_change_of_parameters_causes_no_jump(changes):
    harness = cruising(grade=0.08, mass_kg=1800)
    before = harness.drive(1, 15).force[-1]
    harness.controller.configure(harness.controller.parameters.updated(changes))
    assert np.abs(harness.drive(2, 15).force - before).max() < 10


@pytest.mark.many_cases
@pytest.mark.parametrize("seed", range(12))
def test_no_sequence_of_inputs_breaks_the_limits(seed):
    rng = np.random.default_rng(seed)
    base = load_parameters("pedal_car" if seed % 4 == 3 else "car", print)
    parameters = base.updated(DECLARED if seed % 2 else {})
    controller, limits = Controller(parameters), parameters.limits
    odd = [math.nan, math.inf, -math.inf, 1e300, -1e9, 199.0, -199.0, 1e-300, 0.0]

    def value(usual):
        return float(rng.choice(odd)) if rng.random() < 0.08 else usual

    ahead = (
        controller.stop_at,
        lambda at_s, gap: controller.observe_lead(at_s, gap, value(10)),
        lambda at_s, far: controller.observe_road(at_s, Road([far], [value(10)], [value(0.1)])),
    )
    time_s, speed, target, force, states = 1.7e9 * (seed % 3), 0.0, 0.0, 0.0, set()
    controller.step(time_s)
    for step in range(500):
        elapsed_s = rng.choice(
            [0.05, 0.0, 1e-9, 0.7, 1e5, -0.01, -50], p=[0.93, *[0.015] * 4, 0.005, 0.005]
        )
        time_s += elapsed_s
        speed = rng.choice(
            [speed + rng.normal(0, 0.1), 0, rng.uniform(-70, 70)], p=[0.94, 0.03, 0.03]
        )
        target = rng.choice([target, 0, rng.uniform(-70, 70)], p=[0.94, 0.03, 0.03])
        with contextlib.suppress(InputError):
            if rng.random() < 0.9:
                controller.observe(time_s, value(speed), value(0.1), value(time_s))
        with contextlib.suppress(InputError):
            if rng.random() < 0.8:
                speeds = [value(target) for _ in range(rng.integers(0, 4))]
                controller.follow(time_s, Reference.profile(time_s, 0.1, speeds))
        for send in ahead if seed >= 6 else ():
            with contextlib.suppress(InputError):
                send(value(time_s), value(40 + 50 * math.sin(step / 30)))
        if rng.random() < 0.05:
            controller.engage(rng.random() < 0.8)
        command = controller.step(time_s)
        states.add(command.state)
        assert command.throttle * command.brake == 0
        assert limits.force_min <= command.force_n <= limits.force_max
        if elapsed_s >= 0 and command.state != "not_engaged":
            assert abs(command.force_n - force) <= limits.force_rate * (min(elapsed_s, 0.05) + 1e-6)
        assert "solver" not in command.fault
        force = command.force_n
    assert len(states) >= 3


@pytest.mark.parametrize("learns", [True, False])
def test_the_margin_of_a_stop_by_dead_reckoning_has_two_names(learns):
    def speed_left(changes):
        stop = cruising(changes=changes | {"learning.enabled": learns}).drive(9, 15, None)
        return stop.speed[stop.hold][0]

    new, old = "stop.dead_reckoning_margin", "stop.blind_margin"
    assert speed_left({old: 0.2}) == speed_left({new: 0.2}) == speed_left({new: 0.2, old: 0.4})
    assert speed_left({new: 0.2}) == pytest.approx(3, abs=0.3)
