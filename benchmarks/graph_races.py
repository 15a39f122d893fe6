"""The time to solve pose graphs and to find their covariances, beside GTSAM, and how it scales."""

import contextlib
import ctypes
import functools
import multiprocessing
import re
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ecfg_ros.solver import SE3, Graph, read_g2o, solve, write_g2o
from ecfg_ros.solver.systems import binding
from ecfg_ros.solver.systems.sparse.layout import SparseLayout

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from support.pose_graphs import city, sphere

ROUNDS, ENOUGH_S, SCALING_ROUNDS = 9, 5.0, 7
# A graph of this size is too wide for a band, so solving it loads all that a larger one needs.
WARM_UP_SIZE = 30
# GTSAM's error is the logarithm of g2o's, so their optimal costs differ slightly.
AGREEMENT = 0.01
POOR_START = "city 3500, poor start"


def race(solvers: dict[str, Callable]) -> dict[str, float]:
    """Return each function's median time in seconds. They take turns, after one run untimed."""
    times = {name: [] for name in solvers}
    for _ in range(1 + ROUNDS):
        for name, function in solvers.items():
            if sum(times[name][1:]) < ENOUGH_S:
                started = time.perf_counter()
                function()
                times[name].append(time.perf_counter() - started)
    return {name: statistics.median(each[1:]) for name, each in times.items()}


def from_scratch(graph: Graph, compiled: bool = True):
    """Solve with no ordering or analysis left from an earlier solve, as GTSAM has to."""
    binding._bindings.clear()
    binding._structures.clear()
    result = solve(graph, compiled=compiled)
    if not result.converged:
        sys.exit(result.message)
    return result


def with_gtsam(graph: Graph, cost: float) -> dict[str, Callable]:
    """Return GTSAM's two optimisers, and its marginals, for the same graph and start."""
    import gtsam

    is_3d = graph.poses.shape[1] == SE3.size
    write_g2o("peer.g2o", graph)
    factors, start = gtsam.readG2o("peer.g2o", is_3d)
    if is_3d:  # GTSAM's reader applies the weight of half the angle to the whole angle.
        read, factors, halves = factors, gtsam.NonlinearFactorGraph(), np.repeat([0.5, 1.0], 3)
        for each in map(read.at, range(read.size())):
            information = each.noiseModel().information() * np.outer(halves, halves)
            noise = gtsam.noiseModel.Gaussian.Information(information)
            factors.add(gtsam.BetweenFactorPose3(*each.keys(), each.measured(), noise))
    first, tight = int(graph.pose_ids[0]), gtsam.noiseModel.Isotropic.Sigma(6 if is_3d else 3, 1e-4)
    if is_3d:
        factors.add(gtsam.PriorFactorPose3(first, start.atPose3(first), tight))
    else:
        factors.add(gtsam.PriorFactorPose2(first, start.atPose2(first), tight))
    optimisers = {
        "GTSAM GN": lambda: gtsam.GaussNewtonOptimizer(factors, start).optimize(),
        "GTSAM LM": lambda: gtsam.LevenbergMarquardtOptimizer(factors, start).optimize(),
    }
    optima = {}
    for name, function in optimisers.items():
        with contextlib.suppress(RuntimeError):  # It gives up on an ill-conditioned system.
            optima[name] = function()
    good = [k for k, v in optima.items() if abs(2 * factors.error(v) / cost - 1) < AGREEMENT]
    if not good:
        sys.exit(f"GTSAM ends at {[2 * factors.error(v) for v in optima.values()]}, not at {cost}")

    def marginals() -> list:
        found = gtsam.Marginals(factors, optima[good[0]])
        return [found.marginalCovariance(key) for key in graph.pose_ids.tolist()]

    return {name: optimisers[name] for name in good} | {"GTSAM marginals": marginals}


def race_on_file(path: Path, has_gtsam: bool) -> list[tuple[str, float]]:
    graph, poses = read_g2o(path)
    result = from_scratch(graph)
    solvers = {
        "compiled": lambda: from_scratch(graph),
        "again": lambda: solve(graph, compiled=True),
        "NumPy": lambda: from_scratch(graph, compiled=False),
        "marginals": lambda: result.marginal_covariances(poses),
    }
    times = race(solvers | (with_gtsam(graph, result.cost) if has_gtsam else {}))
    if has_gtsam:
        times["GTSAM"] = min(times.get(name, np.inf) for name in ("GTSAM GN", "GTSAM LM"))
    columns = "compiled", "again", "NumPy", "GTSAM", "marginals", "GTSAM marginals"
    cells = [f"{1e3 * times[name]:.0f}" if name in times else "not run" for name in columns]
    print(f"| {path.stem} | {result.iterations} | {' | '.join(cells)} |", flush=True)
    if not has_gtsam:
        return []
    kind = "3D pose graphs" if poses.shape[1] == SE3.size else "2D pose graphs"
    kind = "2D pose graph from a poor start" if path.stem == POOR_START else kind
    return [
        (f"{kind}, over GTSAM", times["compiled"] / times["GTSAM"]),
        (
            "Marginal covariances of all poses, over GTSAM",
            times["marginals"] / times["GTSAM marginals"],
        ),
    ]


