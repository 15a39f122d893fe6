"""A second filter, for stretches in which the disturbance stays as it is."""

from __future__ import annotations

import math

from ..parameters import Estimation
from .kalman import Gaussian

_DRIFT_SHARE = 0.02  # of `estimator.disturbance_drift`; it then remembers a few seconds
# How often a steady stretch is expected to end, and to begin. A change must beat the first by its
# evidence, so that a run of noise does not; a higher second lags more on rolling hills.
_ENDS_PER_S, _BEGINS_PER_S = 0.01, 0.1
_MANOEUVRE = 1.0  # m/s²; this much ends it within a second, since the model errs most then
_LEAST_NOISE_MPS = 0.002  # no model predicts better
_NOISE_MARGIN = 1.25  # the measured noise may be this far off, and too little finds false changes
_MOST_EVIDENCE = 5.0  # log odds of one sample, so that the chance stays below 1


class SteadyFilter:
    """A filter that is quick enough for a sudden hill passes half of the noise on to the vehicle.

    This one expects almost no drift, and counts by the chance that it is right: by how well it has
    predicted the readings, against the quick one. While it is unlikely, it starts over from that.
    """

    def __init__(self, start: Gaussian) -> None:
        self._state, self._chance = start, 0.0

    def shift(self, disturbance: float) -> None:
        self._state = self._state._replace(disturbance=self._state.disturbance + disturbance)

    def update(
        self,
        settings: Estimation,
        dt: float,
        acceleration: float,
        quick: Gaussian,
        measured_mps: float,
        noise_mps: float,
    ) -> None:
        """`quick` is the other filter's prediction. With no noise to smooth, that one decides."""
        if not noise_mps:
            self._chance = 0.0
            return
        begun = (1 - self._chance) * -math.expm1(-dt * _BEGINS_PER_S)
        ends_per_s = _ENDS_PER_S + ((acceleration + self._state.disturbance) / _MANOEUVRE) ** 2
        chance = begun + self._chance * math.exp(-dt * ends_per_s)
        # Both filters count with the declared noise. The cleaner the readings, the more they prove.
        variance = settings.speed_noise**2
        sharpness = variance / max(_NOISE_MARGIN * noise_mps, _LEAST_NOISE_MPS) ** 2
        drift_variance = (_DRIFT_SHARE * settings.disturbance_drift) ** 2 * dt
        own = self._state.predicted(dt, acceleration, drift_variance)
        own = own.merged(quick, begun / chance, sharpness)
        evidence = quick.surprise(measured_mps, variance, sharpness)
        evidence -= own.surprise(measured_mps, variance, sharpness)
        weight = chance * math.exp(min(evidence, _MOST_EVIDENCE))
        self._chance = weight / (weight + 1 - chance)
        self._state = own.corrected(measured_mps, variance, settings.disturbance_max)

    def blended(self, speed_mps: float, disturbance: float) -> tuple[float, float]:
        """With the quick filter's estimate."""
        own, chance = self._state, self._chance
        return (
            speed_mps + chance * (own.speed_mps - speed_mps),
            disturbance + chance * (own.disturbance - disturbance),
        )
