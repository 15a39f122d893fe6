"""Tells from a joint's name whether it is a wheel, and on which side of a differential drive.

The controller and the watchdog both use this, so it imports nothing of either.
"""

from __future__ import annotations

import re
from collections.abc import Collection

_WHEEL = re.compile(r"wheel", re.I)
_NOT_ROLLING = re.compile(
    r"steer|cast[eo]r|swivel|pivot|susp|drop|(fly|hand|reaction)_?wheel", re.I
)
# A name is split into words at anything but a letter, and where a capital follows a small letter.
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
# The letter of a side may stand alone, or beside f, m, b or r for front, middle, back or rear.
_LEFT = re.compile(r".*left.*|l|[fmbr]l|l[fmbr]")
_RIGHT = re.compile(r".*right.*|r|[fmbr]r|r[fmb]")


class JointError(ValueError):
    """The joints cannot be assigned to the sides."""


def is_named_as_wheel(joint: str) -> bool:
    """Whether the name says "wheel", and is not that of steering, a caster or the like."""
    return bool(_WHEEL.search(joint)) and not _NOT_ROLLING.search(joint)


def assign_sides(
    joints: Collection[str], left_joints: Collection[str] = ()
) -> tuple[list[str], list[str]]:
    """The joints on the left, and those on the right.

    Args:
        joints: The names of all the wheels' joints.
        left_joints: Those on the left. If there are none, each name must say its side, as in
            `front_left_wheel`, `wheel_r` or `FL_joint`.

    Raises:
        JointError: A joint's side is not clear, or a side has no joint.
    """
    if unknown := [each for each in left_joints if each not in joints]:
        raise JointError(
            f"odometry.left_joints names {unknown[0]!r}, which is not in odometry.joints"
        )
    left = [each for each in joints if (each in left_joints if left_joints else _is_left(each))]
    right = [each for each in joints if each not in left]
    if not (left and right):
        raise JointError(
            f"no wheel's joint is on the {'right' if left else 'left'}; "
            "check odometry.joints and odometry.left_joints"
        )
    return left, right


def _is_left(joint: str) -> bool:
    words = [each.lower() for each in _WORD.findall(joint)]
    # A whole word outranks a letter, since the r of `r_left_wheel` means rear.
    words = [each for each in words if "left" in each or "right" in each] or words
    is_left, is_right = (any(map(side.fullmatch, words)) for side in (_LEFT, _RIGHT))
    if is_left == is_right:
        raise JointError(
            f"the name of the joint {joint!r} does not say whether it is on the left or the right; "
            "list all wheels in odometry.joints, and the left ones in odometry.left_joints"
        )
    return is_left
