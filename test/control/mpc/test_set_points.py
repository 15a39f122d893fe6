"""Set-points without preview, and comfort."""

import numpy as np
import pytest

from ecfg_ros.simulation.baseline import BaselinePI
from ecfg_ros.simulation.closed_loop import simulate
from ecfg_ros.simulation.cycles import Cycle
from ecfg_ros.simulation.streams import Stream
from support.harness import car, robot, rough

COMFORT = {"comfort.acceleration": 1.5, "comfort.deceleration": 2.0, "comfort.jerk": 2.0}
PLAIN = {"reference.extrapolate": False}


def cruising(speed, make=car, **options):
    harness = make(speed, **options)
    harness.drive(4, speed)
    return harness


def ramp(start, end, rate, hertz):
    def speed(time_s):
        change = rate * np.floor(time_s * hertz + 1e-6) / hertz
        return start + np.sign(end - start) * min(change, abs(end - start))

    return speed


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("hertz", [10, 20])
def test_a_streamed_ramp_to_rest(hertz, direction):
    stop = cruising(10 * direction).drive(10, ramp(10 * direction, 0, 1.5, hertz))
    assert abs(stop.position[-1] - stop.position[0]) == pytest.approx(100 / 3, abs=2)
    assert (direction * stop.speed).min() >= -0.01
    assert stop.hold[-1]


def test_without_extrapolation_it_stops_late():
    stop = cruising(10, changes=PLAIN).drive(10, ramp(10, 0, 1.5, 10))
    assert stop.position[-1] - stop.position[0] > 100 / 3 + 5


@pytest.mark.parametrize(("start", "end", "rate"), [(5, 11, 1), (5, 11, 1.5), (11, 5, 1)])
def test_a_streamed_ramp_that_levels_off(start, end, rate):
    speed = cruising(start).drive(10, ramp(start, end, rate, 10)).speed
    assert (np.sign(end - start) * (speed - end)).max() <= 0.5


