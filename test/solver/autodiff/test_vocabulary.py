"""Checks each example in the tables of docs/factors.md, both those that work and those refused."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from ecfg_ros.solver import Graph, factor
from ecfg_ros.solver.systems.kernel_choice import NUMPY_KERNELS
from ecfg_ros.solver.systems.linear import System
from ecfg_ros.solver.systems.problem import Problem

PAGE = (Path(__file__).parents[3] / "docs/factors.md").read_text(encoding="utf-8")


def rows(heading):
    section = PAGE.split(f"## {heading}\n")[1].split("\n## ")[0]
    return [line.split(" | ") for line in section.splitlines() if line.startswith("| ")]


WORKING = [code for row in rows("What works") for code in re.findall("`(.+?)`", row[1])]
REFUSED = {
    c: r[1].strip(" |") for r in rows("What is refused") for c in re.findall("`(.+?)`", r[0])
}


def function_of(code):
    source = f"lambda v: (lambda a, b, x, m: {code})(v[0], v[1], v[2:5], v[5:].reshape(3, 3))"
    return eval(source, {"np": np, "special": special, "math": math})


def check(code, kernels):
    function = function_of(code)
    graph = Graph()
    graph.equality(factor(function)(graph.variables("v", np.zeros((1, 14)))))

    def plain(v):
        return np.ravel(function(v.copy())).astype(float)

    with np.errstate(all="ignore"):
        problem = Problem(graph, kernels)
        size = problem.structure.size
        for v in np.random.default_rng(0).uniform(-0.9, 0.9, (4, 14)):
            iterate = problem.linearise(np.append(v, np.zeros(size - 14)))
            matrix = System(kernels, problem.structure, iterate.entries).matrix(np.arange(size))
            differences = (
                np.transpose([plain(v + h) - plain(v - h) for h in 1e-7 * np.eye(14)]) / 2e-7
            )
            # The gradient leaves out the value of a row that reads no variable.
            values = np.copysign(iterate.violations, iterate.gradient[14:])
            constant = problem.structure.constant_rows - 14
            values[constant] *= np.sign(plain(v)[constant])
            np.testing.assert_allclose(values, plain(v), 1e-10, 1e-13, False, code)
            np.testing.assert_allclose(
                matrix.toarray()[14:, :14], differences, 1e-4, 1e-5, False, code
            )


@pytest.mark.parametrize("kernels", [NUMPY_KERNELS], ids=["numpy"])
@pytest.mark.parametrize("code", WORKING)
def test_what_works(code, kernels):
    check(code, kernels)


@pytest.mark.parametrize("kernels", [NUMPY_KERNELS], ids=["numpy"])
def test_random_compositions(kernels):
    rng = np.random.default_rng(1)
    for outer, inner in rng.choice(WORKING, (60, 2)):
        shift = f"np.tanh(np.mean({inner})) / 20"
        check(f"(lambda s: (lambda a, x, m: {outer})(a + s, x - s, m + s))({shift})", kernels)


def test_the_interpreter_runs_everything_that_works(kernels, monkeypatch):
    if kernels is NUMPY_KERNELS:
        pytest.skip("only the compiled kernels have an interpreter")
    monkeypatch.setattr("ecfg_ros.solver.systems.compiled.kernels._MAX_COMPILED_OPERATIONS", 0)
    for code in WORKING:
        check(code, kernels)


def test_each_kind_of_generated_code(kernels):
    parts = "special.erf(a), np.interp(a, [-0.5, 0, 0.6], [1, 3, 2]), abs(a) ** b, a // 0.3"
    parts += ", np.fmod(a, 0.3), np.trunc(3 * a), np.logaddexp(a, b), (a > 0) | ~(b == a)"
    check(f"[{parts}, np.hypot(a, b)]", kernels)


@pytest.mark.parametrize("code", REFUSED)
def test_what_is_refused(code):
    with pytest.raises(TypeError, match=REFUSED[code]):
        factor(function_of(code))(Graph().variables("v", np.zeros((1, 14))))
