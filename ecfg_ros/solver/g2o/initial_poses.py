"""Initial values for the poses of a graph, from its measurements alone.

A spanning tree chains the measurements, so its error grows along each branch. Chordal
initialisation spreads the error over all edges. It relaxes each rotation to any matrix, solves the
linear least-squares problem

    minimise Σ w ‖Rⱼ - Rᵢ Rᵢⱼ‖²,

and takes the nearest rotations. With those held, the positions are a linear problem as well:

    minimise Σ w ‖tⱼ - tᵢ - Rᵢ tᵢⱼ‖².
"""

from __future__ import annotations

import heapq
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Floats, Indices, Mask
from ..graphs.manifolds import SE2, SO3, Manifold

# An edge's weight is at least this fraction of the largest, so that the linear problems have a
# solution even if some edges carry no information on the rotation or on the position.
_MIN_WEIGHT_RATIO = 1e-9


class PoseEdges(NamedTuple):
    """Measurements of the pose `ends[k, 1]` in the frame of the pose `ends[k, 0]`."""

    manifold: type[Manifold]
    ends: Indices
    measured: Floats
    information: Floats


def along_spanning_tree(poses: Floats, is_known: Mask, edges: PoseEdges) -> Floats:
    """Return the poses, with each unknown one composed from a known one along the edges.

    Edges between neighbouring rows are preferred. Those are odometry, which is seldom an outlier.
    A pose that no edge leads to keeps its value, and its neighbours are composed from it.
    """
    manifold, ends = edges.manifold, edges.ends.tolist()
    moves = edges.measured, manifold.inverse(edges.measured)
    neighbours: list[list[tuple[int, int, int, int]]] = [[] for _ in poses]
    for edge, (first, second) in enumerate(ends):
        neighbours[first].append((abs(second - first), second, edge, 0))
        neighbours[second].append((abs(second - first), first, edge, 1))
    # This is Prim's algorithm. Each pose is stored in the frame of its parent, and a root in the
    # world's frame.
    parents, relative, is_placed = np.full(len(poses), -1), poses.copy(), is_known.copy()
    roots = np.flatnonzero(is_known).tolist()
    while not is_placed.all():
        roots = roots or [int(is_placed.argmin())]
        is_placed[roots] = True
        queue, roots = sorted(each for root in roots for each in neighbours[root]), []
        while queue:
            _, pose, edge, side = heapq.heappop(queue)
            if not is_placed[pose]:
                is_placed[pose], parents[pose] = True, ends[edge][side]
                relative[pose] = moves[side][edge]
                for each in neighbours[pose]:
                    heapq.heappush(queue, each)
    # Each pass halves every pose's distance from its root, with one call for all of them.
    while len(chosen := np.flatnonzero(parents >= 0)):
        relative[chosen] = manifold.compose(relative[parents[chosen]], relative[chosen])
        parents[chosen] = parents[parents[chosen]]
    return relative


def by_chordal_relaxation(poses: Floats, is_held: Mask, edges: PoseEdges) -> Floats:
    """Return new values for the poses that are not held. Edges must join each to one that is."""
    size, (first, _) = edges.manifold._translation_size, edges.ends.T
    if is_held.all():
        return poses
    weights = np.diagonal(edges.information, axis1=1, axis2=2)
    # Transposed, each column of a rotation is a vector with Rⱼᵀ = Rᵢⱼᵀ Rᵢᵀ.
    relaxed = _fit_differences(
        _transposed_rotations(poses),
        is_held,
        edges.ends,
        gains=_transposed_rotations(edges.measured),
        offsets=np.zeros((len(first), size, size)),
        weights=weights[:, size:].mean(axis=1),
    ).transpose(0, 2, 1)
    left, _, right = np.linalg.svd(relaxed)
    left[:, :, -1] *= np.linalg.det(left @ right)[:, None]
    rotations = left @ right
    positions = _fit_differences(
        poses[:, None, :size],
        is_held,
        edges.ends,
        gains=np.ones((len(first), 1, 1)),
        offsets=np.einsum("kij,kj->ki", rotations[first], edges.measured[:, :size])[:, None],
        weights=weights[:, :size].mean(axis=1),
    )[:, 0]
    if edges.manifold is SE2:
        orientations = np.arctan2(rotations[:, 1, 0], rotations[:, 0, 0])
    else:
        # This module is slow to import, and nothing else in the solver needs it.
        from scipy.spatial.transform import Rotation

        orientations = Rotation.from_matrix(rotations).as_quat()
    return np.where(is_held[:, None], poses, np.column_stack([positions, orientations]))


def _transposed_rotations(poses: Floats) -> Any:
    if poses.shape[1] == SE2.size:
        return SE2.transform((poses * [0.0, 0.0, 1.0])[:, None], np.eye(2))
    return SO3.transform(poses[:, None, 3:], np.eye(3))


def _fit_differences(
    values: Floats, is_held: Mask, ends: Indices, *, gains: Floats, offsets: Floats, weights: Floats
) -> Floats:
    """Minimise Σ w ‖Xⱼ - gain·Xᵢ - offset‖² over the matrices X that are not held."""
    count, size, width = values.shape
    blocks = np.stack([-gains, np.broadcast_to(np.eye(size), gains.shape)], axis=1)
    jacobian = sparse.bsr_matrix(
        (blocks.reshape(-1, size, size), ends.ravel(), 2 * np.arange(len(ends) + 1)),
        shape=(len(ends) * size, count * size),
    ).tocsc()
    weights = np.maximum(weights, _MIN_WEIGHT_RATIO * weights.max() or 1.0)
    is_free, flat = np.repeat(~is_held, size), values.reshape(-1, width).copy()
    by_free = jacobian[:, is_free]
    weighted = by_free.T @ sparse.diags(np.repeat(weights, size))
    target = offsets.reshape(-1, width) - jacobian[:, ~is_free] @ flat[~is_free]
    factors = splu(
        (weighted @ by_free).tocsc(), "MMD_AT_PLUS_A", 0.0, 1, options={"SymmetricMode": True}
    )
    flat[is_free] = factors.solve(weighted @ target)
    return flat.reshape(values.shape)
