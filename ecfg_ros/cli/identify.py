"""`ecfg identify`: from a recorded drive to a parameter file."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from ..analysis.identification.findings import Finding, findings_of
from ..analysis.identification.fit import fit_drive
from ..analysis.identification.recording import from_bag, from_table
from ..analysis.identification.stretches import find_stretches
from ..analysis.plots import plot_fit
from ..files.bags.files import is_bag
from ..files.bags.reader import open_bag
from ..files.parameter_files import load_parameters, parameter_file_text
from .arguments import add_bag_topics, add_config, add_table_options, hints_of
from .console import progress_bar, warn
from .report import Report, table

FILES = ("identified.yaml", "fit.png")
_POOR_FIT = 3.0  # times the odometry's noise


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "a bag with odometry and force commands, or a table with time, speed and force"
    parser.add_argument("log", metavar="LOG", type=Path, help=text)
    add_config(parser)
    add_bag_topics(parser)
    add_table_options(parser, with_force=True)


def run(arguments: argparse.Namespace, folder: Path | None) -> Report:
    old = load_parameters(arguments.config, warn)
    if is_bag(arguments.log):
        with open_bag(arguments.log, warn) as bag:
            names = arguments.odometry_topic, arguments.force_topic, arguments.engaged_topic
            recording = from_bag(bag, *names, old)
    else:
        recording = from_table(arguments.log, hints_of(arguments), warn)
    with progress_bar("fitting") as progress:
        fit = fit_drive(recording, find_stretches(recording, old), old, progress)
    found, total = findings_of(fit, old)
    values = {each.name: each.value for each in found}
    used = fit.stretches
    residual_mps = float(np.sqrt(np.mean((used.speed_mps - fit.modelled_mps) ** 2)))
    if folder:
        text = parameter_file_text(old.updated(values), "Fitted to a drive by ecfg identify.")
        (folder / FILES[0]).write_text(text, encoding="utf-8")
        plot_fit(recording, fit, arguments.log.resolve().name, folder / FILES[1])

    lines = [
        f"Used {used.duration_s:.0f} of {np.ptp(recording.time_s):.0f} s. The model is off by "
        f"{residual_mps:.3f} m/s RMS, and the odometry's noise is {used.noise_mps:.3f} m/s.",
        *_table([*found, total]),
        *(
            f"This drive does not determine {f.name}, so it is kept: {f.advice}."
            for f in found
            if f.advice
        ),
    ]
    if residual_mps > max(_POOR_FIT * used.noise_mps, 0.02):
        lines.append(
            "The fit is poor. Look for unreported slopes, gear changes or a driver's braking."
        )
    if old.model.drag == "linear":
        lines.append("The drag coefficient takes effect only with model.drag: quadratic.")
    if not folder:
        lines.append("Add --out DIR for a parameter file and a plot.")
    return Report(
        lines,
        {
            "parameters": values,
            "uncertainties": {each.name: each.sigma for each in found},
            "undetermined": {each.name: each.advice for each in found if each.advice},
            "delay_plus_lag": total.value,
            "delay_plus_lag_uncertainty": total.sigma,
            "used_s": used.duration_s,
            "residual_rms": residual_mps,
        },
    )


def _table(found: list[Finding]) -> list[str]:
    rows = [
        each._asdict() | {"sigma": "kept" if each.advice else f"{each.sigma:.2g}"} for each in found
    ]
    columns = {
        "name": ("", ""),
        "old": ("old", ".5g"),
        "value": ("new", ".5g"),
        "sigma": ("± 1 sigma", ""),
    }
    return table(rows, columns)
