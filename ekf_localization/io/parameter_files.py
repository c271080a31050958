"""ROS 2 parameter files and `name:=value` arguments, read without ROS."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ..errors import UserError
from .files import naming, read_text
from .yaml_text import Scalar, parse_yaml

_SECTION = "ros__parameters"
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def read_parameters(path: Path, node_name: str) -> dict[str, object]:
    """What the file sets for a node of this name, in any namespace. Later sections win."""
    with naming(path):
        document = parse_yaml(read_text(path))
        if not isinstance(document, dict):
            raise UserError(f"it holds no parameters; start it with '/**:' and '{_SECTION}:'")
        sections = list(_sections(document, "")) or [("*", document)]
        ours = [
            values for name, values in sections if fnmatchcase(node_name, name.rpartition("/")[2])
        ]
        if not ours:
            raise UserError(
                f"its parameters are for {', '.join(name for name, _ in sections)}; "
                f"name the section /** or {node_name}"
            )
        return {name: _typed(value) for values in ours for name, value in _flattened(values, "")}


def parse_assignment(argument: str) -> tuple[str, object]:
    name, separator, text = argument.partition(":=")
    if not name or not separator:
        raise UserError(f"-p {argument}: write it as NAME:=VALUE")
    try:
        return name.strip(), _typed(parse_yaml(text) or "")
    except UserError as error:
        raise UserError(f"-p {argument}: {error}") from None


def _sections(mapping: dict[str, Any], name: str) -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if key == _SECTION:
            yield name, value if isinstance(value, dict) else {}
        elif isinstance(value, dict):
            yield from _sections(value, f"{name}/{key}" if name else key)


def _flattened(mapping: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _typed(value: Any) -> object:
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if not isinstance(value, Scalar):
        return value
    if value.is_quoted:
        return str(value)
    if re.fullmatch(r"[-+]?[0-9]{1,100}", value):
        return int(value)
    if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", value):
        return float(value)
    return _BOOLEANS.get(value.lower(), str(value))
