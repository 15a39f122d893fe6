"""Where the time of one solve goes, on the paper's problem without bounds.

python benchmarks/phases.py [CYCLE]
"""

import statistics
import sys
import timeit

import numpy as np
from contestants import build_graph, ours

from ecfg_ros.files.cycle_files import load_cycle
from ecfg_ros.files.tables import Hints
from ecfg_ros.solver import solve
from ecfg_ros.solver.systems.linear import System
from ecfg_ros.solver.systems.problem import Problem

ROUNDS, CALLS = 200, 10


def microseconds(reference: np.ndarray, compiled: bool) -> list[float]:
    """Each phase is timed alone, and counted as often as a solve runs it."""
    graph = build_graph(reference, None)[0]
    result = solve(graph, compiled=compiled)
    problem, at, iterations = result._problem, result._at, result.iterations
    system = System(problem.kernels, problem.structure, at.entries)
    phases = [
        (1, lambda: build_graph(reference, None)),
        (1, lambda: Problem(graph, problem.kernels)),
        (iterations + 1, lambda: problem.linearise(at.point)),
        (iterations, lambda: system.factorise(problem.active_set(at.point)).solve(at.gradient)),
        (1, ours(reference, None, compiled)),
    ]
    with np.errstate(all="ignore"):
        rounds = [[n * timeit.timeit(f, number=CALLS) for n, f in phases] for _ in range(ROUNDS)]
    *parts, total = (1e6 * statistics.median(each) / CALLS for each in zip(*rounds, strict=True))
    return [*parts, total - sum(parts), total]


def main() -> None:
    cycle = load_cycle(sys.argv[1] if len(sys.argv) > 1 else "demo", Hints(), print)
    speeds = np.resize(cycle.speed_at(np.arange(cycle.duration_s + 1)), 386)
    print("| Kernels | N | Building | Binding | Factors | Linear solves | The rest | Total |")
    print("| --- " * 8 + "|")
    for compiled in (False, True):
        for steps in (20, 100, 385):
            cells = " | ".join(f"{t:.0f}" for t in microseconds(speeds[: steps + 1], compiled))
            print(f"| {'compiled' if compiled else 'NumPy'} | {steps} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
