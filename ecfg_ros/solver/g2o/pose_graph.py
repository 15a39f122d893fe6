"""Turns the records of a g2o file into a graph, and a solution back into records."""

from __future__ import annotations

import copy
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Floats, Indices, Mask, joined
from ..graphs.factors import factor
from ..graphs.graph import Graph
from ..graphs.losses import Loss
from ..graphs.manifolds import SE2, SE3, Manifold
from ..graphs.variables import Variables
from ..result import Result
from .initial_poses import PoseEdges, along_spanning_tree, by_chordal_relaxation
from .records import Ids, Records, format_records, parse_records

_TAGS_OF_POSES = {SE2: ("VERTEX_SE2", "EDGE_SE2"), SE3: ("VERTEX_SE3:QUAT", "EDGE_SE3:QUAT")}
_PLANAR_TAGS = (*_TAGS_OF_POSES[SE2], "VERTEX_XY", "EDGE_SE2_XY")


# These three are the errors as g2o defines them. A file's information matrices refer to them.
@factor
def edge_se2(a: Any, b: Any, *, measured: Any) -> Any:
    return SE2.between(measured, SE2.between(a, b))


@factor
def edge_se3(a: Any, b: Any, *, measured: Any) -> Any:
    # The rotation's error is the vector part of the quaternion with w ≥ 0: about half the angle.
    error = SE3.between(measured, SE3.between(a, b))
    return error[:3], np.where(error[6] < 0, -1.0, 1.0) * error[3:6]


@factor
def edge_se2_xy(pose: Any, landmark: Any, *, measured: Any) -> Any:
    return SE2.between(pose, [landmark[0], landmark[1], 0.0])[:2] - measured


class PoseGraph(Graph):
    """The graph of a g2o file, as `read_g2o` returns it. Add to it as to any `Graph`.

    Attributes:
        poses: The poses, in the order of their ids.
        pose_ids: The id of each pose in the file.
        landmarks: The 2D landmarks in the order of their ids, or None if there are none.
        landmark_ids: The id of each landmark.
        edges: For each edge between two poses, their rows in `poses`.
        sightings: For each edge to a landmark, its rows in `poses` and in `landmarks`.
    """

    def __init__(self, records: dict[str, Records], loss: Loss | None) -> None:
        super().__init__()
        manifold = _manifold_of(records)
        self._records, self._pose_tag = records, _TAGS_OF_POSES[manifold][0]
        vertices, edges = (records[tag] for tag in _TAGS_OF_POSES[manifold])
        points, sightings = records["VERTEX_XY"], records["EDGE_SE2_XY"]
        self.pose_ids = _all_ids(vertices, edges.ids, sightings.ids[:, 0])
        self.landmark_ids = _all_ids(points, sightings.ids[:, 1])
        for both in np.intersect1d(self.pose_ids, self.landmark_ids):
            raise ValueError(f"vertex {both} is used both as a pose and as a landmark")
        self.edges: Indices = np.searchsorted(self.pose_ids, edges.ids)
        seen_from = np.searchsorted(self.pose_ids, sightings.ids[:, 0])
        seen = np.searchsorted(self.landmark_ids, sightings.ids[:, 1])
        self.sightings = np.column_stack([seen_from, seen])
        self._measurements = PoseEdges(manifold, self.edges, edges.values, edges.information)
        is_pose_fixed, is_landmark_fixed = self._fixed_vertices()

        identities = manifold.exp(np.zeros((len(self.pose_ids), manifold.dimension)))
        poses, is_given = _with_given_values(identities, self.pose_ids, vertices)
        if not is_given.all():
            poses = along_spanning_tree(poses, is_given, self._measurements)
        self.poses = self.variables("poses", poses, manifold)
        self.fix(self.poses[is_pose_fixed])
        if len(self.edges):
            first, second = (self.poses[each] for each in self.edges.T)
            term = (edge_se2 if manifold is SE2 else edge_se3)(first, second, measured=edges.values)
            self.cost(term, edges.information, loss=loss)

        self.landmarks: Variables | None = None
        if len(self.landmark_ids):
            landmarks = _with_given_values(self._as_sighted(poses), self.landmark_ids, points)[0]
            self.landmarks = self.variables("landmarks", landmarks)
            self.fix(self.landmarks[is_landmark_fixed])
            if len(seen):
                ends = self.poses[seen_from], self.landmarks[seen]
                term = edge_se2_xy(*ends, measured=sightings.values)
                self.cost(term, sightings.information, loss=loss)

    def with_chordal_initialisation(self) -> PoseGraph:
        """Return a copy whose free vertices start from values that the edges alone give.

        That is a much better start if the poses have drifted far, unless some edges are outliers.
        """
        graph, is_fixed = copy.copy(self), self._contents().is_fixed
        is_held = is_fixed[self.poses._start_array()]
        # Poses that only landmarks join to a fixed one need an anchor of their own here.
        parts = _parts(len(is_held), self.edges)
        firsts = np.unique(parts, return_index=True)[1]
        is_held[firsts[~np.isin(parts[firsts], parts[is_held])]] = True
        poses = by_chordal_relaxation(self._initial["poses"], is_held, self._measurements)
        graph.set_initial("poses", poses)
        if self.landmarks is not None:
            is_kept, old = is_fixed[self.landmarks._positions()], self._initial["landmarks"]
            graph.set_initial("landmarks", np.where(is_kept, old, self._as_sighted(poses)))
        return graph

    def _as_sighted(self, poses: Floats) -> Floats:
        """Return where its first sighting from these poses puts each landmark."""
        seen_from, seen = self.sightings.T
        landmarks, (rows, firsts) = np.zeros((len(self.landmark_ids), 2)), np.unique(seen, True)
        measured = self._records["EDGE_SE2_XY"].values
        landmarks[rows] = SE2.transform(poses[seen_from[firsts]], measured[firsts])
        return landmarks

    def _fixed_vertices(self) -> tuple[Mask, Mask]:
        """Return which poses and landmarks are fixed. Each vertex must be connected to one."""
        ids, fixed = np.append(self.pose_ids, self.landmark_ids), self._records["FIX"]
        for line, each in zip(fixed.lines, fixed.ids[:, 0], strict=True):
            if each not in ids:
                raise ValueError(f"line {line}: FIX names vertex {each}, which the file lacks")
        is_fixed = np.isin(ids, fixed.ids) if len(fixed.ids) else np.arange(len(ids)) == 0
        count = len(self.pose_ids)
        parts = _parts(len(ids), np.vstack([self.edges, self.sightings + np.array([0, count])]))
        for loose in np.flatnonzero(~np.isin(parts, parts[is_fixed])):
            size = np.count_nonzero(parts == parts[loose])
            others = f", with {size - 1} more," if size > 1 else ""
            raise ValueError(
                f"vertex {ids[loose]}{others} is disconnected: no edges lead from it to a fixed "
                f"vertex such as {ids[is_fixed][0]}; add an edge, or the line FIX {ids[loose]}"
            )
        return is_fixed[:count], is_fixed[count:]


