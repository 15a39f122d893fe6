"""Turns a fit into parameter values, and keeps the old ones where the drive says too little."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...control import Parameters
from .fit import DELAY, DRAG, GAIN, LAG, ROLLING, VISCOUS, Fit

_LEAST_MASS_SHARE = 0.5  # of the inertia; less means that the rotating mass is another vehicle's
_NEGLIGIBLE_LOAD_MPS2 = 0.02  # at the drive's top speed; as much as a slope of 0.2 %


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
    mass_kg, unit = inertia_kg - vehicle.rotating_mass, np.eye(len(values))
    by_gain = -inertia_kg / values[GAIN] * unit[GAIN]
    area_density = 0.5 * vehicle.air_density * vehicle.frontal_area or np.nan
    drag = values[DRAG] * inertia_kg / area_density

    def sigma(slopes: np.ndarray, with_doubt: bool = True) -> float:
        covariance = fit.covariance + fit.doubt * with_doubt
        return float(np.sqrt(max(slopes @ covariance @ slopes, 0.0)))

    def finding(name: str, value: float, slopes: np.ndarray, enough: float, advice: str) -> Finding:
        spec = Parameters.specs()[name]
        if sigma(slopes, with_doubt=False) < enough and spec.low <= round(value, 9) <= spec.high:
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
    # The three terms make up for each other's errors, so a new linear one needs the other two.
    as_a_set = np.inf if trust and fit.has_viscous else 0.0
    enough = max(trust * max(0.2 * drag, 0.02), as_a_set)
    found = [mass, finding("vehicle.drag_coefficient", drag, by_drag, enough, advice)]
    enough = max(trust * max(0.2 * values[ROLLING], 0.001), as_a_set)
    found.append(
        finding("vehicle.rolling_resistance", values[ROLLING], unit[ROLLING], enough, advice)
    )
    viscous, by_viscous = vehicle.viscous_drag, inertia_kg * unit[VISCOUS]
    if fit.has_viscous:
        viscous, by_viscous = values[VISCOUS] * inertia_kg, by_viscous + values[VISCOUS] * by_gain
    top_mps = np.abs(fit.modelled_mps).max()
    is_confirmed = trust and sigma(unit[VISCOUS]) * top_mps < _NEGLIGIBLE_LOAD_MPS2
    enough = np.inf if is_confirmed else as_a_set
    advice = advice if not trust else "coast down from a high speed to a low one, on level road"
    linear = finding("vehicle.viscous_drag", viscous, by_viscous, enough, advice)

    # The controller needs the sum; how it divides is seen far less well, and matters far less.
    total_sigma = sigma(unit[DELAY] + unit[LAG])
    enough = np.inf if total_sigma < 0.04 and not mass.advice else 0.0
    advice = mass.advice or "make sudden changes of the reference, up and down"
    found.append(finding("actuator.delay", values[DELAY], unit[DELAY], enough, advice))
    found.append(finding("actuator.time_constant", values[LAG], unit[LAG], enough, advice))
    delay, lag = found[-2:]
    total = delay.old + lag.old, delay.value + lag.value, np.nan if delay.advice else total_sigma
    return [*found, linear], Finding("delay + time constant", *total, delay.advice)
