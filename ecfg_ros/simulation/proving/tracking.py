"""Steps, hills and stops, with honest sensors. The numbers are those for a car."""

from __future__ import annotations

import numpy as np

from .ground import Ground, NotApplicableError

_TUNING = "weights.acceleration, weights.jerk, actuator.delay"
BRAKES = "limits.force_min, limits.force_rate, stop.deceleration"
_HEAVY = 1750 / 1537


def _step(ground: Ground, start: float, end: float, settled_s: float, **options: float) -> None:
    start_mps, end_mps = ground.speed(start), ground.speed(end)
    rig = ground.cruise(start_mps, **options)
    settled_s += ground.extra_s(start_mps, end_mps)
    step = rig.drive(settled_s + 2, end_mps)
    is_late = ground.is_late or "delay_s" in options
    overshoot_mps = (0.5 if is_late else 0.3) * ground.size
    ground.at_most("overshoot", step.overshoot, "m/s", overshoot_mps, _TUNING)
    ground.draw("speed_mps", end_mps + np.sign(end - start) * overshoot_mps, "overshoot")
    ground.settles(
        step, settled_s, f"{'limits.force_max' if end > start else 'limits.force_min'}, {_TUNING}"
    )
    ground.no_fault(step)


def step_up(ground: Ground) -> None:
    """A step up in speed"""
    _step(ground, 10, 20, 10)


def step_down(ground: Ground) -> None:
    """A step down in speed"""
    _step(ground, 20, 10, 10)


def heavy(ground: Ground) -> None:
    """A step, with 30 % more mass than declared"""
    _step(ground, 10, 20, 10, mass=1.3)


def light(ground: Ground) -> None:
    """A step, with 20 % less mass than declared"""
    _step(ground, 10, 20, 10, mass=0.8)


def undeclared_delay(ground: Ground) -> None:
    """A small step, with more delay and lag than declared"""
    actuator, size = ground.parameters.actuator, ground.size
    _step(
        ground,
        10,
        12,
        10,
        delay_s=actuator.delay + 0.05 * size,
        lag_s=actuator.time_constant + 0.12 * size,
    )


def _hill(ground: Ground, grade: float, mass: float, look_at: str) -> None:
    speed_mps = ground.speed(2.8)
    drive = ground.start(
        speed_mps, ground.grade(grade, speed_mps), mass, reports_pitch=False
    ).drive(13, speed_mps)
    ground.settles(drive, 10, f"{look_at}, estimator.enabled, estimator.disturbance_max")
    ground.no_fault(drive)


def uphill(ground: Ground) -> None:
    """Slowly up a hill that is not reported, with a load"""
    _hill(ground, 0.1, 1800 / 1537, "limits.force_max")


def downhill(ground: Ground) -> None:
    """Slowly down a hill that is not reported"""
    _hill(ground, -0.1, 1300 / 1537, "limits.force_min")


def need_reverse(ground: Ground) -> None:
    actuator = ground.parameters.actuator
    if actuator.has_friction_brake and not actuator.has_pedals:
        raise NotApplicableError("a friction brake cannot reverse without pedal maps")


def reverse(ground: Ground) -> None:
    """From forwards to backwards"""
    need_reverse(ground)
    start_mps, end_mps = ground.speed(3), ground.speed(-2)
    rig = ground.cruise(start_mps)
    shifting_s = 4.0 * ground.parameters.actuator.has_pedals
    settled_s = 7 + shifting_s + ground.extra_s(start_mps, 0) + ground.extra_s(0, end_mps)
    drive = rig.drive(settled_s + 2, end_mps)
    ground.settles(drive, settled_s, "limits.force_min, limits.force_rate")
    ground.no_fault(drive)


def _need_hold(ground: Ground) -> None:
    if not (ground.parameters.hold.enabled or ground.parameters.actuator.has_pedals):
        raise NotApplicableError("hold.enabled is false")


def _stop_on_a_hill(ground: Ground, grade: float, look_at: str) -> None:
    speed_mps, size = ground.speed(3), ground.size
    rig = ground.cruise(speed_mps, ground.grade(grade, speed_mps), mass=_HEAVY, has_brake=False)
    stop = rig.drive(8 + ground.extra_s(speed_mps, 0), 0.0)
    standing = rig.drive(60 * size**2, 0.0)
    ground.at_most("rollback", stop.rollback, "m", 0.2 * size, f"{look_at}, weights.acceleration")
    ground.at_most("creep", np.ptp(standing.position), "m", 0.1 * size, f"{look_at}, hold.speed")
    for way in (-1, 1):
        ground.draw("position_m", standing.position[0] + way * 0.1 * size, "creep")
    if ground.parameters.hold.enabled:
        ground.at_most(
            "cycles without brake_hold", np.sum(~standing.hold), "", 0, f"{look_at}, hold.speed"
        )


def stop_uphill(ground: Ground) -> None:
    """A stop on a climb, with a load and no holding brake"""
    _stop_on_a_hill(ground, 0.15, "limits.force_max")


def stop_downhill(ground: Ground) -> None:
    """A stop on a descent, with a load and no holding brake"""
    _stop_on_a_hill(ground, -0.25, "limits.force_min")


def hill_start(ground: Ground) -> None:
    """A start from hold on a climb, with a load"""
    _need_hold(ground)
    speed_mps = ground.speed(3)
    rig = ground.start(0.0, ground.grade(0.15, speed_mps), _HEAVY)
    rig.drive(4, 0.0)
    settled_s = 6 + ground.extra_s(0, speed_mps)
    start = rig.drive(settled_s + 2, speed_mps)
    ground.at_most(
        "rollback", start.rollback, "m", 0.2 * ground.size, "limits.force_rate, vehicle.mass"
    )
    ground.draw("position_m", start.position[0] - 0.2 * ground.size, "rollback")
    ground.settles(start, settled_s, "limits.force_max")
    ground.no_fault(start)


def noise(ground: Ground) -> None:
    """Cruising, with as much noise in the odometry as declared"""
    parameters, speed_mps = ground.parameters, ground.speed(15)
    drive = ground.cruise(speed_mps, speed_noise_mps=parameters.estimator.speed_noise).drive(
        10, speed_mps
    )
    limit_n = 100 / 1639 * parameters.vehicle.inertia_kg
    look_at = "estimator.disturbance_drift, weights.jerk"
    ground.at_most("noise in the force", np.diff(drive.force).std(), "N", limit_n, look_at)
    ground.no_fault(drive)
