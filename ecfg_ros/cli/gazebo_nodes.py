"""Starts the nodes of gazebo.launch.py without `launch`, which only a full ROS 2 has."""

from __future__ import annotations

import contextlib
import os
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..control import Parameters
from ..files.errors import UserError
from ..gazebo.installation import find_bindings, find_gazebo
from ..gazebo.world import write_scene
from ..nodes.guarding import UNGUARDED, udp_environment, watchdog_parameters, watchdog_remappings
from .processes import NodeProcess, parameter_arguments


class GazeboNodes(NamedTuple):
    """The namespace of the nodes, and their processes by name."""

    namespace: str
    processes: dict[str, NodeProcess]

    def check_alive(self) -> None:
        """Raises `UserError` if a node has ended."""
        for name, each in self.processes.items():
            if (status := each.process.poll()) is not None:
                last_lines = each.output().strip().splitlines()[-3:]
                raise UserError(f"ecfg_{name} ended with status {status}: {' '.join(last_lines)}")


@contextlib.contextmanager
def gazebo_nodes(robot: str, parameters: Parameters, start: str) -> Iterator[GazeboNodes]:
    """Runs Gazebo without a window, in a partition and a namespace of its own.

    The arguments are those of `write_scene`. Every process has ended when the context does.

    Raises:
        UserError: Gazebo is not installed, or the robot does not agree with the parameters.
    """
    find_gazebo()
    find_bindings()
    name = f"ecfg_gazebo_{uuid.uuid4().hex[:8]}"
    os.environ.update(udp_environment(), GZ_IP="127.0.0.1", GZ_PARTITION=name)
    common = {"__ns": f"/{name}", "/clock": "clock", "/diagnostics": "diagnostics"}
    with contextlib.ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        scene, simulated = write_scene(folder, robot, parameters, start), {"use_sim_time": True}
        gazebo = {"world": str(scene.world), "gui": False, "control_rate": parameters.control_rate}
        settings: dict[str, tuple[dict[str, Any], dict[str, str]]] = {
            "controller": (parameters.as_dict() | simulated, UNGUARDED),
            "watchdog": (watchdog_parameters(parameters) | simulated, watchdog_remappings({})),
            "gazebo_bridge": ({"config_file": str(scene.bridge_table)}, {}),
            "gazebo": (gazebo, {}),
        }
        nodes = GazeboNodes(namespace=f"/{name}", processes={})
        for role, (values, remappings) in settings.items():
            rules = [f"{old}:={new}" for old, new in (common | remappings).items()]
            arguments = [part for rule in rules for part in ("-r", rule)]
            nodes.processes[role] = NodeProcess(role, arguments + parameter_arguments(values))
            cleanup.callback(nodes.processes[role].stop)
        yield nodes
