"""The tuning of a differential drive's yaw axis, and of its fault detectors.

The yaw axis is tighter than the speed axis. A speed error only makes the robot late, but a yaw-rate
error turns it off its path for good. The yaw axis also meets larger disturbances, from unequal
motors, from skid steering, and from a centre of mass that is off the axle. It cannot wait to be
learnt, since a robot may hardly ever turn. So it starts with a high bandwidth, backs off while it
oscillates, and then regains part of it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..adaptation.learner import CONVERGED_TIMING_S
from ..adaptation.schedule import Adaptation
from ..estimation.statistics import SensorStatistics
from ..faults.context import DetectorTuning, SlipTuning
from ..inputs.odometry import SAME_TIME_S
from ..parameters import Parameters

# This is the yaw axis's `ProblemData.weight_relaxation`. Each unit nearly doubles the bandwidth.
# The second number is added once the motors' timing is known.
_RELAXATION, _LEARNT_RELAXATION = 1.65, 0.9
# Until then the speed axis stays between these relaxations, without and with a streamed ramp. The
# first keeps it from trailing the yaw axis, and the second from overshooting with a slow motor.
_UNLEARNT_RELAXATION, _UNLEARNT_TREND = 0.35, 0.6
_UNLEARNT_BANDWIDTH = 0.75  # Until then, the yaw axis's estimator uses this share of its bandwidth.
# Stick-slip and a ripple of the sensor also look like an oscillation, and backing off does not end
# them. So once the oscillation has ended, the yaw axis gets back this share of its tuning, which is
# about the baseline PI's. It gets less with a long delay, or if the speed axis has backed off too.
_RECOVERED_SHARE = 0.5
_RELAPSE_FACTOR = 0.6  # Each further oscillation shows that the share was too large, and scales it.
# The feedback of the stop and of the hold has the first gain after an oscillation, and otherwise
# the second, which is about the MPC's. They are in 1/s.
_CAUTIOUS_GAIN, _TIGHT_GAIN = 2.5, 8.0
_TRUSTED_INERTIA = 1.25  # A learnt yaw inertia raises the loop gain by at most this factor.
# A sensor that updates less often than this, or motors with more delay and lag than this, get a
# gentler loop in proportion. The error of a long delay is too large for a tight one.
_PROMPT_INTERVAL_S, _PROMPT_DELAY_S = 0.1, 0.12

# With one side at its limit, the other signals fall short of their targets by design.
SPEED_DETECTORS = DetectorTuning(detects_slip=False, expects_shortfall=True)
YAW_DETECTORS = SPEED_DETECTORS._replace(
    has_unknown_friction=True,
    retries_failed_sensor=False,
)
# The yaw loop's high gain turns a slip that is not detected into an oscillation, so a side's test
# is more sensitive than a vehicle's. It then also takes more hops for slips, so its limit lifts
# sooner.
_SIDE_SLIP = SlipTuning(
    most_gain=1.3, hill_share=0.4, creep_mps=0.1, lift_s=0.7, response_s=0.1, recovery_share=0.5
)
# Pushing a wheel whose encoder is dead spins the robot. So that is given up much sooner than a
# stall of the whole vehicle, and after a single sample.
SIDE_DETECTORS = DetectorTuning(
    has_unknown_friction=True,
    is_one_side=True,
    slip=_SIDE_SLIP,
    stall_mps=0.8,
    shortest_stall_s=SAME_TIME_S,
    retries_failed_sensor=False,
    expects_shortfall=True,
)


def gain_share(speed: Adaptation, yaw: Adaptation, sensors: Sequence[SensorStatistics]) -> float:
    """The share of the tight tuning that is safe, from 0 to 1. The yaw rate's sensor comes first.

    Both axes have the same motors, so an oscillation of either one shows too much delay.
    """
    declared_mps = yaw.parameters.estimator.speed_noise
    by_noise = declared_mps / max(sensors[0].noise_mps, declared_mps)
    by_interval = _PROMPT_INTERVAL_S / max(
        _PROMPT_INTERVAL_S, *(each.interval_s for each in sensors)
    )
    by_oscillation = min(speed.tightening_share, yaw.tightening_share, _by_inertia(yaw))
    return min(
        max(by_oscillation, _least_share(speed, yaw)), by_interval, by_noise, _by_delay(speed)
    )


def yaw_bandwidth(speed: Adaptation, yaw: Adaptation) -> float:
    """The share of its nominal bandwidth that the yaw axis's estimator may use."""
    allowed = _UNLEARNT_BANDWIDTH + (1 - _UNLEARNT_BANDWIDTH) * speed.learnt.confidence
    return max(allowed * yaw.bandwidth * _by_inertia(yaw), _least_share(speed, yaw))


def _by_delay(speed: Adaptation) -> float:
    actuator = speed.parameters.actuator
    return _PROMPT_DELAY_S / max(actuator.delay + actuator.time_constant, _PROMPT_DELAY_S)


def _by_inertia(yaw: Adaptation) -> float:
    """Friction and damping look like inertia, so a larger learnt one is trusted only in part."""
    return min(_TRUSTED_INERTIA * yaw.gain, 1.0)


def _least_share(speed: Adaptation, yaw: Adaptation) -> float:
    share = (
        _RECOVERED_SHARE * _by_delay(speed) ** 2 * _RELAPSE_FACTOR ** max(yaw.oscillations - 1, 0)
    )
    share *= yaw.bandwidth if yaw.is_oscillating else 1.0
    return share * math.sqrt(speed.bandwidth)


def speed_relaxation(by_trend: float, gain_share: float, confidence: float) -> float:
    """The speed axis's `weight_relaxation`, given the one that a streamed ramp asks for."""
    of_trend = _UNLEARNT_TREND + (1 - _UNLEARNT_TREND) * confidence
    return max(of_trend * by_trend, _UNLEARNT_RELAXATION * gain_share * (1 - confidence))


def yaw_relaxation(gain_share: float, confidence: float) -> float:
    """The yaw axis's `weight_relaxation`, less the `confidence` that is already in the weights."""
    return (_RELAXATION + _LEARNT_RELAXATION * confidence) * gain_share - confidence


def feedback_gain_per_s(gain_share: float) -> float:
    """The gain that keeps the arc in a stop, and the heading in the hold."""
    return _CAUTIOUS_GAIN + (_TIGHT_GAIN - _CAUTIOUS_GAIN) * gain_share


def yaw_parameters_in_use(speed: Adaptation, yaw: Adaptation) -> Parameters:
    """The yaw axis's parameters, with the speed axis's timing unless its own has converged.

    Both axes have the same motors. To the yaw axis's learner, the time that it takes to overcome
    skid friction looks like a long delay, and using that would make the loop unstable. Of two
    converged timings, the longer one is the safer.
    """
    own, other = yaw.parameters.actuator, speed.parameters.actuator
    is_longer = own.delay + own.time_constant > other.delay + other.time_constant
    is_speed_known = speed.learnt.timing_sigma_s <= CONVERGED_TIMING_S
    if yaw.learnt.timing_sigma_s <= CONVERGED_TIMING_S and (is_longer or not is_speed_known):
        return yaw.parameters
    return yaw.parameters._unchecked({"actuator": other})
