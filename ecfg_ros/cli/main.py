"""The entry point of the `ecfg` command.

Each subcommand is a module of this package with these members:

- `FILES` names the files that `--out` may write.
- `add_arguments(parser)` adds the subcommand's own arguments.
- `run(arguments, folder)` does the work and returns a `Report`. `folder` is a staging folder for
  those files, or None without `--out`.
- `NEEDS_MATPLOTLIB`, which is optional, is False if `--out` works without that library.
"""

from __future__ import annotations

import argparse
import contextlib
import importlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..files.errors import UserError, one_line, require
from ..nodes.main import use_one_blas_thread
from .interrupts import quiet_interrupts

COMMANDS = {
    "demo": "run the controller, simulator and reference nodes in closed loop over DDS",
    "plan": "optimise the speed and force over a whole drive cycle at once",
    "simulate": "drive a simulated vehicle through a drive cycle, without ROS",
    "check": "run test scenarios on a parameter file before it is used on a vehicle",
    "replay": "run the controller on a recorded bag, without ROS",
    "identify": "fit the vehicle's parameters to a recorded drive",
    "graph": "optimise the pose graph in a g2o file",
    "paper": "repeat the experiments of the ecg2o paper",
}


class _Parser(argparse.ArgumentParser):
    """Reports a usage error in one line, instead of printing the whole usage."""

    def error(self, message: str) -> NoReturn:
        """Prints the message, and exits with status 2."""
        self.exit(2, f"{self.prog}: {one_line(Exception(message))} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    """Returns the parser of `ecfg` with all its subcommands."""
    description = "Model predictive speed control on constrained factor graphs."
    parser = _Parser(prog="ecfg", description=description)
    parser.add_argument("--version", action="version", version=f"ecfg {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        module = importlib.import_module(f"{__package__}.{name}")
        # An abbreviation that works today would break when a later flag shares its start.
        command = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
        files = ", ".join(module.FILES)
        command.add_argument("--out", metavar="DIR", type=Path, help=f"write {files} here")
        command.add_argument(
            "--force", action="store_true", help="overwrite those files if they exist"
        )
        command.add_argument(
            "--json", action="store_true", help="print the results as one JSON object"
        )
        command.set_defaults(module=module)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Runs `ecfg` with the arguments `argv`, or with those of the process.

    Returns:
        The exit status: 0 for success, 1 for an error or a failed result, 130 after an interrupt,
        and 141 if standard output was closed.

    Raises:
        SystemExit: After `--help` or `--version`, or with status 2 after a usage error.
    """
    use_one_blas_thread()
    try:
        with quiet_interrupts():
            _run(build_parser().parse_args(argv))
    except KeyboardInterrupt:
        print("ecfg: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # a reader such as `head` has closed the pipe
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (UserError, OSError) as error:
        print(f"ecfg: {one_line(error)}", file=sys.stderr)
        return 1
    return 0


def _run(arguments: Any) -> None:
    from ..files.outputs import refuse_to_overwrite, staged_folder
    from ..solver.systems.compile_errors import compile_warnings_to
    from .console import warn

    module, out = arguments.module, arguments.out
    if out:
        if getattr(module, "NEEDS_MATPLOTLIB", True):
            require("matplotlib", "--out")
        if not arguments.force:
            refuse_to_overwrite(out, module.FILES)
    with staged_folder(out) if out else contextlib.nullcontext() as folder:
        with compile_warnings_to(warn):
            report = module.run(arguments, folder)
        written = [name for name in module.FILES if folder and (folder / name).exists()]
    if written:
        report.lines.append(f"Wrote {', '.join(written)} to {out}")
    # Escape the characters that the terminal's encoding lacks, instead of failing.
    with contextlib.suppress(AttributeError):
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    print(report.as_json() if arguments.json else "\n".join(report.lines), flush=True)
    if report.values.get("interrupted"):  # the command caught it, to report its partial results
        raise KeyboardInterrupt
    if report.failure:
        raise UserError(report.failure)
