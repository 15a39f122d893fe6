"""Checks that a parameter file reaches its node. ROS skips other nodes' sections in silence."""

from __future__ import annotations

from collections.abc import Callable, Collection

from ..control import Parameters
from ..control.schema import is_set_by_ros
from .errors import UserError
from .node_schemas import SCHEMAS
from .ros_yaml import ParameterFile
from .sections import COMMON_NAMES, matches, values_for

_KEYS = {name: frozenset(schema.specs()) for name, schema in SCHEMAS.items()}
# The player reads the speed as the controller does, but these do not make a section the player's.
_KEYS["cycle_player"] -= {key for key in Parameters.specs() if key.startswith(("odom", "vehicle"))}
_ALL_KEYS = frozenset().union(*_KEYS.values())


def check_file(
    file: ParameterFile, kind: str, full_name: str, warn: Callable[[str], None]
) -> set[str]:
    """Return the names of the node's parameters that the file sets.

    Args:
        file: The parameter file.
        kind: The node's default name.
        full_name: The name that it runs under.
        warn: Gets a message if a section may have been meant for the node, and misses it.

    Raises:
        UserError: A value is missing, sections contradict each other, or all miss the node.
    """
    path, given = file.path, values_for(file, full_name)
    for key, value in given.items():
        if value.typed is None and key in _KEYS[kind]:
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
        if each not in applied and _is_meant_for(kind, full_name, each, keys)
    ]
    mismatch = f"the section {' or '.join(missed)} does not match the node {full_name}"
    if missed and not applied_keys & _KEYS[kind]:
        raise UserError(
            f"{path}: {mismatch}, so none of its parameters would apply; "
            f"name the section '{full_name}:', or '/**:' for any node"
        )
    # Beside shared values, it may be another vehicle's section, or ours in the wrong namespace.
    if missed and all(each.endswith("*") for each in applied):
        warn(f"{path}: {mismatch}, which takes only the values under {' and '.join(applied)}")
    elif sections and not applied_keys & _ALL_KEYS:
        warn(f"{path} has no parameters for {full_name}; its sections are {', '.join(sections)}")
    return applied_keys & _KEYS[kind]


def _is_meant_for(kind: str, full_name: str, pattern: str, keys: Collection[str]) -> bool:
    name, ours = pattern.rpartition("/")[2], _KEYS[kind].intersection(keys)
    if name in (kind, full_name.rpartition("/")[2]):
        return bool(ours)
    if name in SCHEMAS or not ours - COMMON_NAMES:
        return False
    if name.endswith("*"):
        return True
    # A renamed or misspelt node, if most keys are this package's and no sibling fits them better.
    is_mostly_ours = 2 * len(_ALL_KEYS.intersection(keys)) >= len(keys)
    return is_mostly_ours and len(ours) == max(len(k.intersection(keys)) for k in _KEYS.values())
