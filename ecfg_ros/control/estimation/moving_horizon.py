"""The moving-horizon estimator (MHE) of the speed v and the disturbance d.

    minimise    arrival cost + Σ Huber((y[k] - v[k]) / σ) + Σ (d[k] - d[k-1])² / (q² dt)
    subject to  the dynamics of model.py, and |d[k]| ≤ `estimator.disturbance_max`

The sums run over the last `estimator.window` readings y. The arrival cost stands for all earlier
readings: it is the Gaussian that a Kalman filter (kalman.py) has made of them. While the window has
no outlier and the bound is not active, that filter gives the minimum too, so the factor graph is
solved only in the other cases. The result is blended with that of the steady mode (imm.py).

See "Basics of moving horizon estimation" in the manual of do-mpc, https://github.com/do-mpc/do-mpc.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, fields
from itertools import islice
from operator import attrgetter
from typing import Any

import numpy as np

from ...solver import Graph, Huber, factor, solve
from ...solver.arrays import Floats
from ..actuation.history import CommandHistory
from ..inputs.odometry import SAME_TIME_S
from ..model import VehicleModel, difference, dynamics, offset
from ..parameters import Parameters
from .imm import SteadyMode
from .kalman import FilterTuning, Gaussian

_OUTLIER_SIGMAS = 3.0  # The Huber loss turns linear here.
# On a differential drive it turns linear sooner. A light wheel slips and hops long before that can
# be detected, and the yaw loop's high gain would turn such readings into a jolt. Below
# `_OUTLIER_SIGMAS`, weighting the Kalman update once comes near enough to the minimum.
_DIFFERENTIAL_SIGMAS = 2.0
_FIRST_DISTURBANCE_SIGMA = 0.2  # It is in m/s², and equals a grade of about 2 %.


@dataclass(slots=True)
class _WindowEntry:
    """One reading, the interval before it, and the estimate of the state at its time."""

    dt: float
    force: float  # This is the mean specific force over the interval.
    slope_rad: float
    measured_mps: float
    weight: float  # This is 1 / σ².
    drift_variance: float  # This is q² dt.
    speed_mps: float
    disturbance: float
    filtered: Gaussian | None = None  # This is the Kalman filter's state after the reading.


_numbers_of = attrgetter(*(each.name for each in fields(_WindowEntry)[:-1]))


@factor
def _arrival(v: Any, d: Any, *, speed: Any, disturbance: Any, a: Any, b: Any, c: Any) -> Any:
    """The state's error from the prior mean, whitened by the matrix [[a, 0], [b, c]]."""
    return a * (v - speed), b * (v - speed) + c * (d - disturbance)


