"""Plays a bag into the controller on the bag's clock, until the bag ends."""

import os

from launch import Action, LaunchDescription
from launch.actions import ExecuteProcess, Shutdown

from ecfg_ros.nodes.launching import COMMAND_TOPICS, describe, node

ARGUMENTS = {
    "bag": (None, "The bag's folder or file"),
    "rate": ("1.0", "How many times faster than real time to play it"),
    "use_sim_time": ("true", "true makes the controller follow the bag's clock"),
}
_START_UP_S = "3"


def actions(values: dict[str, str]) -> list[Action]:
    # Commands in the bag go to /recorded/..., or they would mix with the new ones.
    prefix = os.path.join("/", values["namespace"])
    recorded = (os.path.join(prefix, values[f"{topic}_topic"]) for topic in COMMAND_TOPICS)
    play = ["ros2", "bag", "play", os.path.abspath(values["bag"]), "--clock", "200"]
    play += ["--rate", values["rate"], "--delay", _START_UP_S]
    play += ["--remap", *(f"{topic}:=/recorded{topic}" for topic in recorded)]
    # The recorded speed does not answer the new commands, so the estimator would only wind up.
    controller = node("controller", values, {"estimator.enabled": False}, on_exit=Shutdown())
    return [controller, ExecuteProcess(cmd=play, output="screen", on_exit=Shutdown())]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, actions)
