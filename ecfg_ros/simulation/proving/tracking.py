"""Steps, hills and stops, with honest sensors. The numbers are those for a car."""

from __future__ import annotations

import numpy as np

from .ground import Ground, NotApplicableError
from .rig import Stretch

_TUNING = "weights.acceleration, weights.jerk, actuator.delay"
BRAKES = "limits.force_min, limits.force_rate, stop.deceleration"
_HEAVY = 1750 / 1537
_GENTLEST_RAMP = 0.05  # m/s²; keeps the drive short for a vehicle that can hardly speed up
_FORCE_NOISE = 0.061  # m/s² from cycle to cycle; 100 N on the car


def _weak_end(is_forwards: bool) -> str:
    return "limits.force_max" if is_forwards else "limits.force_min"


def change_speed(
    ground: Ground, start_mps: float, end_mps: float, settled_s: float = 10, is_late: bool = False
) -> Stretch:
    """`is_late` says that there is more delay or lag than declared."""
    settled_s += ground.extra_s(start_mps, end_mps)
    step = ground.rig.drive(settled_s + 3, end_mps)
    overshoot_mps = (0.5 if is_late else 0.3) * ground.size
    ground.at_most("overshoot", step.overshoot, "m/s", overshoot_mps, _TUNING)
    ground.draw("speed_mps", end_mps + np.sign(end_mps - start_mps) * overshoot_mps, "overshoot")
    ground.settles(step, settled_s, f"{_weak_end(end_mps > start_mps)}, {_TUNING}")
    ground.no_fault(step)
    return step


def regain_speed(ground: Ground, speed_mps: float) -> Stretch:
    drive, weak = ground.rig.drive(15, speed_mps), _weak_end(ground.rig.vehicle.grade > 0)
    ground.settles(drive, 10, f"{weak}, estimator.enabled, estimator.disturbance_max")
    ground.no_fault(drive)
    return drive


def stop_and_stand(ground: Ground, speed_mps: float, stopping_s: float = 8) -> Stretch:
    rig, size = ground.rig, ground.size
    weak = _weak_end(rig.vehicle.grade > 0)
    stop = rig.drive(stopping_s + ground.extra_s(speed_mps, 0), 0.0)
    standing = rig.drive(60 * size**2, 0.0)
    ground.no_rollback(stop, 1.0, stop.position.max(), f"{weak}, weights.acceleration")
    creep_m, look_at = 0.1 * size, f"{weak}, hold.speed"
    ground.at_most("creep", np.ptp(standing.position), "m", creep_m, look_at)
    for way in (-1, 1):
        ground.draw("position_m", standing.position[0] + way * creep_m, "creep")
    if ground.parameters.hold.enabled:
        ground.at_most("cycles without brake_hold", np.sum(~standing.hold), "", 0, look_at)
    return standing


def set_off(ground: Ground, speed_mps: float) -> Stretch:
    settled_s = 6 + ground.extra_s(0, speed_mps)
    start = ground.rig.drive(settled_s + 2, speed_mps)
    ground.no_rollback(start, 1.0, start.position[0], "limits.force_rate, vehicle.mass")
    ground.settles(start, settled_s, "limits.force_max")
    ground.no_fault(start)
    return start


def cruise_quietly(ground: Ground, speed_mps: float) -> Stretch:
    drive = ground.rig.drive(20, speed_mps)
    limit_n = _FORCE_NOISE * ground.parameters.vehicle.inertia_kg
    look_at = "estimator.disturbance_drift, weights.jerk"
    ground.at_most("noise in the force", np.diff(drive.force).std(), "N", limit_n, look_at)
    ground.no_fault(drive)
    return drive


def _step(ground: Ground, start: float, end: float, **options: float) -> None:
    start_mps, is_late = ground.speed(start), ground.is_late or "delay_s" in options
    ground.cruise(start_mps, **options)
    change_speed(ground, start_mps, ground.speed(end), is_late=is_late)


def step_up(ground: Ground) -> None:
    """A step up in speed"""
    _step(ground, 10, 20)


def step_down(ground: Ground) -> None:
    """A step down in speed"""
    _step(ground, 20, 10)


