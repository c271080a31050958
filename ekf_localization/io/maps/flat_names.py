"""Sections that are written as prefixes, as ROS parameters often are."""

from __future__ import annotations

import re
from typing import Any

from ...errors import UserError
from ..yaml_text import Scalar
from .headings import KINDS
from .outlines import is_parallel
from .source import place

_FLAT_NAME = re.compile(rf"((?:{'|'.join(KINDS)}|wall)s)[._/](.+)", re.IGNORECASE)


def with_sections(mapping: dict[str, Any]) -> dict[str, Any]:
    """With `landmarks.x` and `obstacles_x` moved into sections."""
    flat: dict[str, dict[str, Any]] = {}
    for name, value in mapping.items():
        if parts := _FLAT_NAME.fullmatch(name):
            flat.setdefault(parts[1], {})[_like(name, parts[2])] = value
    grouped = dict(mapping)
    for name, section in flat.items():
        if (
            name in mapping
            and isinstance(mapping[name], dict)
            and not mapping[name].keys() & section
        ):
            grouped[name] = mapping[name] | section
        elif is_parallel(section):
            if name in mapping:
                raise UserError(f"{place(section)}{name} is given twice; keep one")
            grouped[_like(next(iter(section)), name)] = section
    moved = {name for name in flat if grouped.get(name) is not mapping.get(name)}
    return {
        name: value
        for name, value in grouped.items()
        if not ((parts := _FLAT_NAME.fullmatch(name)) and parts[1] in moved)
    }


def _like(original: str, text: str) -> str:
    return Scalar.at(text, original.line) if isinstance(original, Scalar) else text
