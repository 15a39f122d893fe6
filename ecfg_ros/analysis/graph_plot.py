"""The plot of a pose graph before and after it is optimised."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ..solver import SE3, PoseGraph, Result
from .plots import new_figure, save

# A 3D graph is drawn from above if its height is below this fraction of its width.
_FLAT_RATIO = 0.1


def plot_pose_graph(
    graph: PoseGraph, before: Result, after: Result, title: str, path: Path
) -> None:
    """Draws the edges and the landmarks at the values of both results, and writes the plot."""
    extent = np.ptp(after[graph.poses][:, :3], axis=0)
    is_spatial = graph.poses.shape[1] == SE3.size and extent[2] > _FLAT_RATIO * extent[:2].max()
    figure = new_figure(11, 5.8)
    for column, (label, result) in enumerate((("Before", before), ("After", after)), start=1):
        axes = figure.add_subplot(1, 2, column, projection="3d" if is_spatial else None)
        _draw_graph(axes, graph, result, 3 if is_spatial else 2)
        axes.set(title=f"{label}: χ² = {result.cost:.6g}", xlabel="x (m)", ylabel="y (m)")
        if is_spatial:
            axes.set_zlabel("z (m)")
            spans = np.ptp(result[graph.poses][:, :3], axis=0)
            axes.set_box_aspect(np.maximum(spans, _FLAT_RATIO * spans.max() or 1.0), zoom=0.9)
        else:
            axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="upper right")
    save(figure, title, path)


def _draw_graph(axes: Any, graph: PoseGraph, result: Result, dimension: int) -> None:
    positions = result[graph.poses][:, :dimension]
    is_odometry = np.abs(graph.edges[:, 0] - graph.edges[:, 1]) == 1
    for chosen, colour, label in (
        (~is_odometry, "tab:orange", "loop closures"),
        (is_odometry, "tab:blue", "consecutive poses"),
    ):
        # One line with a gap after each edge is far faster to draw than a line for each.
        points = np.full((np.count_nonzero(chosen), 3, dimension), np.nan)
        points[:, :2] = positions[graph.edges[chosen]]
        if len(points):
            axes.plot(*points.reshape(-1, dimension).T, color=colour, linewidth=0.5, label=label)
    if graph.landmarks is not None:
        axes.plot(*positions.T, ".", color="tab:blue", markersize=1, label="poses")
        axes.plot(*result[graph.landmarks].T, "+", color="tab:green", label="landmarks")
