"""The paper's optimal control problem in a receding horizon."""

from __future__ import annotations

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from ..solver import Graph, solve
from .model import VehicleModel, dynamics, offset
from .parameters import Parameters
from .reference import Reference


@dataclass(frozen=True)
class Command:
    force_n: float
    solve_time_s: float = 0.0


class Controller:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self._model = VehicleModel(parameters)
        self._odometry: tuple[float, float] | None = None
        self._reference: Reference | None = None
        self._speeds = np.zeros(parameters.horizon.steps + 1)
        self._pushes = np.zeros(parameters.horizon.steps)

    def observe(self, time_s: float, speed_mps: float, slope_rad: float = 0.0) -> None:
        self._odometry = speed_mps, slope_rad

    def follow(self, time_s: float, reference: Reference) -> None:
        self._reference = reference

    def step(self, time_s: float) -> Command:
        if self._odometry is None or self._reference is None:
            return Command(0.0)
        started = perf_counter()
        horizon, weights, model = self.parameters.horizon, self.parameters.weights, self._model
        self._speeds[0], slope = self._odometry
        target = self._reference.at(time_s + horizon.dt * np.arange(1, horizon.steps + 1))
        graph = Graph()
        v = graph.variables("speed", self._speeds)
        u = graph.variables("push", self._pushes)
        graph.fix(v[0])
        graph.cost(offset(v[1:-1], target=target[:-1]), weights.velocity)
        graph.cost(offset(v[-1], target=target[-1]), weights.terminal)
        graph.cost(offset(u, target=0.0), weights.force * model.inertia_kg**2)
        load = model.gravity(slope) + model.rolling(slope)
        resistance = {"drag": model.drag, "linear": model.linear_drag, "load": load}
        graph.equality(dynamics(v[:-1], v[1:], u, dt=horizon.dt, **resistance))
        result = solve(graph, self.parameters.solver.method)
        self._speeds, self._pushes = result[v], result[u]
        return Command(float(self._pushes[0] * model.inertia_kg), perf_counter() - started)
