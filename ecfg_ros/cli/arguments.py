"""Arguments that several commands share."""

from __future__ import annotations

import argparse

from ..simulation.cycles import BUILT_IN

CYCLE_HELP = f"a table of speed against time, or one of: {', '.join(BUILT_IN)}"


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        default="car",
        help="a ROS parameter file, or one of: car (the default), paper, small_robot",
    )


def add_cycle(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "cycle", metavar="CYCLE", nargs="?" if default else None, default=default, help=CYCLE_HELP
    )
