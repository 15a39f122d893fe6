"""The solver without each of Numba's private interfaces. Each case needs a process of its own."""

import json
import os
import subprocess
import sys
import types

import numpy as np
import pytest

pytest.importorskip("numba")
from ecfg_ros.solver.systems.compiled import cache, numba_internals

# Numba needs these names itself, so they are missing only while the solver looks for them.
HIDE_NAMES = """
import numba, numba.core.cpu, numba.core.typing.templates
names = [(numba, "config"), (numba.core.cpu, "CPUTargetOptions")]
names += [(numba.core.typing.templates, "AttributeTemplate")]
saved = [getattr(*each) for each in names]
for each in names:
    delattr(*each)
from ecfg_ros.solver.systems.compiled import numba_internals
for each, value in zip(names, saved):
    setattr(*each, value)
assert numba_internals._CONFIG is None and not any(numba_internals.interfaces_found())
"""
REMOVE_CONTEXT_METHOD = """
from numba.core.base import BaseContext
del BaseContext.get_python_api
"""
SOLVE = """
import json
from ecfg_ros.solver import solve
from support.paper import paper_graph, random_reference
graph, _, u = paper_graph(random_reference(0, 30), limit=700.0)
result = solve(graph, time_limit_s=1e3)  # With a time limit, the loop calls back into Python.
print(json.dumps([result._problem.evaluator.is_compiled, result[u].tolist(), result.history]))
"""


@pytest.fixture
def kernels():
    """These tests choose their kernels themselves."""


def solve_after(prelude):
    """Whether the solve was compiled, its forces, its history, and what it wrote to stderr."""
    environment = {k: v for k, v in os.environ.items() if k != "ECFG_ROS_COMPILED"}
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    command = [sys.executable, "-c", prelude + SOLVE]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return *json.loads(done.stdout), done.stderr


@pytest.fixture(scope="module")
def usual():
    return solve_after("")


@pytest.mark.slow
def test_the_public_interfaces_give_the_same_bits(usual):
    assert usual[0]
    assert solve_after(HIDE_NAMES) == usual


def test_numpy_takes_over_if_the_code_generator_has_changed(usual, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))  # Cached code would need no generator.
    is_compiled, forces, _, errors = solve_after(REMOVE_CONTEXT_METHOD)
    assert not is_compiled
    assert errors.count("Numba does not work") == 1
    np.testing.assert_allclose(forces, usual[1], atol=1e-8)


def test_without_the_configuration_the_environment_is_read(monkeypatch, tmp_path):
    monkeypatch.setattr(numba_internals, "_CONFIG", types.SimpleNamespace())
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "elsewhere"))
    monkeypatch.setattr(cache, "_loaded", {})
    assert cache.compile_functions("def f(x):\n    return 7 * x\n", {"f": "f8(f8)"}).f(2.0) == 14
    assert not list(tmp_path.rglob("*.nbc"))
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert numba_internals.is_jit_disabled()
