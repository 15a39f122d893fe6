"""The paper's problem written directly against the solver, and the same for IPOPT."""

import numpy as np
import pytest

from ecfg_ros.solver import Graph, factor
from support.third_party import sample

MASS = 1639.0408163265306
DRAG = 0.421022
ROLLING = 1537 * 9.81 * 0.00708572690577572


def paper_reference():
    return np.loadtxt(sample("paper_reference.csv"), delimiter=",", skiprows=1)[:, 1]


def random_reference(seed, steps):
    """Return a speed reference in m/s, whose acceleration changes at random every five steps."""
    rng = np.random.default_rng(seed)
    acceleration = np.repeat(rng.normal(0.1, 0.9, steps // 5 + 1), 5)[:steps]
    return np.abs(np.concatenate([[0.0], np.cumsum(acceleration)]))


@factor
def offset(x, *, target):
    return x - target


@factor
def dynamics(v, v_next, force, *, drag, linear_drag):
    return v_next - v - (force - drag * v**2 - linear_drag * v - ROLLING) / MASS


def paper_graph(reference, linear=False, limit=None):
    """Return the graph, the speeds and the forces. `limit` bounds the force, in N."""
    steps = len(reference) - 1
    graph = Graph()
    v = graph.variables("speed", np.zeros(steps + 1))
    u = graph.variables("force", np.zeros(steps))
    graph.fix(v[0])
    graph.cost(offset(v[1:], target=reference[1:]), weight=1000.0)
    graph.cost(offset(u, target=0.0), weight=7e-4)
    model = {"drag": 0.0, "linear_drag": 20.0} if linear else {"drag": DRAG, "linear_drag": 0.0}
    graph.equality(dynamics(v[:-1], v[1:], u, **model), name="dynamics")
    if limit:
        graph.bound(u, -limit, limit)
    return graph, v, u


def ipopt(x, cost, constraints, **arguments):
    casadi = pytest.importorskip("casadi")
    options = {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0.0}
    problem = {"x": x, "f": cost, "g": constraints}
    solver = casadi.nlpsol("check", "ipopt", problem, {"print_time": False, "ipopt": options})
    answer = {key: np.array(value).ravel() for key, value in solver(**arguments).items()}
    assert solver.stats()["success"]
    return answer


def paper_by_ipopt(reference, linear=False, limit=None):
    """Return IPOPT's cost, forces and multipliers for the same problem."""
    casadi = pytest.importorskip("casadi")
    steps = len(reference) - 1
    later, u = casadi.SX.sym("v", steps), casadi.SX.sym("u", steps)
    v = casadi.vertcat(0, later[:-1])
    resistance = ROLLING + (20 * v if linear else DRAG * v**2)
    cost = 1000 * casadi.sumsqr(later - reference[1:]) + 7e-4 * casadi.sumsqr(u)
    upper = np.repeat([np.inf, limit or np.inf], steps)
    constraints = later - v - (u - resistance) / MASS
    answer = ipopt(casadi.vertcat(later, u), cost, constraints, lbg=0, ubg=0, lbx=-upper, ubx=upper)
    return answer["f"][0], answer["x"][steps:], answer["lam_g"]
