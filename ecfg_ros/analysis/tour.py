"""Evaluates and plots the run of `ecfg demo --tour`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..control import Fault
from ..simulation.drive import AT_REST_MPS
from ..simulation.tour import GREEN_S, PARAMETERS, PHYSICS, STOP_LINE_M, Tour
from .plots import new_figure, plot_line, save, shade


@dataclass(frozen=True)
class TourResults:
    """The key figures of the tour. The field names are keys in the command's JSON."""

    # In kg, at the red light. The load may change at any stop, so the controller is unsure of the
    # mass for some seconds after it sets off again.
    learnt_mass: float
    min_gap: float  # m
    stop_error: float  # m, positive beyond the line
    detection_time: float  # s from the freeze to its report; NaN if there was none
    final_speed: float  # m/s

    @classmethod
    def of(cls, tour: Tour) -> TourResults:
        """Computes the figures from the tour's log."""
        freeze_s = PHYSICS.fault_time_s
        reports_s = [time_s for time_s, code in tour.faults if code is Fault.STUCK_SIGNAL]
        return cls(
            learnt_mass=float(tour.mass_kg[tour.time_s < GREEN_S][-1]),
            min_gap=float(tour.gap_m.min()),
            stop_error=float(tour.position_m[tour.time_s < GREEN_S].max() - STOP_LINE_M),
            detection_time=min(reports_s, default=math.nan) - freeze_s,
            final_speed=float(tour.speed_mps[-1]),
        )

    @property
    def failure(self) -> str | None:
        """What went wrong, or None if the tour passed."""
        checks = {
            "it hit the lead": self.min_gap > 0,
            "it passed the stop line": self.stop_error <= 0,
            "it did not report the frozen odometry after it froze": self.detection_time >= 0,
            "it did not come to rest": abs(self.final_speed) < AT_REST_MPS,
        }
        return "; ".join(text for text, holds in checks.items() if not holds) or None

    def captions(self) -> list[tuple[str, str]]:
        """Returns a title and a result for each of the tour's four phases."""
        masses = f"true {PHYSICS.mass_kg:.0f}, declared {PARAMETERS.vehicle.mass:.0f}"
        side = "beyond" if self.stop_error > 0 else "short of"
        caught = f"reported after {self.detection_time:.1f} s"
        return [
            ("Learns the vehicle", f"{self.learnt_mass:.0f} kg; {masses}"),
            ("Follows a lead", f"least gap {self.min_gap:.1f} m"),
            ("Stops on a line", f"{100 * abs(self.stop_error):.0f} cm {side} it"),
            ("Catches a frozen sensor", caught if self.detection_time >= 0 else "not reported"),
        ]


def plot_tour(tour: Tour, results: TourResults, path: Path) -> None:
    """Plots the speed, force and learnt mass with a caption for each phase, and writes `path`."""
    figure = new_figure(11, 6)
    speed, force, mass = figure.subplots(3, sharex=True, gridspec_kw={"height_ratios": (3, 1.2, 1)})
    time_s = tour.time_s
    is_frozen = time_s >= PHYSICS.fault_time_s
    follows, stops = tour.lead_governs > 0, tour.stop_point_governs > 0
    lead_mps = np.where(follows, tour.lead_speed_mps, np.nan)
    reading_mps = np.where(is_frozen, tour.reading_mps, np.nan)
    plot_line(speed, time_s, tour.speed_mps, label="vehicle", zorder=3)
    plot_line(speed, time_s, tour.reference_mps, "k--", label="reference")
    plot_line(speed, time_s, lead_mps, color="tab:brown", label="lead, estimated")
    plot_line(speed, time_s, reading_mps, color="tab:red", label="frozen odometry")
    plot_line(force, time_s, tour.force_n)
    plot_line(mass, time_s, tour.mass_kg, label="in use")
    mass.axhline(PHYSICS.mass_kg, color="k", linestyle="--", linewidth=1, label="true")

    phases = (np.cumsum(follows) == 0, follows, stops, is_frozen)
    colours = ("tab:blue", "tab:orange", "tab:green", "tab:red")
    for where, colour, (title, text) in zip(phases, colours, results.captions(), strict=True):
        for axes in (speed, force, mass):
            shade(axes, time_s, where, colour, None)
        if where.any():
            place = {"ha": "center", "va": "bottom", "transform": speed.get_xaxis_transform()}
            speed.text(np.median(time_s[where]), 1.09, title, weight="bold", **place)
            speed.text(np.median(time_s[where]), 1.02, text, fontsize="small", **place)
    speed.set(ylabel="speed (m/s)", xlim=(0, time_s[-1]))
    force.set_ylabel("force (N)")
    mass.set(ylabel="mass (kg)", xlabel="time (s)")
    for axes in (speed, mass):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    save(figure, "", path)
