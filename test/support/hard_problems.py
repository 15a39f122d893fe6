"""Seeded small problems whose constraints are redundant, degenerate, conflicting or badly scaled.

Each is defined in well-scaled variables y, which IPOPT gets with each constraint once. This solver
gets the variables x = unit·y, and the constraints repeated and multiplied by units of their own.
"""

import numpy as np
import pytest

from ecfg_ros.solver import Graph, factor

from .paper import ipopt

KINDS = ("scaled", "redundant", "degenerate", "barely infeasible")
SIZE = 6  # Smaller problems fix their last variables, so that all share the same factors.


def _values(y, rows, nonlinear_rows, offsets, sin):
    """Return a·y + b·(y₀², y₁ sin y₀, y₂², y₃ sin y₂, ...) + offset for each row."""
    products = [y[i] * (sin(y[i - 1]) if i % 2 else y[i]) for i in range(SIZE)]
    return [
        sum(a[i] * y[i] + b[i] * products[i] for i in range(SIZE)) + offset
        for a, b, offset in zip(rows, nonlinear_rows, offsets, strict=True)
    ]


@factor
def _row(x, *, a, b, offset, units, gain):
    return gain * _values(x / units, [a], [b], [offset], np.sin)[0]


class HardProblem:
    """A problem of one of the `KINDS`. Those with an odd seed are not convex."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.kind, self.is_convex = KINDS[seed // 2 % len(KINDS)], seed % 2 == 0
        self.n = n = int(rng.integers(2, SIZE + 1))
        is_used = np.arange(SIZE) < n
        inside = rng.normal(size=SIZE) * is_used
        self.start = inside + rng.normal(size=SIZE) * rng.choice([0.3, 2.0]) * is_used

        def through_inside(count, margins):
            rows, nonlinear_rows = rng.normal(size=(2, count, SIZE)) * is_used
            nonlinear_rows *= 0.0 if self.is_convex else rng.choice([0.0, 0.3, 1.0], (count, 1))
            values = _values(inside, rows, nonlinear_rows, np.zeros(count), np.sin)
            return np.column_stack([rows, nonlinear_rows, -np.array(values) - margins])

        self.costs = through_inside(n + 2, 3 * rng.normal(size=n + 2))
        self.equalities = through_inside(rng.integers(0, n), 0.0)
        count = int(rng.integers(1, 2 * n))
        # In a degenerate problem, more inequalities meet in one point than there are variables.
        is_degenerate = self.kind == "degenerate"
        count += n * is_degenerate
        self.inequalities = through_inside(count, rng.uniform(0.01, 1, count) * (not is_degenerate))
        # This leaves no point that satisfies the inequalities strictly.
        restated = self.equalities[: rng.integers(2) * (self.kind == "redundant")]
        if self.kind == "barely infeasible":
            opposite = -(self.equalities if len(self.equalities) else self.inequalities)[0]
            opposite[-1] += 10 ** rng.uniform(-3.5, -2)
            self.inequalities = np.vstack([self.inequalities, opposite])
        margins = np.where(rng.random((2, SIZE)) < 0.4, rng.uniform(0.01, 1, (2, SIZE)), np.inf)
        if rng.random() < 0.2:
            margins[:, 0] = 0.0
        self.lower, self.upper = inside - margins[0], inside + margins[1]

        self.units = 10 ** rng.uniform(-4, 4, SIZE) if rng.random() < 0.5 else np.ones(SIZE)
        copies = 1 if self.kind == "scaled" else 3
        self._given, self.cost_unit = [], 10 ** rng.uniform(-4, 4)
        for rows in (self.equalities, np.vstack([self.inequalities, restated])):
            repeated = np.repeat(rows, rng.integers(1, copies + 1, len(rows)), axis=0)
            self._given.append((repeated, 10 ** rng.uniform(-4, 4, len(repeated))))

    def graph(self):
        """Return the graph and its variable x."""
        graph = Graph()
        x = graph.variables("x", [self.start * self.units])
        if self.n < SIZE:
            graph.fix(x[:, self.n :])

        def term(rows, gains):
            data = {"a": rows[:, :SIZE], "b": rows[:, SIZE:-1], "units": [self.units]}
            return _row(x[[0] * len(rows)], offset=rows[:, -1:], gain=gains[:, None], **data)

        graph.cost(term(self.costs, np.ones(len(self.costs))), self.cost_unit)
        for add, (rows, gains) in zip((graph.equality, graph.inequality), self._given, strict=True):
            if len(rows):
                add(term(rows, gains))
        graph.bound(x, self.lower * self.units, self.upper * self.units)
        return graph, x

    def violation(self, y):
        """Return the largest violation in the well-scaled problem."""
        equal, below = (self._evaluate(each, y) for each in (self.equalities, self.inequalities))
        return max([*np.abs(equal), *below, *(self.lower - y), *(y - self.upper)])

    def by_ipopt(self, start, radius=np.inf):
        """Return IPOPT's solution within `radius` of `start` in each variable, or None."""
        casadi = pytest.importorskip("casadi")
        y = casadi.SX.sym("y", SIZE)
        parts = self.costs, self.equalities, self.inequalities
        costs, equal, below = (self._evaluate(each, y, casadi.sin) for each in parts)
        room = np.where(np.arange(SIZE) < self.n, radius, 0.0)
        try:
            return ipopt(
                y,
                casadi.sumsqr(casadi.vertcat(*costs)),
                casadi.vertcat(*equal, *below),
                x0=start,
                lbg=[0] * len(equal) + [-np.inf] * len(below),
                ubg=0,
                lbx=np.maximum(self.lower, start - room),
                ubx=np.minimum(self.upper, start + room),
            )
        except AssertionError:
            return None

    @staticmethod
    def _evaluate(rows, y, sin=np.sin):
        parts = rows[:, :SIZE].tolist(), rows[:, SIZE:-1].tolist(), rows[:, -1].tolist()
        return _values(y, *parts, sin)
