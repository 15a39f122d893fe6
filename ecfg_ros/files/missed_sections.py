"""Checks that a parameter file applies to the node that it is given to.

ROS silently skips a section whose name does not match the node. A wrong namespace or a misspelt
node name would therefore leave the node running on its defaults.
"""

from __future__ import annotations

from collections.abc import Callable, Collection

from ..control import Parameters
from ..control.schema import is_set_by_ros
from .errors import UserError
from .node_schemas import SCHEMAS
from .ros_yaml import ParameterFile
from .sections import COMMON_NAMES, CONTROLLER, OTHER_NODES, matches, values_for

_KEYS = {name: frozenset(schema.specs()) for name, schema in SCHEMAS.items()}
# The player has the controller's parameters for reading the speed. They do not show that a section
# is meant for the player.
_KEYS["cycle_player"] -= {key for key in Parameters.specs() if key.startswith(("odom", "vehicle"))}
_ALL_KEYS = frozenset().union(*_KEYS.values())


def check_file(
    file: ParameterFile, default_name: str, full_name: str, warn: Callable[[str], None]
) -> set[str]:
    """Check a file's sections against a node, and return the node's parameters that it sets.

    Args:
        file: The parameter file.
        default_name: The node's default name, which is a key of `SCHEMAS`.
        full_name: The name that the node runs under, with its namespace.
        warn: Receives a warning if a section may have been meant for the node but does not match
            it, or if the file has nothing for the node.

    Raises:
        UserError: A value is missing, two sections contradict each other, or the node's parameters
            are only in sections that do not match it.
    """
    path, given = file.path, values_for(file, full_name)
    for key, value in given.items():
        if value.typed is None and key in _KEYS[default_name]:
            raise UserError(f"{path}, line {value.line}: {key} has no value that ROS can read")
    applied_keys = {key for key in given if not is_set_by_ros(key)}
    sections: dict[str, set[str]] = {}
    for pattern, values, _ in file.sections:
        if keys := {key for key in values if not is_set_by_ros(key)}:
            sections.setdefault(pattern, set()).update(keys)
    applied = [each for each in sections if matches(each, full_name)]
    missed = [
        each
        for each, keys in sections.items()
        if each not in applied and _is_meant_for(default_name, full_name, each, keys)
    ]
    mismatch = f"the section {' or '.join(missed)} does not match the node {full_name}"
    if missed and not applied_keys & _KEYS[default_name]:
        raise UserError(
            f"{path}: {mismatch}, so none of its parameters would apply; "
            f"name the section '{full_name}:', or '/**:' for any node"
        )
    # Only wildcard sections apply. The section that was missed may be another vehicle's, or this
    # node's in the wrong namespace, so this is only a warning.
    if missed and all(each.endswith("*") for each in applied):
        warn(f"{path}: {mismatch}, which takes only the values under {' and '.join(applied)}")
    elif sections and not applied_keys & _ALL_KEYS:
        warn(f"{path} has no parameters for {full_name}; its sections are {', '.join(sections)}")
    return applied_keys & _KEYS[default_name]


def _is_meant_for(default_name: str, full_name: str, pattern: str, keys: Collection[str]) -> bool:
    """Return whether a section that does not match the node seems to have been meant for it."""
    name, ours = pattern.rpartition("/")[2], _KEYS[default_name].intersection(keys)
    if name in (default_name, full_name.rpartition("/")[2]):
        return bool(ours)
    if name in (CONTROLLER, *OTHER_NODES) or not ours - COMMON_NAMES:
        return False
    if name.endswith("*"):
        return True
    # The name is unknown. It is taken for this node, renamed or misspelt, if at least half of the
    # keys are this package's and none of the package's other nodes has more of them.
    is_mostly_ours = 2 * len(_ALL_KEYS.intersection(keys)) >= len(keys)
    return is_mostly_ours and len(ours) == max(len(k.intersection(keys)) for k in _KEYS.values())
