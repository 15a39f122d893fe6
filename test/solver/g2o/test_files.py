"""Reading and writing g2o files."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ecfg_ros.solver import SE2, Graph, read_g2o, solve, write_g2o
from support.pose_graphs import city, sphere
from support.third_party import sample

SURVEYS = pytest.mark.parametrize("survey", [city(200), sphere(6, 10)], ids=["2D", "3D"])
UNIT_3D = " ".join(map(str, np.eye(6)[np.triu_indices(6)]))
SMALL = """\
VERTEX_SE2 0 0 0 0
VERTEX_SE2 1 1 0.5 0.2
VERTEX_XY 7 2 2
EDGE_SE2 0 1 1 0 0.3 4 1 0 5 2 6
EDGE_SE2_XY 0 7 2 1 1 0.5 2
EDGE_SE2_XY 1 7 1 1 1 0 1
"""


@pytest.fixture
def opened(tmp_path):
    def read(text, **options):
        path = tmp_path / "graph.g2o"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return read_g2o(path, **options)

    return read


def initial_cost(graph):
    return solve(graph, max_iterations=0).cost


def test_the_planar_errors_are_those_of_the_format(opened):
    def back(angle, vector):
        return Rotation.from_rotvec([0, 0, -angle]).apply([*vector, 0])[:2]

    pose = np.append(back(0.3, [0, 0.5]), -0.1)
    first, second = np.array([0, 1]), back(0.2, [1, 1.5]) - 1
    expected = pose @ [[4, 1, 0], [1, 5, 2], [0, 2, 6]] @ pose
    expected += first @ [[1, 0.5], [0.5, 2]] @ first + second @ second
    assert initial_cost(opened(SMALL)[0]) == pytest.approx(expected)


@pytest.mark.parametrize("length", [1.0, -1.0, 7.0, 1e-3])
def test_the_spatial_error_is_that_of_the_format_for_any_length_of_quaternion(opened, length):
    a, b, measured = Rotation.from_rotvec([[0.3, -1, 0.2], [1, 0.5, 0], [0.1, 2, 0.4]])
    root = np.random.default_rng(0).normal(size=(6, 6))
    information = root @ root.T
    turn = (measured.inv() * a.inv() * b).as_quat()
    shift = measured.inv().apply(a.inv().apply([1, 2, 3]) - [0.5, 0, 1])
    error = np.append(shift, np.sign(turn[3]) * turn[:3])
    rows = (
        ["VERTEX_SE3:QUAT", 0, 1, 1, 1, *a.as_quat()],
        ["VERTEX_SE3:QUAT", 1, 2, 3, 4, *length * b.as_quat()],
        ["EDGE_SE3:QUAT", 0, 1, 0.5, 0, 1, *abs(length) * measured.as_quat()],
    )
    text = "\n".join(" ".join(map(str, row)) for row in rows)
    text += "".join(f" {each}" for each in information[np.triu_indices(6)])
    assert initial_cost(opened(text)[0]) == pytest.approx(error @ information @ error)


@pytest.mark.parametrize(
    ("name", "chi_squared"),
    [("intel", 45.0047), ("city10000", 511.985), ("sphere2500", 727.150), ("CSAIL", 40.5551)],
)
def test_the_standard_sets_reach_their_optimum(name, chi_squared):
    path = sample(f"graphs/{name}.g2o")
    result = solve(read_g2o(path)[0])
    assert result.converged, result.message
    assert result.cost == pytest.approx(chi_squared, rel=2e-6)


def _renumbered(text):
    def spread(match):
        return " ".join([match[1], *(str(2**63 + 3 * int(each)) for each in match[2].split())])

    return re.sub(r"(VERTEX\S+) (\d+)", spread, re.sub(r"(EDGE\S+) (\d+ \d+)", spread, text))


FORMS = {
    "CRLF and a BOM": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "tabs and comments": lambda text: (
        "# a map\n\n" + text.replace(" ", " \t").replace("\n", " #\n")
    ),
    "reversed lines": lambda text: "\n".join(text.splitlines()[::-1]),
    "large ids with gaps": _renumbered,
    "only one vertex": lambda text: re.sub(r"VERTEX\S+ [1-9].*\n", "", text),
    "some vertices missing": lambda text: re.sub(r"VERTEX\S+ [13].*\n", "", text),
}


@SURVEYS
@pytest.mark.parametrize("form", FORMS)
def test_other_forms_of_a_file_give_the_same_graph(opened, survey, form):
    graph, poses = opened(FORMS[form](survey.as_g2o()))
    start = solve(graph, max_iterations=0)
    difference = survey.manifold.log(survey.manifold.between(start[poses], survey.odometry()))
    assert np.abs(difference).max() < 1e-9
    assert start.cost == pytest.approx(initial_cost(opened(survey.as_g2o())[0]))


@SURVEYS
def test_edges_alone_and_a_chordal_start_reach_the_same_optimum(opened, survey):
    graph = opened(survey.as_g2o())[0]
    expected, relaxed = solve(graph).cost, graph.with_chordal_initialisation()
    assert initial_cost(relaxed) < 3 * expected < initial_cost(graph)
    for other in (relaxed, opened(survey.as_g2o(has_vertices=False))[0]):
        assert solve(other).cost == pytest.approx(expected)


def test_an_edge_may_point_backwards_and_a_landmark_needs_no_vertex(opened):
    graph, poses = opened("EDGE_SE2 5 2 1 0 0.5 1 0 0 1 0 1\nEDGE_SE2_XY 5 0 3 4 1 0 1")
    result = solve(graph)
    assert (graph.pose_ids.tolist(), graph.landmark_ids.tolist()) == ([2, 5], [0])
    np.testing.assert_allclose(result[poses], [[0, 0, 0], SE2.inverse([1, 0, 0.5])], atol=1e-12)
    np.testing.assert_allclose(result[graph.landmarks][0], SE2.transform(result[poses[1]], [3, 4]))


def test_fix_lines_replace_the_default_anchor(opened):
    graph, poses = opened(SMALL + "FIX 1 7\n")
    for each in (graph, graph.with_chordal_initialisation()):
        result = solve(each)
        assert result[poses[1]].tolist() == [1, 0.5, 0.2]
        assert result[graph.landmarks].tolist() == [[2, 2]]
        assert result[poses[0]].any()


@pytest.mark.parametrize("text", [SMALL + "FIX 1\n", sphere(4, 6).as_g2o(False)], ids=["2D", "3D"])
def test_a_written_file_reads_back(opened, tmp_path, text):
    graph, poses = opened(text)
    for result in (None, solve(graph)):
        write_g2o(tmp_path / "out.g2o", graph, result)
        again, new_poses = read_g2o(tmp_path / "out.g2o")
        before, after = result or solve(graph, max_iterations=0), solve(again, max_iterations=0)
        np.testing.assert_allclose(after[new_poses], before[poses], atol=1e-15)
        assert after.cost == pytest.approx(before.cost, rel=1e-12)
        assert repr(again) == repr(graph)
    kept = (tmp_path / "out.g2o").read_bytes()
    with pytest.raises(ValueError, match="another graph"):
        write_g2o(tmp_path / "out.g2o", again, result)
    with pytest.raises(TypeError, match="a graph from read_g2o"):
        write_g2o(tmp_path / "out.g2o", Graph())
    assert (tmp_path / "out.g2o").read_bytes() == kept


def test_gtsam_reads_a_written_file(opened, tmp_path):
    gtsam = pytest.importorskip("gtsam")
    graph, poses = opened(sphere(4, 6).as_g2o())
    write_g2o(tmp_path / "out.g2o", graph, result := solve(graph))
    edges, values = gtsam.readG2o(str(tmp_path / "out.g2o"), True)
    assert edges.size() == len(graph.edges)
    np.testing.assert_allclose(values.atPose3(23).translation(), result[poses[23, :3]])


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ("EDGE2 0 1 0 0 0", "line 7: unknown tag 'EDGE2'"),
        ("EDGE_SE2 0 1 1 0 0 1 0 0 1 0", "line 7: EDGE_SE2 takes 11 fields, but has 10"),
        ("VERTEX_SE2 2 0 0 0 0", "line 7: VERTEX_SE2 takes 4 fields, but has 5"),
        ("VERTEX_SE2 2 0,5 0 0", "line 7: '0,5' is not a finite number"),
        ("VERTEX_SE2 2 nan 0 0", "line 7: 'nan' is not a finite number"),
        ("VERTEX_SE2 -2 0 0 0", "line 7: '-2' is not a vertex id"),
        ("VERTEX_SE2 1 0 0 0", "line 7: vertex 1 has been given before"),
        ("VERTEX_SE2 2 0 0 0", "vertex 2 is disconnected"),
        ("EDGE_SE2 3 4 1 0 0 1 0 0 1 0 1", "vertex 3, with 1 more, is disconnected"),
        ("EDGE_SE2 0 1 1 0 0 1 2 0 1 0 1", "line 7: the information matrix is not positive semi"),
        ("EDGE_SE2 0 1 1 0 0 1e-300 1e300 0 1e-300 0 1", "line 7: the information matrix is not"),
        ("EDGE_SE2 0 7 1 0 0 1 0 0 1 0 1", "vertex 7 is used both as a pose and as a landmark"),
        ("FIX 9", "line 7: FIX names vertex 9"),
        ("FIX", "line 7: FIX takes 1 field"),
        (f"EDGE_SE3:QUAT 8 9 0 0 0 0 0 0 1 {UNIT_3D}", "line 1 is 2D, but line 7 is 3D"),
        (f"EDGE_SE3:QUAT 8 9 0 0 0 0 0 0 0 {UNIT_3D}", "line 7: the quaternion has length 0"),
    ],
)
def test_a_fault_is_named_with_its_line_or_vertex(opened, added, message):
    with pytest.raises(ValueError, match=re.escape(f"graph.g2o: {message}")):
        opened(SMALL + added)


@pytest.mark.parametrize(
    ("content", "message"), [(b"", "has no edges"), (b"\x89PNG" * 9999, "line 1: unknown tag")]
)
def test_another_kind_of_file_gets_a_short_refusal(opened, content, message):
    with pytest.raises(ValueError, match=message) as refusal:
        opened(content)
    assert len(str(refusal.value).partition("graph.g2o")[2]) < 250
