"""Seeded pose graphs in the shape of the standard sets, for the tests and the benchmarks."""

from typing import NamedTuple

import numpy as np

from ecfg_ros.solver import SE2, SE3, Graph, factor


class Survey(NamedTuple):
    """True poses, and noisy measurements between them. The first edges are the odometry."""

    manifold: type
    truth: np.ndarray
    ends: np.ndarray
    measured: np.ndarray
    sigmas: np.ndarray

    def odometry(self):
        """Return the poses that the odometry alone gives."""
        poses, stride = np.vstack([self.truth[0], self.measured[: len(self.truth) - 1]]), 1
        while stride < len(poses):
            poses[stride:] = self.manifold.compose(poses[:-stride], poses[stride:])
            stride *= 2
        return poses

    def graph(self, hard_closures=False, loss=None):
        """Return the graph with the first pose fixed, and its poses."""
        graph, error = Graph(), ERRORS[self.manifold]
        poses = graph.variables("poses", self.odometry(), manifold=self.manifold)
        graph.fix(poses[0])
        first, second = self.ends.T
        soft = slice(len(self.truth) - 1 if hard_closures else None)
        term = error(poses[first[soft]], poses[second[soft]], measured=self.measured[soft])
        graph.cost(term, np.diag(self.sigmas**-2), loss=loss)
        if hard_closures:
            hard = slice(soft.stop, None)
            term = error(poses[first[hard]], poses[second[hard]], measured=self.measured[hard])
            graph.equality(term, name="closures")
        return graph, poses

    def as_g2o(self, has_vertices=True):
        """Return the text of a g2o file."""
        name, sigmas = "SE2", self.sigmas
        if self.manifold is SE3:  # The format's rotation error is half the angle.
            name, sigmas = "SE3:QUAT", sigmas * [1, 1, 1, 0.5, 0.5, 0.5]
        triangle = np.diag(sigmas**-2)[np.triu_indices(len(sigmas))].tolist()
        poses = enumerate(self.odometry().tolist() if has_vertices else [])
        rows = [[f"VERTEX_{name}", i, *pose] for i, pose in poses]
        edges = zip(self.ends.tolist(), self.measured.tolist(), strict=True)
        rows += [[f"EDGE_{name}", *ends, *measured, *triangle] for ends, measured in edges]
        return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def _error_on(manifold):
    def error(a, b, *, measured):
        return manifold.log(manifold.between(measured, manifold.between(a, b)))

    return factor(error)


ERRORS = {manifold: _error_on(manifold) for manifold in (SE2, SE3)}


def _survey(manifold, truth, closures, sigmas, rng):
    chain = np.arange(len(truth) - 1)
    ends = np.vstack([np.column_stack([chain, chain + 1]), np.reshape(closures, (-1, 2))])
    ends = ends.astype(int)
    noise = manifold.exp(sigmas * rng.normal(size=(len(ends), len(sigmas))))
    measured = manifold.compose(manifold.between(*truth[ends.T]), noise)
    return Survey(manifold, truth, ends, measured, sigmas)


def city(count, seed=0, turn_sigma=0.005):
    """A walk on a square grid, with a loop closure whenever it comes back to a crossing."""
    rng, side = np.random.default_rng(seed), max(3, round(0.7 * np.sqrt(count)))
    place, direction, truth, closures, last_visits = 0j, 1 + 0j, [], [], {}
    for i in range(count):
        truth.append((place.real, place.imag, np.angle(direction)))
        if place in last_visits:
            closures.append((last_visits[place], i))
        last_visits[place] = i
        direction *= rng.choice([1, 1, 1, 1, 1j, -1j])
        while max(abs((place + direction).real), abs((place + direction).imag)) > side / 2:
            direction *= 1j
        place += direction
    return _survey(SE2, np.array(truth), closures, np.array([0.05, 0.05, turn_sigma]), rng)


def sphere(laps, per_lap, seed=0, turn_sigma=0.02):
    """A spiral on a sphere, with a loop closure from each pose to the one a lap later."""
    count, zeros = laps * per_lap, np.zeros(laps * per_lap)
    longitude = 2 * np.pi * np.arange(count) / per_lap
    latitude = np.linspace(-1.45, 1.45, count)
    spin = SE3.exp(np.column_stack([*[zeros] * 5, longitude]))
    tilt = SE3.exp(np.column_stack([*[zeros] * 4, latitude, zeros]))
    truth = SE3.compose(SE3.compose(spin, tilt), [per_lap, 0, 0, 0, 0, 0, 1])
    earlier = np.arange(count - per_lap)
    closures, sigmas = (
        np.column_stack([earlier, earlier + per_lap]),
        np.repeat([0.1, turn_sigma], 3),
    )
    return _survey(SE3, truth, closures, sigmas, np.random.default_rng(seed))
