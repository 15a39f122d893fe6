"""How the watchdog is put between the controller and the motors. This module does not import ROS.

The motors keep their topics. The controller's commands move under `unguarded/`, and the watchdog
publishes the usual names.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from ..control import Parameters
from ..control.actuation.pedal_map import load_pedal_maps
from ..files.presets import preset_folder
from .watchdog.settings import GUARDED, PARAMETER_NAMES

COMMAND_TOPICS = (
    "force_command",
    "brake_hold",
    "wrench_command",
    "acceleration_command",
    "wheel_torque_command",
    "throttle_command",
    "brake_command",
    "gear_command",
)
UNGUARDED = {topic: f"unguarded/{topic}" for topic in COMMAND_TOPICS}
# Fast DDS 2 reads the first of these, and Fast DDS 3 the second.
_PROFILE_VARIABLES = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"


def udp_environment() -> dict[str, str]:
    """Return the variables that keep a frozen controller from blocking the other nodes.

    config/fastdds_udp.xml gives the reason. A profile of the user's own stays in force.
    """
    if any(map(os.environ.get, _PROFILE_VARIABLES)):
        return {}
    return dict.fromkeys(_PROFILE_VARIABLES, str(preset_folder() / "fastdds_udp.xml"))


def watchdog_remappings(remappings: Mapping[str, str]) -> dict[str, str]:
    """Return the watchdog's remappings, given those that the controller would have without it."""
    outputs = {GUARDED + topic: remappings.get(topic, topic) for topic in COMMAND_TOPICS}
    return {**remappings, **UNGUARDED, **outputs}


def watchdog_parameters(parameters: Parameters) -> dict[str, Any]:
    """Return the watchdog's parameters for a controller with these parameters."""
    values = {name: each for name, each in parameters.as_dict().items() if name in PARAMETER_NAMES}
    if parameters.actuator.has_pedals:
        # This position gives `stop.deceleration` or more at every speed.
        brake = load_pedal_maps(parameters.actuator).brake
        acceleration = -parameters.stop.deceleration
        values["brake_pedal"] = max(brake.pedal_for(acceleration, each) for each in brake.columns)
    return values
