"""What is believed of the vehicle: a weight and a Gaussian gain for each pair of delay and lag.

The gain is the declared inertia over the true one. There are two rows of each: the vehicle that is
known, and a rival for the chance that it has changed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....solver.arrays import Floats
from .evidence import Evidence
from .timings import DELAY_STEP_S, Timings

MAX_GAIN = 3.5  # and its inverse: an empty truck against a full one
_FIRST_GAIN_SIGMA = 0.5
_CHANGED_GAIN_SIGMA = 0.3  # as a share of the gain
_LOG_CHANCE_OF_A_LOAD = math.log(0.02)  # at each stop
_LOG_CHANCE_OF_A_CHANGE = -12.0  # while driving; one odd manoeuvre must not overturn the belief
_LOG_CHANCE_THAT_PREVAILS = 5.0
_ROUNDING = 1e-6  # of a log chance; the first rival is a mere copy, and sits right on that floor
_DOUBT_PER_S = 4.0  # a change's chance grows to that of a load in about one period of a swing
_MEMORY_S = 60.0  # of motion that informs
# How fast the disturbance may wander, in m/s²/√s. The last is no road: a gear shift, a kerb, a lie.
_ROUGHNESS = np.array([0.02, 0.06, 0.2, 0.6, 2.0])
_ROUGHEST_ROAD, _ROUGHEST_UNASKED_ROAD = 0.6, 0.2
_SIGMAS = 3.0
_ROUGHNESS_MEMORY_S, _MOST_ROUGHNESS_PREJUDICE = 5.0, 4.0


class Summary(NamedTuple):
    """Means, and standard deviations."""

    gain: float
    gain_sigma: float
    delay_s: float
    lag_s: float
    timing_sigma_s: float  # of delay plus lag


class Belief(NamedTuple):
    timings: Timings
    log_weights: Floats
    gains: Floats
    precisions: Floats  # of the gains
    log_roughness: Floats  # of the road lately
    is_informed: bool = False

    @classmethod
    def prior(cls, timings: Timings) -> Belief:
        log_weights = np.array([timings.log_prior, timings.log_prior + _LOG_CHANCE_OF_A_CHANGE])
        ones = np.ones_like(log_weights)
        return cls(timings, log_weights, ones, ones / _FIRST_GAIN_SIGMA**2, 0 * _ROUGHNESS)

    def summary(self) -> Summary:
        weights = self._weights()
        gain = float(np.vdot(weights, self.gains))
        gain_variance = np.vdot(weights, (self.gains - gain) ** 2 + 1 / self.precisions)
        shares, delays_s, lags_s = weights.sum(axis=0), self.timings.delay_s, self.timings.lag_s
        delay_s, lag_s = float(shares.dot(delays_s)), float(shares.dot(lags_s))
        timing_variance = shares.dot((delays_s + lags_s - delay_s - lag_s) ** 2)
        timing_variance += DELAY_STEP_S**2 / 12
        return Summary(gain, math.sqrt(gain_variance), delay_s, lag_s, math.sqrt(timing_variance))

    def expected_bends(self, evidence: Evidence) -> tuple[Floats, Floats]:
        """The mean and the variance of what this actuator does to each bend of the speed."""
        weights, impulse = self._weights(), evidence.impulse_bends
        mean = (weights * self.gains).sum(axis=0) @ impulse
        square = (weights * (self.gains**2 + 1 / self.precisions)).sum(axis=0) @ impulse**2
        return mean, np.maximum(square - mean**2, 0.0)

    def _weights(self) -> Floats:
        weights: Floats = np.exp(self.log_weights - self.log_weights.max())
        weights /= weights.sum()
        return weights

    def after_a_stop(self) -> Belief:
        """The load may have changed."""
        return self._with_rival(_LOG_CHANCE_OF_A_LOAD)

    def updated(self, evidence: Evidence, new_s: float, share: float, was_flat_out: bool) -> Belief:
        """Only the last `new_s` of the evidence, which is this `share` of it, are new."""
        speed, impulse = evidence.speed_bends, evidence.impulse_bends
        trust = 1 / (evidence.noise_variance + _ROUGHNESS[:, None] ** 2 * evidence.road_variances)
        sums = trust @ impulse.T**2, (trust * speed) @ impulse.T, trust @ speed**2
        ii, si, ss = sums

        fits = self._fitted(ii[:, None], si[:, None], ss[:, None, None]).log_weights
        scores = fits.max(axis=(1, 2)) + 0.5 * np.log(trust).sum(axis=1)
        road = int((scores + self.log_roughness).argmax())
        pair = int(fits[road].argmax()) % len(impulse)
        roughest = _ROUGHEST_ROAD if evidence.was_asked else _ROUGHEST_UNASKED_ROAD
        precision = max(ii[road, pair], 1e-12)
        gain = si[road, pair] / precision
        if _ROUGHNESS[road] > roughest or not 1 / MAX_GAIN < gain < MAX_GAIN:
            return self._doubting(new_s)
        # At a limit the actuator may give less than it is told, so that cannot overturn the gain.
        if was_flat_out:
            known = self.summary()
            if abs(gain - known.gain) > _SIGMAS * math.hypot(known.gain_sigma, precision**-0.5):
                return self

        kept = math.exp(-new_s / _MEMORY_S)
        faded = self._replace(precisions=kept * self.precisions, log_weights=self._faded(kept))
        found = faded._fitted(*(share * each[road] for each in sums))
        roughness = math.exp(-new_s / _ROUGHNESS_MEMORY_S) * self.log_roughness + share * scores
        roughness = np.maximum(roughness - roughness.max(), -_MOST_ROUGHNESS_PREJUDICE)
        found = found._replace(log_roughness=roughness, is_informed=True)
        known, rival = _log_totals(found.log_weights)
        if _LOG_CHANCE_OF_A_CHANGE + _ROUNDING < rival - known <= _LOG_CHANCE_THAT_PREVAILS:
            return found
        return found._with_rival(_LOG_CHANCE_OF_A_CHANGE)

    def _faded(self, kept: float) -> Floats:
        """Each row's weights spread out, and keep their sum."""
        totals, spread = _log_totals(self.log_weights), kept * self.log_weights
        faded: Floats = spread + (totals - totals.max() - _log_totals(spread))[:, None]
        return faded

    def _doubting(self, new_s: float) -> Belief:
        """Motion that nothing explains may be a loop that swings, because the timing changed."""
        if not self.is_informed:
            return self
        # A fresh rival: the old one's gains for other timings were fitted to the old vehicle.
        grown = math.log1p(_DOUBT_PER_S * new_s) - abs(np.diff(_log_totals(self.log_weights))[0])
        each = min(grown, _LOG_CHANCE_OF_A_LOAD) - math.log(2)
        return self._with_rival(each, each)

    def _fitted(self, ii: Floats, si: Floats, ss: Floats) -> Belief:
        """Bayes' rule, from the weighted sums of products of the impulse's and speed's bends."""
        pull, precisions = self.precisions * self.gains, self.precisions + ii
        gains = (pull + si) / precisions
        misfit = ss + pull * self.gains - (pull + si) * gains + np.log(precisions / self.precisions)
        return self._replace(
            log_weights=self.log_weights - misfit / 2, gains=gains, precisions=precisions
        )

    def _with_rival(self, of_a_mass: float, of_a_timing: float = _LOG_CHANCE_OF_A_CHANGE) -> Belief:
        """The likelier row becomes the known vehicle. The log chances are those of a change."""
        totals = _log_totals(self.log_weights)
        row = int(totals.argmax())
        known = self.log_weights[row] - totals[row]
        gain = np.full_like(known, np.exp(known).dot(self.gains[row]))
        rival = np.logaddexp(of_a_mass + known, of_a_timing + self.timings.log_prior)
        return self._replace(
            log_weights=np.array([known, rival]),
            gains=np.array([self.gains[row], gain]),
            precisions=np.array([self.precisions[row], (_CHANGED_GAIN_SIGMA * gain) ** -2]),
        )


def _log_totals(log_weights: Floats) -> Floats:
    largest = log_weights.max(axis=1)
    totals: Floats = largest + np.log(np.exp(log_weights - largest[:, None]).sum(axis=1))
    return totals