@pytest.mark.parametrize("steps", [lambda _: 13, lambda time_s: 11 + min(time_s // 1, 3)])
def test_steps_are_no_trend(steps):
    plain, carried = (cruising(10, changes=each).drive(6, steps) for each in (PLAIN, {}))
    np.testing.assert_array_equal(plain.force, carried.force)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("jitter", [0.02, 0.1])
def test_a_joystick_s_jitter(jitter, seed):
    def noise(changes):
        random = np.random.default_rng(seed)
        harness = cruising(10, changes=changes)
        return np.diff(harness.drive(15, lambda _: random.normal(10, jitter)).force).std()

    assert noise({}) <= noise(PLAIN | {"learning.enabled": False})


def test_a_robot_is_told_to_stop():
    stops, crawls = (
        [cruising(0.5, robot, seed=seed).drive(2, each) for seed in range(3)] for each in (0, 0.002)
    )
    assert max(each.position[-1] - each.position[0] for each in stops) <= 0.26
    assert max(each.rollback for each in stops) <= 0.002
    # In any one run, noise decides how soon the vehicle is learnt, and that moves it by more.
    assert (
        np.median([a.position[-1] - b.position[-1] for a, b in zip(stops, crawls, strict=True)])
        <= 0
    )


@pytest.mark.parametrize("mass", [1200, 1537, 2200])
def test_a_car_is_told_to_stop(mass):
    stop = cruising(5, mass_kg=mass).drive(6, 0)
    assert np.abs(stop.speed[stop.time >= 4]).max() <= 0.01
    assert stop.rollback <= 0.01


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("grade", [0.06, -0.06])
def test_comfort(grade, direction):
    harness = cruising(10 * direction, grade=grade, changes=COMFORT)
    for target in (20, 10, 0, 10):
        step = harness.drive(10, target * direction)
        gain = direction * step.acceleration
        assert -2 * 1.15 <= gain.min() <= gain.max() <= 1.5 * 1.15
        assert np.abs(gain).max() >= 1.5 * 0.85
        assert np.abs(np.diff(gain) / 0.05)[np.abs(step.speed[2:]) > 0.05].max() <= 2 * 1.15
        assert (direction * step.speed).min() >= -0.01
        assert step.speed[-1] == pytest.approx(target * direction, abs=0.05)


def test_a_driver_lets_go_above_the_set_speed():
    harness = car(13, changes={"comfort.deceleration": 1.0})
    harness.controller.engage(False)
    harness.drive(2, 10)
    harness.controller.engage(True)
    assert -1.15 <= harness.drive(6, 10).acceleration.min() <= -0.85


@pytest.mark.parametrize("mass", [1300, 1537, 1900])
@pytest.mark.parametrize(("speed", "jerk"), [(10, 1.0), (25, 0.3)])
def test_a_jerk_limit_never_causes_reversing(speed, jerk, mass):
    stop = cruising(speed, mass_kg=mass, changes={"comfort.jerk": jerk}).drive(25, 0)
    assert stop.rollback <= 0.05
    assert stop.hold[-1]


def test_a_taper_makes_a_stop_later_and_gentler():
    firm, faded = (cruising(5, changes={"stop.taper": each}).drive(8, 0) for each in (False, True))
    assert faded.hold[-1]
    assert faded.hold.argmax() > firm.hold.argmax() + 20
    assert faded.acceleration.min() > firm.acceleration.min()


def test_a_jerk_limit_yields_to_a_stop_that_would_reverse():
    harness = cruising(10)
    harness.drive(1.5, 0)
    harness.controller.configure(harness.controller.parameters.updated({"comfort.jerk": 0.2}))
    assert harness.drive(6, 0).rollback <= 0.05


def test_a_fault_s_stop_is_not_held_back_by_comfort():
    stop = cruising(15, changes={"comfort.deceleration": 0.5}).drive(5, None)
    assert stop.acceleration[-1] == pytest.approx(-2, abs=0.2)


@pytest.mark.many_cases
@pytest.mark.parametrize("seed", range(8))
def test_comfort_never_makes_the_problem_infeasible(seed):
    random = np.random.default_rng(seed)
    harness = car(
        random.uniform(-10, 45), changes={"monitor.enabled": False, "hold.enabled": False}
    )
    for _ in range(12):
        changes = {name: random.choice([0.05, 0.5, 3, np.inf]) for name in COMFORT}
        changes["limits.force_max"] = random.choice([1500, 6900])
        harness.controller.configure(harness.controller.parameters.updated(changes))
        harness._force_n = min(harness._force_n, changes["limits.force_max"])
        harness.vehicle.grade = random.uniform(-0.25, 0.25)
        drive = harness.drive(1.5, random.choice([0, random.uniform(-20, 50)]))
        assert {each.warning for each in drive.commands} <= {"", "the vehicle is blocked"}


def ramps(*legs):
    """Each leg is a speed, the acceleration that leads to it, and how long it is kept."""
    times, speeds = [0.0, 1.0], [0.0, 0.0]
    for speed, rate, seconds in legs:
        times.append(times[-1] + abs(speed - speeds[-1]) / rate)
        times.append(times[-1] + seconds)
        speeds += [speed, speed]
    return Cycle("ramps", np.array(times), np.array(speeds))


def sine(amplitude, frequency):
    times = np.arange(0, 4 * np.pi / frequency, 0.01)
    return Cycle("sine", times, amplitude * (1 - np.cos(frequency * times)))


STREAMS = {
    "robot sine": ("small_robot", sine(0.35, 1.2), 0.02),
    "robot ramps": (
        "small_robot",
        ramps((0.7, 0.35, 3), (0.3, 0.8, 3), (0.8, 0.5, 3), (0, 0.6, 2)),
        0.028,
    ),
    "smoother": (
        "small_robot",
        ramps((0.5, 2.5, 3), (0.2, 2.5, 3), (0.5, 2.5, 3), (0, 2.5, 2)),
        0.085,
    ),
    "town": ("car", ramps((10, 1.25, 5), (3, 1.75, 4), (13, 1.5, 5), (0, 1.6, 4)), 0.2),
    "car sine": ("car", sine(5, 0.35), 0.13),
}


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("hertz", "jitter", "spare"), [(20, 0, 1), (50, 0.5, 1), (20, 0.8, 1.5), (5, 0, 3)]
)
@pytest.mark.parametrize("name", STREAMS)
def test_a_stream_is_followed_closely_at_any_rate(name, hertz, jitter, spare):
    preset, cycle, limit = STREAMS[name]
    harness = rough(preset)
    drive = simulate(
        cycle, harness.controller.parameters, harness.vehicle, stream=Stream(cycle, hertz, jitter)
    )
    assert drive.rms_error_mps <= spare * limit
    assert -drive.speed_mps.min() <= 0.05


@pytest.mark.parametrize(
    ("preset", "speed", "rate"),
    [("car", 8, 1), ("car", 10, 1.5), ("small_robot", 0.7, 0.5), ("rover", 0.8, 0.8)],
)
def test_where_a_ramp_levels_off_it_overshoots_less_than_the_pi(preset, speed, rate):
    cycle = ramps((speed, rate, 6))

    def overshoot(is_pi):
        harness = rough(preset)
        parameters, stream = harness.controller.parameters, Stream(cycle, 20)
        pi = BaselinePI(parameters) if is_pi else None
        drive = simulate(cycle, parameters, harness.vehicle, controller=pi, stream=stream)
        return drive.speed_mps.max() - speed

    assert overshoot(False) < overshoot(True)


def test_comfort_binds_on_a_streamed_ramp():
    up = cruising(5, changes=COMFORT).drive(8, ramp(5, 15, 3, 20))
    assert up.acceleration.max() <= 1.5 * 1.15
    assert np.abs(np.diff(up.acceleration) / 0.05).max() <= 2 * 1.15


def test_the_switch_turns_off_the_quicker_weights_too():
    def forces(changes):
        return cruising(10, changes=changes).drive(1, 10.2).force

    assert np.diff(forces(PLAIN)).max() < np.diff(forces({})).max() / 2
