"""Moves a point by a step, where some of its variables lie on manifolds.

A point holds all the components of such a variable. A step holds its tangent vector at the
positions of the first components. The position that is left over, a quaternion's last, is not an
unknown of the KKT system.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..graphs.graph import Graph
from ..graphs.manifolds import Manifold


class Retraction:
    """The arithmetic on the points of one graph.

    Args:
        graph: The graph.
        free: Which scalars of a point are not fixed.

    Attributes:
        groups: Each manifold with the positions of its free variables, in a row per variable.
    """

    def __init__(self, graph: Graph, free: Mask) -> None:
        self.groups: list[tuple[type[Manifold], Indices]] = []
        for variables in graph._on_manifolds:
            assert variables._manifold is not None
            positions = variables._positions()
            self.groups.append((variables._manifold, positions[free[positions[:, 0]]]))

    def moved(self, point: Floats, step: Floats) -> Floats:
        """Return the point plus the step, which is x ∘ exp(δ) on a manifold.

        A step that is shorter than the point leaves the rest unchanged.
        """
        if len(step) == len(point):
            moved = point + step
        else:
            moved = point.copy()
            moved[: len(step)] += step
        for manifold, positions in self.groups:
            change = manifold.exp(step[positions[:, : manifold.dimension]])
            moved[positions] = manifold._normalised(manifold.compose(point[positions], change))
        return moved

    def difference(self, start: Floats, end: Floats) -> Floats:
        """Return the step that moves `start` to `end`."""
        step = end - start
        for manifold, positions in self.groups:
            step[positions] = 0.0
            change = manifold.between(start[positions], end[positions])
            step[positions[:, : manifold.dimension]] = manifold.log(change)
        return step

    def magnitudes(self, point: Floats) -> Floats:
        """Return the size of each scalar, to which its rounding error is proportional.

        A step of a pose mixes the components of its position, so each counts as large as the
        largest. A rotation is rounded like a number of size 1, however small its angle.
        """
        sizes = np.abs(point)
        for manifold, positions in self.groups:
            translations = positions[:, : manifold._translation_size]
            sizes[translations] = sizes[translations].max(axis=1, keepdims=True, initial=0.0)
            sizes[positions[:, manifold._translation_size :]] = 1.0
        return sizes
