"""Sound drives that look odd to the monitor. A false alarm brakes a car in traffic."""

import pytest

from support.harness import TRUCK, car, robot, rough

TOWN = ((2, 0), (8, 8), (6, 14), (5, 5), (4, 6), (7, 0), (6, -2), (5, 0.5), (4, 0))


def assert_no_alarm(harness, scale=1.0, **options):
    for seconds, target in TOWN:
        assert not harness.drive(seconds, scale * target, **options).faults, (
            harness.time_s,
            target,
        )


@pytest.mark.parametrize("grade", [0.2, -0.2])
def test_an_unreported_hill(grade):
    assert_no_alarm(car(grade=grade, reports_pitch=False))


@pytest.mark.parametrize("speed", [2, 15])
def test_unreported_hills_that_begin_at_once(speed):
    harness = car(speed, reports_pitch=False)
    for harness.vehicle.grade in (0, 0.2, 0, -0.2, 0.2, -0.2):
        assert not harness.drive(5, speed).faults


@pytest.mark.many_cases
@pytest.mark.parametrize("share", [0.5, 1.5])
@pytest.mark.parametrize(
    ("make", "changes", "mass", "scale"),
    [(car, {}, 1537, 1), (car, TRUCK, 40000, 1), (robot, {}, 3.5, 0.1)],
    ids=["car", "truck", "robot"],
)
def test_a_mass_wrong_by_half(make, changes, mass, scale, share):
    assert_no_alarm(make(changes=changes, mass_kg=share * mass), scale)


@pytest.mark.parametrize("grade", [0, 0.08])
@pytest.mark.parametrize("first_s", [0.3, 1, 2])
def test_gear_shifts(first_s, grade):
    harness = car(2, grade)
    harness.drive(3, 2)
    for seconds in (first_s, 2, 2, 3, 3):
        harness.vehicle.is_shifting = False
        assert not harness.drive(seconds, 25).faults
        harness.vehicle.is_shifting = True
        assert not harness.drive(0.5, 25).faults


SENSORS = {
    "whole km/h": lambda speed: round(speed * 3.6) / 3.6,
    "0 below 0.3 m/s": lambda speed: speed if abs(speed) >= 0.3 else 0.0,
    "exact": lambda speed: speed,
}


@pytest.mark.many_cases
@pytest.mark.parametrize("noise", [0.0, 0.02])
@pytest.mark.parametrize("sensor", SENSORS)
def test_a_coarse_or_noiseless_sensor(sensor, noise):
    harness = car(speed_noise_mps=noise, mass_kg=1800)
    assert_no_alarm(harness, odometry=SENSORS[sensor])
    assert not harness.drive(60, 13.3, odometry=SENSORS[sensor]).faults


@pytest.mark.parametrize("noise", [0.0, 0.02])
@pytest.mark.parametrize("target", [0.3, 1])
def test_a_kerb_that_can_be_climbed(target, noise):
    harness = car(speed_noise_mps=noise)
    harness.vehicle.kerb_n = 2500
    drive = harness.drive(15, target)
    assert not drive.faults
    assert drive.speed[-1] == pytest.approx(target, abs=0.05)


def test_a_slow_car_whose_coarse_encoder_wakes_up_late_drives_on():
    harness = rough("car", "pulses=0.25", "slow_build_up=0.5", mass_kg=1800)
    harness.drive(1, 0)
    drive = harness.drive(12, 7)
    assert not drive.faults
    assert drive.speed[-1] == pytest.approx(7, abs=0.2)
