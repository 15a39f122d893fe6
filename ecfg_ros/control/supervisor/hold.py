"""The standstill hold: decides when the vehicle stands, and keeps it standing.

The hold commands the constant specific force g' sin θ - d that balances the slope θ and the
disturbance d. Continuous feedback would chatter on the sensor's noise, and would wind up against a
holding brake. So feedback returns only while the vehicle creeps, and d is corrected once the
vehicle stands again.
"""

from __future__ import annotations

import math

from ..estimation.estimate import MANOEUVRE, Estimate, ForceRequest
from ..estimation.standstill import StandstillDetector
from ..estimation.statistics import SensorStatistics
from ..faults.monitor import Diagnosis
from ..faults.residuals import UNKNOWN_DELAY_S
from ..model import VehicleModel
from ..parameters import Parameters
from .fallback_stop import has_stopped_without_odometry, ramp_down
from .modes import RestStatus

ROLLING_AWAY = 5.0  # Above this multiple of `hold.speed`, the vehicle is too fast for the hold.
# Static friction keeps the vehicle at rest under any force that is within the rolling resistance of
# the true balance. A vehicle that has just stopped is near one edge of that band, so the force
# moves this share of the rolling resistance towards the middle.
_CENTRING_SHARE = 0.5
# Friction is relied on to absorb a disturbance of up to this share of the rolling resistance. The
# rest is left for the error of the estimate.
_ABSORBED_SHARE = 0.7
_LOAD_SHARE = 0.25  # An ordinary load is this share of the mass.


