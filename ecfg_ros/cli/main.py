"""The `ecfg` command. Each subcommand is a module with `FILES`, `add_arguments` and `run`."""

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
    "demo": "run the three nodes in closed loop over DDS",
    "plan": "optimise the speed and force over a whole cycle at once",
    "simulate": "drive a simulated vehicle through a cycle, without ROS",
    "check": "put a parameter file through hard drives, before it touches a vehicle",
    "replay": "run the controller on a bag, without ROS",
    "identify": "fit the vehicle's parameters to a recorded drive",
    "paper": "rerun the paper's experiments",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {one_line(Exception(message))} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ecfg", description="Speed control on constrained factor graphs.")
    parser.add_argument("--version", action="version", version=f"ecfg {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        module = importlib.import_module(f"{__package__}.{name}")
        # An abbreviation that works today would break when a later flag shares its start.
        command = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
        files = ", ".join(module.FILES)
        command.add_argument("--out", metavar="DIR", type=Path, help=f"write {files} here")
        command.add_argument("--force", action="store_true", help="replace those if they exist")
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.set_defaults(module=module)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    use_one_blas_thread()
    try:
        with quiet_interrupts():
            _run(build_parser().parse_args(argv))
    except KeyboardInterrupt:
        print("ecfg: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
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
    with contextlib.suppress(AttributeError):  # a terminal that is not UTF-8 gets escapes
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    print(report.as_json() if arguments.json else "\n".join(report.lines), flush=True)
    if report.values.get("interrupted"):  # the command held it back, to keep its partial result
        raise KeyboardInterrupt
    if report.failure:
        raise UserError(report.failure)
