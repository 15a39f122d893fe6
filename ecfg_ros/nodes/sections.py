"""Checks that a parameter file reaches its node. ROS skips other nodes' sections in silence."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from pathlib import Path

from ..control.schema import is_set_by_ros
from ..files.errors import UserError
from ..files.parameter_files import read_sections
from .schemas import SCHEMAS

_KEYS = {name: frozenset(schema.specs()) for name, schema in SCHEMAS.items()}
_ALL_KEYS = frozenset().union(*_KEYS.values())
# Other people's nodes use these names too, so they do not show whose a section is.
_COMMON_KEYS = {
    *("autostart", "control_rate", "enable_stamped_cmd_vel", "frame_id"),
    *("command_timeout", "fault", "latency", "publish_clock", "real_time_factor", "step"),
    *("loop", "rate"),
}


def check_file(path: Path, kind: str, full_name: str, warn: Callable[[str], None]) -> None:
    """`kind` is the node's default name, and `full_name` the one that it runs under."""
    sections = {
        "/" + pattern.lstrip("/"): keys
        for pattern, values in read_sections(path).items()
        if (keys := {key for key in values if not is_set_by_ros(key)})
    }
    applied = [each for each in sections if _matches(each, full_name)]
    missed = [
        each
        for each, keys in sections.items()
        if each not in applied and _is_meant_for(kind, full_name, each, keys)
    ]
    applied_keys = {key for each in applied for key in sections[each]}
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


def _matches(pattern: str, full_name: str) -> bool:
    """As in rclpy: `*` stands for one level of the name, and `**` for any number."""
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    levels = [wildcards.get(each, re.escape(f"/{each}")) for each in pattern.split("/")[1:]]
    return re.fullmatch("".join(levels), full_name) is not None


def _is_meant_for(kind: str, full_name: str, pattern: str, keys: Collection[str]) -> bool:
    name, ours = pattern.rpartition("/")[2], _KEYS[kind].intersection(keys)
    if name in (kind, full_name.rpartition("/")[2]):
        return bool(ours)
    if name in SCHEMAS or not ours - _COMMON_KEYS:
        return False
    if name.endswith("*"):
        return True
    # A renamed or misspelt node, if most keys are this package's and no sibling fits them better.
    is_mostly_ours = 2 * len(_ALL_KEYS.intersection(keys)) >= len(keys)
    return is_mostly_ours and len(ours) == max(len(k.intersection(keys)) for k in _KEYS.values())
