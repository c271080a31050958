"""A node's parameters, from a launch's arguments and parameter file. This needs no ROS."""

from __future__ import annotations

import atexit
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import yaml

from ..errors import UserError

Arguments = Mapping[str, str]
Parameters = dict[str, Any]

_SECTION = "ros__parameters"
# ROS merges the sections of one name, across files, at the place of the first, and then lets later
# places win. Under /** or the node's own name, a later file can thus lose to an earlier one.
_UNUSED_NAME_FOR_ANY_NODE = "/**/*"


def is_true(arguments: Arguments, name: str) -> bool:
    value = arguments[name].lower()
    if value not in ("true", "false", "1", "0"):
        raise UserError(f"{name} is '{value}'; set it to true or false")
    return value in ("true", "1")


def existing_path(arguments: Arguments, name: str) -> Path:
    path = Path(arguments[name]).expanduser()  # A shell leaves the ~ of map:=~/site.yaml.
    if not arguments[name] or not path.exists():
        raise UserError(f"{name} '{arguments[name]}' does not exist; check the path")
    return path.absolute()


def overrides(arguments: Arguments) -> Parameters:
    """What the arguments set. An empty one leaves its parameter to the file."""
    switches = [name for name in ("use_sim_time", "autostart") if arguments[name]]
    given: Parameters = {name: is_true(arguments, name) for name in switches}
    for name in ("map", "odom_topic", "imu_topic"):
        if arguments.get(name):
            given["map_file" if name == "map" else name] = arguments[name]
    for name in ("landmark_topics", "fix_topics"):
        if topics := _words(arguments.get(name, "")):
            given[name] = topics
    if pose := arguments["initial_pose"]:
        try:
            x, y, yaw = map(float, _words(pose))
        except ValueError:
            raise UserError(f"initial_pose is '{pose}'; write it as 'X Y YAW'") from None
        given |= {"set_initial_pose": True, "initial_pose": {"x": x, "y": y, "yaw": yaw}}
    return given


def read_mapping(path: Path) -> dict[str, Any]:
    try:
        document = yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    except (OSError, yaml.YAMLError) as error:
        raise UserError(f"cannot read {path} as YAML; check the file: {error}") from None
    if not isinstance(document, dict):
        raise UserError(f"{path} holds no 'name: value' lines; check the path")
    return document


def parameters_for(document: Mapping[str, Any], *full_names: str) -> Parameters:
    """What a parameter file gives to a node with any of these names, by ROS's rules."""
    found: Parameters = {}
    for section, values in _sections(document, ""):
        pattern = re.escape(section).replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"/\w+")
        if any(re.fullmatch(pattern, name) for name in full_names):
            found.update(_flattened(values, ""))
    return found


def winning_file(parameters: Parameters) -> Path:
    """A parameter file that outranks those passed before it. It lasts as long as this process."""
    with NamedTemporaryFile("w", prefix="ekf_parameters_", suffix=".yaml", delete=False) as file:
        yaml.safe_dump({_UNUSED_NAME_FOR_ANY_NODE: {_SECTION: parameters}}, file)
    path = Path(file.name)
    atexit.register(path.unlink, missing_ok=True)
    return path


def _sections(mapping: Mapping[str, Any], name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for key, value in mapping.items():
        if isinstance(value, dict):
            if key == _SECTION:
                yield name, value
            else:
                yield from _sections(value, f"{name}/{str(key).strip('/')}")


def _flattened(mapping: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _words(text: str) -> list[str]:
    return [word.strip("'\"") for word in text.strip("[]").replace(",", " ").split()]
