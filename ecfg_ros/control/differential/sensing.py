"""The first stage of a differential drive's step: it joins what the sides and the axes sense.

All four signals may come from the same two encoders. So while any of them is not trusted, or a side
slips, both axes use dead reckoning from the onset of the fault. Each side goes on checking its own
encoder. Feedback from the signals that seem to remain is not safe: it would also push the side that
nobody measures, and could spin the robot up.

Most of the yaw axis's disturbance ends with the turn, so a stop without odometry counters none
there. reckoning.py has the bound for the speed axis, where a trusted side may only lessen a force.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..axis import Axis
from ..estimation.estimate import Estimate
from ..faults.codes import NO_FAULT, Fault, FaultReport
from ..faults.monitor import Diagnosis
from ..inputs.mailbox import StepInputs
from ..sensing import Exclusion
from .held_readings import HeldReadings
from .reckoning import ReckoningBound
from .sides import Side, SideState
from .static_friction import StaticFriction
from .torque_coupling import TorqueCoupling


class Sensed(NamedTuple):
    """The result of this stage. A pair holds the speed axis, and then the yaw axis."""

    estimates: tuple[Estimate, Estimate]
    diagnoses: tuple[Diagnosis, Diagnosis]  # Each is the joint one, with that axis's braking test.
    is_tested: tuple[bool, bool]  # The axis's own sensor is, or has been, under the braking test.
    is_side_stalled: bool  # A side that reads 0 is being tested with its full force.
    sides: list[SideState]


class DifferentialSensing:
    """Runs the `Sensing` of both sides and both axes."""

    def __init__(self, speed: Axis, yaw: Axis, sides: Sequence[Side]) -> None:
        self._speed, self._yaw, self._sides = speed, yaw, sides
        self._friction = StaticFriction(yaw.sensing.sensor)
        self._coupling = TorqueCoupling(speed, yaw)
        self._held, self._reckoning = HeldReadings(), ReckoningBound(speed, sides)
        yaw.sensing.reckoning_range = 0.0, 0.0
        self._onset_s = math.inf  # An axis has found its readings wrong since this time.
        self._is_blocked = False  # A side with a working sensor has latched a stall.

    def update(
        self, inputs: StepInputs, yaw_inputs: StepInputs, bandwidths: tuple[float, float]
    ) -> Sensed:
        """Takes each axis's inputs, and the share of its bandwidth that its estimator may use."""
        speed, yaw = self._speed, self._yaw
        sides = [
            side.sense(inputs, yaw_inputs, other, min(bandwidths))
            for side, other in zip(self._sides, self._sides[::-1], strict=True)
        ]
        self._exclude_readings(inputs.time_s, sides)
        self._forget_obstacle(sides)
        inputs, yaw_inputs = self._held.replaced(inputs, yaw_inputs, sides)
        turning, yaw_finding = yaw.sensing.update(yaw_inputs, yaw.last.request, 0.0, bandwidths[1])
        estimate, finding = speed.sensing.update(inputs, speed.last.request, 0.0, bandwidths[0])
        age_s = max(each.estimate.odometry_age_s for each in sides)
        if age_s > estimate.odometry_age_s:  # The odometry times out if one side does.
            estimate = estimate._replace(odometry_age_s=age_s)
        self._reckoning.update(estimate, turning, [each.estimate for each in sides])
        self._onset_s = min(finding.invalid_since_s, yaw_finding.invalid_since_s)
        corrected = self._friction.corrected(turning, yaw.last.request.target_mps)
        estimate = self._coupling.corrected(estimate, turning.disturbance, corrected.disturbance)
        return Sensed(
            estimates=(estimate, corrected),
            diagnoses=_diagnoses(sides[0].diagnosis, sides[1].diagnosis, finding, yaw_finding),
            is_tested=(
                finding.test_deceleration is not None,
                yaw_finding.test_deceleration is not None,
            ),
            is_side_stalled=any(each.sensing.is_testing_stall for each in self._sides),
            sides=_with_shared_cut(sides),
        )

    def _forget_obstacle(self, sides: list[SideState]) -> None:
        """Takes an obstacle's force out of the speed's disturbance when a side latches a stall.

        That side has returned to its disturbance from before the obstacle. If the speed axis kept
        its own, the stop and the hold would counter it, and so go on pushing.
        """
        blocked = [
            each.estimate.disturbance
            for each in sides
            if each.diagnosis.fault.code is Fault.STALL and not each.estimate.is_odometry_lost
        ]
        if blocked and not self._is_blocked:
            self._speed.sensing.limit_disturbance(min(blocked, key=abs))
        self._is_blocked = bool(blocked)

    def _exclude_readings(self, time_s: float, sides: list[SideState]) -> None:
        """Keeps the axes from using their readings while any signal does not use its own."""
        everything = [each.sensing for each in (self._speed, self._yaw, *self._sides)]
        is_lost = any(each.estimate.is_odometry_lost for each in sides)
        exclusion = None
        if is_lost or not all(each.is_trusted for each in everything):
            exclusion = Exclusion.FAULT
        elif any(each.estimate.is_dead_reckoning for each in sides):
            exclusion = Exclusion.SLIP
        elif any(each.sensing.has_rejected for each in self._sides):
            # Each axis sees only half of a side's jump, and might accept it.
            exclusion = Exclusion.OUTLIER
        onset_s = min(self._onset_s, *(each.diagnosis.invalid_since_s for each in sides))
        speeds_mps: tuple[float | None, float | None] = None, None
        if sum(each.sensing.is_trusted for each in self._sides) == 1:
            # One side is still measured, so the sides know the motion better than the axes do.
            left_mps, right_mps = (each.estimate.speed_mps for each in sides)
            speeds_mps = (right_mps + left_mps) / 2, (right_mps - left_mps) / 2
        for axis, speed_mps in zip((self._speed, self._yaw), speeds_mps, strict=True):
            axis.sensing.set_exclusion(exclusion, onset_s, speed_mps)
            if exclusion is Exclusion.SLIP:
                axis.sensing.note_slip(time_s)


