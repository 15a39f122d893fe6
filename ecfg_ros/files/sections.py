"""Finds the sections of a parameter file that apply to a node, for `ecfg` and the nodes alike."""

from __future__ import annotations

import itertools
import re

from ..control import Parameters
from .errors import UserError
from .ros_yaml import FileValue, ParameterFile, Section

CONTROLLER = "velocity_controller"
OTHER_NODES = ("vehicle_simulator", "cycle_player", "command_watchdog")
# Nodes of other packages use these parameter names too, so they do not identify a section's node.
COMMON_NAMES = {
    *("autostart", "control_rate", "enable_stamped_cmd_vel", "frame_id"),
    *("command_timeout", "fault", "latency", "publish_clock", "real_time_factor", "step"),
    *("loop", "rate"),
}
# Choosing a node compares every candidate with every section. A file with more candidates than
# this, such as a fleet's, needs `--node`.
_MAX_CANDIDATES = 64


def matches(pattern: str, node: str) -> bool:
    """Return whether a section's pattern matches a node's full name.

    As in rclpy, `*` stands for one level of the name, and `**` for any number of levels.
    """
    levels = node.split("/")[1:]
    ends = {0}  # how many levels of the name the pattern so far can cover
    for part in pattern.split("/")[1:]:
        if part == "**":
            ends = set(range(min(ends), len(levels) + 1)) if ends else ends
        else:
            ends = {n + 1 for n in ends if n < len(levels) and part in ("*", levels[n])}
    return len(levels) in ends


def values_for(file: ParameterFile, node: str) -> dict[str, FileValue]:
    """Return the values that a file gives a node, by name. As in ROS, a later section wins.

    Args:
        file: The parameter file.
        node: The node's full name.

    Raises:
        UserError: A section contradicts a more specific one before it. ROS would take the later
            value, which is rarely intended, or the earlier one if a `-p` flag precedes the file.
    """
    values: dict[str, FileValue] = {}
    sections_by_name: dict[str, list[Section]] = {}
    for section in _sections_for(file, node):
        for name, value in section.values.items():
            earlier = sections_by_name.setdefault(name, [])
            most_specific = max(reversed(earlier), key=_specificity, default=section)
            if (
                _specificity(most_specific) > _specificity(section)
                and most_specific.values[name].typed != value.typed
            ):
                raise UserError(
                    f"{file.path}: the sections {most_specific.pattern} (line "
                    f"{most_specific.values[name].line}) and {section.pattern} (line {value.line}) "
                    f"give {name} different values, and which one ROS takes depends on their "
                    f"order and on the command line; put {section.pattern} first, or remove one"
                )
            earlier.append(section)
            values[name] = value
    return values


def full_name(node: str) -> str:
    """Return the node name that the user gave with `--node`, with a leading slash.

    Raises:
        UserError: It is not a valid name.
    """
    if not re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", node, re.ASCII):
        raise UserError(f"--node takes a full name such as /robot/{CONTROLLER}, not '{node}'")
    return "/" + node.removeprefix("/")


def sole_controller(file: ParameterFile) -> str:
    """Return the full name of the controller that a file is for, if the user has not named it.

    Raises:
        UserError: The file gives different values to several controllers.
    """
    sections = _controller_sections(file)
    node_names = dict.fromkeys(_node_name(each) for each in sections)
    names = [each for each in node_names if "*" not in each] or [CONTROLLER]
    namespaces = dict.fromkeys(_example_namespace(each.pattern) for each in sections) or [""]
    nodes = [f"{namespace}/{name}" for namespace, name in itertools.product(namespaces, names)]
    if len(nodes) <= _MAX_CANDIDATES:
        applied = {n: {s.pattern for s in sections if matches(s.pattern, n)} for n in nodes}
        # A candidate is dropped if it matches only some of another's sections, such as just `/**`.
        nodes = [n for n in nodes if not any(applied[n] < other for other in applied.values())]
        first, *others = (_controller_values(file, each) for each in nodes)
        if all(each == first for each in others):
            return nodes[0]
    patterns = [s.pattern for s in sections if not all(matches(s.pattern, n) for n in nodes[:2])]
    raise UserError(
        f"{file.path} has parameters for several nodes, under {' and '.join(patterns[:8])}; "
        f"choose one with --node, such as --node {nodes[0]}"
    )


def _sections_for(file: ParameterFile, node: str) -> list[Section]:
    return [each for each in file.sections if matches(each.pattern, node)]


def _specificity(section: Section) -> int:
    """Return 0 for a section for every node, 1 for a namespace, and 2 for a named node."""
    return 0 if section.is_global else 1 if section.pattern.endswith("*") else 2


def _controller_values(file: ParameterFile, node: str) -> dict[str, object]:
    known = Parameters.specs()
    return {name: each.typed for name, each in values_for(file, node).items() if name in known}


def _controller_sections(file: ParameterFile) -> list[Section]:
    """Return the sections that seem to be meant for a controller, which may have been renamed."""
    known = Parameters.specs().keys()
    ours = [
        s for s in file.sections if s.values.keys() & known and _node_name(s) not in OTHER_NODES
    ]
    if named := [each for each in file.sections if _node_name(each) == CONTROLLER]:
        ours = [each for each in ours if "*" in _node_name(each)]
    # A section that has only common names and unknown names belongs to another package's node.
    own_names = known - COMMON_NAMES
    clearly_ours = [s for s in ours if s.values.keys() & own_names or s.values.keys() <= known]
    return named + clearly_ours or ours


def _node_name(section: Section) -> str:
    return section.pattern.rpartition("/")[2]


def _example_namespace(pattern: str) -> str:
    """Return a namespace that the pattern matches."""
    levels = pattern.split("/")[1:-1]
    return "".join("/robot" if each == "*" else f"/{each}" for each in levels if each != "**")
