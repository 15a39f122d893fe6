"""`ecfg demo --gazebo`: a robot drives over a ramp and through a figure of eight in Gazebo."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path

from ..analysis.plots import new_figure, plot_line, save
from ..files.parameter_files import load_parameters
from ..gazebo.course import DEMO, Sample, columns, settled_errors
from ..gazebo.world import parameter_file
from .console import progress_bar, warn
from .gazebo_nodes import gazebo_nodes
from .processes import confine_dds_to_this_machine
from .report import Report

_ROBOT = "diff_robot"
_SETTLING_S = 2.0  # The errors count from this long after each step of the set-point.


def run_gazebo_demo(picture: Path | None) -> Report:
    """Runs the demo, writes its plot to `picture` unless that is None, and returns its report.

    Raises:
        UserError: Gazebo is not installed, or a node has failed.
    """
    from ..nodes.gazebo.driver import Driver

    confine_dds_to_this_machine()
    parameters = load_parameters(str(parameter_file(_ROBOT)), warn)
    duration_s = sum(each.duration_s for each in DEMO)
    with gazebo_nodes(_ROBOT, parameters, "ramp") as nodes, progress_bar("driving") as progress:
        print(f"Starting Gazebo and the nodes for a drive of {duration_s:.0f} s", file=sys.stderr)

        def check() -> None:
            nodes.check_alive()
            progress(driver.time_s / duration_s)

        with contextlib.closing(Driver(nodes.namespace, check)) as driver:
            driver.wait_for_start()
            driver.drive(DEMO)
    if picture:
        _plot(driver.samples, picture)
    turning = next(i for i, each in enumerate(driver.samples) if each.yaw_reference_radps)
    on_ramp_mps, _ = settled_errors(driver.samples[:turning], _SETTLING_S)
    speed_mps, yaw_rate_radps = settled_errors(driver.samples[turning:], _SETTLING_S)
    return Report(
        lines=[
            f"RMS errors from {_SETTLING_S:g} s after each step of cmd_vel",
            f"  over the ramp, whose four edges are not announced: {on_ramp_mps:.3f} m/s",
            f"  in the figure of eight: {speed_mps:.3f} m/s and {yaw_rate_radps:.3f} rad/s",
        ],
        values={
            "ramp_speed_error": on_ramp_mps,
            "settled_speed_error": speed_mps,
            "settled_yaw_rate_error": yaw_rate_radps,
        },
        failure=f"the controller reported a fault: {driver.faults[0]}" if driver.faults else None,
    )


def _plot(samples: Sequence[Sample], picture: Path) -> None:
    log, figure = columns(samples), new_figure(12, 7)
    axes = figure.subplot_mosaic([["path", name] for name in ("speed", "yaw", "torque")])
    dots = axes["path"].scatter(log["x_m"], log["y_m"], c=log["height_m"], s=6)
    axes["path"].set(xlabel="x (m)", ylabel="y (m)", aspect="equal", adjustable="datalim")
    figure.colorbar(dots, ax=axes["path"], label="height (m)", location="bottom")
    panels = {
        "speed": ("speed (m/s)", {"reference_mps": "cmd_vel", "speed_mps": "robot"}),
        "yaw": ("yaw rate (rad/s)", {"yaw_reference_radps": "cmd_vel", "yaw_rate_radps": "robot"}),
        "torque": ("wheel torque (N m)", {"left_torque_nm": "left", "right_torque_nm": "right"}),
    }
    for name, (label, lines) in panels.items():
        for column, legend in lines.items():
            style = ["k--"] if legend == "cmd_vel" else []
            plot_line(axes[name], log["time_s"], log[column], *style, label=legend)
        axes[name].set_ylabel(label)
        axes[name].grid(alpha=0.3)
        axes[name].legend()
    axes["torque"].set_xlabel("simulated time (s)")
    save(figure, "In Gazebo: over a ramp, and through a figure of eight", picture)
