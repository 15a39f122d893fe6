"""What sensing tells the later stages of a cycle, and what it is told of the cycle before."""

from __future__ import annotations

import math
from typing import NamedTuple

from .odometry import Measurement


class Estimate(NamedTuple):
    """Disturbances are in m/s², and push forwards. The defaults hold until odometry comes."""

    has_odometry: bool = False
    odometry_age_s: float = 0.0
    believed: tuple[Measurement, ...] = ()  # the samples that this cycle took in
    speed_mps: float = 0.0
    speed_ahead_mps: float = 0.0  # when a command that is given now starts to act
    acting_n: float = 0.0  # the force on the vehicle by then
    delay_s: float = 0.0  # how long that takes
    slope_rad: float = 0.0
    disturbance: float = 0.0
    recent_disturbance: float = 0.0  # its mean, with less noise
    is_blind: bool = False  # the speed comes from dead reckoning
    last_seen_mps: float = 0.0  # the speed at which that began
    overrun_mps: float = 0.0  # a friction brake has since taken this much more than that speed
    suspicion: str = ""  # why odometry that arrives is not believed
    doubted_direction: float = 0.0  # ±1 while the reading runs off that way, before a verdict
    may_be_standing: bool = False  # although dead reckoning says otherwise
    warning: str = ""
    untrue_since_s: float = math.inf  # of the odometry, given a suspicion
    is_engaged: bool = False
    is_driven: bool = False  # by known commands, under feedback
    grip_n: tuple[float, float] = -math.inf, math.inf  # the forces that the road will take
    is_reckoned: bool = False  # it is blind, or the wheels spin


class Demand(NamedTuple):
    """The force that a mode asks for, and what it rests on."""

    force_n: float = 0.0
    disturbance: float = 0.0
    is_feedback: bool = False  # it answers the motion, so the motion reveals the disturbance
    wanted_mps: float = 0.0  # the speed that the feedback aims for
    is_new_balance: bool = False  # a hold has settled on this disturbance
    will_brake: bool = False  # the plan needs the friction brake within that brake's delay
