"""Keeps one side's old reading from reaching the axes as a new measurement.

An encoder that times its pulses holds its value until the next pulse, which takes long on the slow
inner wheel of a turn. Meanwhile the other side's pulses keep changing v = (v_R + v_L) / 2 and
z = (v_R - v_L) / 2, so the axes cannot see that half of each sample is old. Only the side can.

So the side's own estimate takes the place of a reading that it has dropped as old information. The
estimate is limited to the size of that reading, since a faster wheel would have given a new pulse.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..inputs.mailbox import StepInputs
from .sides import SideState


class HeldReadings:
    """Call `replaced` once in each step, after the sides have seen the odometry."""

    def __init__(self) -> None:
        self._read_mps = self._passed_mps = 0.0, 0.0  # The latest v and z, before and after.

    def replaced(
        self, speed: StepInputs, yaw: StepInputs, sides: Sequence[SideState]
    ) -> tuple[StepInputs, StepInputs]:
        """The inputs of both axes, without the readings that a side is only holding."""
        if not speed.odometry:
            return speed, yaw
        v, z = speed.odometry[-1], yaw.odometry[-1]
        left, right = sides
        before_mps, self._read_mps = self._read_mps, (v.speed_mps, z.speed_mps)
        if not (left.is_held or right.is_held):
            self._passed_mps = self._read_mps
            return speed, yaw
        # The axes measure the sensor's update interval, so a repeat must reach them as a repeat.
        if self._read_mps != before_mps:
            left_mps = _best_mps(left, v.speed_mps - z.speed_mps)
            right_mps = _best_mps(right, v.speed_mps + z.speed_mps)
            self._passed_mps = (right_mps + left_mps) / 2, (right_mps - left_mps) / 2
        return _with_speed(speed, self._passed_mps[0]), _with_speed(yaw, self._passed_mps[1])


def _best_mps(side: SideState, reading_mps: float) -> float:
    if not side.is_held:
        return reading_mps
    return min(max(side.estimate.speed_mps, -abs(reading_mps)), abs(reading_mps))


def _with_speed(inputs: StepInputs, speed_mps: float) -> StepInputs:
    return inputs._replace(odometry=(inputs.odometry[-1]._replace(speed_mps=speed_mps),))
