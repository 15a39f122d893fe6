"""Turns a fit into parameter values, and keeps the old ones where the drive says too little."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...control import Parameters
from .fit import DELAY, DRAG, GAIN, LAG, ROLLING, Fit

_LEAST_MASS_SHARE = 0.5  # of the inertia; less means that the rotating mass is another vehicle's


class Finding(NamedTuple):
    name: str
    old: float
    value: float  # the old one, if undetermined
    sigma: float
    advice: str  # what to drive; empty if the value was determined


def findings_of(fit: Fit, old: Parameters) -> tuple[list[Finding], Finding]:
    """One for each parameter, and one for the sum of delay and lag."""
    vehicle, values, before = old.vehicle, fit.values, old.as_dict()
    inertia_kg = vehicle.inertia_kg / values[GAIN]
    mass_kg, unit = inertia_kg - vehicle.rotating_mass, np.eye(5)
    by_gain = -inertia_kg / values[GAIN] * unit[GAIN]
    area_density = 0.5 * vehicle.air_density * vehicle.frontal_area or np.nan
    drag = values[DRAG] * inertia_kg / area_density

    def sigma(slopes: np.ndarray) -> float:
        return float(np.sqrt(max(slopes @ fit.covariance @ slopes, 0.0)))

    def finding(name: str, value: float, slopes: np.ndarray, enough: float, advice: str) -> Finding:
        spec = Parameters.specs()[name]
        if sigma(slopes) < enough and spec.low <= round(value, 9) <= spec.high:
            return Finding(name, before[name], max(float(f"{value:.5g}"), 0.0), sigma(slopes), "")
        return Finding(name, before[name], before[name], np.nan, advice)

    advice = "speed up and slow down firmly, several times"
    is_plausible = mass_kg > _LEAST_MASS_SHARE * inertia_kg and values[GAIN] > 0.01
    if not is_plausible:
        advice = "check the force's sign and unit, and that --config is for this vehicle"
    mass = finding(
        "vehicle.mass", mass_kg, by_gain, 0.05 * mass_kg * fit.is_excited * is_plausible, advice
    )
    # Resistance is a force, and so is known only if the mass is, or if the mass was held.
    trust = float(not (mass.advice and fit.is_excited))
    advice = (
        mass.advice if not trust else "cruise or coast at a high and at a low speed, on level road"
    )
    by_drag = (inertia_kg * unit[DRAG] + values[DRAG] * by_gain) / area_density
    enough = trust * max(0.2 * drag, 0.02)
    found = [mass, finding("vehicle.drag_coefficient", drag, by_drag, enough, advice)]
    enough = trust * max(0.2 * values[ROLLING], 0.001)
    found.append(
        finding("vehicle.rolling_resistance", values[ROLLING], unit[ROLLING], enough, advice)
    )

    # The controller needs the sum; how it divides is seen far less well, and matters far less.
    total_sigma = sigma(unit[DELAY] + unit[LAG])
    enough = np.inf if total_sigma < 0.04 and not mass.advice else 0.0
    advice = mass.advice or "make sudden changes of the reference, up and down"
    found.append(finding("actuator.delay", values[DELAY], unit[DELAY], enough, advice))
    found.append(finding("actuator.time_constant", values[LAG], unit[LAG], enough, advice))
    delay, lag = found[-2:]
    total = delay.old + lag.old, delay.value + lag.value, np.nan if delay.advice else total_sigma
    return found, Finding("delay + time constant", *total, delay.advice)
