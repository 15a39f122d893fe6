"""Brings the vehicle to rest and keeps it there. It works even when the planner does not."""

from __future__ import annotations

import math

from ..actuation.history import CommandHistory
from ..model import VehicleModel
from ..parameters import Parameters
from ..sensing.estimator import Estimator
from .standstill import Standstill

_TAPER_PER_S = 2.5


def stopping_force_n(
    parameters: Parameters,
    model: VehicleModel,
    estimator: Estimator,
    history: CommandHistory,
    time_s: float,
    target_mps: float = 0.0,
) -> float:
    """A steady deceleration that tapers off, gently enough for the force's rate limit."""
    deceleration = parameters.stop.deceleration
    speed_mps = estimator.predict(time_s + history.delay_s, history)
    balance = model.resistance(speed_mps, estimator.slope_rad) - estimator.disturbance
    acceleration = history.lagged_force_n(time_s) / model.inertia_kg - balance
    # The lag goes on changing the speed after the command has stopped asking for it.
    excess_mps = speed_mps + parameters.actuator.time_constant * acceleration - target_mps
    jerk = parameters.limits.force_rate / model.inertia_kg
    taper = min(_TAPER_PER_S, 0.5 * parameters.control_rate) * abs(excess_mps)
    slowing = min(deceleration, taper, math.sqrt(jerk * abs(excess_mps)) if excess_mps else 0.0)
    return model.inertia_kg * (balance - math.copysign(slowing, excess_mps))


class Hold:
    """Balances the slope with a constant force, and feeds back only while the vehicle creeps.

    Constant feedback would chatter, and against a brake it would wind up.
    """

    def __init__(self, model: VehicleModel, estimator: Estimator, standstill: Standstill) -> None:
        self.is_correcting = False
        self._before_correction = self._creep_mps = 0.0
        if standstill.reads_a_bias:
            standstill.accept_bias()
        # Static friction hides this much, so on level ground the force can be exactly zero.
        disturbance = estimator.recent_disturbance
        self._freeze(
            estimator, standstill, disturbance if abs(disturbance) > model.rolling else 0.0
        )

    def update(self, estimator: Estimator, standstill: Standstill) -> None:
        if not self.is_correcting:
            if standstill.is_creeping or standstill.is_drifting:
                self.is_correcting, self._before_correction = True, estimator.disturbance
                self._creep_mps = standstill.creep_mps
                standstill.begin_settling()
        elif standstill.reads_a_bias:
            standstill.accept_bias()
            self._freeze(estimator, standstill, self._before_correction)
        elif standstill.has_settled:
            # Less force against the creep cannot be what ended it. That was the brake.
            found, before = estimator.recent_disturbance, self._before_correction
            self._freeze(
                estimator, standstill, before if (found - before) * self._creep_mps < 0 else found
            )

    def _freeze(self, estimator: Estimator, standstill: Standstill, disturbance: float) -> None:
        self.is_correcting = False
        estimator.assume(disturbance)
        standstill.begin_watching()
