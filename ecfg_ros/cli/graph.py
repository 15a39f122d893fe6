"""`ecfg graph`: optimises the pose graph in a g2o file."""

from __future__ import annotations

import argparse
import itertools
import math
import sys
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

from ..analysis.graph_plot import plot_pose_graph
from ..files.errors import UserError
from ..solver import Cauchy, Huber, Iteration, PoseGraph, Result, read_g2o, solve, write_g2o
from .report import Report

FILES = ("optimised.g2o", "graph.png")
_LOSSES = {"huber": Huber, "cauchy": Cauchy}
# A solve reports its iterations once it has taken this long, and then at most this often.
_PROGRESS_PERIOD_S = 1.0
# Compiling takes some seconds the first time. A graph with fewer edges is solved in less on NumPy.
_MIN_EDGES_TO_COMPILE = 3000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds this command's arguments to `parser`."""
    parser.add_argument("file", metavar="FILE.g2o", type=Path, help="a 2D or 3D pose graph")
    parser.add_argument(
        "--loss", choices=_LOSSES, help="a robust loss for every edge, against false loop closures"
    )
    parser.add_argument(
        "--loss-threshold",
        metavar="SIGMAS",
        type=_positive_number,
        help="where the loss begins to act, in standard deviations (default: 1)",
    )
    parser.add_argument(
        "--start",
        choices=("best", "file", "chordal"),
        default="best",
        help="start from the file's values, from chordal initialisation, or (the default) from "
        "whichever has the lower cost",
    )


def run(arguments: argparse.Namespace, folder: Path | None) -> Report:
    """Solves the graph, and writes the result and its plot if it converged and there is a `folder`.

    Raises:
        UserError: The file is invalid.
    """
    if arguments.loss_threshold and not arguments.loss:
        raise UserError("--loss-threshold needs --loss")
    loss = _LOSSES[arguments.loss](arguments.loss_threshold or 1.0) if arguments.loss else None
    try:
        graph, poses = read_g2o(arguments.file, loss=loss)
    except ValueError as error:
        raise UserError(str(error)) from None
    compiled = None if len(graph.edges) >= _MIN_EDGES_TO_COMPILE else False
    started_s = perf_counter()
    on_iteration = _progress_printer(started_s)
    before, start = solve(graph, max_iterations=0, compiled=compiled), "file"
    if arguments.start != "file":
        relaxed = graph.with_chordal_initialisation()
        cost = solve(relaxed, max_iterations=0, compiled=compiled).cost
        if arguments.start == "chordal" or cost < before.cost:
            graph, start = relaxed, "chordal"
    result = solve(graph, compiled=compiled, on_iteration=on_iteration)
    elapsed_s = perf_counter() - started_s
    if folder and result.converged:
        write_g2o(folder / FILES[0], graph, result)
        plot_pose_graph(graph, before, result, arguments.file.name, folder / FILES[1])

    landmarks = f", {len(graph.landmark_ids)} landmarks" if graph.landmarks is not None else ""
    origin = "the file's values" if start == "file" else "chordal initialisation"
    with_loss = f", with the {arguments.loss.title()} loss" if loss else ""
    lines = [
        f"{len(poses)} poses{landmarks} and {_edge_count(graph)} edges",
        f"In {elapsed_s:.2f} s from {origin}: {result.message}",
        f"Chi-squared{with_loss}: {before.cost:.7g} before, {result.cost:.7g} after",
    ]
    values = {
        "converged": result.converged,
        "iterations": result.iterations,
        "cost": result.cost,
        "initial_cost": before.cost,
        "start": start,
        "poses": len(poses),
        "landmarks": len(graph.landmark_ids),
        "edges": _edge_count(graph),
    }
    return Report(lines=lines, values=values, failure=_failure(result, arguments.out))


def _edge_count(graph: PoseGraph) -> int:
    return len(graph.edges) + len(graph.sightings)


def _failure(result: Result, out: Path | None) -> str | None:
    if result.converged:
        return None
    return f"no optimum: {result.message}" + ("; nothing was written" if out else "")


def _progress_printer(started_s: float) -> Callable[[Iteration], None]:
    """Returns a function that reports the iterations of a long solve on standard error."""
    due_s, counter = started_s + _PROGRESS_PERIOD_S, itertools.count(1)

    def show(iteration: Iteration) -> None:
        nonlocal due_s
        number, now_s = next(counter), perf_counter()
        if now_s >= due_s:
            due_s = now_s + _PROGRESS_PERIOD_S
            text = f"iteration {number} at {now_s - started_s:.0f} s: cost {iteration.cost:.7g}"
            print(f"ecfg: {text}", file=sys.stderr, flush=True)

    return show


def _positive_number(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"it must be a finite number above 0, not {text!r}")
