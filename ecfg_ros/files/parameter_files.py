"""Reads and writes ROS parameter files."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml

from ..control import ParameterError, Parameters
from ..control.actuation.pedal_map import load_pedal_maps
from ..control.schema import is_set_by_ros, unknown_name_message
from .errors import UserError
from .map_paths import with_maps_found
from .presets import preset_folder as preset_folder

NODE_NAME = "velocity_controller"
_OTHER_NODES = ("vehicle_simulator", "cycle_player")
_SECTION = "ros__parameters"


def find_parameter_file(source: str) -> Path:
    if Path(source).is_file():
        return Path(source)
    presets = {path.stem: path for path in sorted(preset_folder().glob("*.yaml"))}
    if source.removesuffix(".yaml") not in presets:
        raise UserError(f"'{source}' is neither a parameter file nor one of {', '.join(presets)}")
    return presets[source.removesuffix(".yaml")]


def load_parameters(source: str, warn: Callable[[str], None]) -> Parameters:
    """The controller's parameters from a file or a preset's name; defaults for the rest."""
    path = find_parameter_file(source)
    values = _controller_values(path, read_sections(path))
    known = Parameters.specs()
    for name in values:
        if name not in known and not is_set_by_ros(name):
            warn(f"{path}: {unknown_name_message(name, known)}")
    try:
        given = with_maps_found({k: v for k, v in values.items() if k in known}, [path], warn)
        parameters = Parameters().updated(given)
        if parameters.actuator.has_pedals:
            load_pedal_maps(parameters.actuator)
    except ParameterError as error:
        raise UserError(f"{path}: {error}") from None
    return parameters


def read_sections(path: Path) -> dict[str, dict[str, Any]]:
    """For each node pattern in the file, its parameters by their dotted names."""
    try:
        document = yaml.load(path.read_bytes(), _StrictLoader)
    except yaml.reader.ReaderError as error:
        raise UserError(
            f"{path}: not UTF-8 text at byte {error.position}; save it as UTF-8"
        ) from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise UserError(f"{path}, line {line}: not valid YAML: {error.problem}") from None
    sections: dict[str, dict[str, Any]] = {}
    for keys, value in _leaves(document, ()):
        if _SECTION not in keys[1:-1]:
            raise UserError(
                f"{path}: {'.'.join(keys) or 'the content'} is not a parameter under "
                f"'/**:' or a node's name, and then '{_SECTION}:'"
            )
        split = keys.index(_SECTION)
        node, name = "/".join(key.strip("/") for key in keys[:split]), ".".join(keys[split + 1 :])
        if name in sections.setdefault(node, {}):
            raise UserError(f"{path}: {name} is given twice")
        sections[node][name] = value
    return sections


def sibling_values(source: str, node_name: str, parameters: Parameters) -> dict[str, Any]:
    """What a file gives the simulator or the player, in any namespace, over the controller's."""
    path = find_parameter_file(source)
    sections = read_sections(path)
    shared = {k: v for node in sections if node.endswith("*") for k, v in sections[node].items()}
    named = [node for node in sections if node.rpartition("/")[2] == node_name]
    own = {k: v for node in named for k, v in sections[node].items()}
    try:
        return with_maps_found(shared | parameters.as_dict() | own, [path], lambda _: None)
    except ParameterError as error:
        raise UserError(f"{path}: {error}") from None


def _controller_values(path: Path, sections: dict[str, dict[str, Any]]) -> dict[str, Any]:
    shared = [node for node in sections if node.endswith("*")]
    named = [node for node in sections if node.rpartition("/")[2] == NODE_NAME]
    if not named:  # the node may have been renamed
        named = [
            node
            for node, values in sections.items()
            if node not in shared
            and node.rpartition("/")[2] not in _OTHER_NODES
            and values.keys() & Parameters.specs().keys()
        ]
    if len([node for node in named if "*" not in node]) > 1:
        raise UserError(f"{path} has parameters for {' and '.join(named)}; keep only one of them")
    if not shared and not named:
        raise UserError(f"{path} has no parameters for {NODE_NAME}, only for {', '.join(sections)}")
    return {name: value for node in shared + named for name, value in sections[node].items()}


def _leaves(value: Any, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if not isinstance(value, dict) or len(keys) > 20:  # an alias can make a mapping contain itself
        yield keys, value
        return
    for key, inner in value.items():
        yield from _leaves(inner, (*keys, str(key)))


class _StrictLoader(yaml.SafeLoader):
    """PyYAML lets a repeated key silently replace a whole group."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"'{key.value}' is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def parameter_file_text(parameters: Parameters, heading: str) -> str:
    """A complete file that applies to the node in any namespace."""
    lines, open_group = [f"# {heading}", "/**:", f"  {_SECTION}:"], ""
    for name, value in parameters.as_dict().items():
        group, _, key = name.rpartition(".")
        if group != open_group:
            lines.append(f"    {group}:")
            open_group = group
        entry = yaml.safe_dump({key: value}, width=math.inf).strip()
        if "\n" in entry:
            entry = f"{key}: {json.dumps(value)}"
        spec = Parameters.specs()[name]
        note = f"{spec.description} [{spec.unit}]" if spec.unit else spec.description
        lines.append(f"{'      ' if group else '    '}{entry}  # {note}")
    return "\n".join(lines) + "\n"
