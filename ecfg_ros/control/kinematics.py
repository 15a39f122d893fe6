"""Differential drive as two axes that each obey the longitudinal model of model.py.

The wheels are the half track h to either side of the centre. With the speed v, the yaw rate ω, and
the forces F_L and F_R of the two sides:

    z = h ω             v_L = v - z             v_R = v + z
    F = F_R + F_L       D = F_R - F_L           yaw torque = h D

z is the speed that turning adds to the right wheels. Dividing I dω/dt = h D by h gives

    (I / h² + m_r) dz/dt = D + disturbance

where I is the yaw inertia and m_r the rotating mass. So the yaw axis is a vehicle of the mass
I / h² with the speed z and the force D, on a level road. Of the driving resistance it has only the
linear drag, per kilogram as on the speed axis. The same estimator, fault detection and adaptation
run on it, with the tuning of differential/tuning.py. Their speeds and forces are then z and D.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .parameters import Parameters

# The yaw axis's disturbance may drift this much faster, which raises its estimator's bandwidth by
# the square root. A higher one turns a slip into a jolt, and a lower one is slow to overcome skid
# friction.
_DRIFT_FACTOR = 2.0
SIDES = -1.0, 1.0  # The yaw axis adds to the left and to the right side with these signs.


class SideForces(NamedTuple):
    """The forces of the left and the right wheels, in N. Positive is forwards."""

    left_n: float
    right_n: float

    @property
    def total_n(self) -> float:
        """F, the force of the speed axis."""
        return self.right_n + self.left_n

    @property
    def difference_n(self) -> float:
        """D, the force of the yaw axis."""
        return self.right_n - self.left_n


def yaw_parameters(declared: Parameters) -> Parameters:
    """The parameters of the vehicle that stands for the yaw axis."""
    vehicle, limits = declared.vehicle, declared.limits
    mass_kg = vehicle.yaw_inertia_kgm2 / vehicle.half_track_m**2
    most_n = limits.force_max / 2 - limits.force_min / 2
    ratio = (mass_kg + vehicle.rotating_mass) / vehicle.inertia_kg
    return declared._unchecked(
        {
            "vehicle.mass": mass_kg,
            "vehicle.drag_coefficient": 0.0,
            "vehicle.rolling_resistance": 0.0,
            "vehicle.viscous_drag": vehicle.viscous_drag * ratio,
            "model.linear_drag": declared.model.linear_drag * ratio,
            "limits.force_min": -most_n,
            "limits.force_max": most_n,
            "limits.power_max": math.inf,
            "limits.speed_max": limits.yaw_rate_max * vehicle.half_track_m,
            "estimator.disturbance_drift": declared.estimator.disturbance_drift * _DRIFT_FACTOR,
            # The same force is a larger specific force on an axis with less inertia.
            "estimator.disturbance_max": declared.estimator.disturbance_max / min(ratio, 1.0),
        }
    )


def while_counter_rotating(
    speed: Parameters, yaw: Parameters, direction: float
) -> tuple[Parameters, Parameters]:
    """The parameters of both axes while the sides roll opposite ways, in a turn of this sign.

    Their rolling resistance then opposes the turn, and no longer the speed. On neither axis may it
    follow the sign of the measured motion, since at such low speeds that is positive feedback.
    """
    of_yaw = direction * speed.vehicle.rolling_resistance * speed.vehicle.mass / yaw.vehicle.mass
    return speed._unchecked({"vehicle.rolling_resistance": 0.0}), yaw._unchecked(
        {"vehicle.rolling_resistance": of_yaw, "model.resistance_opposes_motion": False}
    )


def side_parameters(parameters: Parameters) -> Parameters:
    """The parameters with which one side is monitored, given those of the speed axis.

    A side's disturbance is the sum of both axes'. Nothing is steered by its estimate, so the
    shortest window will do, and that saves most solves of the moving-horizon estimator.
    """
    estimator = parameters.estimator
    return parameters._unchecked(
        {
            "estimator.window": 2,
            "estimator.steady": False,
            "estimator.disturbance_drift": estimator.disturbance_drift * _DRIFT_FACTOR,
            "estimator.disturbance_max": 2 * estimator.disturbance_max,
        }
    )
