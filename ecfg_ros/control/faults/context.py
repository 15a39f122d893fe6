"""What the detectors read, and what they report."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..estimation.statistics import SensorStatistics
from ..model import VehicleModel
from ..parameters import Parameters
from .codes import Fault
from .residuals import UNKNOWN_DELAY_S, Residual, ResidualHistory

# A reading below this, times `Vehicle.speed_scale`, is slow. A fall to 0 from above it is no stall.
SLOW_MPS = 0.6
SHORTEST_FAULT_S = 0.3  # A sensor's driver may repeat a reading over a few lost frames.


class DetectorContext(NamedTuple):
    """The model, the sensor's statistics and the residual history."""

    parameters: Parameters
    model: VehicleModel
    sensor: SensorStatistics
    history: ResidualHistory

    @property
    def unknown_delay_s(self) -> float:
        """The most delay that the model may lack. An assumed or learnt lag covers up to half."""
        most_s = UNKNOWN_DELAY_S * self.parameters.vehicle.speed_scale
        return max(most_s - self.parameters.actuator.time_constant, most_s / 2)

    @property
    def is_slow(self) -> bool:
        return abs(self.sensor.mean_mps) < SLOW_MPS * self.parameters.vehicle.speed_scale

    def acting_forces(self, direction: float) -> list[float]:
        """The specific forces along `direction` that may be acting now, given the unknown delay."""
        since_s = self.history.samples[-1].time_s - self.unknown_delay_s
        return [direction * each.force for each in self.history.since(since_s)]


class SlipTuning(NamedTuple):
    """The settings of slip.py. The defaults are for a longitudinal vehicle.

    Attributes:
        most_gain: A light vehicle may accelerate at this multiple of the specific force.
        hill_share: A sudden hill may add this share of `monitor.disturbance_max`.
        creep_mps: A tyre's ordinary creep and the driveline's play add less than this to a reading.
        lift_s: A slip that outlasts this in spite of the cut was a lift, and shows no grip.
        response_s: If it is not 0, the wheel is so light that it follows the force within this
            time. A short slip then shows the grip too, and a wheel that still gains speed this long
            after the cut is being pushed.
        recovery_share: The grip's limit lifts in this share of the usual time.
    """

    most_gain: float = 2.0
    hill_share: float = 1.0
    creep_mps: float = 0.2
    lift_s: float = math.inf
    response_s: float = 0.0
    recovery_share: float = 1.0


class DetectorTuning(NamedTuple):
    """The settings that depend on which signal is monitored.

    The defaults are for a longitudinal vehicle's speed. differential/tuning.py has the others.

    Attributes:
        stall_mps: At a reading of 0, this much missing speed raises an alarm, times
            `Vehicle.speed_scale`. Climbing a kerb takes a car the default.
        shortest_stall_s: That reading must also have lasted this long.
        detects_slip: Whether wheel slip is looked for in this signal.
        slip: The settings of that detector.
        is_one_side: Whether the signal is one side of a differential drive.
        expects_shortfall: Whether saturation may keep this signal below its target. If so, the
            full-force test is off, and the CUSUM allows for the disturbance at the start of the
            episode.
        has_unknown_friction: Whether friction may absorb any force, as it does when a skid-steered
            robot turns. friction.py has the stall test for that.
        retries_failed_sensor: Whether a reference clears a stall even if the sensor has failed its
            test. With a dead sensor, each retry would spin a differential drive.
    """

    stall_mps: float = 3.0
    shortest_stall_s: float = SHORTEST_FAULT_S
    detects_slip: bool = True
    slip: SlipTuning = SlipTuning()
    is_one_side: bool = False
    expects_shortfall: bool = False
    has_unknown_friction: bool = False
    retries_failed_sensor: bool = True


class Alarm(NamedTuple):
    """A detector's finding. It becomes a fault if the sensor then fails the braking test."""

    code: Fault
    onset: Residual  # This is the last sample that can be trusted.
    direction: float  # The reading does not follow the force in this direction.
    trend: float = 0.0  # Meanwhile the reading was changing at this rate, in m/s².
    reckoned_mps: float | None = None  # This is the real speed, if the detector has reckoned it.
