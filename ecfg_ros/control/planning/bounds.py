"""The parts that keep a plan within `limits.*` and `comfort.*`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...solver import factor
from ..model import offset
from .draft import Draft, Part
from .grid import Grid

_SPEED_LIMIT_STIFFNESS = 30.0  # times the weight on speed error
_SLACK = 1.01  # a limit that could only just be kept would leave dependent constraints


@factor
def _rate(push: Any, push_next: Any, *, limit: Any) -> Any:
    return push_next - push - limit, push - push_next - limit


@factor
def _power(v: Any, push: Any, *, limit: Any) -> Any:
    return push * v - limit


@factor
def _speed_range(v: Any, excess: Any, *, low: Any, high: Any) -> Any:
    return v - excess - high, low - excess - v


class ForceRange(Part):
    def add_to(self, draft: Draft) -> None:
        draft.graph.bound(draft.u, draft.envelope.low, draft.envelope.high, name="force")


class ForceRate(Part):
    def add_to(self, draft: Draft) -> None:
        if draft.envelope.reach[0] < math.inf:
            rate = _rate(draft.u_before, draft.u, limit=draft.envelope.reach)
            draft.graph.inequality(rate, name="force rate")


class Power(Part):
    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self._most = grid.parameters.limits.power_max / grid.model.inertia_kg
        self._limits = np.full(grid.steps, self._most)

    def add_to(self, draft: Draft) -> None:
        if self._most == math.inf:
            return
        # After a jump in speed the force cannot fall at once, and that must stay feasible.
        grid, situation, limits = self.grid, draft.situation, self._limits
        push = situation.command_n / grid.model.inertia_kg
        along_mps, push = math.copysign(1.0, push) * situation.speed_mps, abs(push)
        if _SLACK * push * (along_mps + push * grid.steps * grid.dt) > self._most:
            least_push = np.maximum(push - draft.envelope.reach.cumsum(), 0.0)
            limits = np.maximum(
                limits, _SLACK * least_push * (along_mps + push * grid.offsets_s[1:])
            )
        draft.graph.inequality(_power(draft.v_after, draft.u, limit=limits), name="power")


class SpeedRange(Part):
    """Also keeps a stop from swinging through zero. The present speed is always allowed."""

    def add_to(self, draft: Draft) -> None:
        parameters, graph, reference = self.grid.parameters, draft.graph, draft.reference_mps
        top_mps, speed_mps = parameters.limits.speed_max, draft.situation.speed_mps
        if top_mps == math.inf:
            return
        low = min(-top_mps if reference[reference.argmin()] < 0 else 0.0, speed_mps)
        high = max(top_mps if reference[reference.argmax()] > 0 else 0.0, speed_mps)
        excess = graph.variables("excess speed", np.zeros(self.grid.steps))
        graph.cost(offset(excess, target=0.0), _SPEED_LIMIT_STIFFNESS * parameters.weights.velocity)
        graph.inequality(_speed_range(draft.v_after, excess, low=low, high=high), name="speed")
