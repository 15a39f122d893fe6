"""Each solver as a model predictive controller that starts from its previous solution."""

import contextlib
import copy
import ctypes
import io
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import casadi
import numpy as np
from mpc_problems import STEPS, Mpc

from ecfg_ros.solver import Graph, factor, solve

TOLERANCE = 1e-6  # The peers' tolerance. This solver keeps its defaults, which are tighter.


class Controller(NamedTuple):
    """The three parts of a cycle. Only `solve` is timed."""

    set_up: Callable[[np.ndarray, np.ndarray], None]  # It takes the state and the targets.
    solve: Callable[[], object]
    first_input: Callable[[], np.ndarray]


@factor
def offset(x, *, target):
    return x - target


def ours(mpc: Mpc, is_warm: bool = True) -> Controller:
    """What never changes is built once, and each cycle adds the rest to a copy of it."""
    base, graph, result = Graph(), None, None
    states = np.tile(np.array(mpc.first, dtype=float), (STEPS + 1, 1))
    x, u = base.variables("x", states), base.variables("u", np.tile(mpc.trim, (STEPS, 1)))
    base.fix(x[0])
    defect = factor(lambda x, u, x_next: x_next - np.array(mpc.advance(list(x), list(u))))
    base.equality(defect(x[:-1], u, x[1:]))
    base.cost(offset(u, target=[mpc.trim]), np.diag(mpc.input_weights))
    base.bound(u, *mpc.limits)

    def set_up(state: np.ndarray, targets: np.ndarray) -> None:
        nonlocal graph
        graph, states[:] = copy.copy(base), state
        graph.set_initial("x", states)
        graph.cost(offset(x[1:], target=targets), np.diag(mpc.state_weights))

    def run() -> None:
        nonlocal result
        result = solve(graph, warm_start=result if is_warm else None, compiled=True)

    return Controller(set_up, run, lambda: result[u[0]] if result.converged else np.nan)


def fatrop(mpc: Mpc, is_compiled: bool) -> Controller:
    """Fatrop in CasADi, on expanded expressions or on functions that gcc -O3 has compiled."""
    nx, nu = len(mpc.first), len(mpc.trim)
    w, given = casadi.SX.sym("w", STEPS * (nx + nu) + nx), casadi.SX.sym("p", nx, STEPS + 1)
    xs = [w[k * (nx + nu) :][:nx] for k in range(STEPS + 1)]
    us = [w[k * (nx + nu) + nx :][:nu] for k in range(STEPS)]
    a, b = casadi.SX.sym("x", nx), casadi.SX.sym("u", nu)
    step = mpc.advance(casadi.vertsplit(a), casadi.vertsplit(b))
    advance = casadi.Function("advance", [a, b], [casadi.cse(casadi.vertcat(*step))])
    if is_compiled:  # One stage is compiled, and called in a loop.
        w, given = casadi.MX.sym("w", w.numel()), casadi.MX.sym("p", nx, STEPS + 1)
        xs = [w[k * (nx + nu) : k * (nx + nu) + nx] for k in range(STEPS + 1)]
        us = [w[k * (nx + nu) + nx : (k + 1) * (nx + nu)] for k in range(STEPS)]
    rows = [xs[k + 1] - advance(xs[k], us[k]) for k in range(STEPS)]
    rows.insert(1, xs[0] - given[:, 0])
    cost = sum(
        casadi.dot(casadi.DM(mpc.state_weights), (xs[k + 1] - given[:, k + 1]) ** 2)
        + casadi.dot(casadi.DM(mpc.input_weights), (us[k] - casadi.DM(mpc.trim)) ** 2)
        for k in range(STEPS)
    )
    options = {"print_time": False, "calc_lam_p": False, "structure_detection": "auto"}
    options |= {"equality": [True] * (nx * (STEPS + 1))}
    options |= {"fatrop": {"print_level": 0, "tol": TOLERANCE, "mu_init": 1e-3}}
    problem = {"x": w, "p": casadi.vec(given), "f": cost, "g": casadi.vertcat(*rows)}
    if is_compiled:
        flags = {"flags": ["-O3", "-march=native"], "compiler": "gcc"}
        options |= {"jit": True, "compiler": "shell", "jit_options": flags, "jit_cleanup": False}
    solver = casadi.nlpsol("peer", "fatrop", problem, options)

    def stacked(state: list, inputs: object) -> np.ndarray:
        return np.resize(np.append(state, np.broadcast_to(inputs, nu)), w.numel()).astype(float)

    guess, solution = stacked(mpc.first, mpc.trim), stacked(mpc.first, mpc.trim)
    data, zeros = np.empty((STEPS + 1, nx)), np.zeros(nx * (STEPS + 1))
    lower, upper = stacked([-np.inf] * nx, mpc.limits[0]), stacked([np.inf] * nx, mpc.limits[1])
    inputs = [guess, data.reshape(-1), lower, upper, zeros, zeros]
    buffer, evaluate = solver.buffer()
    for i, each in enumerate(inputs):
        buffer.set_arg(i, memoryview(each))
    buffer.set_res(0, memoryview(solution))

    def set_up(state: np.ndarray, targets: np.ndarray, kept_alive=(solver, buffer, inputs)) -> None:
        guess[:] = solution
        data[0], data[1:], guess[:nx] = state, targets, state

    return Controller(set_up, evaluate, lambda: solution[nx : nx + nu])


