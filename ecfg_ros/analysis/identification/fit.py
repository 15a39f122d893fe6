"""The fit itself: the dynamics are constraints, and six parameters are shared by every step."""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ...control import Parameters
from ...control.model import offset
from ...control.parameters import GRAVITY
from ...files.errors import UserError
from ...solver import Graph, Huber, Result, Variables, factor, solve
from ...solver.arrays import Floats
from .recording import Recording
from .stretches import Stretches, spread

# The unknowns: the believed inertia over the true one, in which the model is linear; the drag per
# kilogram; the rolling coefficient; the viscous drag per kilogram; the delay; the lag.
GAIN, DRAG, ROLLING, VISCOUS, DELAY, LAG = range(6)
_PRIOR_SIGMAS = np.array([100.0, 0.05, 0.2, 1.0, 0.5, 0.5])  # wide; they only keep it solvable
_FIRST_TIMING_S, _TIMING_TRUST_S, _TIMING_NUDGE_S = 0.1, 0.25, 0.005
_MAX_ROUNDS = 15
_LOSS = Huber(2.5)
_LEAST_EXCITATION = 0.06  # m/s²; a controller that only answers noise stays below it
_BLOCK_S = 2.0
# The linear term looks much like a mix of the other two, so it has to earn its place.
_SIGNIFICANT_SIGMAS = 3.0
_IMPERFECT_WIDENING = 4.0  # of the variance; noise alone seldom gives more


@factor
def _motion(
    v: Any, v_next: Any, p: Any, *, dt: Any, push: Any, sign: Any, slope: Any, rotating: Any
) -> Any:
    """`push` is a constant, and then the slopes by the delay and by the lag."""
    acting = push[0] + push[1] * p[DELAY] + push[2] * p[LAG]
    middle = (v + v_next) / 2
    weight = GRAVITY * (1 - rotating * p[GAIN])
    resistance = sign * p[DRAG] * middle**2 + weight * (slope[0] + sign * p[ROLLING] * slope[1])
    return v_next - v - dt * (p[GAIN] * acting - resistance - p[VISCOUS] * middle)


class Fit(NamedTuple):
    values: Floats
    covariance: Floats
    doubt: Floats  # more covariance, from holding the linear term at a value that may be wrong
    stretches: Stretches
    modelled_mps: Floats
    is_excited: bool  # if not, the mass, the delay and the lag were held
    has_viscous: bool  # if not, the linear term was held


def fit_drive(
    recording: Recording, stretches: Stretches, old: Parameters, progress: Callable[[float], None]
) -> Fit:
    """The acting force is linearised in the delay and the lag, anew in each round."""
    fitter = _Fitter(recording, stretches, old)
    for number in range(_MAX_ROUNDS):
        progress(1 - 0.6**number)
        moved_s = fitter.improve()
        has_dropped = number > 0 and fitter.drop_misfits()
        if number > 0 and moved_s < 1e-3 and not has_dropped:
            break
    free, widening = fitter.covariance()
    change = fitter.values[VISCOUS] - fitter.old_viscous * fitter.values[GAIN]
    sigmas = abs(change) / free[VISCOUS, VISCOUS] ** 0.5
    has_viscous = bool(sigmas > _SIGNIFICANT_SIGMAS)
    covariance, doubt = free, np.zeros_like(free)
    if not has_viscous:
        fitter.hold_viscous()
        covariance, _ = fitter.covariance()
        doubt = np.outer(free[VISCOUS], free[VISCOUS]) / free[VISCOUS, VISCOUS]
        if widening < _IMPERFECT_WIDENING:
            # The model holds, so only what chance does not explain counts against the old value.
            doubt *= max(sigmas**2 - 1, 0.0)
            doubt[VISCOUS, VISCOUS] = free[VISCOUS, VISCOUS]
    flags = fitter.is_excited, has_viscous
    return Fit(fitter.values, covariance, doubt, fitter.data, fitter.speeds, *flags)


