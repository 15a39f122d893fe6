"""The cache of compiled kernels, and when compiling happens."""

import os
import sys

import numpy as np
import pytest

from ecfg_ros.control import Parameters, Road
from ecfg_ros.control.warm_up import warm_up
from ecfg_ros.solver import Graph, factor, solve
from ecfg_ros.solver.methods import termination
from ecfg_ros.solver.methods.gauss_newton.python_backend import PythonLoopState
from support.harness import Harness
from support.paper import paper_graph, random_reference

pytest.importorskip("numba")
from ecfg_ros.solver.systems.compiled import cache


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "ecfg_ros"


@pytest.fixture
def came_from_disk(monkeypatch):
    def as_a_new_process(gain=2):
        monkeypatch.setattr(cache, "_loaded", {})
        function = cache.compile_functions(f"def f(x):\n    return {gain} * x\n", {"f": "f8(f8)"}).f
        assert function(3.0) == 3 * gain
        return bool(function.stats.cache_hits)

    return as_a_new_process


def test_the_cache_is_private_used_and_never_stale(folder, came_from_disk):
    assert [came_from_disk(), came_from_disk(), came_from_disk(gain=5)] == [False, True, False]
    assert folder.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi", "kernels.py", "checksum"])
def test_a_corrupt_entry_is_replaced(folder, came_from_disk, pattern):
    came_from_disk()
    (file,) = folder.rglob(pattern)
    data = bytearray(file.read_bytes())
    data[len(data) // 4] ^= 0xFF
    file.write_bytes(data)
    assert [came_from_disk(), came_from_disk()] == [False, True]


def test_a_folder_that_others_can_write_is_not_used(folder, came_from_disk):
    came_from_disk()
    folder.chmod(0o777)
    assert not came_from_disk()


def test_a_cache_that_cannot_be_written_does_no_harm(folder, came_from_disk):
    folder.write_text("a file in the folder's place, which stops even root")
    assert [came_from_disk(), came_from_disk()] == [False, False]


def test_both_kinds_of_kernel_take_the_same_steps():
    graph, _, u = paper_graph(random_reference(0, 200), limit=700.0)
    plain, fast = (solve(graph, compiled=each) for each in (False, True))
    assert type(plain._problem.kernels) is not type(fast._problem.kernels)
    np.testing.assert_allclose(fast.history, plain.history, rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(fast[u], plain[u], atol=1e-8)


def test_a_plain_solve_stays_in_the_compiled_loop_whatever_its_horizon(monkeypatch):
    solve(paper_graph(random_reference(0, 7), limit=700.0)[0], compiled=True)
    compiled_so_far = set(cache._loaded)
    monkeypatch.delattr(PythonLoopState, "__init__")
    for steps, limit in ((11, None), (23, 1500.0), (57, 1500.0)):
        graph = paper_graph(random_reference(0, steps), limit=limit)[0]
        assert solve(graph, compiled=True, step_tolerance=1e-3, time_limit_s=1e3).converged
    assert set(cache._loaded) == compiled_so_far


@pytest.mark.parametrize("max_iterations", [0, 1, 7, 8, 9, 17, 200])
def test_a_long_run_of_full_steps_is_logged_in_full(max_iterations):
    graph = Graph()
    x = graph.variables("x", [1e4])
    graph.cost(factor(lambda x: x**2 - 1e-6)(x))
    plain, fast = (solve(graph, compiled=c, max_iterations=max_iterations) for c in (False, True))
    assert (fast.status, fast.iterations) == (plain.status, plain.iterations)
    assert fast.iterations >= min(max_iterations, 20)
    np.testing.assert_allclose(fast.history, plain.history, rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(fast[x], plain[x], rtol=1e-9)


def test_the_compiled_loop_checks_the_clock_and_lets_an_interrupt_through(monkeypatch):
    graph = paper_graph(random_reference(0, 200))[0]
    monkeypatch.setattr("ecfg_ros.solver.methods.solve.perf_counter", lambda: 0)
    monkeypatch.setattr(termination, "perf_counter", iter(range(99)).__next__)
    result = solve(graph, compiled=True, time_limit_s=2)
    assert (result.status, result.iterations) == ("time_limit", 2)

    def interrupt():
        raise KeyboardInterrupt

    monkeypatch.setattr(termination, "perf_counter", interrupt)
    with pytest.raises(KeyboardInterrupt):
        solve(graph, compiled=True, time_limit_s=2)


@pytest.mark.skipif("ECFG_ROS_COMPILED" in os.environ, reason="compiling may be switched off")
def test_nothing_is_compiled_in_a_control_step_whatever_the_parameters_become(monkeypatch):
    from ecfg_ros.solver import Factor
    from ecfg_ros.solver.systems.compiled import kernels

    ours = [module for name, module in sys.modules.items() if name.startswith("ecfg_ros.")]
    for module in ours:  # Forget what other tests have traced.
        for each in vars(module).values():
            if isinstance(each, Factor):
                each._tapes.clear()
    warm_up(Parameters())
    calls = []
    monkeypatch.setattr(kernels, "compile_functions", lambda *arguments: calls.append(arguments))
    harness = Harness(5, 0.5, {"monitor.enabled": False}, reports_pitch=False)
    harness.controller.stop_at(0, 50)
    harness.controller.observe_road(0, Road([0, 9], [20, 4], [0.5, 0.4]))
    harness.before_step = lambda: harness.controller.observe_lead(harness.time_s, 30)
    for changes in (
        {"horizon.steps": 1, "estimator.window": 2},
        {"horizon.steps": 80, "actuator.time_constant": 0.3, "weights.force": 1e-5},
        {"weights.jerk": 0.0, "model.drag": "linear", "model.resistance_opposes_motion": False},
        {"comfort.jerk": 1.0, "comfort.acceleration": 1.0, "actuator.brake": "friction"},
        {"solver.method": "soft", "limits.power_max": np.inf},
        {"solver.method": "augmented_lagrangian"},
    ):
        harness.controller.configure(harness.controller.parameters.updated(changes))
        assert harness.drive(0.5, 8).commands[0].state == "tracking"
    assert not calls


@pytest.mark.parametrize("limit", [None, 1500.0])
def test_a_warm_solve_stays_in_the_compiled_loop(monkeypatch, limit):
    reference = random_reference(0, 20)
    earlier = solve(paper_graph(reference, limit=limit)[0], compiled=True)
    graphs = [paper_graph(gain * reference, limit=limit)[0] for gain in (1, 1.0001, 1.002, 1.02)]
    plain = [solve(graph, compiled=False, warm_start=earlier) for graph in graphs]
    monkeypatch.delattr(PythonLoopState, "__init__")
    for graph, expected in zip(graphs, plain, strict=True):
        result = solve(graph, compiled=True, warm_start=earlier)
        assert (result.status, result.iterations) == ("converged", expected.iterations)
