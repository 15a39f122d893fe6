"""Plots of drives."""

from __future__ import annotations

from pathlib import Path

from ..simulation.closed_loop import Drive
from .errors import require


def plot_drive(drive: Drive, title: str, path: Path) -> None:
    figure = require("matplotlib.figure", "plotting").Figure((9, 5.5), layout="constrained")
    speed, force = figure.subplots(2, sharex=True)
    speed.set_title(title, parse_math=False)
    speed.plot(drive.time_s, drive.reference_mps, "k--", label="reference")
    speed.plot(drive.time_s, drive.speed_mps, label="vehicle")
    speed.set_ylabel("speed (m/s)")
    speed.legend()
    force.plot(drive.time_s, drive.force_n)
    force.set(xlabel="time (s)", ylabel="force (N)")
    figure.savefig(path)
