"""Whatever is wrong with Numba, the solver falls back to NumPy. Each case needs its own process."""

import json
import os
import subprocess
import sys

import pytest

from support.cli import MAIN

BREAKAGES = {
    "absent": "sys.modules['numba'] = None",
    "import": "sys.path.insert(0, 'clash')",
    "compile": "import numba; numba.cfunc = lambda *_, **__: 1 / 0",
    # These break only a factor's kernel or only the loop, which are compiled during a solve.
    "factor": "fail_to_build('def kernel(')",
    "loop": "fail_to_build('def iterate(')",
    "no jit": "os.environ['NUMBA_DISABLE_JIT'] = '1'",
}
PRELUDE = """
import os, sys
def fail_to_build(words):
    from ecfg_ros.solver.systems.compiled import cache
    through = cache._through_cache
    cache._through_cache = lambda n, text, b: 1 / 0 if words in text else through(n, text, b)
"""
REQUIRE_COMPILED = """
from ecfg_ros.solver import solve
from support.paper import paper_graph, random_reference
graph = paper_graph(random_reference(0, 5))[0]
assert solve(graph).converged and solve(graph).converged
solve(graph, compiled=True)
"""


@pytest.fixture
def run(tmp_path):
    pytest.importorskip("numba")
    (tmp_path / "clash").mkdir()
    (tmp_path / "clash/numba.py").write_text("raise AttributeError('coverage has no types')")
    (tmp_path / "short.csv").write_text("time_s,speed_mps\n0,0\n4,4\n")
    environment = {k: v for k, v in os.environ.items() if k != "ECFG_ROS_COMPILED"}
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)

    def run(breakage, program, *arguments):
        text = "\n".join([PRELUDE, BREAKAGES[breakage], program])
        return subprocess.run(
            [sys.executable, "-c", text, *arguments],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            check=False,
        )

    return run


@pytest.mark.many_cases
@pytest.mark.parametrize("breakage", BREAKAGES)
def test_the_vehicle_drives_after_one_warning(run, breakage):
    done = run(breakage, MAIN, "simulate", "short.csv", "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["distance"] == pytest.approx(8, abs=1)
    lines = done.stderr.splitlines()
    assert len(lines) == (breakage != "absent")
    assert all(each.startswith("ecfg: warning: Numba does not work") for each in lines)


@pytest.mark.many_cases
@pytest.mark.parametrize("breakage", ["absent", "import", "factor"])
def test_compiled_true_still_raises(run, breakage):
    done = run(breakage, REQUIRE_COMPILED)
    assert "compiled=True needs a working Numba" in done.stderr.splitlines()[-1]
    assert done.stderr.count("CompileWarning") == (breakage != "absent")


def test_the_workers_of_a_check_warn_once_in_all(run):
    done = run("import", MAIN, "check", "--drive", "step_up", "--drive", "streamed_ramp")
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("coverage has no types") == 1
