"""Commands that fail, or are told to end."""

import signal
import subprocess
import sys
from functools import partialmethod

import pytest

from ecfg_ros.control.mpc.optimiser import Optimiser
from support.cli import ecfg

# The command is in a callback from C when the signal comes, as it often is while LLVM compiles.
IN_A_CALLBACK = """
import ctypes, signal, sys
from ecfg_ros.cli import main, plan

def run(*_):
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal({number}))()
    {then}

signal.signal(signal.SIGINT, signal.default_int_handler)
plan.run = run
sys.exit(main.main(["plan", "demo"]))
"""


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("number", "then"),
    [
        (signal.SIGTERM, "raise RuntimeError('no compiled object yet')"),
        (signal.SIGTERM, "while True: pass"),
        (signal.SIGINT, "while True: pass"),
    ],
)
def test_a_signal_in_a_callback_ends_the_command_quietly(number, then):
    command = [sys.executable, "-c", IN_A_CALLBACK.format(number=int(number), then=then)]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (ended.returncode, ended.stderr) == (130, "ecfg: interrupted\n")


def test_a_plan_that_fails_writes_nothing(tmp_path, monkeypatch):
    solve, out = Optimiser.solve, tmp_path / "out"
    monkeypatch.setattr(Optimiser, "solve", partialmethod(solve, max_iterations=1))
    failing = "plan", "demo", "--out", out, "--force"
    outcome = ecfg(*failing)
    assert outcome.status == 1
    assert "nothing was written" in outcome.err
    assert "Wrote" not in outcome.out
    assert not list(out.glob("*"))
    (out / "plan.csv").write_text("older")
    assert "still has an earlier plan.csv" in ecfg(*failing).err
    assert [each.read_text() for each in out.iterdir()] == ["older"]