def acados(mpc: Mpc, installed: Path) -> Controller:
    """acados' SQP with Gauss-Newton and HPIPM, from the folder that its package is installed in."""
    if str(installed) not in sys.path:
        sys.path.append(str(installed))  # It comes last, so that its own CasADi is not used.
    import acados as package

    os.environ["ACADOS_SOURCE_DIR"], os.environ["TERA_PATH"] = package.DIR, package.TERA_PATH
    os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = package.TEMPLATE_DIR
    for name in ("blasfeo", "hpipm", "qpOASES_e", "acados"):
        ctypes.CDLL(f"{package.LIB_DIR}/lib{name}.so", ctypes.RTLD_GLOBAL)
    from acados.acados_template import AcadosOcp, AcadosOcpSolver

    nx, nu, ocp = len(mpc.first), len(mpc.trim), AcadosOcp()
    model, cost, options = ocp.model, ocp.cost, ocp.solver_options
    model.name = f"peer{len(list(Path().glob('peer*.json')))}"
    model.x, model.u = casadi.SX.sym("x", nx), casadi.SX.sym("u", nu)
    step = mpc.advance(casadi.vertsplit(model.x), casadi.vertsplit(model.u))
    model.disc_dyn_expr = casadi.cse(casadi.vertcat(*step))
    ocp.dims.N, options.tf, ocp.code_export_directory = STEPS, float(STEPS), model.name
    cost.Vx, cost.Vu, cost.Vx_e = np.eye(nx + nu, nx), np.eye(nx + nu, nu, -nx), np.eye(nx)
    cost.W = np.diag([*mpc.state_weights, *mpc.input_weights]).astype(float)
    cost.W_e, cost.yref, cost.yref_e = cost.W[:nx, :nx].copy(), np.zeros(nx + nu), np.zeros(nx)
    ocp.constraints.x0 = np.array(mpc.first, dtype=float)
    if np.isfinite(mpc.limits).all():
        ocp.constraints.lbu, ocp.constraints.ubu = (np.ones(nu) * each for each in mpc.limits)
        ocp.constraints.idxbu = np.arange(nu)
    options.integrator_type, options.nlp_solver_type, options.tol = "DISCRETE", "SQP", TOLERANCE
    with contextlib.redirect_stdout(io.StringIO()):
        solver = AcadosOcpSolver(ocp, f"{model.name}.json", verbose=False)

    def set_up(state: np.ndarray, targets: np.ndarray) -> None:
        solver.set(0, "lbx", state)
        solver.set(0, "ubx", state)
        for k, target in enumerate([state, *targets[:-1]]):
            solver.cost_set(k, "yref", np.append(target, mpc.trim))
        solver.cost_set(STEPS, "yref", targets[-1])

    return Controller(set_up, solver.solve, lambda: solver.get(0, "u"))
