"""Collects the wheels' angular rates from sensor_msgs/JointState messages.

The wheels may be spread over several messages, and the messages may hold other joints too.
"""

from __future__ import annotations

import math
from typing import Any

from ....wheel_joints import JointError, assign_sides, is_named_as_wheel
from ...errors import InputError
from ...parameters import OdometryInput
from . import limits

# A wheel is reported as missing after this time, which is twice the default odometry time-out.
_MISSING_WHEEL_TIMEOUT_S = 1.0
# This keeps a warning to a few lines.
_MAX_NAMES_SHOWN = 12


class Wheels:
    """Picks the wheels out of joint states, and waits until each of them has a new rate.

    Args:
        settings: The `odometry.*` parameters. If they list no joints, a wheel is any joint with
            "wheel" in its name, except for steering, casters, suspension and the like.
        has_sides: Whether each wheel must be on the left or the right, as on a differential drive.

    Attributes:
        sides: With `has_sides`, the joints on the left and those on the right, as far as known.
    """

    def __init__(self, settings: OdometryInput, has_sides: bool = False) -> None:
        self._has_sides, self._left_joints = has_sides, settings.left_joint_names
        self.sides: tuple[list[str], list[str]] = [], []
        self._configured, self._signs = set(settings.joint_names), settings.signs
        self._required = set(self._configured)
        self._seen: set[str] = set()
        # The rate and the arrival time of each wheel that has reported since the last result.
        self._fresh: dict[str, tuple[float, float]] = {}
        self._waiting_since_s, self._has_reported = math.inf, False

    def rates_radps(self, message: Any, time_s: float, max_age_s: float) -> dict[str, float] | None:
        """Add one message, and return the rates if every wheel has reported since the last result.

        All wheels are needed because, in a turn, one side alone does not give the vehicle's speed.

        Args:
            message: A sensor_msgs/JointState.
            time_s: Its arrival time.
            max_age_s: A rate that is older than this is discarded.

        Returns:
            Each wheel's rate with `odometry.joint_signs` applied, by joint name, or else None.

        Raises:
            InputError: There are too many joints, a wheel has been missing for too long, or a
                wheel's name does not say its side.
        """
        limits.JOINTS.check(len(message.name))
        self._seen.update(message.name)
        if len(message.velocity) == len(message.name):
            for name, rate in zip(message.name, message.velocity, strict=True):
                # ros2_control sends NaN for a joint that has no encoder.
                if self._is_wheel(name) and math.isfinite(rate):
                    self._required.add(name)
                    self._fresh[name] = self._signs.get(name, 1) * float(rate), time_s
        self._fresh = {k: v for k, v in self._fresh.items() if abs(time_s - v[1]) <= max_age_s}
        if self._fresh and len(self._fresh) == len(self._required) and self._has_both_sides():
            rates = {name: rate for name, (rate, _) in self._fresh.items()}
            self._fresh, self._waiting_since_s = {}, math.inf
            self._has_reported = True
            return rates
        self._waiting_since_s = min(self._waiting_since_s, time_s)
        timeout_s = _MISSING_WHEEL_TIMEOUT_S
        if self._has_reported:
            timeout_s = max(timeout_s, max_age_s)
        if time_s - self._waiting_since_s > timeout_s:
            raise InputError(self.why_incomplete())
        return None

    def why_incomplete(self) -> str:
        """Explain why the rates are incomplete, for an error message."""
        wheels = self._required or set(filter(self._is_wheel, self._seen))
        seen = f"set odometry.joints to some of: {format_names(self._seen)}"
        if not wheels:
            return f"no joint is named as a wheel; {seen}"
        if absent := wheels - self._seen:
            return f"no joint is named {format_names(absent)}; {seen}"
        if self._has_sides and any(self.sides) and not all(self.sides):
            side = "right" if self.sides[0] else "left"
            return f"no velocity comes for a wheel on the {side}; {seen}"
        silent = format_names(wheels - self._fresh.keys())
        return f"no velocity comes for {silent}, and positions are not used"

    def _has_both_sides(self) -> bool:
        """Bring `sides` up to date, and return whether no side that is needed lacks a wheel."""
        if not self._has_sides:
            return True
        if sum(map(len, self.sides)) < len(self._required):
            # The other side may come in a later message. Until then, a stand-in on each side keeps
            # `assign_sides` from refusing the wheels that are known.
            stand_ins = [] if self._configured else ["left", "right"]
            try:
                sides = assign_sides([*sorted(self._required), *stand_ins], self._left_joints)
            except JointError as error:
                raise InputError(str(error)) from None
            left, right = ([name for name in side if name in self._required] for side in sides)
            self.sides = left, right
        return all(self.sides)

    def _is_wheel(self, name: str) -> bool:
        if self._configured:
            return name in self._configured
        return is_named_as_wheel(name)


def format_names(names: set[str]) -> str:
    """Return joint names for a warning: sorted, quoted, and cut short if there are many."""
    shown = ", ".join(map(repr, sorted(names)[:_MAX_NAMES_SHOWN])) or "none"
    return shown + ", ..." * (len(names) > _MAX_NAMES_SHOWN)
