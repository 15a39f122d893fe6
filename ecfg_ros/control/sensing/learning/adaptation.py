"""Turns what is learnt into the parameters in use, gradually, so that the force does not jump."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

from ...actuation.history import CommandHistory
from ...parameters import Parameters
from ..estimate import Demand, Estimate
from .belief import MAX_GAIN, Summary
from .learner import Learner

# With the vehicle known, the weights need no longer guard against an unknown delay, nor the
# disturbance chase a wrong mass. That also keeps the noise in the force as low as before.
_TIGHT_JERK, _TIGHT_ACCELERATION, _TIGHT_DRIFT = 1 / 12, 1 / 2, 0.55
# The standard deviations at which tightening begins, and at which it is complete.
_TIMING_SIGMAS_S, _GAIN_SIGMAS = (0.08, 0.03), (0.2, 0.08)
_USABLE_GAIN_SIGMAS = 0.35, 0.15  # likewise for leaving the declared mass
_SHORTEST_LAG_S = 0.005
_SIGMAS_OF_A_BLIND_STOP, _LARGEST_BLIND_DOUBT = 2.0, 0.15


@dataclass(frozen=True)
class Learnt:
    """The values in use. Their standard deviations are NaN until motion has informed them."""

    mass_kg: float
    delay_s: float
    time_constant_s: float
    mass_sigma_kg: float = math.nan
    timing_sigma_s: float = math.nan  # of delay plus lag
    confidence: float = 0.0  # from 0 for the declared weights to 1 for the tight ones

    def as_parameters(self) -> dict[str, float]:
        """For `Parameters.updated`, or a parameter file."""
        return {
            "vehicle.mass": self.mass_kg,
            "actuator.delay": self.delay_s,
            "actuator.time_constant": self.time_constant_s,
        }


class _Setting(NamedTuple):
    log_gain: float
    delay_s: float
    lag_s: float
    confidence: float


_RATES_PER_S = _Setting(1.5, 1.0, 1.0, 2.0)
_WORTH_A_CHANGE = _Setting(0.004, 0.004, 0.008, 0.05)


class Adaptation:
    """`parameters` are the declared ones, with what is learnt in place of what it corrects."""

    def __init__(self, declared: Parameters) -> None:
        self._restart(declared)

    def _restart(self, declared: Parameters) -> None:
        self._declared = self.parameters = declared
        self._learner, self._setting = Learner(declared), _declared_setting(declared)
        self._reached = self._learner.summary
        self._report(self._setting, self._reached)

    def configure(self, declared: Parameters) -> None:
        if _prior_of(declared) != _prior_of(self._declared):
            self._restart(declared)
        elif self._learner.belief.is_informed:
            self._declared = declared
            self._use(self._setting, self._learner.summary)
        else:
            self._declared = self.parameters = declared

    def update(self, estimate: Estimate, last: Demand, history: CommandHistory) -> None:
        declared, learner, now = self._declared, self._learner, self._setting
        if not (declared.learning.enabled and declared.estimator.enabled):
            return
        learner.watch(declared, estimate, last, history)
        found = learner.summary
        if found is self._reached or estimate.is_blind:  # dead reckoning needs one model
            return
        aim = _aim(found) if learner.belief.is_informed else _declared_setting(declared)
        if all(abs(a - b) < least for a, b, least in zip(aim, now, _WORTH_A_CHANGE, strict=True)):
            self._reached = found
            self._report(now, found)
            return
        steps = (rate / declared.control_rate for rate in _RATES_PER_S)
        moved = (
            min(max(a, b - step), b + step) for a, b, step in zip(aim, now, steps, strict=True)
        )
        self._use(_Setting(*moved), found)

    def _use(self, setting: _Setting, found: Summary) -> None:
        self._setting, declared, replace = setting, self._declared, dataclasses.replace
        vehicle, weights = declared.vehicle, declared.weights
        mass_kg = vehicle.inertia_kg * math.exp(-setting.log_gain) - vehicle.rotating_mass
        lag_s = setting.lag_s if setting.lag_s >= _SHORTEST_LAG_S else 0.0
        drift = declared.estimator.disturbance_drift * _TIGHT_DRIFT**setting.confidence
        # Mass, less its uncertainty, gives the impulse of a stop that ends this much earlier.
        doubt = _SIGMAS_OF_A_BLIND_STOP * found.gain_sigma / found.gain
        doubt = min(doubt, _LARGEST_BLIND_DOUBT) * self._learner.belief.is_informed
        self.parameters = replace(
            declared,
            vehicle=replace(vehicle, mass=max(mass_kg, vehicle.mass / MAX_GAIN)),
            actuator=replace(declared.actuator, delay=setting.delay_s, time_constant=lag_s),
            weights=replace(
                weights,
                jerk=weights.jerk * _TIGHT_JERK**setting.confidence,
                acceleration=weights.acceleration * _TIGHT_ACCELERATION**setting.confidence,
            ),
            estimator=replace(declared.estimator, disturbance_drift=drift),
            stop=replace(declared.stop, blind_margin=math.hypot(declared.stop.blind_margin, doubt)),
        )
        self._report(setting, found)

    def _report(self, setting: _Setting, found: Summary) -> None:
        vehicle, actuator = self.parameters.vehicle, self.parameters.actuator
        values = vehicle.mass, actuator.delay, actuator.time_constant
        if self._learner.belief.is_informed:
            sigmas = vehicle.inertia_kg * found.gain_sigma / found.gain, found.timing_sigma_s
            self.learnt = Learnt(*values, *sigmas, setting.confidence)
        else:
            self.learnt = Learnt(*values)


def _prior_of(declared: Parameters) -> object:
    vehicle, is_on = declared.vehicle, declared.learning.enabled and declared.estimator.enabled
    return vehicle.mass, vehicle.rotating_mass, declared.actuator, is_on


def _declared_setting(declared: Parameters) -> _Setting:
    return _Setting(0.0, declared.actuator.delay, declared.actuator.time_constant, 0.0)


def _aim(found: Summary) -> _Setting:
    gain = min(max(found.gain, 1 / MAX_GAIN), MAX_GAIN)
    confidence = min(
        _progress(found.timing_sigma_s, *_TIMING_SIGMAS_S),
        _progress(found.gain_sigma / gain, *_GAIN_SIGMAS),
    )
    log_gain = math.log(gain) * _progress(found.gain_sigma / gain, *_USABLE_GAIN_SIGMAS)
    return _Setting(log_gain, found.delay_s, found.lag_s, confidence)


def _progress(sigma: float, first: float, last: float) -> float:
    return min(max((first - sigma) / (first - last), 0.0), 1.0)
