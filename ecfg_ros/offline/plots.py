"""Plots of drives."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..simulation.closed_loop import Drive
from .errors import require


def new_figure(width_inches: float, height_inches: float) -> Any:
    figures = require("matplotlib.figure", "plotting")
    return figures.Figure((width_inches, height_inches), layout="constrained")


def plot_drive(drive: Drive, title: str, path: Path) -> None:
    figure = new_figure(9, 5.5)
    speed, force = figure.subplots(2, sharex=True)
    speed.set_title(title, parse_math=False)
    speed.plot(drive.time_s, drive.reference_mps, "k--", label="reference")
    speed.plot(drive.time_s, drive.speed_mps, label="vehicle")
    speed.set_ylabel("speed (m/s)")
    speed.legend()
    force.plot(drive.time_s, drive.force_n)
    force.set(xlabel="time (s)", ylabel="force (N)")
    figure.savefig(path)
