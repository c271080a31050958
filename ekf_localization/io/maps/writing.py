"""A map as a parameter file that ROS's own parser accepts, or as a table."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable

import numpy as np
import yaml

from ...core.landmark_map import LandmarkMap
from ...errors import UserError
from ...filters.gaussian import Matrix
from ..spreadsheets import guarded
from .documents import FORMAT_VERSION
from .headings import COVARIANCE_COLUMNS, QUATERNION_COLUMNS, WALL_COLUMNS

_PER_LINE = 12
_INTEGER = re.compile(r"-?[0-9]{1,9}")
_NEEDS_NO_ESCAPE = re.compile(r"[ !#-\[\]-~]*")  # Printable ASCII, less " and backslash.


def map_text(landmark_map: LandmarkMap, correlations_file: str | None = None) -> str:
    lines = [
        "/**:",
        "  ros__parameters:",
        "    landmarks:",
        f"      format_version: {FORMAT_VERSION}",
    ]
    if correlations_file:
        lines.append(f'      correlations_file: "{correlations_file}"')
    # ROS wants every entry of a list to have one type.
    are_numbers = all(map(_INTEGER.fullmatch, landmark_map.ids))
    lines += _list("id", landmark_map.ids if are_numbers else map(_quoted, landmark_map.ids))
    for name, values in _number_columns(landmark_map).items():
        lines += _list(name, map(yaml_float, values.tolist()))
    if len(landmark_map.walls):
        lines.append("    walls:")
        for name, values in zip(WALL_COLUMNS, landmark_map.walls.T, strict=True):
            lines += _list(name, map(yaml_float, values.tolist()))
    if datum := landmark_map.datum:
        lines.append("    datum:")
        lines += (f"      {name}: {yaml_float(value)}" for name, value in datum._asdict().items())
    return "\n".join(lines) + "\n"


def table_text(landmark_map: LandmarkMap, delimiter: str = ",") -> str:
    if len(landmark_map.walls):
        raise UserError("a table of landmarks cannot hold the map's walls; write a .yaml file")
    if landmark_map.datum:
        raise UserError("a table of landmarks cannot hold the map's datum; write a .yaml file")
    columns = _number_columns(landmark_map)
    units = {"yaw": "rad"} | dict.fromkeys(COVARIANCE_COLUMNS, "m^2")
    names = (n if n in QUATERNION_COLUMNS else f"{n} ({units.get(n, 'm')})" for n in columns)
    rows = [["id", *names]]
    numbers = np.column_stack(list(columns.values())).tolist()
    for name, values in zip(landmark_map.ids, numbers, strict=True):
        rows.append([_text_cell(name), *(repr(value).replace("nan", "") for value in values)])
    text = "".join(delimiter.join(row) + "\n" for row in rows)
    return text if text.isascii() else "\ufeff" + text  # Or Excel would assume a code page.


def _text_cell(text: str) -> str:
    return '"' + guarded(text).replace('"', '""') + '"'


def _number_columns(landmark_map: LandmarkMap) -> dict[str, Matrix]:
    columns = dict(zip("xyz", landmark_map.positions.T, strict=True))
    is_oriented = not np.isnan(landmark_map.orientations).all()
    if is_oriented or not np.isnan(landmark_map.yaws).all():
        columns["yaw"] = landmark_map.yaws
    if is_oriented:
        columns |= zip(QUATERNION_COLUMNS, landmark_map.orientations.T, strict=True)
    if not np.isnan(landmark_map.sizes).all():
        columns["size"] = landmark_map.sizes
    if landmark_map.covariances.any():
        entries = landmark_map.covariances.reshape(-1, 4).T[[0, 1, 3]]
        columns |= zip(COVARIANCE_COLUMNS, entries, strict=True)
    return columns


def yaml_value(value: object) -> str:
    """A parameter's value, as ROS reads it."""
    if isinstance(value, float):
        return yaml_float(value)
    return json.dumps([""] if value == () else value)  # ROS cannot type an empty list.


def yaml_float(value: float) -> str:
    """Exact, and with the decimal point that YAML 1.1 needs to see a float."""
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e").replace("nan", ".nan")


def _list(name: str, entries: Iterable[str]) -> list[str]:
    items = list(entries)
    rows = [", ".join(items[at : at + _PER_LINE]) for at in range(0, len(items), _PER_LINE)]
    # ROS cannot type an empty list.
    return [f"      {name}: [" + ",\n        ".join(rows) + "]"] if items else []


def _quoted(text: str) -> str:
    if _NEEDS_NO_ESCAPE.fullmatch(text):  # PyYAML would take most of the time of saving a map.
        return f'"{text}"'
    return str(yaml.safe_dump(text, default_style='"', width=1_000_000)).strip()
