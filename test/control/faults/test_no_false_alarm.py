"""Sound drives that look odd to the monitor. A false alarm brakes a car in traffic."""

import pytest

from support.rig import TRUCK, car, robot, rough

TOWN = ((2, 0), (8, 8), (6, 14), (5, 5), (4, 6), (7, 0), (6, -2), (5, 0.5), (4, 0))


def assert_no_alarm(rig, scale=1.0, **options):
    for seconds, target in TOWN:
        assert not rig.drive(seconds, scale * target, **options).faults, (rig.time_s, target)


@pytest.mark.parametrize("grade", [0.2, -0.2])
def test_an_unreported_hill(grade):
    assert_no_alarm(car(grade=grade, reports_pitch=False))


@pytest.mark.parametrize("speed", [2, 15])
def test_unreported_hills_that_begin_at_once(speed):
    rig = car(speed, reports_pitch=False)
    for rig.vehicle.grade in (0, 0.2, 0, -0.2, 0.2, -0.2):
        assert not rig.drive(5, speed).faults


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
    rig = car(2, grade)
    rig.drive(3, 2)
    for seconds in (first_s, 2, 2, 3, 3):
        rig.vehicle.is_shifting = False
        assert not rig.drive(seconds, 25).faults
        rig.vehicle.is_shifting = True
        assert not rig.drive(0.5, 25).faults


SENSORS = {
    "whole km/h": lambda speed: round(speed * 3.6) / 3.6,
    "0 below 0.3 m/s": lambda speed: speed if abs(speed) >= 0.3 else 0.0,
    "exact": lambda speed: speed,
}


@pytest.mark.parametrize("noise", [0.0, 0.02])
@pytest.mark.parametrize("sensor", SENSORS)
def test_a_coarse_or_noiseless_sensor(sensor, noise):
    rig = car(speed_noise_mps=noise, mass_kg=1800)
    assert_no_alarm(rig, odometry=SENSORS[sensor])
    assert not rig.drive(60, 13.3, odometry=SENSORS[sensor]).faults


@pytest.mark.parametrize("noise", [0.0, 0.02])
@pytest.mark.parametrize("target", [0.3, 1])
def test_a_kerb_that_can_be_climbed(target, noise):
    rig = car(speed_noise_mps=noise)
    rig.vehicle.kerb_n = 2500
    drive = rig.drive(15, target)
    assert not drive.faults
    assert drive.speed[-1] == pytest.approx(target, abs=0.05)


def test_a_slow_car_whose_coarse_encoder_wakes_up_late_drives_on():
    rig = rough("car", "pulses=0.25", "slow_build_up=0.5", mass_kg=1800)
    rig.drive(1, 0)
    drive = rig.drive(12, 7)
    assert not drive.faults
    assert drive.speed[-1] == pytest.approx(7, abs=0.2)