def heavy(ground: Ground) -> None:
    """A step, with 30 % more mass than declared"""
    _step(ground, 10, 20, mass=1.3)


def light(ground: Ground) -> None:
    """A step, with 20 % less mass than declared"""
    _step(ground, 10, 20, mass=0.8)


def undeclared_delay(ground: Ground) -> None:
    """A small step, with more delay and lag than declared"""
    actuator, size = ground.parameters.actuator, ground.size
    delay_s, lag_s = actuator.delay + 0.05 * size, actuator.time_constant + 0.12 * size
    _step(ground, 10, 12, delay_s=delay_s, lag_s=lag_s)


def _hill(ground: Ground, grade: float, mass: float) -> None:
    speed_mps = ground.speed(2.8)
    ground.start(speed_mps, ground.grade(grade, speed_mps), mass, reports_pitch=False)
    regain_speed(ground, speed_mps)


def uphill(ground: Ground) -> None:
    """Slowly up a hill that is not reported, with a load"""
    _hill(ground, 0.1, 1800 / 1537)


def downhill(ground: Ground) -> None:
    """Slowly down a hill that is not reported"""
    _hill(ground, -0.1, 1300 / 1537)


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


def _stop_on_a_hill(ground: Ground, grade: float) -> None:
    speed_mps = ground.speed(3)
    ground.cruise(speed_mps, ground.grade(grade, speed_mps), mass=_HEAVY, has_brake=False)
    stop_and_stand(ground, speed_mps)


def stop_uphill(ground: Ground) -> None:
    """A stop on a climb, with a load and no holding brake"""
    _stop_on_a_hill(ground, 0.15)


def stop_downhill(ground: Ground) -> None:
    """A stop on a descent, with a load and no holding brake"""
    _stop_on_a_hill(ground, -0.25)


def hill_start(ground: Ground) -> None:
    """A start from hold on a climb, with a load"""
    if not (ground.parameters.hold.enabled or ground.parameters.actuator.has_pedals):
        raise NotApplicableError("hold.enabled is false")
    speed_mps = ground.speed(3)
    ground.start(0.0, ground.grade(0.15, speed_mps), _HEAVY).drive(4, 0.0)
    set_off(ground, speed_mps)


def noise(ground: Ground) -> None:
    """Cruising, with as much noise in the odometry as declared"""
    speed_mps = ground.speed(15)
    ground.cruise(speed_mps, speed_noise_mps=ground.parameters.estimator.speed_noise)
    cruise_quietly(ground, speed_mps)


def streamed_ramp(ground: Ground) -> None:
    """Set-points are streamed at 10 Hz, up a ramp that levels off and down to rest"""
    start_mps, top_mps, size = ground.speed(5), ground.speed(11), ground.size
    rig, comfort = ground.cruise(start_mps), ground.parameters.comfort
    rate = min(
        size**0.5, ground.push(top_mps) / 3, comfort.acceleration / 2, comfort.deceleration / 2
    )
    rate = max(rate, _GENTLEST_RAMP)
    rising_s, spare_s = (top_mps - start_mps) / rate, 5 + 4 * rate / comfort.jerk
    up = rig.drive(
        rising_s + spare_s, lambda t: min(start_mps + rate * (t * 10 // 1) / 10, top_mps)
    )
    # A jerk limit makes the acceleration fade more slowly, which adds to the overshoot.
    allowed_mps = (0.7 if ground.is_late else 0.5) * size + rate**2 / comfort.jerk
    ground.at_most("overshoot", up.speed.max() - top_mps, "m/s", allowed_mps, _TUNING)
    ground.draw("speed_mps", top_mps + allowed_mps, "overshoot")
    down = rig.drive(
        top_mps / rate + spare_s, lambda t: max(top_mps - rate * (t * 10 // 1) / 10, 0)
    )
    late_m = down.position[-1] - down.position[0] - top_mps**2 / (2 * rate)
    allowed_m = top_mps * (0.2 + rate / comfort.jerk)
    ground.at_most("way beyond the ramp's", late_m, "m", allowed_m, "reference.extrapolate")
    ground.no_rollback(down, 1.0, down.position.max(), _TUNING)
    ground.no_fault(down)
