"""The command topics: what makes a message valid, and what the watchdog sends in its place."""

from __future__ import annotations

import math
from typing import Any

from geometry_msgs.msg import WrenchStamped
from std_msgs.msg import Bool, Float64, Float64MultiArray, Int8

from .settings import Settings
from .stop import Braking

TORQUES = "wheel_torque_command"
TYPES = {
    "force_command": Float64,
    "brake_hold": Bool,
    "wrench_command": WrenchStamped,
    "acceleration_command": Float64,
    TORQUES: Float64MultiArray,
}
PEDAL_TYPES = {"throttle_command": Float64, "brake_command": Float64, "gear_command": Int8}
# A publisher may send these only when they change, so their silence is no failure.
STATES = ("brake_hold", "gear_command")


def problem_with(topic: str, message: Any, settings: Settings) -> str:
    """Return why a command must not be passed on, or an empty string."""
    if topic == TORQUES and len(message.data) != settings.wheels:
        count = len(message.data)
        return f"{topic} has {count} values, but vehicle.driven_wheels is {settings.wheels}"
    if topic == "wrench_command":
        values = [message.wrench.force.x, message.wrench.torque.z]
    else:
        values = message.data if topic == TORQUES else [message.data]
    return "" if all(map(math.isfinite, values)) else f"{topic} is not finite"


def messages_for(
    braking: Braking, last_brake_pedal: float, settings: Settings, stamp: Any
) -> dict[str, Any]:
    """Return the messages of a stop by topic. The gear stays as it is, and so gets none."""
    force_n, difference_n = float(braking.force_n), float(braking.difference_n)
    wrench = WrenchStamped()
    wrench.header.stamp, wrench.header.frame_id = stamp, settings.frame_id
    wrench.wrench.force.x = force_n
    wrench.wrench.torque.z = difference_n * settings.separation_m / 2
    signs = [-1 if wheel < settings.wheels / 2 else 1 for wheel in range(settings.wheels)]
    lever_m = settings.wheel_radius_m / settings.wheels
    # The throttle is released before the brake is pressed.
    pedals = {
        "throttle_command": Float64(data=0.0),
        "brake_command": Float64(data=max(settings.brake_pedal, last_brake_pedal)),
    }
    return {
        **(pedals if settings.brake_map else {}),
        "brake_hold": Bool(data=braking.brake_hold),
        "force_command": Float64(data=force_n),
        "wrench_command": wrench,
        "acceleration_command": Float64(data=force_n / settings.inertia_kg),
        TORQUES: Float64MultiArray(data=[lever_m * (force_n + s * difference_n) for s in signs]),
    }
