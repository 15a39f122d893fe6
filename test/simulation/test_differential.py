"""The simulated differential drive, against closed-form mechanics."""

import dataclasses
import math

import numpy as np
import pytest

from ecfg_ros.control import ParameterError, Parameters
from ecfg_ros.simulation.differential import DifferentialVehicle
from ecfg_ros.simulation.flaws import ALL_FLAWS, FlawSpec, RoughVehicle
from ecfg_ros.simulation.scenarios import run_rough, run_scenario
from ecfg_ros.simulation.vehicle import Physics, SimulatedVehicle
from support.differential import PRESET

PHYSICS = Physics.matching(PRESET.vehicle, PRESET.actuator)
TURNING_KGM2 = 0.6 + 1.0 * 0.2**2  # The wheels' rotation adds to the yaw inertia.


def robot(*flaws, speed_mps=0.0, **chassis):
    changed = dataclasses.replace(PHYSICS.chassis, **chassis)
    physics = dataclasses.replace(
        PHYSICS, drag_kg_per_m=0.0, rolling_resistance=0.0, chassis=changed
    )
    return DifferentialVehicle(physics, PRESET.limits, flaws, speed_mps)


def test_the_forces_accelerate_both_axes():
    vehicle = robot()
    vehicle.command_sides(4.0, 10.0)
    vehicle.advance_to(1.0)
    (reading,) = vehicle.readings()
    assert reading.speed_mps == pytest.approx(14 / 21)
    assert reading.yaw_rate_radps == pytest.approx(0.2 * 6 / TURNING_KGM2)


def test_it_coasts_round_a_circle():
    vehicle = robot(speed_mps=1.0)
    vehicle.yaw_rate_radps = 0.5
    vehicle.left.move(0.0, 0.9, 0.9, 0.0)
    vehicle.right.move(0.0, 1.1, 1.1, 0.0)
    vehicle.advance_to(2 * math.pi)
    assert vehicle.pose == pytest.approx((0.0, 4.0, math.pi), abs=1e-4)


def test_a_centre_of_mass_ahead_straightens_the_robot_and_keeps_its_energy():
    vehicle = robot(centre_ahead_m=0.1)
    vehicle.command_sides(-10.0, 20.0)
    vehicle.advance_to(0.2)
    vehicle.command_sides(0.0, 0.0)

    def energy_j():
        return (21 * vehicle.speed_mps**2 + TURNING_KGM2 * vehicle.yaw_rate_radps**2) / 2

    before_j = energy_j()
    vehicle.advance_to(8.0)
    assert abs(vehicle.yaw_rate_radps) < 0.01
    assert energy_j() == pytest.approx(before_j, rel=0.02)


@pytest.mark.parametrize(("side_n", "expected_nm"), [(30.0, 0.0), (40.0, 2.0)])
def test_skid_friction_holds_until_it_is_overcome(side_n, expected_nm):
    vehicle = robot(skid_n=35.0)
    vehicle.command_sides(-side_n, side_n)
    vehicle.advance_to(1.0)
    assert vehicle.yaw_rate_radps == pytest.approx(expected_nm / TURNING_KGM2)


def test_a_wheel_spins_beyond_its_grip():
    vehicle = robot(FlawSpec("low_grip", 0.1))
    vehicle.command_sides(5.0, 15.0)
    vehicle.advance_to(0.2)
    assert vehicle.left.wheel_speed_mps == pytest.approx(vehicle.left.speed_mps, abs=0.02)
    assert vehicle.right.wheel_speed_mps > vehicle.right.speed_mps + 1


def test_driven_straight_it_is_the_longitudinal_vehicle():
    both = DifferentialVehicle(PHYSICS, PRESET.limits), SimulatedVehicle(PHYSICS)
    for each in both:
        each.grade = 0.03
        for time_s, force_n in ((1.0, 40.0), (4.0, 0.0)):
            each.command(force_n)
            each.advance_to(time_s)
    assert both[0].position_m == pytest.approx(both[1].position_m, rel=1e-3)
    assert both[0].speed_mps == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", ALL_FLAWS)
def test_every_flaw_changes_what_the_robot_reports(name):
    def readings(*flaws):
        physics = dataclasses.replace(PHYSICS, speed_noise_mps=0.001)
        vehicle = DifferentialVehicle(physics, PRESET.limits, flaws, event_s=0.5)
        for step in range(120):
            vehicle.command_sides(
                *((40.0, 60.0) if step < 30 else (-50.0, -60.0) if step > 90 else (5.0, 5.0))
            )
            vehicle.advance_to(step / 50)
            yield from (
                (r.arrival_ns, r.speed_mps, r.yaw_rate_radps, r.slope_rad)
                for r in vehicle.readings()
            )

    flawed, sound = np.array([*readings(FlawSpec(name))]), np.array([*readings()])
    assert np.isfinite(flawed).all()
    assert flawed.shape != sound.shape or np.abs(flawed - sound).max() > 0.005


def test_a_longitudinal_vehicle_refuses_what_needs_two_sides():
    physics = dataclasses.replace(PHYSICS, chassis=None)
    with pytest.raises(ParameterError, match=r"skid needs vehicle\.kinematics"):
        RoughVehicle(physics, PRESET.limits, [FlawSpec("skid")])
    with pytest.raises(ParameterError, match=r"dead_encoder needs vehicle\.kinematics"):
        SimulatedVehicle(dataclasses.replace(physics, fault="dead_encoder"))
    assert "differential" in run_scenario("slalom", Parameters()).not_applicable


@pytest.mark.many_cases
@pytest.mark.parametrize("vehicle", range(3))
def test_a_rough_robot_is_judged_on_both_axes(vehicle):
    outcome = run_rough(PRESET, 0, vehicle)
    assert {"RMS error", "RMS yaw rate error"} <= {each.what for each in outcome.measures}
    assert outcome.trace.signals["yaw_reference_radps"].any()
    assert outcome.passed
