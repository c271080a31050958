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
        sections = list(_sections(document, "")) if _has_section(document) else [("*", document)]
        ours = [
            (name, dict(_flattened(values, "")))
            for name, values in sections
            if fnmatchcase(node_name, name.rpartition("/")[2])
        ]
        if not ours:
            raise UserError(
                f"its parameters are for {', '.join(name for name, _ in sections)}; "
                f"name the section /** or {node_name}"
            )
        _check_one_robot(ours)
        return {name: _typed(value) for _, values in ours for name, value in values.items()}


def parse_assignment(argument: str) -> tuple[str, object]:
    name, separator, text = argument.partition(":=")
    if not name or not separator:
        raise UserError(f"-p {argument}: write it as NAME:=VALUE")
    try:
        value = parse_yaml(text)
    except UserError as error:
        raise UserError(f"-p {argument}: {error}") from None
    return name.strip(), "" if value is None else _typed(value)


def _has_section(value: Any) -> bool:
    return isinstance(value, dict) and (_SECTION in value or any(map(_has_section, value.values())))


def _sections(mapping: dict[Scalar, Any], name: str) -> Iterator[tuple[str, Any]]:
    """Like ROS, this refuses a value outside every section, which would otherwise be lost."""
    for key, value in mapping.items():
        if value == "":
            if key == _SECTION:
                yield name, {}
        elif not isinstance(value, dict):
            raise UserError(
                f"line {key.line}: {key:.40} is not a parameter inside '{_SECTION}:'; "
                "check that spelling, and indent each 'name: value' below it"
            )
        elif key == _SECTION:
            yield name, value
        else:
            yield from _sections(value, f"{name}/{key}" if name else key)


def _check_one_robot(sections: list[tuple[str, dict[str, Any]]]) -> None:
    """A fleet's file must not give one robot the values of another."""
    firsts: dict[str, tuple[str, Any]] = {}
    for section, values in sections:
        namespace = section.rpartition("/")[0].strip("/*")
        if not namespace:
            continue
        for name, value in values.items():
            other, other_value = firsts.setdefault(name, (namespace, value))
            if other != namespace and _typed(other_value) != _typed(value):
                raise UserError(
                    f"it sets {name} differently for {other} and {namespace}; "
                    "give a file with only this robot's sections"
                )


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
