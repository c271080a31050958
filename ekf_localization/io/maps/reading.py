"""Finding the map in a file or among a node's parameters."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import UserError
from ...estimation.landmark_map import LandmarkMap
from ..files import naming, read_text
from ..yaml_text import parse_yaml
from .columns import map_from_columns

_SECTIONS = ("landmarks", "walls")
_PREFIXES = ("landmarks.", "walls.")


def read_map(path: str | Path) -> LandmarkMap:
    """Raises UserError, naming the file, the place and the fix."""
    path = Path(path).expanduser()
    with naming(path):
        document = parse_yaml(read_text(path))
        sections = [_find_section(document, name) for name in _SECTIONS]
        if sections == [None, None]:
            raise UserError("it has no landmarks section; give one with the lists id, x and y")
        return map_from_columns(
            *({name: _as_list(values) for name, values in (s or {}).items()} for s in sections)
        )


def split_off_map(parameters: Mapping[str, object]) -> tuple[dict[str, object], dict[str, object]]:
    """The settings, and the parameters that describe a map."""
    of_map = {name: value for name, value in parameters.items() if name.startswith(_PREFIXES)}
    return {name: value for name, value in parameters.items() if name not in of_map}, of_map


def map_from_parameters(parameters: Mapping[str, object]) -> LandmarkMap | None:
    sections = (
        {n.removeprefix(prefix): _as_list(v) for n, v in parameters.items() if n.startswith(prefix)}
        for prefix in _PREFIXES
    )
    return map_from_columns(*sections) if parameters else None


def _find_section(document: Any, name: str) -> dict[str, Any] | None:
    if not isinstance(document, dict):
        return None
    if isinstance(section := document.get(name), dict):
        return section
    return next(filter(None, (_find_section(value, name) for value in document.values())), None)


def _as_list(values: object) -> list[object]:
    return list(values) if isinstance(values, list | tuple) else [values]
