"""The fields that only a tag has. A map works without them, so a bad one is dropped with a note."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...core.landmark_map import LARGEST_TAG
from ...errors import UserError
from ...filters.gaussian import Vector
from .headings import QUATERNION_COLUMNS, heading
from .quantities import tag_quantity
from .source import Column, Source, is_blank, shown

Mask = NDArray[np.bool_]

_SMALLEST_TAG = 0.002  # Metres.
_FIELD_OF = {
    "size": "size",
    "rpyyaw": "yaw",
    **{
        prefix + angle: angle
        for angle in ("roll", "pitch")
        for prefix in ("", "orientation", "rotation", "rpy", "euler")
    },
    **{
        whole + prefix + name[1]: name
        for name in QUATERNION_COLUMNS
        for whole in ("", "orientation", "rotation", "rot")
        for prefix in ("", "q", "quat", "quaternion")
        if whole or prefix
    },
}
_QUATERNION_LISTS = r"(orientation|rotation|rot)?(q|quat|quaternion)?(?P<order>xyzw|wxyz)?"
_ANGLE_LISTS = r"(orientation|rotation|rot|euler)?(rpy|rollpitchyaw)"


def take_tag_fields(source: Source) -> dict[str, Column]:
    """Takes them out of the landmarks' columns."""
    source.landmarks = [part for column in source.landmarks for part in _parts(column, source)]
    fields: dict[str, Column] = {}
    for column in source.landmarks:
        name = _FIELD_OF.get("".join(heading(column.name).words))
        if name and not all(map(is_blank, column.values)):
            fields.setdefault(name, column)
    # Without w, a rotation's x, y and z may be angles in any order, or a rotation vector.
    unused = () if fields.keys() >= set(QUATERNION_COLUMNS) else QUATERNION_COLUMNS
    fields = {name: column for name, column in fields.items() if name not in unused}
    source.landmarks = [column for column in source.landmarks if column not in fields.values()]
    return fields


def _parts(column: Column, source: Source) -> list[Column]:
    """A column of quaternions or of roll, pitch and yaw, as a column for each number."""
    _, unit, words = heading(column.name)
    name, given = "".join(words), [value for value in column.values if not is_blank(value)]
    lengths = {len(value) if isinstance(value, list) else 1 for value in given}
    if lengths == {4} and name and (parsed := re.fullmatch(_QUATERNION_LISTS, name)):
        order = parsed["order"] or (unit if unit in ("xyzw", "wxyz") else None)
        source.is_order_assumed = not order
        names = [f"q{axis}" for axis in order or "xyzw"]
    elif lengths == {3} and re.fullmatch(_ANGLE_LISTS, name):
        names = [f"rpy {angle} ({unit or ''})" for angle in ("roll", "pitch", "yaw")]
    else:
        return [column]
    return [
        Column(part, [value[at] if isinstance(value, list) else None for value in column.values])
        for at, part in enumerate(names)
    ]


def tag_numbers(fields: dict[str, Column], count: int, source: Source) -> dict[str, Vector]:
    """In metres and radians, or NaN. An unreadable tilt is infinite, since a blank one is 0."""
    numbers = {}
    for name, column in fields.items():
        try:
            if len(column.values) not in (1, count):
                raise UserError(f"{column.place}{shown(column.name)} lacks one entry for each tag")
            numbers[name] = np.resize(tag_quantity(name, column, source), count)
        except UserError as error:
            source.notes.append(f"{error} ({shown(column.name)} is not used)")
            numbers[name] = np.full(count, np.inf if name in ("roll", "pitch") else np.nan)
    return numbers


def usable_sizes(sizes: Vector, ids: Sequence[object], notes: list[str]) -> Vector:
    is_usable = (sizes >= _SMALLEST_TAG) & (sizes <= LARGEST_TAG)
    note_tags(
        np.isfinite(sizes) & ~is_usable,
        f"the size is not used, since it is not from {_SMALLEST_TAG:g} to {LARGEST_TAG:g} m",
        ids,
        notes,
    )
    return np.where(is_usable, sizes, np.nan)


def note_tags(is_meant: Mask, remark: str, ids: Sequence[object], notes: list[str]) -> None:
    if len(indices := np.flatnonzero(is_meant)):
        others = f" and {len(indices) - 1} more" if len(indices) > 1 else ""
        notes.append(f"landmark {ids[indices[0]]}{others}: {remark}")
