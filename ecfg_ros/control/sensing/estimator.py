"""Decides which odometry to believe and when to learn from it, and predicts the speed."""

from __future__ import annotations

import math

from ..actuation.history import CommandHistory
from ..model import VehicleModel
from ..parameters import Parameters
from .horizon_estimate import HorizonEstimate
from .odometry import MAX_SPEED_MPS, Measurement

_MAX_ACCELERATION = 10.0  # m/s²; a measurement that needs more is an outlier
_GATE_SIGMAS = 6.0
_OUTLIERS_THAT_MAKE_A_JUMP = 3
_SLOPE_SMOOTHING_S, _MAX_SLOPE_RATE = 0.1, 0.5  # rad/s
_RECENT_S, _SETTLING_S = 0.5, 2.0
_ABSORBING_S = 0.5  # an error of the model takes about this long to become a disturbance
_BLOCKED_PUSH, _BLOCKED_AFTER_S = 2.0, 0.25
_PREDICTION_STEP_S, _MAX_PREDICTION_STEPS = 0.1, 50


class Estimator:
    """`speed_mps` belongs to `time_s`. `disturbance` is in m/s², and pushes forwards."""

    def __init__(self, parameters: Parameters, history: CommandHistory) -> None:
        self._parameters, self._model = parameters, VehicleModel(parameters)
        self._history = history
        self.has_started = False
        self.time_s, self.speed_mps, self.slope_rad, _ = self._latest = Measurement(0, 0, 0, 0)
        self.disturbance = self._settled_disturbance = self._moving_disturbance = 0.0
        self._horizon: HorizonEstimate | None = None  # made when it is first needed
        self._outliers = 0
        self._stuck_s = 0.0
        self._restart(0.0, 0.0)

    @property
    def is_blocked(self) -> bool:
        return self._stuck_s >= _BLOCKED_AFTER_S

    def configure(self, parameters: Parameters) -> None:
        """The disturbance takes up any change of the model, so that the force does not jump."""
        old, new, before = self._model, VehicleModel(parameters), self._parameters
        self._parameters, self._model = parameters, new
        groups = ("vehicle", "model", "estimator")
        if not self.has_started or all(
            getattr(before, name) == getattr(parameters, name) for name in groups
        ):
            return
        state = self.speed_mps, self.slope_rad
        needed_n = old.inertia_kg * (old.resistance(*state) - self.disturbance)
        disturbance = new.resistance(*state) - needed_n / new.inertia_kg
        self._restart(self.speed_mps, disturbance)
        self._settled_disturbance = self._moving_disturbance = self.disturbance

    def explained(self) -> float:
        """The acceleration that the model gives for the commands behind the present disturbance."""
        force_n = self._history.mean_force_n(self.time_s - _ABSORBING_S, self.time_s)
        resistance = self._model.resistance(self.speed_mps, self.slope_rad)
        return force_n / self._model.inertia_kg - resistance

    def adapt(self, parameters: Parameters, model: VehicleModel, explained_before: float) -> None:
        """The disturbance gives up what the new mass and timing explain."""
        self._parameters, self._model = parameters, model
        shift = explained_before - self.explained()
        self.disturbance += shift
        self.recent_disturbance += shift
        self._settled_disturbance += shift
        self._moving_disturbance += shift
        if self._horizon:
            self._horizon.adapt(parameters, self._history, self.time_s, shift)

    def update(self, measurement: Measurement, may_learn: bool, noise_mps: float) -> bool:
        """False for an outlier. Learning needs the commands to be all that moves the vehicle."""
        time_s, measured_mps, slope_rad, _ = measurement
        if not self.has_started:
            self.has_started, self.slope_rad = True, slope_rad
            self.restart_at(measurement, 0.0)
            return True
        settings = self._parameters.estimator
        previous, self._latest = self._latest, measurement
        gap_s, dt = max(time_s - previous.time_s, 0.0), max(time_s - self.time_s, 0.0)
        gate_mps = _GATE_SIGMAS * settings.speed_noise + _MAX_ACCELERATION * gap_s
        is_outlier = abs(measured_mps - self.predict(time_s, self._history)) > gate_mps
        if is_outlier:
            agrees = abs(measured_mps - previous.speed_mps) <= gate_mps
            self._outliers = self._outliers + 1 if agrees else 1
            if self._outliers < _OUTLIERS_THAT_MAKE_A_JUMP:
                return False
        self._outliers = 0
        turn_rad = (slope_rad - self.slope_rad) * -math.expm1(-gap_s / _SLOPE_SMOOTHING_S)
        self.slope_rad += math.copysign(min(abs(turn_rad), _MAX_SLOPE_RATE * gap_s), turn_rad)
        push = self._history.mean_force_n(self.time_s, time_s) / self._model.inertia_kg
        self.time_s += dt
        self._watch_for_blockage(measured_mps, push if may_learn else None, dt)

        is_continuous = not is_outlier and gap_s <= self._parameters.timeouts.odometry
        learns = may_learn and settings.enabled and is_continuous and not self.is_blocked
        if learns and self._advance_horizon(dt, push, measured_mps, noise_mps):
            weight = -math.expm1(-dt / _RECENT_S)
            self.recent_disturbance += weight * (self.disturbance - self.recent_disturbance)
            weight = -math.expm1(-dt / _SETTLING_S)
            self._settled_disturbance += weight * (self.disturbance - self._settled_disturbance)
        else:
            self._restart(measured_mps, self.disturbance)
            if not is_continuous:  # dead reckoning may have run ahead of a late sample
                self.time_s = time_s
        return True

    def restart_at(self, state: Measurement, disturbance: float) -> None:
        self._latest, self.time_s, self.speed_mps = state, state.time_s, state.speed_mps
        self._outliers, self._stuck_s = 0, 0.0
        self.assume(disturbance)

    def assume(self, disturbance: float) -> None:
        self._restart(self.speed_mps, disturbance)
        self._settled_disturbance = self.disturbance

    def dead_reckon(self, time_s: float) -> None:
        """Go on without odometry. Noise in the disturbance would add up, so use its mean."""
        self._restart(self.predict(time_s, self._history), self._settled_disturbance)
        self.time_s = max(time_s, self.time_s)

    def predict(self, time_s: float, history: CommandHistory) -> float:
        """The speed at a later time, under these commands."""
        speed_mps, duration_s, model = self.speed_mps, time_s - self.time_s, self._model
        if duration_s <= 0:
            return speed_mps
        steps = min(math.ceil(duration_s / _PREDICTION_STEP_S), _MAX_PREDICTION_STEPS)
        dt = min(duration_s / steps, _PREDICTION_STEP_S)
        for start_s in (self.time_s + dt * i for i in range(steps)):
            push = history.mean_force_n(start_s, start_s + dt) / model.inertia_kg
            speed_mps += dt * (
                push + self.disturbance - model.resistance(speed_mps, self.slope_rad)
            )
            speed_mps = min(max(speed_mps, -MAX_SPEED_MPS), MAX_SPEED_MPS)
        return speed_mps

    def _advance_horizon(
        self, dt: float, push: float, measured_mps: float, noise_mps: float
    ) -> bool:
        if self._horizon is None:
            start = self.speed_mps, self.disturbance
            self._horizon = HorizonEstimate(self._parameters, self._model, *start)
        try:
            if not self._horizon.add(dt, push, self.slope_rad, measured_mps, noise_mps):
                return False
        except Exception:  # whatever the solver does, the measurement itself will serve
            return False
        self.speed_mps, self.disturbance = self._horizon.speed_mps, self._horizon.disturbance
        return True

    def _restart(self, speed_mps: float, disturbance: float) -> None:
        settings = self._parameters.estimator
        limit = settings.disturbance_max if settings.enabled else 0.0
        self.speed_mps, self.disturbance = speed_mps, min(max(disturbance, -limit), limit)
        self.recent_disturbance: float = self.disturbance
        self._horizon = None

    def _watch_for_blockage(self, measured_mps: float, push: float | None, dt: float) -> None:
        """A hard push with no motion is an obstacle, which may go at any moment."""
        standing_mps = self._parameters.hold.speed + 2 * self._parameters.estimator.speed_noise
        if push is None or abs(measured_mps) > standing_mps:
            self._stuck_s, self._moving_disturbance = 0.0, self.disturbance
            return
        net = push + self._moving_disturbance - self._model.gravity(self.slope_rad)
        if abs(net) > _BLOCKED_PUSH:
            self._stuck_s += dt
        elif not self.is_blocked:
            self._stuck_s = 0.0
        if self.is_blocked:
            self.disturbance = self._settled_disturbance = self._moving_disturbance
