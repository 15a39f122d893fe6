"""The steps of a Kalman filter on speed and disturbance. Plain floats are faster than arrays."""

from __future__ import annotations

import math
from typing import NamedTuple


class Gaussian(NamedTuple):
    speed_mps: float
    disturbance: float
    vv: float
    vd: float
    dd: float

    def predicted(self, dt: float, acceleration: float, drift_variance: float) -> Gaussian:
        """`acceleration` is what the model explains."""
        speed, disturbance, vv, vd, dd = self
        dd += drift_variance
        speed += dt * (acceleration + disturbance)
        return Gaussian(speed, disturbance, vv + 2 * dt * vd + dt * dt * dd, vd + dt * dd, dd)

    def corrected(self, measured_mps: float, variance: float, disturbance_max: float) -> Gaussian:
        speed, disturbance, vv, vd, dd = self
        total = vv + variance
        pull = (measured_mps - speed) / total
        return Gaussian(
            speed + vv * pull,
            min(max(disturbance + vd * pull, -disturbance_max), disturbance_max),
            vv - vv * vv / total,
            vd - vv * vd / total,
            dd - vd * vd / total,
        )

    def surprise(self, measured_mps: float, variance: float, sharpness: float) -> float:
        """A reading's negative log likelihood, if all variances are `sharpness` times too large."""
        total = self.vv + variance
        return (sharpness * (measured_mps - self.speed_mps) ** 2 / total + math.log(total)) / 2

    def merged(self, other: Gaussian, share: float, sharpness: float) -> Gaussian:
        """The mean and covariance of a mixture with this share of the other."""
        speed, disturbance, vv, vd, dd = self
        v, d = other.speed_mps - speed, other.disturbance - disturbance
        spread = (1 - share) * sharpness
        return Gaussian(
            speed + share * v,
            disturbance + share * d,
            vv + share * (other.vv - vv + spread * v * v),
            vd + share * (other.vd - vd + spread * v * d),
            dd + share * (other.dd - dd + spread * d * d),
        )