def fill_and_operations(result) -> tuple[float, float]:
    """Return the nonzeros of the Cholesky factor, and the operations that it takes.

    The order is the solver's own. The zeros with which the solver pads small fronts are no fill.
    """
    structure = result._problem.structure
    tree = SparseLayout(structure, structure.blocks, max_added_zeros=0).tree
    rows = np.repeat(np.diff(tree.member_starts) + tree.own_starts[:-1], np.diff(tree.own_starts))
    heights = (rows - np.arange(len(rows))).astype(float)  # The entries in each column of L.
    return heights.sum(), heights.dot(heights)


def resident_mb(field: str) -> float:
    """Return a figure of this process's memory. Only Linux gives it."""
    status = Path("/proc/self/status")
    found = re.search(rf"{field}:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024 / 1e6 if found else np.nan


def measure_solve(graph_of: Callable, size: int) -> tuple[float, float]:
    """Return a solve's time per iteration in ms, and its peak memory in MB.

    Call this in a new process. In a used one, a small graph would get memory that earlier solves
    have freed, whereas a large one always has to wait for new pages from the system.
    """
    from_scratch(graph_of(WARM_UP_SIZE).graph()[0])
    graph, _ = graph_of(size).graph()
    with contextlib.suppress(AttributeError, OSError):  # Only Linux with glibc has these.
        ctypes.CDLL(None).malloc_trim(0)  # This returns the freed memory to the system.
        Path("/proc/self/clear_refs").write_text("5")  # This resets the peak.
    before_mb, started = resident_mb("VmRSS"), time.perf_counter()
    iterations = from_scratch(graph).iterations
    return 1e3 * (time.perf_counter() - started) / iterations, resident_mb("VmHWM") - before_mb


def quiet_city(size: int):
    return city(size**2, turn_sigma=0.002)


def quiet_sphere(size: int):
    return sphere(size, size, turn_sigma=0.005)


def print_growth(name: str, make: Callable, sizes: tuple[int, int]) -> None:
    """Print a row for a small and a large graph, and one for the ratio of the two."""
    rows, samples = [], {size: [] for size in sizes}
    for size in sizes:
        graph, poses = make(size).graph()
        result = from_scratch(graph)
        fill, operations = fill_and_operations(result)
        marginals_s = race({"": functools.partial(result.marginal_covariances, poses)})[""]
        rows.append([len(poses), fill / 1e6, operations / 1e9, marginals_s])
    # The sizes take turns, so that a busy machine slows both alike.
    for size in sizes * SCALING_ROUNDS:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            samples[size].append(pool.apply(measure_solve, (make, size)))
    table = np.column_stack([rows, np.median(list(samples.values()), axis=1)])
    for label, row in (name, table[0]), (name, table[1]), ("ratio", table[1] / table[0]):
        cells = " | ".join(f"{float(f'{each:.3g}'):g}" for each in row[1:])
        print(f"| {label} | {row[0]:.0f} | {cells} |", flush=True)


def print_scaling() -> None:
    print("\n| Graph | Poses | Fill (millions) | Operations (billions) | Marginals (s) ", end="")
    print(f"| Solve per iteration (ms) | Peak memory (MB) |\n{'| --- ' * 7}|")
    print_growth("city", quiet_city, (100, 316))
    print_growth("sphere", quiet_sphere, (50, 158))


def run(files: list[Path], has_gtsam: bool) -> list[tuple[str, float]]:
    """Print the tables of times, and return the ratios that have a requirement."""
    surveys = {
        "city 10000": city(10_000),
        POOR_START: city(3500, turn_sigma=0.02),
        "sphere 2500": sphere(50, 50),
    }
    for name, survey in surveys.items():
        Path(f"{name}.g2o").write_text(survey.as_g2o())
    print("| Graph (ms) | Iterations | Compiled | Again | NumPy | GTSAM | Marginals ", end="")
    print(f"| GTSAM's marginals |\n{'| --- ' * 8}|")
    paths = [*(Path(f"{name}.g2o") for name in surveys), *files]
    ratios = [ratio for path in paths for ratio in race_on_file(path, has_gtsam)]
    soft, hard = (surveys["sphere 2500"].graph(each)[0] for each in (False, True))
    times = race({"soft": lambda: from_scratch(soft), "hard": lambda: from_scratch(hard)})
    print(
        f"\nsphere 2500, with the error as a logarithm: {1e3 * times['soft']:.0f} ms, and", end=""
    )
    print(f" {1e3 * times['hard']:.0f} ms with its 2450 loop closures as equalities")
    print_scaling()
    label = "Loop closures as equalities, over the same 3D graph without"
    return [*ratios, (label, times["hard"] / times["soft"])]
