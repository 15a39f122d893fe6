"""Imports Gazebo's Python bindings, of whichever version is installed.

Import this before any ROS package. The bindings need a newer libstdc++ than the one that ROS would
load first.
"""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
from typing import Any

from ...gazebo.installation import BINDING_VERSIONS, find_bindings

os.environ.setdefault("GZ_IP", "127.0.0.1")
if _folder := find_bindings():
    sys.path.insert(0, str(_folder))
    sys.modules.pop("gz", None)
_TRANSPORT, _MESSAGES = next(
    pair for pair in BINDING_VERSIONS if importlib.util.find_spec(f"gz.transport{pair[0]}")
)
transport: Any = importlib.import_module(f"gz.transport{_TRANSPORT}")


def message_class(type_name: str) -> Any:
    """Return the class of a type such as `gz.msgs.Double`, whose name is one word."""
    name = type_name.removeprefix("gz.msgs.")
    return getattr(importlib.import_module(f"gz.msgs{_MESSAGES}.{name.lower()}_pb2"), name)