class MovingHorizon:
    """`speed_mps` and `disturbance` are the estimates at the time of the latest reading."""

    def __init__(
        self, parameters: Parameters, speed_mps: float, disturbance: float, tuning: FilterTuning
    ) -> None:
        self._settings = settings = parameters.estimator
        self._model, self._compiled = VehicleModel(parameters), parameters.solver.compiled_option
        self._huber_sigmas = (
            _DIFFERENTIAL_SIGMAS if parameters.vehicle.is_differential else _OUTLIER_SIGMAS
        )
        self.speed_mps, self.disturbance = speed_mps, disturbance
        self._prior = self._latest = Gaussian(
            speed_mps=speed_mps,
            disturbance=disturbance,
            vv=tuning.sigma_mps**2,
            vd=0.0,
            dd=_FIRST_DISTURBANCE_SIGMA**2,
        )
        # The window starts full of entries with no duration and no weight. The graph then always
        # has the same structure, which the solver caches.
        self._window = deque(
            _WindowEntry(
                dt=0.0,
                force=0.0,
                slope_rad=0.0,
                measured_mps=0.0,
                weight=0.0,
                drift_variance=tuning.drift**2 * SAME_TIME_S,
                speed_mps=speed_mps,
                disturbance=disturbance,
            )
            for _ in range(settings.window + 1)
        )
        self._steps_until_outlier_leaves = 0
        self._steady = SteadyMode(self._latest)

    def adapt(
        self, parameters: Parameters, history: CommandHistory, end_s: float, shift: float
    ) -> None:
        """Continues with a newly learnt mass and timing, and adds `shift` to the disturbance.

        The forces in the window, which ends at `end_s`, are computed again with the new model.
        """
        self._settings, self._model = parameters.estimator, VehicleModel(parameters)
        for entry in reversed(self._window):
            entry.force = history.mean_force_n(end_s - entry.dt, end_s) / self._model.inertia_kg
            entry.disturbance += shift
            end_s -= entry.dt
        self.disturbance += shift
        self._steady.shift(shift)
        self._prior = self._prior._replace(disturbance=self._prior.disturbance + shift)
        self._filter_window()

    def add(
        self, dt: float, force: float, slope_rad: float, measured_mps: float, tuning: FilterTuning
    ) -> bool:
        """Takes a reading that comes `dt` after the last one. Returns False if the solver fails."""
        window, limit = self._window, self._settings.disturbance_max
        window.popleft()
        oldest = window[0]
        self._prior = oldest.filtered or self._filtered(self._prior, oldest)
        interval_s = max(dt, SAME_TIME_S)
        entry = _WindowEntry(
            dt=dt,
            force=force,
            slope_rad=slope_rad,
            measured_mps=measured_mps,
            weight=tuning.sigma_mps**-2,
            drift_variance=tuning.drift**2 * interval_s,
            speed_mps=measured_mps,
            disturbance=0.0,
        )
        window.append(entry)
        acceleration, expected = self._predicted(self._latest, entry)
        self._latest = self._corrected(expected, entry)
        if self._huber_sigmas < _OUTLIER_SIGMAS:
            entry.speed_mps = self._latest.speed_mps
            self._latest = self._corrected(expected, entry)
        entry.filtered = self._latest
        entry.speed_mps, entry.disturbance = self._latest.speed_mps, self._latest.disturbance
        self._steady.update(interval_s, acceleration, expected, measured_mps, tuning)

        self._steps_until_outlier_leaves -= 1
        if abs(measured_mps - entry.speed_mps) > _OUTLIER_SIGMAS * tuning.sigma_mps:
            self._steps_until_outlier_leaves = len(window)
        if self._steps_until_outlier_leaves > 0 or abs(entry.disturbance) >= limit:
            found = self._solve()
            if found is None:
                return False
            for each, *state in zip(window, found[0].tolist(), found[1].tolist(), strict=True):
                each.speed_mps, each.disturbance = state
            self._filter_window()
        self.speed_mps, disturbance = self._steady.blended(entry.speed_mps, entry.disturbance)
        self.disturbance = min(max(disturbance, -limit), limit)
        return True

    def _solve(self) -> tuple[Floats, Floats] | None:
        """The speeds and the disturbances that solve the problem above, or None on a failure."""
        settings, table = self._settings, np.array([_numbers_of(each) for each in self._window]).T
        *columns, speeds_mps, disturbances = table.copy()
        dt, force, slope_rad, measured_mps, weight, drift_variance = (each[1:] for each in columns)
        data = self._model.coefficients(speeds_mps[:-1], slope_rad, force)
        graph = Graph()
        v = graph.variables("speed", speeds_mps)
        d = graph.variables("disturbance", disturbances)
        later_v, later_d = v[1:], d[1:]
        graph.cost(_arrival(v[0], d[0], **self._arrival_data()))
        graph.cost(offset(later_v, target=measured_mps), weight, loss=Huber(self._huber_sigmas))
        graph.cost(difference(d[:-1], later_d, target=0.0), 1 / drift_variance)
        # Here the command is known, and the disturbance is the unknown specific force.
        graph.equality(dynamics(v[:-1], later_v, later_d, dt=dt, **data))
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

    def _arrival_data(self) -> dict[str, float]:
        """The prior's mean, and the inverse of the Cholesky factor of its covariance."""
        speed, disturbance, vv, vd, dd = self._prior
        c = max(dd - vd * vd / vv, 1e-12) ** -0.5
        return {
            "speed": speed,
            "disturbance": disturbance,
            "a": vv**-0.5,
            "b": -c * vd / vv,
            "c": c,
        }

    def _filter_window(self) -> None:
        """Runs the Kalman filter through the whole window again."""
        self._latest = self._prior
        for entry in islice(self._window, 1, None):
            self._latest = entry.filtered = self._filtered(self._latest, entry)

    def _filtered(self, before: Gaussian, entry: _WindowEntry) -> Gaussian:
        return self._corrected(self._predicted(before, entry)[1], entry) if entry.weight else before

    def _predicted(self, before: Gaussian, entry: _WindowEntry) -> tuple[float, Gaussian]:
        """The model's acceleration without a disturbance, and the time update that it gives."""
        acceleration = self._model.acceleration(before.speed_mps, entry.force, entry.slope_rad)
        return acceleration, before.predicted(entry.dt, acceleration, entry.drift_variance)

    def _corrected(self, expected: Gaussian, entry: _WindowEntry) -> Gaussian:
        """The measurement update. An outlier keeps the small weight that the Huber loss gave it."""
        sigmas = abs(entry.measured_mps - entry.speed_mps) * entry.weight**0.5
        variance = max(sigmas / self._huber_sigmas, 1.0) / entry.weight
        return expected.corrected(entry.measured_mps, variance, self._settings.disturbance_max)
