"""The time of one MPC solve in closed loop, for each problem and solver."""

import random
import statistics
import sys
import time
from pathlib import Path

import mpc_solvers
import numpy as np
from mpc_problems import PROBLEMS, Mpc

CYCLES, ROUNDS, CYCLES_PER_TURN = 150, 10, 10
AGREEMENT = 1e-3  # The largest difference between two solvers' inputs, in the inputs' units.
NAMES = ("warm", "cold", "Fatrop", "Fatrop with gcc", "acados")


def recorded_run(mpc: Mpc) -> list[tuple]:
    """Return the state, the targets and the input of each cycle, with a disturbed plant."""
    controller, rng = mpc_solvers.ours(mpc), np.random.default_rng(0)
    state, cycles = np.array(mpc.first, dtype=float), []
    for cycle in range(CYCLES):
        controller.set_up(state, mpc.targets(cycle))
        controller.solve()
        cycles.append((state, mpc.targets(cycle), controller.first_input()))
        state = mpc.advance(list(state), list(cycles[-1][2])) + rng.normal(0, mpc.noise, len(state))
    return cycles


def race(mpc: Mpc, controllers: dict[str, mpc_solvers.Controller]) -> dict[str, float]:
    """Return each solver's median time in µs. They take turns at replaying the same run."""
    cycles, times = recorded_run(mpc), {name: [] for name in controllers}
    turns, shuffle = list(controllers.items()), random.Random(0).shuffle
    for first in [*range(0, CYCLES, CYCLES_PER_TURN)] * ROUNDS:
        shuffle(turns)  # A solver runs faster after one that uses the same code.
        for name, controller in turns:
            for state, targets, expected in cycles[first : first + CYCLES_PER_TURN]:
                controller.set_up(state, targets)
                started = time.perf_counter()
                controller.solve()
                times[name].append(time.perf_counter() - started)
                if not np.abs(controller.first_input() - expected).max() < AGREEMENT:
                    sys.exit(f"{name} gives {controller.first_input()}, and not {expected}")
    return {name: 1e6 * statistics.median(each) for name, each in times.items()}


def run(acados: Path | None) -> list[tuple[str, float]]:
    """Print the table of times, and return the ratios that have a requirement."""
    print(f"\n| MPC of 20 steps (µs) | {' | '.join(NAMES)} |\n{'| --- ' * 6}|")
    ratios = []
    for name, mpc in PROBLEMS.items():
        controllers = {"warm": mpc_solvers.ours(mpc), "cold": mpc_solvers.ours(mpc, is_warm=False)}
        controllers["Fatrop"] = mpc_solvers.fatrop(mpc, is_compiled=False)
        controllers["Fatrop with gcc"] = mpc_solvers.fatrop(mpc, is_compiled=True)
        if acados:
            controllers["acados"] = mpc_solvers.acados(mpc, acados)
        times = race(mpc, controllers)
        cells = [f"{times[each]:.0f}" if each in times else "not run" for each in NAMES]
        print(f"| {name[0].upper()}{name[1:]} | {' | '.join(cells)} |", flush=True)
        if name == "quadrotor":
            peers = {"Fatrop": "Quadrotor, over Fatrop with expanded expressions"}
            peers["Fatrop with gcc"] = "Quadrotor, over Fatrop compiled by gcc"
        elif name.startswith("the paper's"):
            peers = {"cold": "The paper's problem, warm over cold"}
            peers["acados"] = "The paper's problem, over acados"
        else:
            peers = {"Fatrop with gcc": "Cart-pole and bicycle, over Fatrop compiled by gcc"}
        ratios += [(peers[each], times["warm"] / times[each]) for each in peers if each in times]
    return ratios
