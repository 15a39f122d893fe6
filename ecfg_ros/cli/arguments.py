"""Arguments that several commands share."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable

from ..files.parameter_files import Configuration, load_configuration
from ..files.tables import Hints
from ..files.tables.headings import DISTANCE, ELEVATION, FORCE, GRADE, SPEED, STOP, TIME
from ..simulation.cycles import BUILT_IN
from .console import warn

CYCLE_HELP = f"a table of speed against time, or one of: {', '.join(BUILT_IN)}"


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        default="car",
        help="a ROS parameter file, or one of: car (the default), paper, pedal_car, rover, "
        "small_robot",
    )
    parser.add_argument(
        "--node",
        metavar="NAME",
        help="the full name of the node whose sections apply, if the file is for several",
    )


def configuration_of(arguments: argparse.Namespace) -> Configuration:
    """What `--config` and `--node` select."""
    return load_configuration(arguments.config, warn, arguments.node)


def add_cycle(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "cycle", metavar="CYCLE", nargs="?" if default else None, default=default, help=CYCLE_HELP
    )
    add_table_options(parser)


def add_table_options(parser: argparse.ArgumentParser, is_log: bool = False) -> None:
    """A log has a force and perhaps an elevation; any other table may be a route."""
    group = parser.add_argument_group("what a table does not say")
    for quantity in (TIME, SPEED, GRADE, *((FORCE, ELEVATION) if is_log else (DISTANCE, STOP))):
        name, units = quantity.name, ", ".join(quantity.units)
        or_none = ", or 'none' to ignore it" * (quantity in (GRADE, STOP, ELEVATION))
        group.add_argument(f"--{name}-column", metavar="NAME", help=f"or a number from 1{or_none}")
        group.add_argument(f"--{name}-unit", metavar="UNIT", help=units)
    group.add_argument("--sheet", metavar="NAME", help="of a workbook")


def add_bag_topics(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("where a bag leaves doubt")
    group.add_argument(
        "--odometry-topic",
        metavar="NAME",
        help="the measured speed: Odometry, TwistStamped, JointState or Float64",
    )
    group.add_argument("--force-topic", metavar="NAME", help="the recorded commands, as Float64")
    group.add_argument(
        "--engaged-topic", metavar="NAME", help="a Bool: false while someone else drove"
    )
    return group


def hints_of(arguments: argparse.Namespace) -> Hints:
    return Hints.found_in(arguments)


def number_from(low: float, high: float = math.inf) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = float(text)
        if not (low <= value <= high and math.isfinite(value)):
            raise argparse.ArgumentTypeError(f"must be finite and from {low:g} to {high:g}")
        return value

    return number
