"""A section of YAML or JSON as columns, be it parallel lists, records or keyed by name."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from ...errors import UserError
from ..yaml_text import Scalar, check_count
from .headings import POSE_COLUMNS, WALL_COLUMNS, heading, words_of
from .outlines import is_parallel, names_a_place
from .selection import check_width
from .source import Column, place, shown

Fields = Iterable[tuple[str, Any]]


def section_columns(section: Any, is_walls: bool) -> list[Column]:
    if isinstance(section, list):
        return _from_records(_listed(item, is_walls) for item in section)
    if not isinstance(section, dict):
        if section not in ("", "~", "null"):
            raise UserError(f"{place([section])}found {shown(section)}; give a list of positions")
        return []
    if is_parallel(section):
        return [
            Column(name, list(values) if isinstance(values, list | tuple) else [values])
            for name, values in section.items()
        ]
    return _from_records(_keyed(name, value, is_walls) for name, value in section.items())


def bare_lengths(section: Any) -> set[int]:
    """The lengths of the lists that are all that a landmark has, as in `7: [4, 1, 0.5]`."""
    if isinstance(section, list):
        keyed = [item for item in section if isinstance(item, dict) and len(item) == 1]
    else:
        keyed = [section] if isinstance(section, dict) and not is_parallel(section) else []
    entries = (entry for mapping in keyed for entry in mapping.items())
    return {len(v) for name, v in entries if isinstance(v, list) and not names_a_place(name)}


def _listed(item: Any, is_walls: bool) -> Fields:
    if isinstance(item, dict) and len(item) == 1:
        ((name, value),) = item.items()
        if isinstance(value, list | dict) and not names_a_place(name):
            return _keyed(name, value, is_walls)
    if isinstance(item, list) and len(item) > 2 and not is_walls:
        raise UserError(
            f"{place(item)}a bare list of {len(item)} values may or may not start with an id; "
            "name them, as in {id: 7, x: 1.0, y: 2.0}"
        )
    return _record(item, is_walls)


def _keyed(name: str, value: Any, is_walls: bool) -> Fields:
    if not isinstance(value, list | dict) or not value:
        raise UserError(f"{place([name])}{shown(name)} has no position; give it [x, y]")
    return [*(() if is_walls else [("key", name)]), *_record(value, is_walls)]


def _record(value: Any, is_walls: bool) -> Fields:
    if isinstance(value, dict):
        return _flattened(value, "")
    if not is_walls and _is_pose(value):
        return _flattened({"pose": value}, "")
    if is_walls and isinstance(value, list) and all(map(_is_pair, value)):
        value = [number for end in value for number in end]
    return _coordinates(value, WALL_COLUMNS if is_walls else "xyz", 4 if is_walls else 2)


def _is_pose(value: Any) -> bool:
    return isinstance(value, list) and len(value) == len(POSE_COLUMNS)


def _is_pair(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2


def _coordinates(value: Any, names: Iterable[str], fewest: int) -> Fields:
    names = list(names)
    if not isinstance(value, list) or not fewest <= len(value) <= len(names):
        raise UserError(
            f"{place(value if isinstance(value, list) else [value])}this is not a position; "
            f"give [{', '.join(names[:fewest])}] with decimal points, or name each value"
        )
    return zip(names, value, strict=False)


def _flattened(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif _is_pose(value) and key.lower() == "pose":
            yield from _flattened({"position": value[:3], "quaternion": value[3:]}, prefix)
        elif isinstance(value, list) and names_a_place(key):
            unit = heading(key).unit
            words = words_of(key)
            end = words[0] if words[0] in ("start", "end") else ""
            # A pose's third value could be a height or a yaw.
            for axis, number in _coordinates(value, "xy" if "pose" in words else "xyz", 2):
                yield f"{prefix}{end} {axis}".strip() + (f" ({unit})" if unit else ""), number
        else:
            yield (prefix + key if prefix else key), value


def _from_records(records: Iterable[Fields]) -> list[Column]:
    """Fields that mean the same share a column, however each record spells them."""
    columns: dict[object, tuple[str, dict[int, object]]] = {}
    firsts: list[object] = []
    for index, fields in enumerate(records):
        first = None
        for name, value in fields:
            first = first or value
            if (meaning := heading(name)) not in columns:
                check_width(len(columns) + 1, place([name, value]))
                columns[meaning] = name, {}
            if index in (values := columns[meaning][1]):
                raise UserError(f"{place([name, value])}{shown(name)} is given twice; keep one")
            values[index] = value
        firsts.append(first)
    check_count(len(columns) * len(firsts))
    for name, values in columns.values():
        if heading(name).column in ("x", "y", *WALL_COLUMNS):
            for index, first in enumerate(firsts):  # Left empty, so that its line can be named.
                if index not in values and isinstance(first, Scalar):
                    values[index] = Scalar.at("", first.line)
    return [Column(n, [v.get(row) for row in range(len(firsts))]) for n, v in columns.values()]
