"""Named columns of text or numbers, checked and made into a map."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...core.ids import UNNAMED
from ...core.landmark_map import LandmarkMap
from ...errors import UserError
from ...filters.gaussian import Vector
from .code_pages import check_guessed_ids
from .headings import COVARIANCE_COLUMNS, WALL_COLUMNS
from .orientations import yaws_and_orientations
from .quantities import quantities
from .selection import select
from .source import Column, Source, Suspicion, is_blank, place, shown
from .tag_fields import add_tag_numbers, take_tag_fields, usable_sizes
from .units import is_other_than_metres

MAX_ID_LENGTH = 256

_LANDMARK_COLUMNS = ("x", "y", "id", "z", "yaw", *COVARIANCE_COLUMNS)
_VARIANCES = ("var_x", "var_y")
_USABLE_ID = re.compile(rf"[^\x00-\x1f\x7f-\x9f]{{1,{MAX_ID_LENGTH}}}")
_ENTRY = re.compile(r"^(wall|entry) (\d+)|\((entry|entries \d+ and) (\d+)\)")


def map_from_source(source: Source) -> LandmarkMap:
    for columns in (source.landmarks, source.walls):
        _move_units(columns, source)
    tag_fields = take_tag_fields(source)
    landmarks = select(source.landmarks, _LANDMARK_COLUMNS, source.notes)
    walls = select(source.walls, WALL_COLUMNS, source.notes)
    count = _checked_length("landmarks", source.landmarks, landmarks, ("x", "y"))
    _checked_length("walls", source.walls, walls, WALL_COLUMNS)
    if landmarks.keys() & _VARIANCES:
        _checked_length("landmarks", source.landmarks, landmarks, _VARIANCES)
    ids = _ids(landmarks.pop("id", None), count)
    if source.is_encoding_guessed:
        check_guessed_ids(ids, source.notes)
    filled = {
        name: column
        for name, column in (landmarks | walls).items()
        if name != "z" or not all(map(is_blank, column.values))
    }
    numbers = quantities(filled, source)
    add_tag_numbers(tag_fields, numbers, count, source)
    x, y, z, xx, xy, yy = (
        numbers.get(name, np.zeros(count)) for name in ("x", "y", "z", *COVARIANCE_COLUMNS)
    )
    if source.are_heights_assumed:
        source.notes.append(_about_third_values(z, ids))
    with np.errstate(invalid="ignore"):  # NaN stands for what is unknown.
        yaws, orientations = yaws_and_orientations(numbers, ids, source)
        sizes = usable_sizes(numbers["size"], ids, source.notes) if "size" in numbers else None
    try:
        return LandmarkMap(
            ids,
            np.column_stack((x, y, z)),
            np.column_stack((xx, xy, xy, yy)).reshape(-1, 2, 2),
            yaws=yaws,
            orientations=orientations,
            sizes=sizes,
            datum=source.datum,
            walls=np.column_stack([numbers.get(name, []) for name in WALL_COLUMNS]),
        )
    except UserError as error:
        raise UserError(_place_of_entry(str(error), ids, filled) + str(error)) from None


def _about_third_values(heights: Vector, ids: Sequence[object]) -> str:
    reading = (
        "a list's third value is read as the height z; for a heading write {x: 4, y: 1, yaw: 3.14}"
    )
    quarter_turns = np.abs(heights) / (np.pi / 2)
    is_radians = np.abs(quarter_turns - np.clip(quarter_turns.round(), 1, 4)) < 0.002
    is_degrees = (heights % 45 == 0) & (heights != 0) & (np.abs(heights) <= 360)
    is_signed = np.abs(heights).max() < 3.2 and heights.min() < -1.0 < 1.0 < heights.max()
    for index in np.flatnonzero(is_radians | is_degrees | (is_signed & (heights < -1.0)))[:1]:
        height = f"the height of landmark {ids[index]}, {heights[index]:g},"
        return Suspicion(f"{height} looks like an angle: {reading}")
    return reading


def _move_units(columns: list[Column], source: Source) -> None:
    """A column that gives each row's unit is a statement about the map."""
    for column in [c for c in columns if c.name.lower() in ("unit", "units")]:
        units = [unit for unit in column.values if not is_blank(unit)]
        if 0 < len(units) < len(column.values) and is_other_than_metres(units[0]):
            raise UserError(
                f"{place(units)}this entry is in {units[0]}, but others have no unit; give each one"
            )
        source.units += units
        columns.remove(column)


def _checked_length(
    section: str, given: Sequence[Column], chosen: Mapping[str, Column], needed: Sequence[str]
) -> int:
    if not given:
        return 0
    if missing := [name for name in needed if name not in chosen]:
        raise UserError(
            f"{given[0].place}{section} has no {' or '.join(missing)}, only "
            f"{', '.join(shown(column.name) for column in given[:12])}; "
            f"give {', '.join(needed)} together"
        )
    first = "id" if "id" in chosen else needed[0]
    count = len(chosen[first].values)
    for name, column in chosen.items():
        if len(column.values) != count:
            raise UserError(
                f"{column.place}{section}.{first} has {count} entries but {section}.{name} has "
                f"{len(column.values)}; give each {section[:-1]} one entry in every list"
            )
    return count


def _ids(column: Column | None, count: int) -> Sequence[object]:
    if column is None:
        return [f"{UNNAMED}{number + 1}" for number in range(count)]
    for index, value in enumerate(column.values):
        if not (isinstance(value, str | int | float) and _USABLE_ID.fullmatch(str(value))):
            raise UserError(
                f"{place([value]) or column.place}entry {index + 1} of id is {shown(value)}; "
                f"give a number, or one line of at most {MAX_ID_LENGTH} characters"
            )
    return column.values


def _place_of_entry(message: str, ids: Sequence[object], columns: Mapping[str, Column]) -> str:
    """A map counts entries, but someone mending a file looks for a line."""
    if not (entry := _ENTRY.search(message)):
        return ""
    index = int(entry[2] or entry[4]) - 1
    lists = [columns["x1"].values] if entry[1] == "wall" else [ids, columns["x"].values]
    return place(value for values in lists for value in values[index : index + 1])
