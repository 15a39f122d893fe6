"""The watchdog's settings, its reading of the speed, and its stop on simulated vehicles."""

import dataclasses
import math
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from ecfg_ros.control import Parameters
from ecfg_ros.files.parameter_files import load_parameters
from ecfg_ros.nodes.guarding import watchdog_parameters, watchdog_remappings
from ecfg_ros.nodes.watchdog.settings import PARAMETER_NAMES, SettingsError, settings_from
from ecfg_ros.nodes.watchdog.speed import Motion, SpeedInput
from ecfg_ros.nodes.watchdog.stop import Braking, Stop
from ecfg_ros.simulation.differential import DifferentialVehicle
from ecfg_ros.simulation.flaws.vehicle import RoughVehicle
from ecfg_ros.simulation.vehicle import Physics
from support.differential import PRESET
from support.ros import odometry, require_ros

CAR, ROVER = Parameters(), load_parameters("rover", print)


def settings_of(parameters, **changes):
    return settings_from(watchdog_parameters(parameters.updated(changes)))


def stop(parameters, speed_mps, seconds, grade=0.0, sign=1.0, yaw_rate_radps=0.0, **physics):
    """Returns the speed and the yaw rate in each step. The watchdog is not told the slope."""
    settings = settings_of(parameters)
    true = Physics.matching(parameters.vehicle, parameters.actuator)
    true = dataclasses.replace(true, has_brake=False, **physics)
    kind = DifferentialVehicle if true.chassis else RoughVehicle
    vehicle, law, log = kind(true, parameters.limits, (), speed_mps), Stop(settings), []
    vehicle.grade, vehicle.yaw_rate_radps = grade, yaw_rate_radps
    random = np.random.default_rng(0)
    for step in range(1, round(seconds * settings.rate_hz)):
        reading_mps = sign * vehicle.speed_mps + random.normal(0, true.speed_noise_mps)
        turning_mps = vehicle.yaw_rate_radps * settings.separation_m / 2
        force_n, difference_n, _ = law.update(Motion(reading_mps, turning_mps))
        if true.chassis:
            vehicle.command_sides((force_n - difference_n) / 2, (force_n + difference_n) / 2)
        else:
            vehicle.command(force_n)
        vehicle.advance_to(step / settings.rate_hz)
        log.append((vehicle.speed_mps, vehicle.yaw_rate_radps))
    return np.array(log).T


@pytest.mark.parametrize("grade", [0.0, 0.1, -0.1])
@pytest.mark.parametrize("load", [0.7, 1.4])
@pytest.mark.parametrize(
    ("parameters", "speed_mps", "delay_s", "seconds"),
    [(CAR, 20.0, 0.15, 40), (CAR, -3.0, 0.0, 30), (ROVER, 1.2, 0.03, 10)],
    ids=["car", "reversing car", "rover"],
)
def test_it_stops_and_holds_without_a_brake(parameters, speed_mps, delay_s, seconds, load, grade):
    physics = {"mass_kg": load * parameters.vehicle.mass, "delay_s": delay_s, "lag_s": delay_s}
    noise_mps = parameters.estimator.speed_noise / 4
    speeds_mps, _ = stop(
        parameters, speed_mps, seconds, grade, speed_noise_mps=noise_mps, **physics
    )
    assert np.abs(speeds_mps).max() < 1.25 * abs(speed_mps)
    assert np.abs(speeds_mps[-40:]).max() < parameters.hold.speed / 2


def test_a_differential_drive_stops_along_its_arc():
    speeds_mps, yaw_rates_radps = stop(PRESET, 1.0, 5, yaw_rate_radps=1.0, delay_s=0.02)
    assert yaw_rates_radps.sum() / speeds_mps.sum() == pytest.approx(1.0, rel=0.15)
    assert abs(speeds_mps[-1]) + abs(yaw_rates_radps[-1]) < 0.01


def test_it_gives_up_on_a_reading_with_the_wrong_sign():
    speeds_mps, _ = stop(ROVER, 0.5, 10, sign=-1.0)
    assert speeds_mps.max() < 1.5
    assert speeds_mps[-1] == 0


