"""Named columns of text or numbers, checked and made into a map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import isfinite, nan

import numpy as np

from ...errors import UserError
from ...estimation.landmark_map import LandmarkMap

FORMAT_VERSION = 1
COVARIANCE_COLUMNS = ("var_x", "cov_xy", "var_y")
WALL_COLUMNS = ("x1", "y1", "x2", "y2")


def map_from_columns(
    columns: Mapping[str, Sequence[object]], of_walls: Mapping[str, Sequence[object]]
) -> LandmarkMap:
    ends = [[_number(n, *entry) for entry in enumerate(of_walls.get(n, []))] for n in WALL_COLUMNS]
    if len(set(map(len, ends))) > 1:
        raise UserError("the lists of walls differ in length; give each wall x1, y1, x2 and y2")
    walls = np.column_stack(ends)
    _check_version(columns.get("format_version", [FORMAT_VERSION]))
    if columns.keys() <= {"format_version", "correlations_file"}:
        return LandmarkMap([], [], walls=walls)
    if missing := [name for name in ("id", "x", "y") if name not in columns]:
        raise UserError(f"landmarks has no {' or '.join(missing)}; give the lists id, x and y")
    axes = [name for name in ("x", "y", "z", "yaw", *COVARIANCE_COLUMNS) if name in columns]
    count = len(columns["id"])
    for name in axes:
        if len(columns[name]) != count:
            raise UserError(
                f"{place(columns[name][:1])}landmarks.id has {count} entries but landmarks.{name} "
                f"has {len(columns[name])}; give each landmark one entry in every list"
            )
    numbers = {name: [_number(name, *entry) for entry in enumerate(columns[name])] for name in axes}
    x, y, z, xx, xy, yy = (
        numbers.get(name, [0.0] * count) for name in ("x", "y", "z", *COVARIANCE_COLUMNS)
    )
    covariances = np.column_stack((xx, xy, xy, yy)).reshape(-1, 2, 2)
    positions = np.column_stack((x, y, z))
    return LandmarkMap(columns["id"], positions, covariances, yaws=numbers.get("yaw"), walls=walls)


def _check_version(given: Sequence[object]) -> None:
    if [str(version) for version in given] != [str(FORMAT_VERSION)]:
        raise UserError(
            f"{place(given)}its format_version is not {FORMAT_VERSION}, the newest that this "
            "release reads; upgrade ekf_localization"
        )


def place(values: Sequence[object]) -> str:
    """'line 3: ' for the first value that knows its line."""
    return next((f"line {value.line}: " for value in values if hasattr(value, "line")), "")


def _number(column: str, index: int, value: object) -> float:
    if column == "yaw" and str(value).lower() in ("nan", ".nan"):
        return nan
    try:
        number = float(str(value))
    except ValueError:
        number = nan
    if not isfinite(number):
        raise UserError(
            f"{place([value])}entry {index + 1} of {column} is {value!r:.40}; give a finite number"
        )
    return number
