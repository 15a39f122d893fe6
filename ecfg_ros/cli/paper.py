"""`ecfg paper`: the paper's experiments, beside its published values."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from ..analysis.paper_experiments import HORIZONS, PUBLISHED_RMSE_MPS, Findings, run_experiments
from ..analysis.paper_figures import FIGURES, draw_figures
from ..files.cycle_files import load_cycle
from ..files.errors import UserError
from ..files.outputs import write_table
from ..files.parameter_files import load_parameters, preset_folder
from .arguments import CYCLE_HELP, add_table_options, hints_of
from .console import progress_bar, warn
from .report import Report, table

FILES = ("scenarios.csv", *FIGURES)
_STAND_IN = "nedc"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--reference", metavar="CYCLE", help=CYCLE_HELP)
    add_table_options(parser)


def run(arguments: argparse.Namespace, folder: Path | None) -> Report:
    cycle = load_cycle(arguments.reference or _STAND_IN, hints_of(arguments), warn)
    if cycle.duration_s < HORIZONS[-1]:
        raise UserError(
            f"{cycle.name} lasts {cycle.duration_s:g} s, and the experiments need {HORIZONS[-1]} s"
        )
    reference_mps = cycle.speed_at(np.arange(HORIZONS[-1] + 1))
    parameters = load_parameters(str(preset_folder() / "paper.yaml"), warn)
    with progress_bar("solving") as progress:
        findings = run_experiments(parameters, reference_mps, progress)
    if folder:
        rows = findings.scenarios
        write_table(folder / FILES[0], {key: [row[key] for row in rows] for key in rows[0]})
        draw_figures(findings, reference_mps, folder)
    lines = _text(findings)
    if not arguments.reference:
        notice = f"Using the built-in cycle '{_STAND_IN}', not the paper's trace, so costs differ."
        lines = [notice, "", *lines]
    values = {key: rows for key, rows in vars(findings).items() if isinstance(rows, list)}
    return Report(lines, {"reference": cycle.name, "built_in": not arguments.reference, **values})


def _text(findings: Findings) -> list[str]:
    scenario_columns = {
        "scenario": ("scenario", ""),
        "steps": ("N", "d"),
        "iterations": ("iterations", "d"),
        "published_iterations": ("published", ""),
        "iteration_ms": ("ms each", ".3f"),
        "total_ms": ("ms in all", ".3f"),
        "cost": ("cost", ".4f"),
        "first_force_n": ("u_0 (N)", ".4f"),
        "last_speed_mps": ("x_N (m/s)", ".6f"),
        "first_multiplier": ("gamma_0", ".3f"),
    }
    agreement_columns = {"model": ("model", ""), "steps": ("N", "d"), "rmse_mps": ("m/s", ".1e")}
    multiplier_columns = {
        "initial_multiplier": ("gamma", "g"),
        "kkt_iterations": ("KKT", "d"),
        "augmented_lagrangian_iterations": ("AL", "d"),
    }
    soft_columns = {
        "weight": ("weight", ".0e"),
        "status": ("status", ""),
        "iterations": ("iterations", "d"),
        "violation_mps": ("violation (m/s)", ".1e"),
        "rmse_mps": ("RMSE against KKT (m/s)", ".1e"),
    }
    return [
        *table(findings.scenarios, scenario_columns),
        "Published: a KKT iteration takes 20 to 35 % longer than an Augmented Lagrangian one.",
        f"\nRMSE between the speeds of KKT and AL (published: {PUBLISHED_RMSE_MPS})",
        *table(findings.agreement, agreement_columns),
        f"\nIterations by initial multiplier, N = {HORIZONS[-1]} (published: little effect)",
        *table(findings.initial_multiplier, multiplier_columns),
        f"\nSoft constraints, N = {HORIZONS[-1]}",
        *table(findings.soft, soft_columns),
    ]