def test_speed_that_is_gained_before_its_braking_can_act_is_no_wrong_sign():
    law = Stop(settings_of(PRESET))
    forces_n = [law.update(Motion(each)).force_n for each in (0.5, 1.0, 1.5, 1.49, 1.47, 1.45)]
    assert not law.has_given_up
    assert max(forces_n) < 0


def test_without_a_speed_it_asks_for_the_holding_brake():
    assert Stop(settings_of(CAR)).update(None) == Braking(0.0, 0.0, brake_hold=True)
    assert not Stop(settings_of(CAR)).update(Motion(10.0)).brake_hold


def test_a_friction_brake_is_applied_with_or_without_a_speed():
    settings = settings_of(CAR, **{"actuator.brake": "friction"})
    for motion in (None, Motion(-5.0), Motion(0.0)):
        assert Stop(settings).update(motion).force_n == pytest.approx(-2 * 1639.04)


def test_it_uses_no_old_frozen_or_wild_reading():
    require_ros()
    speed = SpeedInput(settings_of(CAR))
    assert speed.motion(0.0) is None
    for time_s, reading_mps in enumerate((5.0, 5.1, 99.0, math.nan)):
        speed.receive(odometry(reading_mps), time_s / 10)
    assert speed.motion(0.3).speed_mps == 5.1
    assert speed.motion(0.7) is None
    speed.receive(odometry(5.1), 0.7)
    assert speed.motion(0.7) is None
    speed.receive(odometry(5.0, pitch=-0.1), 0.8)
    assert speed.motion(0.8) == pytest.approx((5.0, 0.0, math.sin(0.1)))


def test_it_reads_both_sides_from_joint_states():
    joints = {"odometry.joints": "right_a, left_a", "odometry.joint_signs": "-1, 1"}
    speed = SpeedInput(settings_of(PRESET, **{"odometry.source": "joint_states"}, **joints))
    speed.receive(SimpleNamespace(name=["arm", "left_a"], velocity=[9.0, 4.0]), 0.0)
    assert speed.motion(0.0) is None
    speed.receive(SimpleNamespace(name=["right_a"], velocity=[-6.0]), 0.0)
    assert speed.motion(0.0) == pytest.approx((0.5, 0.1, 0.0))


def test_its_defaults_are_the_controller_s():
    assert PARAMETER_NAMES.keys() - CAR.as_dict().keys() == {"timeout", "brake_pedal"}
    assert settings_from({"vehicle.mass": CAR.vehicle.mass}) == settings_of(CAR)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"timeout": 0.0}, "timeout must be a number from 0.01 to 60"),
        ({"vehicle.mass": "heavy"}, "vehicle.mass must be a number"),
        ({"vehicle.driven_wheels": 2.5}, "vehicle.driven_wheels must be"),
        ({"odometry.source": "gps"}, "odometry.source cannot be 'gps'"),
        ({"vehicle.kinematics": "differential"}, "needs vehicle.wheel_separation"),
        ({"actuator.brake_map": "map.csv"}, "needs brake_pedal"),
        ({"odometry.joint_signs": [1]}, "for each of odometry.joints"),
    ],
)
def test_bad_settings_are_refused(values, message):
    with pytest.raises(SettingsError, match=message):
        settings_from({"vehicle.mass": 20.0} | values)


def test_the_motors_keep_a_remapped_topic():
    remappings = watchdog_remappings({"force_command": "/drive", "odom": "/wheels"})
    assert remappings["force_command"] == "unguarded/force_command"
    assert (remappings["guarded/force_command"], remappings["odom"]) == ("/drive", "/wheels")


def test_its_process_loads_nothing_of_the_controller():
    require_ros()
    code = "import sys, ecfg_ros.nodes.main, ecfg_ros.nodes.watchdog.node; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "ecfg_ros.nodes.watchdog.stop" in modules
    assert not {"ecfg_ros.control", "ecfg_ros.solver", "scipy"}.intersection(modules)