def mean_forces_n(recording: Recording, edges_s: Floats, delay_s: float, lag_s: float) -> Floats:
    """The force after the actuator, between each of these times and the next."""
    times_s, commands = recording.command_time_s, recording.command_n
    lag_s, gaps_s = max(lag_s, 1e-9), np.diff(times_s)
    steps = zip(np.exp(-gaps_s / lag_s).tolist(), commands.tolist(), strict=False)
    lagged = np.array(
        list(accumulate(steps, lambda f, s: s[1] + (f - s[1]) * s[0], initial=commands[0]))
    )
    impulses = np.append(0.0, np.cumsum(commands[:-1] * gaps_s))
    latest = np.maximum(np.searchsorted(times_s, edges_s - delay_s, side="right") - 1, 0)
    since_s, command = edges_s - delay_s - times_s[latest], commands[latest]
    force = command + (lagged[latest] - command) * np.exp(-np.maximum(since_s, 0.0) / lag_s)
    # A lag holds back the impulse τ·f.
    delivered: Floats = impulses[latest] + command * since_s - lag_s * force
    return np.diff(delivered) / np.diff(edges_s)


class _Fitter:
    def __init__(self, recording: Recording, data: Stretches, old: Parameters) -> None:
        self._recording, self.data, self._vehicle = recording, data, old.vehicle
        vehicle, timing = old.vehicle, (old.actuator.delay, old.actuator.time_constant)
        drag = vehicle.drag_kg_per_m / vehicle.inertia_kg
        self.old_viscous, self._holds_viscous = vehicle.viscous_drag / vehicle.inertia_kg, False
        self._old = np.array([1.0, drag, vehicle.rolling_resistance, self.old_viscous, *timing])
        self.is_excited = self._excitation() > _LEAST_EXCITATION
        self.values = self._old.copy()
        if self.is_excited:
            self.values[DELAY:] = np.maximum(timing, _FIRST_TIMING_S)
        self.speeds = data.smooth_speed_mps
        # Until the model is near, all errors would look like outliers, and the fit would crawl.
        self._noise_mps = max(data.noise_mps, float(data.smooth_speed_mps.std()) / 3)

    def improve(self) -> float:
        """How far the delay or the lag moved."""
        result, v, p = self._solve(bounded=True)
        moved_s = np.abs(result[p][DELAY:] - self.values[DELAY:]).max()
        self.values, self.speeds = result[p], result[v]
        self._noise_mps = max(spread(self.data.speed_mps - self.speeds), self.data.noise_mps / 2)
        return float(moved_s)

    def hold_viscous(self) -> None:
        self._holds_viscous = True
        self.values = self.values.copy()
        self.values[VISCOUS] = self.old_viscous * self.values[GAIN]
        self.improve()

    def drop_misfits(self) -> bool:
        """In a stretch that fits far worse than the others, something else was at work."""
        number = self.data.number
        counts = np.bincount(number)
        errors = np.minimum(np.abs(self.data.speed_mps - self.speeds), 10 * self._noise_mps)
        means = np.bincount(number, errors) / np.maximum(counts, 1)
        kept = (means <= 4 * max(float(np.median(means[counts > 0])), 0.002))[number]
        self.data, self.speeds = self.data.only(kept), self.speeds[kept]
        return not kept.all()

    def covariance(self) -> tuple[Floats, float]:
        """Without the bounds, at which it would be zero, and widened for errors that last.

        The second value is that widening.
        """
        result, _, p = self._solve(bounded=False)
        limit = _LOSS.threshold * self._noise_mps
        errors = np.clip(self.data.speed_mps - self.speeds, -limit, limit) / self._noise_mps
        blocks = np.unique(self.data.time_s // _BLOCK_S, return_inverse=True)[1]
        lasting = float((np.bincount(blocks, errors) ** 2).sum()) / len(errors)
        # Errors that last through a block will outlast it, and the fit hides part of them.
        widening = 1.0 if lasting <= 1 else lasting * min(lasting, 10.0)
        return result.covariance(p) * widening, widening

    def _excitation(self) -> float:
        """How much the force varies from second to second, in m/s²."""
        data = self.data
        forces_n = mean_forces_n(self._recording, data.time_s, 0.0, 0.0)[data.steps]
        seconds = np.unique(data.time_s[data.steps] // 1.0, return_inverse=True)[1]
        means_n = (np.bincount(seconds, forces_n) / np.bincount(seconds))[seconds]
        return float(means_n.std()) / self._vehicle.inertia_kg

    def _linearised_push(self) -> Floats:
        delay_s, lag_s = self.values[DELAY:]

        def push(delay_s: float, lag_s: float) -> Floats:
            forces_n = mean_forces_n(self._recording, self.data.time_s, delay_s, lag_s)
            return forces_n[self.data.steps] / self._vehicle.inertia_kg

        nudge_s, shorter_s = _TIMING_NUDGE_S, max(lag_s - _TIMING_NUDGE_S, 0.0)
        by_delay = (push(delay_s + nudge_s, lag_s) - push(delay_s - nudge_s, lag_s)) / (2 * nudge_s)
        by_lag = (push(delay_s, shorter_s + 2 * nudge_s) - push(delay_s, shorter_s)) / (2 * nudge_s)
        return np.column_stack(
            [push(delay_s, lag_s) - by_delay * delay_s - by_lag * lag_s, by_delay, by_lag]
        )

    def _solve(self, bounded: bool) -> tuple[Result, Variables, Variables]:
        data, vehicle, steps = self.data, self._vehicle, self.data.steps
        graph = Graph()
        v = graph.variables("speed", self.speeds)
        p = graph.variables("parameters", self.values[None])[0]
        if not self.is_excited:
            graph.fix(p[GAIN])
            graph.fix(p[DELAY:])
        if self._holds_viscous:
            graph.fix(p[VISCOUS])
        graph.cost(offset(v, target=data.speed_mps), self._noise_mps**-2, loss=_LOSS)
        graph.cost(offset(p, target=self._old[None]), np.diag(_PRIOR_SIGMAS**-2))
        slope_rad = (data.slope_rad[steps] + data.slope_rad[steps + 1]) / 2
        motion = _motion(
            v[steps],
            v[steps + 1],
            p,
            dt=np.diff(data.time_s)[steps],
            push=self._linearised_push(),
            sign=np.sign(data.smooth_speed_mps[steps]),
            slope=np.column_stack([np.sin(slope_rad), np.cos(slope_rad)]),
            rotating=vehicle.rotating_mass / vehicle.inertia_kg,
        )
        graph.equality(motion, name="motion")
        if bounded:
            specs, timing = Parameters.specs(), self.values[DELAY:]
            longest_s = specs["actuator.delay"].high, specs["actuator.time_constant"].high
            lower = [1e-3, 0.0, 0.0, 0.0, *np.maximum(timing - _TIMING_TRUST_S, 0.0)]
            most_gain = vehicle.inertia_kg / (vehicle.rotating_mass + specs["vehicle.mass"].low)
            graph.bound(
                p,
                lower,
                [most_gain, np.inf, 1.0, np.inf, *np.minimum(timing + _TIMING_TRUST_S, longest_s)],
            )
        tolerance = 1e-2 * self._noise_mps * len(self.speeds) ** 0.5
        options: Any = {"step_tolerance": tolerance, "constraint_tolerance": 1e-6}
        if not bounded:  # only the linearisation is wanted, which one step gives
            options = dict.fromkeys(options, 1e9)
        # A handful of solves would not repay compiling.
        result = solve(graph, max_iterations=40, check_minimum=False, compiled=False, **options)
        if not result.converged:
            raise UserError(f"the model cannot be fitted to this log: {result.message}")
        return result, v, p
