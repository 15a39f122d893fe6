"""Seeded problems, written once and handed both to this solver and to IPOPT."""

import numpy as np
import pytest

from ecfg_ros.solver import Graph, factor

from .paper import ipopt


def _combine(matrix, values):
    return [sum(float(a) * v for a, v in zip(row, values, strict=True) if a) for row in matrix]


class RandomProblem:
    """Feasible by construction; convex unless `bend` is above 0."""

    def __init__(self, seed, bend=0.0):
        rng = np.random.default_rng(seed)
        self.n = n = int(rng.integers(2, 8))
        self.bend = bend
        self.inside = inside = rng.normal(size=n)
        self.start = inside + rng.normal(size=n) * rng.choice([0.5, 5.0])
        self.fit = rng.normal(size=(n + 2, n))
        self.target = rng.normal(size=n + 2) * 4
        self.planes = rng.normal(size=(rng.integers(0, n), n))
        self.walls = rng.normal(size=(rng.integers(0, 2 * n), n))
        self.gaps = rng.uniform(0.01, 1, len(self.walls))
        self.radius = rng.uniform(0.5, 4)
        self.lower = np.where(rng.random(n) < 0.5, inside - rng.uniform(0.01, 1, n), -np.inf)
        self.upper = np.where(rng.random(n) < 0.5, inside + rng.uniform(0.01, 1, n), np.inf)

    def _bent(self, x, sin):
        moved = [x[i] - float(self.inside[i]) for i in range(self.n)]
        return [a + self.bend * sin(b) * a for a, b in zip(moved, moved[::-1], strict=True)]

    def residual(self, x, sin=np.sin):
        fitted = _combine(self.fit, self._bent(x, sin))
        return [value - float(target) for value, target in zip(fitted, self.target, strict=True)]

    def equalities(self, x, sin=np.sin):
        return _combine(self.planes, self._bent(x, sin))

    def inequalities(self, x, sin=np.sin):
        walls = zip(_combine(self.walls, self._bent(x, sin)), self.gaps, strict=True)
        ball = sum((x[i] - float(self.inside[i])) ** 2 for i in range(self.n)) - self.radius**2
        return [*(wall - float(gap) for wall, gap in walls), ball]

    def graph(self, copies=1):
        graph = Graph()
        x = graph.variables("x", [self.start])
        graph.cost(factor(lambda y: self.residual(y))(x))
        for copy in range(copies):
            if len(self.planes):
                graph.equality(factor(lambda y: self.equalities(y))(x), name=f"planes {copy}")
            graph.inequality(factor(lambda y: self.inequalities(y))(x), name=f"walls {copy}")
            graph.bound(x, self.lower, self.upper, name=f"box {copy}")
        return graph, x

    def by_ipopt(self, start):
        casadi = pytest.importorskip("casadi")
        x = casadi.SX.sym("x", self.n)
        equalities, inequalities = self.equalities(x, casadi.sin), self.inequalities(x, casadi.sin)
        return ipopt(
            x,
            casadi.sumsqr(casadi.vertcat(*self.residual(x, casadi.sin))),
            casadi.vertcat(*equalities, *inequalities),
            x0=start,
            lbg=[0] * len(equalities) + [-np.inf] * len(inequalities),
            ubg=0,
            lbx=self.lower,
            ubx=self.upper,
        )
