"""The `ecfg` command."""

from __future__ import annotations

import argparse
import sys

from ..offline.errors import UserError, one_line
from . import demo


def main() -> int:
    parser = argparse.ArgumentParser(prog="ecfg")
    command = parser.add_subparsers(required=True).add_parser("demo")
    command.add_argument("cycle", nargs="?", default="demo")
    command.add_argument("--config", default="car")
    command.add_argument("--out", default="out/demo")
    command.add_argument("--force", action="store_true")
    try:
        demo.run(parser.parse_args())
    except (UserError, OSError) as error:
        print(f"ecfg: {one_line(error)}", file=sys.stderr)
        return 1
    return 0
