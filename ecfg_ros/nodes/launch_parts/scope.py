"""Keeps the arguments of an included launch file from outliving it."""

from __future__ import annotations

import inspect
from collections.abc import Collection
from typing import Any

from launch import LaunchContext
from launch.actions import GroupAction, OpaqueFunction


def scoped(names: Collection[str], actions: list[Any]) -> list[Any]:
    """Afterwards, these arguments are as the including file had them. Call it while loading."""
    before = _configurations_before_include()
    if before is None:
        return [GroupAction(actions)]

    def restore(context: Any) -> None:
        for name in names:
            context.launch_configurations.pop(name, None)
            if name in before:
                context.launch_configurations[name] = before[name]

    return [*actions, OpaqueFunction(function=restore)]


def _configurations_before_include() -> dict[str, Any] | None:
    """A group is not enough: an include writes its arguments into the includer's own scope.

    It loads the file just before it does so. That is the only moment at which they can be told
    from the includer's values, and launch then offers its context only on the call stack.
    """
    frame = inspect.currentframe()
    while frame is not None:
        if isinstance(context := frame.f_locals.get("context"), LaunchContext):
            return dict(context.launch_configurations)
        frame = frame.f_back
    return None
