"""The optimal control problem as a factor graph: the paper's, with limits, jerk and lag added."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...solver import Graph, Result, Variables, factor, solve
from ...solver.arrays import Floats
from ..model import VehicleModel, difference, dynamics, offset
from ..parameters import Parameters

_SPEED_LIMIT_STIFFNESS = 30.0  # times the weight on speed error


@factor
def _lag(
    acting: Any, acting_next: Any, push: Any, push_next: Any, *, keep: Any, old: Any, new: Any
) -> Any:
    return acting_next - keep * acting - old * push - new * push_next


@factor
def _rate(push: Any, push_next: Any, *, limit: Any) -> Any:
    return push_next - push - limit, push - push_next - limit


@factor
def _power(v: Any, push: Any, *, limit: Any) -> Any:
    return push * v - limit


@factor
def _speed_range(v: Any, excess: Any, *, low: Any, high: Any) -> Any:
    return v - excess - high, low - excess - v


class Situation(NamedTuple):
    """The start of the plan, which lies one actuator delay ahead."""

    speed_mps: float
    command_n: float  # the latest
    acting_n: float  # that after the lag
    disturbance: float
    slope_rad: Any  # a number, or one for each step
    reference_mps: Floats  # at the start and after each step


@dataclass(frozen=True)
class Plan:
    """Speeds at `time_s`, and the force commanded from each of those times to the next."""

    time_s: Floats
    speed_mps: Floats
    force_n: Floats


class Planner:
    def __init__(self, parameters: Parameters, steps: int, period_s: float) -> None:
        self._parameters, self._model = parameters, VehicleModel(parameters)
        self._period_s = period_s
        dt, weights = parameters.horizon.dt, parameters.weights
        self.offsets_s: Floats = dt * np.arange(steps + 1, dtype=np.float64)
        self._speed_weights = np.append(np.full(steps - 1, weights.velocity), weights.terminal)
        if not (weights.terminal or weights.force or weights.jerk or weights.acceleration):
            self._speed_weights[-1] = weights.velocity  # or nothing would determine the last force
        # With a cost on jerk the force is a smooth curve, and each step's value is that of its
        # middle. The latest command is then half a period back.
        self._is_smooth = weights.jerk > 0
        self._spacing_s = np.full(steps, dt)
        self._spacing_s[0] = (period_s + dt) / 2 if self._is_smooth else period_s
        self._jerk_weights = weights.jerk / dt / self._spacing_s
        self._reach = parameters.limits.force_rate / self._model.inertia_kg * self._spacing_s
        self._lag = _lag_coefficients(parameters.actuator.time_constant, dt, steps)

    def solve(
        self, time_s: float, situation: Situation, guess: Plan | None, **options: Any
    ) -> tuple[Plan, Result]:
        inertia_kg, times_s = self._model.inertia_kg, time_s + self.offsets_s
        speeds, pushes = np.empty(len(times_s)), np.empty(len(times_s))
        if guess is None:
            speeds[:], pushes[:] = situation.speed_mps, situation.command_n / inertia_kg
        else:
            speeds[:] = np.interp(times_s, guess.time_s, guess.speed_mps)
            pushes[1:] = np.interp(times_s[:-1], guess.time_s[:-1], guess.force_n) / inertia_kg
        speeds[0], pushes[0] = situation.speed_mps, situation.command_n / inertia_kg
        graph, v, u = self._graph(situation, speeds, pushes)
        result = solve(graph, self._parameters.solver.method, **options)
        return Plan(times_s, result[v], result[u] * inertia_kg), result

    def command_n(self, plan: Plan, time_s: float, latest_n: float) -> float:
        """The force for the period that begins at this time."""
        dt, elapsed_s = self._parameters.horizon.dt, time_s - plan.time_s[0]
        if not self._is_smooth:
            return float(plan.force_n[min(int(elapsed_s / dt + 1e-6), len(plan.force_n) - 1)])
        early_s = (dt - self._period_s) / 2 - elapsed_s
        if early_s > 0:  # between the latest command and the middle of the first step
            share = self._period_s / (self._period_s + early_s)
            return float(latest_n + share * (plan.force_n[0] - latest_n))
        return float(np.interp(-early_s, self.offsets_s[:-1], plan.force_n))

    def _graph(
        self, situation: Situation, speeds: Floats, pushes: Floats
    ) -> tuple[Graph, Variables, Variables]:
        parameters, model = self._parameters, self._model
        dt, weights, top_mps = (
            parameters.horizon.dt,
            parameters.weights,
            parameters.limits.speed_max,
        )
        reference = np.minimum(np.maximum(situation.reference_mps, -top_mps), top_mps)
        graph = Graph()
        v, u = graph.variables("speed", speeds), graph.variables("push", pushes)
        graph.fix(v[0])
        graph.fix(u[0])
        v_before, v_after, u_before, u_now = v[:-1], v[1:], u[:-1], u[1:]

        graph.cost(offset(v_after, target=reference[1:]), self._speed_weights)
        if weights.force:
            graph.cost(offset(u_now, target=0.0), weights.force * model.inertia_kg**2)
        if weights.acceleration:
            gains = reference[1:] - reference[:-1]
            graph.cost(difference(v_before, v_after, target=gains), weights.acceleration / dt**2)
        if weights.jerk:
            graph.cost(difference(u_before, u_now, target=0.0), self._jerk_weights)

        acting = u_now
        if self._lag:
            lagged = graph.variables(
                "acting", np.append(situation.acting_n / model.inertia_kg, pushes[1:])
            )
            graph.fix(lagged[0])
            acting = lagged[1:]
            graph.equality(_lag(lagged[:-1], acting, u_before, u_now, **self._lag), name="lag")
        data = model.coefficients((speeds[:-1] + speeds[1:]) / 2, situation.slope_rad)
        data["load"] -= situation.disturbance
        graph.equality(dynamics(v_before, v_after, acting, dt=dt, **data), name="dynamics")
        self._limit_force(graph, situation, v_after, u_before, u_now)
        if top_mps < math.inf:
            self._limit_speed(graph, situation.speed_mps, reference, v_after)
        return graph, v, u_now

    def _limit_force(
        self, graph: Graph, situation: Situation, v: Variables, u_before: Variables, u: Variables
    ) -> None:
        limits, inertia_kg = self._parameters.limits, self._model.inertia_kg
        graph.bound(u, limits.force_min / inertia_kg, limits.force_max / inertia_kg, name="force")
        if limits.force_rate < math.inf:
            graph.inequality(_rate(u_before, u, limit=self._reach), name="force rate")
        if limits.power_max < math.inf:
            # After a jump in speed the force cannot fall at once, and that must stay feasible.
            push = situation.command_n / inertia_kg
            least_push = np.maximum(abs(push) - self._reach.cumsum(), 0.0)
            fastest = (
                math.copysign(1.0, push) * situation.speed_mps + abs(push) * self.offsets_s[1:]
            )
            limit = np.maximum(limits.power_max / inertia_kg, 1.01 * least_push * fastest)
            graph.inequality(_power(v, u, limit=limit), name="power")

    def _limit_speed(self, graph: Graph, speed_mps: float, reference: Floats, v: Variables) -> None:
        """Also keeps a stop from swinging through zero. The present speed is always allowed."""
        top_mps = self._parameters.limits.speed_max
        low = min(-top_mps if reference[reference.argmin()] < 0 else 0.0, speed_mps)
        high = max(top_mps if reference[reference.argmax()] > 0 else 0.0, speed_mps)
        excess = graph.variables("excess speed", np.zeros(len(v)))
        weight = _SPEED_LIMIT_STIFFNESS * self._parameters.weights.velocity
        graph.cost(offset(excess, target=0.0), weight)
        graph.inequality(_speed_range(v, excess, low=low, high=high), name="speed")


def _lag_coefficients(lag_s: float, dt: float, steps: int) -> dict[str, Floats]:
    """An exact recursion for the lagged force's mean over each step, from its first value."""
    if lag_s < 1e-3 * dt:
        return {}
    at_end = math.exp(-dt / lag_s)
    on_average = lag_s / dt * (1 - at_end)
    keep, old = np.full(steps, at_end), np.full(steps, on_average - at_end)
    keep[0], old[0] = on_average, 0.0
    return {"keep": keep, "old": old, "new": np.full(steps, 1 - on_average)}
