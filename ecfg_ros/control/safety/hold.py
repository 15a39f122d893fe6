"""Tells when the vehicle stands, and keeps it standing."""

from __future__ import annotations

from ..model import VehicleModel
from ..parameters import Parameters
from ..sensing.estimate import Demand, Estimate
from .modes import Rest
from .standstill import Standstill
from .stopping import has_stopped_blindly, ramp_down

_ROLLING_AWAY = 5.0  # times `hold.speed`


class Hold:
    """Balances the slope with a constant force, and feeds back only while the vehicle creeps.

    Constant feedback would chatter, and against a brake it would wind up.
    """

    def __init__(self) -> None:
        self._standstill = Standstill()
        self._is_correcting = False
        self._before_correction = self._creep_mps = 0.0

    def watch(self, parameters: Parameters, estimate: Estimate) -> Rest:
        """Call in every cycle, whatever the mode."""
        standstill, standing_mps = self._standstill, parameters.hold.speed
        for sample in estimate.believed:
            standstill.update(sample.time_s, sample.speed_mps, standing_mps)
        speed_mps = abs(estimate.speed_mps)
        if estimate.is_blind:
            has_arrived = has_stopped_blindly(parameters, estimate)
            return Rest(has_arrived, has_arrived, is_rolling_away=False)
        return Rest(
            speed_mps <= standing_mps,
            standstill.has_settled or standstill.reads_a_bias,
            speed_mps > _ROLLING_AWAY * standing_mps and standstill.is_creeping,
        )

    def begin(self, model: VehicleModel, estimate: Estimate, crawl_way: float) -> Demand:
        """In a crawl up to a line, rolling friction passes for a slope."""
        if self._standstill.reads_a_bias:
            self._standstill.accept_bias()
        # Static friction hides this much, so on level ground the force can be exactly zero.
        disturbance = estimate.recent_disturbance + crawl_way * model.rolling / 2
        return self._settle(
            model, estimate, disturbance if abs(disturbance) > model.rolling else 0.0
        )

    def keep(self, parameters: Parameters, model: VehicleModel, estimate: Estimate) -> Demand:
        standstill = self._standstill
        if estimate.is_blind:
            self._is_correcting = False
        elif not self._is_correcting:
            if standstill.is_creeping or standstill.is_drifting:
                self._is_correcting, self._before_correction = True, estimate.disturbance
                self._creep_mps = standstill.creep_mps
                standstill.begin_settling()
        elif standstill.reads_a_bias:
            standstill.accept_bias()
            return self._settle(model, estimate, self._before_correction)
        elif standstill.has_settled:
            # Less force against the creep cannot be what ended it. That was the brake.
            found, before = estimate.recent_disturbance, self._before_correction
            was_the_brake = (found - before) * self._creep_mps < 0
            return self._settle(model, estimate, before if was_the_brake else found)
        if self._is_correcting:
            return ramp_down(parameters, model, estimate)
        return _balance(model, estimate, estimate.disturbance)

    def _settle(self, model: VehicleModel, estimate: Estimate, disturbance: float) -> Demand:
        self._is_correcting = False
        self._standstill.begin_watching()
        return _balance(model, estimate, disturbance)._replace(is_new_balance=True)


def _balance(model: VehicleModel, estimate: Estimate, disturbance: float) -> Demand:
    return Demand(model.inertia_kg * (model.gravity(estimate.slope_rad) - disturbance), disturbance)
