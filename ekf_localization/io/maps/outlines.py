"""What a part of a YAML or JSON document looks like, before it is read."""

from __future__ import annotations

import re
from itertools import islice
from typing import Any

from .headings import PLACES, heading, names_positions, words_of

# Landmarks may be named east or x1, so only the plainest headings mark parallel lists.
_PARALLEL = (
    "id",
    "ids",
    "x",
    "y",
    "xs ys",
    "px py",
    "easting northing",
    "x1 y1",
    "x2 y2",
    "startx",
)
_SAMPLE = 100


def is_parallel(section: dict[str, Any]) -> bool:
    names = (name for name, values in section.items() if not isinstance(values, dict))
    words = {"".join(heading(name).words) for name in islice(names, _SAMPLE)}
    return any(words >= set(names.split()) for names in _PARALLEL)


def holds_positions(value: Any) -> bool:
    if isinstance(value, dict):
        return names_positions(islice(value, _SAMPLE)) or holds_positions(list(value.values()))
    return isinstance(value, list) and any(map(is_position, value[:_SAMPLE]))


def is_position(value: Any) -> bool:
    if isinstance(value, dict):
        return holds_positions(value)
    return isinstance(value, list) and 1 < len(value) < 8 and any(map(_is_number, value))


def holds_many(value: Any) -> bool:
    """Whether this is a collection of landmarks, and not just one."""
    if isinstance(value, dict):
        is_record = any(map(names_a_place, value)) and not is_parallel(value)
        return not is_record and holds_many(list(value.values()))
    return isinstance(value, list) and any(isinstance(item, list | dict) for item in value)


def names_a_place(key: str) -> bool:
    """As `position` and `start (mm)` do. `point_3` names a landmark."""
    words = words_of(key)
    is_place = bool(words) and words[0] in (*PLACES, "pose", "xy", "xyz", "start", "end")
    return is_place and heading(key).words in ((), ("label",), (words[0],))


def _is_number(value: Any) -> bool:
    return isinstance(value, str) and bool(re.match(r"[-+−]?\.?[0-9]", value))