def _with_shared_cut(sides: list[SideState]) -> list[SideState]:
    """A slip cuts the force of both sides, or the other one would turn the robot unseen."""
    if not any(each.is_slipping for each in sides):
        return sides
    lows, highs = zip(*(each.diagnosis.grip for each in sides), strict=True)
    grip = max(lows), min(highs)
    return [each._replace(diagnosis=each.diagnosis._replace(grip=grip)) for each in sides]


def _diagnoses(
    left: Diagnosis, right: Diagnosis, speed: Diagnosis, yaw: Diagnosis
) -> tuple[Diagnosis, Diagnosis]:
    """The joint diagnosis for each axis. A side's braking test applies to both."""
    joint = _worst({"left side: ": left, "right side: ": right, "": speed, "yaw axis: ": yaw})
    tests = left.test_deceleration, right.test_deceleration
    of_sides = max((each for each in tests if each is not None), default=None)

    def for_axis(own: Diagnosis) -> Diagnosis:
        deceleration = of_sides if own.test_deceleration is None else own.test_deceleration
        return joint._replace(test_deceleration=deceleration, is_reading_late=own.is_reading_late)

    return for_axis(speed), for_axis(yaw)


def _worst(findings: Mapping[str, Diagnosis]) -> Diagnosis:
    """Combines the findings. A key begins the texts of its finding, and the first text wins."""
    fault, warning = NO_FAULT, ""
    for label, each in findings.items():
        if each.fault.code and not fault.code:
            fault = FaultReport(code=each.fault.code, text=label + each.fault.text)
        if each.warning and not warning:
            warning = label + each.warning
    return Diagnosis(
        fault=fault,
        is_suspect=any(each.is_suspect for each in findings.values()),
        warning=warning,
        test_ratio=max(each.test_ratio for each in findings.values()),
        invalid_since_s=min(each.invalid_since_s for each in findings.values()),
    )
