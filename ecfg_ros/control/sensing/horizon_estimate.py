"""The moving-horizon estimate of speed and disturbance, on the planner's own dynamics factor."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...solver import Graph, Huber, factor, solve
from ...solver.arrays import Floats
from ..actuation.history import CommandHistory
from ..model import VehicleModel, difference, dynamics, offset
from ..parameters import Parameters

_OUTLIER_SIGMAS = 3.0
_LOSS = Huber(_OUTLIER_SIGMAS)
_FIRST_DISTURBANCE_SIGMA = 0.2  # m/s²
_SHORTEST_STEP_S = 1e-4
_DT, _PUSH, _SLOPE, _MEASURED, _WEIGHT, _SPEED, _DISTURBANCE = range(7)


@factor
def _prior(v: Any, d: Any, *, speed: Any, disturbance: Any, a: Any, b: Any, c: Any) -> Any:
    return a * (v - speed), b * (v - speed) + c * (d - disturbance)


class HorizonEstimate:
    """The disturbance is the acceleration that the model does not explain, a bounded random walk.

    What leaves the window goes through a Kalman filter into a prior on its first state.
    """

    def __init__(
        self, parameters: Parameters, model: VehicleModel, speed_mps: float, disturbance: float
    ) -> None:
        self._settings = settings = parameters.estimator
        self._model, self._compiled = model, parameters.solver.compiled_option
        self.speed_mps, self.disturbance = speed_mps, disturbance
        self._prior_mean = speed_mps, disturbance
        self._prior_covariance = settings.speed_noise**2, 0.0, _FIRST_DISTURBANCE_SIGMA**2
        # A column for each state, with the step that led to it. Steps of no length and no weight
        # fill the window at first, so that the graph always has the same structure.
        self._window = np.zeros((7, settings.window + 1))
        self._window[_SPEED], self._window[_DISTURBANCE] = speed_mps, disturbance

    def adapt(
        self, parameters: Parameters, history: CommandHistory, end_s: float, shift: float
    ) -> None:
        """Go on with another mass and timing, and this much more disturbance."""
        self._settings, model = parameters.estimator, VehicleModel(parameters)
        for step in self._window.T[::-1]:
            start_s = end_s - float(step[_DT])
            step[_PUSH], end_s = history.mean_force_n(start_s, end_s) / model.inertia_kg, start_s
        self._window[_DISTURBANCE] += shift
        self._model, self.disturbance = model, self.disturbance + shift
        self._prior_mean = self._prior_mean[0], self._prior_mean[1] + shift

    def add(self, dt: float, push: float, slope_rad: float, measured_mps: float) -> bool:
        """Take in a measurement, `dt` after the last. False if the solver fails."""
        window, settings = self._window, self._settings
        self._absorb_oldest_step()
        net = push + self.disturbance - self._model.resistance(self.speed_mps, slope_rad)
        guess = self.speed_mps + dt * net, self.disturbance
        window[:, :-1] = window[:, 1:]
        window[:, -1] = dt, push, slope_rad, measured_mps, settings.speed_noise**-2, *guess

        # The bound is seldom reached, and the graph is quicker to build without it.
        limit = settings.disturbance_max
        found = self._solve(is_bounded=False) if abs(self.disturbance) < 0.9 * limit else None
        if found is None or max(map(abs, found[1].tolist())) > limit:
            found = self._solve(is_bounded=True)
        if found is None:
            return False
        window[_SPEED], window[_DISTURBANCE] = found
        self.speed_mps, self.disturbance = window[_SPEED:, -1].tolist()
        return True

    def _solve(self, is_bounded: bool) -> tuple[Floats, Floats] | None:
        window, settings = self._window, self._settings
        steps = window[:, 1:]
        data = self._model.coefficients(window[_SPEED, :-1], steps[_SLOPE])
        data["load"] -= steps[_PUSH]
        drift_weight = settings.disturbance_drift**-2 / np.maximum(steps[_DT], _SHORTEST_STEP_S)
        graph = Graph()
        v = graph.variables("speed", window[_SPEED])
        d = graph.variables("disturbance", window[_DISTURBANCE])
        later_v, later_d = v[1:], d[1:]
        graph.cost(_prior(v[0], d[0], **self._prior_data()))
        graph.cost(offset(later_v, target=steps[_MEASURED]), steps[_WEIGHT], loss=_LOSS)
        graph.cost(difference(d[:-1], later_d, target=0.0), drift_weight)
        graph.equality(dynamics(v[:-1], later_v, later_d, dt=steps[_DT], **data))
        if is_bounded:
            graph.bound(later_d, -settings.disturbance_max, settings.disturbance_max)
        result = solve(
            graph,
            step_tolerance=2 * settings.speed_noise,
            constraint_tolerance=1e-5,
            max_iterations=15,
            check_minimum=False,
            compiled=self._compiled,
        )
        return (result[v], result[d]) if result.converged else None

    def _prior_data(self) -> dict[str, float]:
        """The mean, and the inverse of the covariance's Cholesky factor."""
        speed, disturbance = self._prior_mean
        vv, vd, dd = self._prior_covariance
        c = max(dd - vd * vd / vv, 1e-12) ** -0.5
        return {
            "speed": speed,
            "disturbance": disturbance,
            "a": vv**-0.5,
            "b": -c * vd / vv,
            "c": c,
        }

    def _absorb_oldest_step(self) -> None:
        dt, push, slope_rad, measured, weight, smoothed, _ = self._window[:, 1].tolist()
        if not weight:
            return
        (speed, disturbance), (vv, vd, dd) = self._prior_mean, self._prior_covariance
        speed += dt * (push + disturbance - self._model.resistance(smoothed, slope_rad))
        dd += self._settings.disturbance_drift**2 * max(dt, _SHORTEST_STEP_S)
        vv, vd = vv + 2 * dt * vd + dt * dt * dd, vd + dt * dd
        # An outlier keeps the small weight that the loss gave it.
        sigmas = abs(measured - smoothed) * weight**0.5
        total = vv + max(sigmas / _OUTLIER_SIGMAS, 1.0) / weight
        surprise, limit = (measured - speed) / total, self._settings.disturbance_max
        self._prior_mean = (
            speed + vv * surprise,
            min(max(disturbance + vd * surprise, -limit), limit),
        )
        self._prior_covariance = vv - vv * vv / total, vd - vv * vd / total, dd - vd * vd / total
