"""Named columns of text or numbers, checked and made into a map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import isfinite, nan

from ...errors import UserError
from ...estimation.landmark_map import LandmarkMap


def map_from_columns(columns: Mapping[str, Sequence[object]]) -> LandmarkMap:
    if missing := [name for name in ("id", "x", "y") if name not in columns]:
        raise UserError(f"landmarks has no {' or '.join(missing)}; give the lists id, x and y")
    axes = [name for name in "xyz" if name in columns]
    count = len(columns["id"])
    for name in axes:
        if len(columns[name]) != count:
            raise UserError(
                f"{place(columns[name][:1])}landmarks.id has {count} entries but landmarks.{name} "
                f"has {len(columns[name])}; give each landmark one entry in every list"
            )
    numbers = [[_number(name, *entry) for entry in enumerate(columns[name])] for name in axes]
    return LandmarkMap(columns["id"], list(zip(*numbers, strict=True)))


def place(values: Sequence[object]) -> str:
    """'line 3: ' for the first value that knows its line."""
    return next((f"line {value.line}: " for value in values if hasattr(value, "line")), "")


def _number(column: str, index: int, value: object) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = nan
    if not isfinite(number):
        raise UserError(
            f"{place([value])}entry {index + 1} of {column} is {value!r:.40}; give a finite number"
        )
    return number