def read_g2o(
    path: str | os.PathLike[str], *, loss: Loss | None = None
) -> tuple[PoseGraph, Variables]:
    """Read a 2D or 3D pose graph from a g2o file. The graph's cost is g2o's χ².

    The vertices that `FIX` lines name are fixed, or else the pose with the lowest id. A vertex that
    only edges mention gets its initial value from them.

    Args:
        path: The file.
        loss: `Huber` or `Cauchy` for every edge, to lessen the influence of false loop closures.

    Returns:
        The graph, and its poses in the order of their ids.

    Raises:
        OSError: If the file cannot be read.
        ValueError: If it is invalid. The message names the line or the vertex.
    """
    try:
        with Path(path).open(encoding="utf-8-sig", errors="replace") as file:
            graph = PoseGraph(parse_records(file), loss)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    return graph, graph.poses


def write_g2o(path: str | os.PathLike[str], graph: PoseGraph, result: Result | None = None) -> None:
    """Write a pose graph to a g2o file. If that fails, an existing file is left as it was.

    The edges and `FIX` lines are those that were read. The format has no place for the costs and
    constraints that were added since.

    Args:
        path: The file.
        graph: A graph from `read_g2o`.
        result: A result of solving it, whose values are written. Without one, the initial values
            are.

    Raises:
        OSError: If the file cannot be written.
        TypeError: If the graph does not come from `read_g2o`, or `result` is not a `Result`.
        ValueError: If the result belongs to another graph.
    """
    if not isinstance(graph, PoseGraph):
        raise TypeError(f"write_g2o() takes a graph from read_g2o(), not {type(graph).__name__}")
    if not isinstance(result, Result | None):
        raise TypeError(f"write_g2o() takes the result of a solve, not {type(result).__name__}")
    records, initial = dict(graph._records), joined(list(graph._initial.values()))
    for tag, variables, ids in (
        (graph._pose_tag, graph.poses, graph.pose_ids),
        ("VERTEX_XY", graph.landmarks, graph.landmark_ids),
    ):
        if variables is not None:
            values = variables._values_in(initial) if result is None else result[variables]
            records[tag] = records[tag]._replace(
                ids=ids[:, None], values=values, information=np.empty((len(ids), 0, 0))
            )
    target = Path(path).resolve()
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        staged = Path(folder, target.name)
        with staged.open("w", encoding="utf-8", newline="\n") as file:
            file.writelines(format_records(records))
        staged.replace(target)


def _manifold_of(records: dict[str, Records]) -> type[Manifold]:
    planar, spatial = (
        [line for tag in tags for line in records[tag].lines[:1]]
        for tags in (_PLANAR_TAGS, _TAGS_OF_POSES[SE3])
    )
    if planar and spatial:
        raise ValueError(f"line {min(planar)} is 2D, but line {min(spatial)} is 3D")
    if not any(len(each.lines) for tag, each in records.items() if tag.startswith("EDGE")):
        raise ValueError("it has no edges")
    return SE3 if spatial else SE2


def _all_ids(vertices: Records, *mentioned: Ids) -> Ids:
    """Return the sorted ids of the vertices and of those that edges mention."""
    is_repeated = np.ones(len(vertices.ids), dtype=bool)
    is_repeated[np.unique(vertices.ids, return_index=True)[1]] = False
    for line, each in zip(vertices.lines[is_repeated], vertices.ids[is_repeated, 0], strict=True):
        raise ValueError(f"line {line}: vertex {each} has been given before")
    return np.unique(np.concatenate([each.ravel() for each in (vertices.ids, *mentioned)]))


def _with_given_values(defaults: Floats, ids: Ids, vertices: Records) -> tuple[Floats, Mask]:
    """Overwrite the rows that the file has a vertex for. Also return which those are."""
    defaults[np.searchsorted(ids, vertices.ids[:, 0])] = vertices.values
    return defaults, np.isin(ids, vertices.ids)


def _parts(count: int, ends: Indices) -> Indices:
    """Return a label for each of `count` vertices, which connected vertices share."""
    links = sparse.csr_matrix((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
    labels: Indices = connected_components(links, directed=False)[1]
    return labels
