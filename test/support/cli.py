import contextlib
import io
import json
from typing import NamedTuple

from ecfg_ros.cli.main import main

# For `python -c`. A shell's background job inherits an ignored SIGINT, so this restores it.
MAIN = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
    "from ecfg_ros.cli.main import main; sys.exit(main())"
)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def ecfg(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(each) for each in arguments])
        except SystemExit as exit:
            status = exit.code
    return Outcome(status, out.getvalue(), err.getvalue())


def ecfg_json(*arguments):
    outcome = ecfg(*arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def refusal(*arguments):
    """The one line with which the command fails."""
    outcome = ecfg(*arguments)
    assert outcome.status != 0
    assert not outcome.out
    (line,) = [each for each in outcome.err.splitlines() if "warning:" not in each]
    return line