class StandstillHold:
    """Call `watch` in every step, `begin` on entering the holding mode, and then `keep`."""

    def __init__(self, sensor: SensorStatistics) -> None:
        self._sensor, self._standstill = sensor, StandstillDetector(sensor)
        self._is_correcting = self._is_overshooting = False
        self._travel_direction = 0.0  # The vehicle has been moving in this direction.
        self._creep_direction = 0.0
        self._creep_m = 0.0  # The vehicle has moved this far since the feedback began.
        self._disturbance_before = 0.0  # The vehicle began to creep under this disturbance.
        self._minimum_correction = 0.0  # This is the last correction, if it was only the minimum.
        self._holding_s = 0.0  # The hold began this long ago.

    def watch(self, parameters: Parameters, estimate: Estimate, diagnosis: Diagnosis) -> RestStatus:
        """Says how near the vehicle is to standing."""
        standstill, standing_mps = self._standstill, parameters.hold.speed
        for sample in estimate.accepted:
            standstill.update(sample.time_s, sample.speed_mps, standing_mps)
        if estimate.is_odometry_lost:
            # A holding brake would hide the response that a suspect sensor is being tested for.
            is_over = not diagnosis.is_suspect and has_stopped_without_odometry(
                parameters, estimate
            )
            return RestStatus(is_slow=is_over, has_settled=is_over)
        mean_mps, rolling_mps = self._sensor.mean_mps, ROLLING_AWAY * standing_mps
        if abs(mean_mps) > (rolling_mps if self._travel_direction else standing_mps):
            self._travel_direction = math.copysign(1.0, mean_mps)
        self._is_overshooting = diagnosis.is_reading_late or self._passes_zero(
            estimate, standing_mps
        )
        # A holding brake takes a moment to act, and the vehicle is not rolling away until it has.
        braking_s = parameters.actuator.delay + UNKNOWN_DELAY_S * parameters.vehicle.speed_scale
        self._holding_s += 1 / parameters.control_rate
        speed_mps = abs(estimate.speed_mps)
        is_rolling = speed_mps > rolling_mps and standstill.is_creeping
        return RestStatus(
            is_slow=speed_mps <= standing_mps,
            has_settled=standstill.has_settled or standstill.reads_a_bias,
            is_rolling_away=is_rolling and self._holding_s > braking_s,
            is_overshooting=self._is_overshooting,
        )

    def begin(
        self, model: VehicleModel, estimate: Estimate, crawl_direction: float
    ) -> ForceRequest:
        """Chooses the first holding force.

        `crawl_direction` is ±1 if a speed constraint made the vehicle crawl to this stop, and else
        0.
        """
        direction, self._travel_direction = self._travel_direction, 0.0
        self._holding_s = self._minimum_correction = 0.0
        disturbance = self._first_disturbance(model, estimate, direction, crawl_direction)
        return self._settle(model, estimate, disturbance)

    def keep(self, parameters: Parameters, model: VehicleModel, estimate: Estimate) -> ForceRequest:
        """The constant force, or the fallback stop's feedback while a creep is being corrected."""
        standstill = self._standstill
        if estimate.is_odometry_lost:
            self._is_correcting = False
        elif not self._is_correcting:
            if standstill.has_set_off:
                self._is_correcting, self._disturbance_before = True, estimate.disturbance
                self._creep_direction = self._direction_of_alarm(parameters)
                self._creep_m = 0.0
                standstill.begin_settling()
        elif self._has_reversed(parameters, estimate):
            # The vehicle now rolls in the other direction, so the old balance is no guide.
            self._disturbance_before = estimate.recent_disturbance
            self._creep_direction = -self._creep_direction
        elif standstill.reads_a_bias:
            standstill.accept_bias()
            return self._settle(model, estimate, self._disturbance_before)
        elif standstill.has_settled:
            return self._settle(model, estimate, self._corrected_disturbance(model, estimate))
        if self._is_correcting:
            self._creep_m += standstill.creep_mps / parameters.control_rate
            return ramp_down(parameters, model, estimate)
        return _balance(model, estimate, estimate.disturbance)

    def _direction_of_alarm(self, parameters: Parameters) -> float:
        """The direction in which the vehicle creeps, once the detector says that it does."""
        return self._standstill.creep_direction

    def _first_disturbance(
        self, model: VehicleModel, estimate: Estimate, direction: float, crawl_direction: float
    ) -> float:
        """The disturbance to hold with after a stop from motion in `direction`."""
        added = estimate.recent_disturbance - estimate.settled_disturbance
        if self._is_overshooting and direction * added > MANOEUVRE:
            # The stop added this to the disturbance through weak braking, so it ends with the
            # braking.
            return estimate.settled_disturbance
        if self._standstill.reads_a_bias:
            self._standstill.accept_bias()
        centring = _CENTRING_SHARE * (crawl_direction or direction)
        disturbance = estimate.recent_disturbance + centring * model.rolling
        return unless_absorbed(model, estimate, disturbance)

    def _passes_zero(self, estimate: Estimate, standing_mps: float) -> bool:
        """Whether a stop has passed through zero speed, or is about to."""
        sensor, direction = self._sensor, self._travel_direction
        if abs(sensor.mean_mps) >= ROLLING_AWAY * standing_mps:
            return False
        # With a coarse sensor, a slow roll backwards never looks settled, but it must not go on.
        noise_mps = sensor.bound_mps()
        if -direction * sensor.mean_mps > standing_mps + (
            0.0 if sensor.is_repeating else noise_mps
        ):
            return True
        is_braking = direction * estimate.acceleration < -MANOEUVRE / 3
        slowest_mps = min(direction * estimate.speed_ahead_mps, direction * sensor.mean_mps)
        return is_braking and slowest_mps < -noise_mps

    def _has_reversed(self, parameters: Parameters, estimate: Estimate) -> bool:
        """Whether the vehicle moves against the creep that is being corrected.

        The reading must show it too, since the estimate overshoots when a brake stops the vehicle
        abruptly.
        """
        direction, sensor = self._creep_direction, self._sensor
        along_mps = max(direction * estimate.speed_mps, direction * sensor.mean_mps)
        return along_mps < -parameters.hold.speed - sensor.bound_mps()

    def _corrected_disturbance(self, model: VehicleModel, estimate: Estimate) -> float:
        """The disturbance to hold with after a creep.

        The old one let the vehicle creep, so it changes by a minimum correction even if feedback
        found less, as when a brake ended the creep. The alarm may also have been false. Successive
        minimum corrections therefore halve, so that they cannot add up to more than the friction.

        If the travel and the feedback agree on the creep's direction, they overrule the alarm. The
        alarm may have come from the end of the stop, before the vehicle began to roll back.
        """
        before = self._disturbance_before
        found = estimate.recent_disturbance - before
        do_agree = found * self._creep_m > 0
        direction = math.copysign(1.0, found) if do_agree else self._creep_direction
        change = direction * found
        is_repeated = direction * self._minimum_correction > 0
        minimum = (
            abs(self._minimum_correction) / 2 if is_repeated else _CENTRING_SHARE * model.rolling
        )
        self._minimum_correction = direction * minimum * (change < minimum)
        return before + direction * max(change, minimum)

    def _settle(self, model: VehicleModel, estimate: Estimate, disturbance: float) -> ForceRequest:
        """Ends any feedback, and holds with this disturbance from now on."""
        self._is_correcting = False
        self._standstill.begin_watching()
        return _balance(model, estimate, disturbance)._replace(is_new_balance=True)


def unless_absorbed(model: VehicleModel, estimate: Estimate, disturbance: float) -> float:
    """The disturbance, or 0 if static friction can absorb it.

    The friction must also absorb the error that a load makes in the slope's force. On a level road
    the holding force is then exactly 0 N.
    """
    load = _LOAD_SHARE * abs(model.gravity(estimate.slope_rad))
    is_needed = max(abs(disturbance) / _ABSORBED_SHARE, load) > model.rolling
    return disturbance if is_needed else 0.0


def _balance(model: VehicleModel, estimate: Estimate, disturbance: float) -> ForceRequest:
    force_n = model.inertia_kg * (model.gravity(estimate.slope_rad) - disturbance)
    return ForceRequest(force_n=force_n, disturbance=disturbance)
