"""Columns as written, made into metres and radians."""

from __future__ import annotations

from collections.abc import Mapping
from math import inf, nan, pi, tau

import numpy as np

from ...errors import UserError
from ...filters.gaussian import Matrix
from .headings import COVARIANCE_COLUMNS, QUATERNION_COLUMNS, TAG_COLUMNS, heading
from .source import Column, Source, place, shown
from .units import METRES_PER, RADIANS_PER, UNIT_OF

_UNKNOWN = ("", "nan", ".nan", "null", "~", "none", "na", "n/a", "#n/a", "-")
_LARGEST = 1e100  # So that squares stay finite.


def quantities(columns: Mapping[str, Column], source: Source) -> dict[str, Matrix]:
    numbers = {
        name: np.array([number(name, *entry) for entry in enumerate(column.values)])
        for name, column in columns.items()
    }
    lengths = {n: c for n, c in columns.items() if n != "yaw"}
    own_units = {name: _own_unit(column, METRES_PER) for name, column in lengths.items()}
    stated = _stated_unit(source)
    for name, unit in own_units.items():
        column = lengths[name]
        if stated and unit not in (None, stated):
            raise UserError(
                f"{column.place}{shown(column.name)} contradicts the unit {stated}; keep one"
            )
        if unit not in (None, "m"):
            source.doubt = f"{column.place}{shown(column.name)} is in {unit}"
    for name, unit in own_units.items():
        scale = _metres_per(unit or stated, name, numbers[name], source.doubt)
        numbers[name] *= scale**2 if name in COVARIANCE_COLUMNS else scale
    if "yaw" in columns:
        numbers["yaw"] = _radians("yaw", columns["yaw"], numbers["yaw"], source)
        source.mentions_degrees |= heading(columns["yaw"].name).unit == "deg"
    return numbers


def tag_quantity(name: str, column: Column, source: Source) -> Matrix:
    """A size, an angle or a part of a quaternion. Call it after `quantities`."""
    numbers = np.array([number(name, *entry) for entry in enumerate(column.values)])
    if name == "size":
        unit = _own_unit(column, METRES_PER) or _stated_unit(source)
        return numbers * _metres_per(unit, name, numbers, source.doubt)
    return numbers if name in QUATERNION_COLUMNS else _radians(name, column, numbers, source)


def _metres_per(unit: str | None, name: str, lengths: Matrix, doubt: str) -> float:
    if doubt and not unit and lengths.any():
        raise UserError(
            f"{doubt}, but {name} has no unit; name it as in '{name} (mm)', or convert the map "
            f"with: ekf-localization map FILE --units {'|'.join(METRES_PER)} --out map.yaml"
        )
    return METRES_PER[unit or "m"]


def number(name: str, index: int, value: object) -> float:
    if value is None and name in ("z", *COVARIANCE_COLUMNS):
        return 0.0
    text = "" if value is None else str(value)
    if name in ("yaw", *TAG_COLUMNS) and text.lower() in _UNKNOWN:
        return nan
    if name in TAG_COLUMNS:  # They have no say in a table's decimal mark.
        text = text.replace(",", ".")
    try:
        parsed = inf if "_" in text else float(text.replace("−", "-"))  # Python reads 1_5 as 15.
    except ValueError:
        parsed = inf
    if not abs(parsed) < _LARGEST:
        raise UserError(
            f"{place([value])}entry {index + 1} of {name} is {shown(value)}; "
            "give a finite number, such as -1.5, with any unit in the column's name"
        )
    return parsed


def _stated_unit(source: Source) -> str | None:
    units = [UNIT_OF.get(str(written).strip().lower()) for written in source.units]
    for written, unit in zip(source.units, units, strict=True):
        if unit not in METRES_PER:
            raise UserError(
                f"{place([written])}the unit is {shown(written)}; use {', '.join(METRES_PER)}"
            )
        if unit != units[0]:
            raise UserError(
                f"{place(source.units)}the unit is given as both {units[0]} and {unit}; keep one"
            )
    return units[0] if units else None


def _own_unit(column: Column, allowed: Mapping[str, float]) -> str | None:
    unit = heading(column.name).unit
    if unit is not None and unit not in allowed:
        raise UserError(
            f"{column.place}the unit of {shown(column.name)} is not one that it can have; "
            f"use {', '.join(allowed)}"
        )
    return unit


def _radians(name: str, column: Column, angles: Matrix, source: Source) -> Matrix:
    unit = _own_unit(column, RADIANS_PER)
    if unit == "deg":
        with np.errstate(invalid="ignore"):  # numpy 1.21 warns of an unknown yaw, which is NaN.
            return pi - (pi - angles * RADIANS_PER[unit]) % tau
    for index in np.flatnonzero(np.abs(angles) > 7.0)[:1]:
        raise UserError(
            f"{place([column.values[index]])}entry {index + 1} of {name} is {angles[index]:g}, "
            f"over a full turn in radians; if it is in degrees, name the column {name}_deg"
        )
    if unit is None and source.mentions_degrees and np.nan_to_num(angles).any():
        raise UserError(
            f"{column.place}the file mentions degrees, but {shown(column.name)} has no unit; "
            f"name it {name}_deg or {name}_rad"
        )
    return angles
