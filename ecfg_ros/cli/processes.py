"""Starts and stops nodes as child processes, with DDS confined to this machine."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from typing import Any

from ..processes import end_process, start_process

# Each of these variables can send discovery or data to another host, despite the discovery range.
_NETWORK_VARIABLES = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "RMW_IMPLEMENTATION",
    "ROS2_EASY_MODE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
)


def confine_dds_to_this_machine() -> None:
    """Limits DDS to this machine, and moves it to another domain than the user's.

    It changes this process's environment, which its children inherit.
    """
    for name in _NETWORK_VARIABLES:
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    # Domains 1 to 101 use no ephemeral ports on Linux.
    domains = [str(n) for n in range(1, 102) if str(n) != os.environ.get("ROS_DOMAIN_ID")]
    os.environ["ROS_DOMAIN_ID"] = domains[os.getpid() % len(domains)]


def parameter_arguments(parameters: Mapping[str, Any]) -> list[str]:
    """Returns the ROS command-line arguments that set these parameters."""
    # JSON is YAML, and its quotes keep a file name from being read as a number or a list.
    texts = {k: json.dumps(v, ensure_ascii=False) for k, v in parameters.items()}
    return [part for name, text in texts.items() for part in ("-p", f"{name}:={text}")]


class NodeProcess:
    """One of this package's nodes in a child process, with its output kept for error messages.

    Args:
        name: What follows `ecfg_` in the name of the node's executable.
        ros_arguments: What follows `--ros-args` on the node's command line.
    """

    def __init__(self, name: str, ros_arguments: Sequence[str]) -> None:
        self.name = name
        self._log = tempfile.TemporaryFile("a+", errors="replace")  # noqa: SIM115
        self.process = start_process(
            [sys.executable, "-m", "ecfg_ros.nodes.main", name, "--ros-args", *ros_arguments],
            stdout=self._log,
            stderr=subprocess.STDOUT,
        )

    def output(self) -> str:
        """Returns everything that the node has printed so far."""
        self._log.seek(0)
        return self._log.read()

    def stop(self) -> None:
        """Ends the node, by force if necessary, and discards its output."""
        end_process(self.process)
        self._log.close()
