"""The parts that keep a plan within `limits.*` and `comfort.*`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...solver import factor
from ..model import offset
from .draft import Draft, Part

_SPEED_LIMIT_STIFFNESS = 30.0  # times the weight on speed error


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
    def add_to(self, draft: Draft) -> None:
        grid, situation = self.grid, draft.situation
        power_w, inertia_kg = grid.parameters.limits.power_max, grid.model.inertia_kg
        if power_w == math.inf:
            return
        # After a jump in speed the force cannot fall at once, and that must stay feasible.
        push = situation.command_n / inertia_kg
        least_push = np.maximum(abs(push) - draft.envelope.reach.cumsum(), 0.0)
        fastest = math.copysign(1.0, push) * situation.speed_mps + abs(push) * grid.offsets_s[1:]
        limit = np.maximum(power_w / inertia_kg, 1.01 * least_push * fastest)
        draft.graph.inequality(_power(draft.v_after, draft.u, limit=limit), name="power")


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
