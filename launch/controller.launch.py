"""Starts the controller, and optionally its watchdog, for a real vehicle or another simulator."""

from launch import Action, LaunchDescription

from ecfg_ros.nodes.launching import describe, flag, guarded_controller, node

ARGUMENTS = {
    "autostart": ("", "false leaves activation to a lifecycle manager"),
    "watchdog": ("false", "true adds a node that stops the vehicle if the commands fail"),
}


def actions(values: dict[str, str]) -> list[Action]:
    """Return the nodes, from the text of each launch argument."""
    overrides = {"autostart": flag(values, "autostart")}
    if flag(values, "watchdog"):
        return guarded_controller(values, overrides)
    return [node("controller", values, overrides)]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, actions)
