"""Factors' derivatives against finite differences, and how factors take data."""

import math

import numpy as np
import pytest

from ecfg_ros.solver import Graph, factor, solve
from ecfg_ros.solver.autodiff.partials import PARTIALS
from ecfg_ros.solver.methods.initialisation import initial_iterate
from ecfg_ros.solver.systems.linear import System
from ecfg_ros.solver.systems.problem import Problem
from support.paper import offset


def in_place(x):
    y = x * 2
    y += x[0]
    y[1] = np.sin(y[1])
    return y


def filling(x):
    out = np.zeros(4)
    out[0] = x[0]
    out[1:] += x
    out[out > 0.7] = 0.1
    return np.cos(out)


def rotate(x):
    c, s = np.cos(x[2]), np.sin(x[2])
    return np.array([[c, -s], [s, c]]).T @ x[:2]


class Model:
    """A residual that is a method, and calls another one."""

    def lift(self, angle):
        return np.sin(np.array([angle, 1.0]))

    def residual(self, x):
        return self.lift(x[0]) * x[1]


MODEL = Model()
UNARY = [n for n in PARTIALS if hasattr(np, n) and getattr(np, n).nin == 1 and n != "arccosh"]
FUNCTIONS = {
    **{name: lambda x, n=name: [getattr(np, n)(x[0]), *getattr(np, n)(x[1:])] for name in UNARY},
    "arccosh": lambda x: np.arccosh(1 + x),
    "operators": lambda x: (-x[0] / x[1] + 2 / x[2], 3 - abs(-x[0]), (x[1] * 9) % 2, +x[2]),
    "powers": lambda x: (x[0] ** x[1], 2 ** x[2], x[0] ** -1.5, x[1] ** 3, x[2] ** 0.5),
    "two arguments": lambda x: (np.arctan2(x[0], -x[1]), np.hypot(x[1], x[2])),
    "selection": lambda x: (np.where(x > 0.5, x**2, -x), np.clip(x, 0.4, 0.7), x * (x < 0.5)),
    "extremes": lambda x: (np.maximum(x, 0.5), np.minimum(x[0], x[1])),
    "unused NaN": lambda x: np.where(x[0] > 5, np.sqrt(x[0] - 5), x[0]),
    "reductions": lambda x: (x.sum(), np.prod(x), np.mean(x), x @ x, np.dot(x, [1, 2, 3])),
    "norms": lambda x: (np.linalg.norm(x), np.linalg.norm(np.array([x[0], 2.0]))),
    "building": lambda x: np.concatenate([np.diff(x), np.hstack([x[0], 1.0]), np.square(x)]),
    "own array": lambda x: np.tanh(np.array([x[0], x[1] * x[2]])),
    "matrix": lambda x: np.arange(6.0).reshape(2, 3) @ x,
    "cross": lambda x: np.cross(x, x**2),
    "in place": in_place,
    "filling": filling,
    "method": MODEL.residual,
    "instance": lambda x: MODEL.lift(x[2]),
    "rotation": rotate,
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_values_and_derivatives(name, kernels):
    def plain(x):
        with np.errstate(invalid="ignore"):
            value = FUNCTIONS[name](x.copy())
        return np.hstack(value if isinstance(value, list | tuple) else [value])

    start = np.array([0.3, 0.6, 0.85])
    graph = Graph()
    graph.equality(factor(FUNCTIONS[name])(graph.variables("x", [start])))
    problem = Problem(graph, kernels)
    with np.errstate(invalid="ignore"):
        iterate = problem.linearise(initial_iterate(problem, None, None).point)
    everything = np.arange(problem.structure.size)
    jacobian = (
        System(problem.kernels, problem.structure, iterate.entries)
        .matrix(everything)
        .toarray()[3:, :3]
    )
    differences = [(plain(start + h) - plain(start - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    expected = plain(start).astype(float)
    np.testing.assert_allclose(iterate.violations, np.abs(expected), rtol=1e-13)
    expected[problem.structure.constant_rows - 3] = 0.0  # These rows read no variable.
    np.testing.assert_allclose(iterate.gradient[3:], expected, rtol=1e-13)
    np.testing.assert_allclose(jacobian, np.transpose(differences), rtol=1e-7, atol=1e-8)


def branching(x):
    return x if x > 0 else -x


def scalar_maths(x):
    return math.sin(x)


def no_return(x):
    x + 1


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (branching, "np.where"),
        (scalar_maths, "np.sin"),
        (no_return, "return"),
    ],
)
def test_what_cannot_be_differentiated_says_what_to_write(function, advice):
    with pytest.raises(TypeError, match=f"{function.__name__}.*{advice}"):
        factor(function)(Graph().variables("x", [1.0]))


def test_a_captured_value_that_changes_is_not_frozen():
    number, array = 1.0, np.array([10.0])
    by_number, by_array = factor(lambda x: x - number), factor(lambda x: x - array[0])
    for number in (1.5, 2.5):
        array[0] = 10 * number
        graph = Graph()
        x = graph.variables("x", [0.0, 0.0])
        graph.cost(by_number(x[0]))
        graph.cost(by_array(x[1]))
        assert solve(graph)[x] == pytest.approx([number, 10 * number])


def test_the_function_runs_once_however_many_factors_and_graphs(capsys):
    @factor
    def noisy(x):
        print("traced")
        return x

    for size in (3, 500):
        noisy(Graph().variables("x", np.zeros(size)))
    assert capsys.readouterr().out == "traced\n"


def test_one_variable_shared_by_rows_of_data():
    times = np.linspace(0, 2, 9)
    graph = Graph()
    p = graph.variables("p", [[1.0, 0.0]])
    model = factor(lambda p, *, t, y: p[0] * np.exp(p[1] * t) - y)
    graph.cost(model(p[0], t=times, y=2 * np.exp(-0.7 * times)))
    assert solve(graph)[p[0]] == pytest.approx([2, -0.7])


@pytest.mark.parametrize("target", [[1.0, 2.0, 3.0], [[1.0, 2.0, 3.0]]])
def test_one_factor_takes_a_vector_or_a_row(target):
    graph = Graph()
    pose = graph.variables("pose", np.zeros((1, 3)))
    graph.cost(offset(pose[0], target=target))
    assert solve(graph)[pose[0]] == pytest.approx([1, 2, 3])


def test_indexing():
    values = np.arange(12.0).reshape(4, 3)
    graph = Graph()
    x = graph.variables("x", values)
    graph.fix(x)
    result = solve(graph)
    mask = values[:, 0] > 4
    for index in (
        -1,
        slice(None, None, -2),
        [3, 0, 0],
        mask,
        np.s_[:, 2],
        np.s_[1, :2],
        np.s_[2, 1],
    ):
        np.testing.assert_array_equal(result[x[index]], values[index])
    with pytest.raises(IndexError, match="'x'"):
        x[4]
