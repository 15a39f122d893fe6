"""This solver beside GTSAM on pose graphs, and beside Fatrop and acados in closed-loop MPC.

    python benchmarks/large_problems.py [--graphs FOLDER] [--acados FOLDER]

It prints the times, and then each ratio beside its requirement. It fails if a solver gives a
different answer. docs/performance.md describes the method.
"""

import argparse
import importlib.util
import os
import tempfile
import warnings
from pathlib import Path

import closed_loop
import graph_races

REQUIRED = {
    "2D pose graphs, over GTSAM": 1.5,
    "2D pose graph from a poor start, over GTSAM": 1.5,
    "3D pose graphs, over GTSAM": 3,
    "Loop closures as equalities, over the same 3D graph without": 4,
    "Marginal covariances of all poses, over GTSAM": 5,
    "Quadrotor, over Fatrop with expanded expressions": 0.6,
    "Quadrotor, over Fatrop compiled by gcc": 1.8,
    "Cart-pole and bicycle, over Fatrop compiled by gcc": 1,
    "The paper's problem, warm over cold": 1,
    "The paper's problem, over acados": 1,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--graphs", type=Path, help="a folder of g2o files to add")
    parser.add_argument("--acados", type=Path, help="where comma-deps-acados is installed")
    arguments = parser.parse_args()
    files = sorted(arguments.graphs.resolve().glob("*.g2o")) if arguments.graphs else []
    acados = arguments.acados and arguments.acados.resolve()
    warnings.simplefilter("ignore", FutureWarning)  # CasADi warns of NumPy's functions.
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # The peers generate code in the working directory.
        ratios = graph_races.run(files, importlib.util.find_spec("gtsam") is not None)
        ratios += closed_loop.run(acados if acados and (acados / "acados").is_dir() else None)
    print("\n| Time | Measured | Required | Met |\n| --- | --- | --- | --- |")
    for label, limit in REQUIRED.items():
        found = sorted(ratio for name, ratio in ratios if name == label)
        texts = dict.fromkeys(f"{each:.2f}" for each in found[:1] + found[-1:])
        verdict = "not run" if not found else "yes" if round(found[-1], 2) <= limit else "NO"
        print(f"| {label} | {' to '.join(texts)} | {limit} | {verdict} |")


if __name__ == "__main__":
    main()
