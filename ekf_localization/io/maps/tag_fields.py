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


def take_tag_fields(source: Source) -> list[tuple[str, Column]]:
    """Takes them out of the landmarks' columns."""
    columns = [part for column in source.landmarks for part in _parts(column, source)]
    named = [(_FIELD_OF.get("".join(heading(c.name).words), ""), c) for c in columns]
    given = {name for name, column in named if name and not all(map(is_blank, column.values))}
    if not given >= set(QUATERNION_COLUMNS):
        # Without w, a rotation's x, y and z may be angles in any order, or a rotation vector.
        given -= set(QUATERNION_COLUMNS)
    source.landmarks = [column for name, column in named if name not in given]
    return [(name, column) for name, column in named if name in given]


def _parts(column: Column, source: Source) -> list[Column]:
    """A column of quaternions or of roll, pitch and yaw, as a column for each number."""
    _, unit, words = heading(column.name)
    name, given = "".join(words), [value for value in column.values if not is_blank(value)]
    rows = column.values
    lengths = {len(value) if isinstance(value, list) else 1 for value in given}
    if lengths == {4} and name and (parsed := re.fullmatch(_QUATERNION_LISTS, name)):
        order = parsed["order"] or (unit if unit in ("xyzw", "wxyz") else None)
        source.is_order_assumed |= not order
        names = [f"q{axis}" for axis in order or "xyzw"]
    elif lengths == {3} and re.fullmatch(_ANGLE_LISTS, name):
        names = [f"rpy {angle} ({unit or ''})" for angle in ("roll", "pitch", "yaw")]
        # A yaw beside such a list is the way that the tag faces, and the two do not mix.
        for yaws in (
            each.values for each in source.landmarks if heading(each.name).column == "yaw"
        ):
            rows = [v if is_blank(yaw) else None for v, yaw in zip(rows, yaws, strict=False)]
    else:
        return [column]
    return [
        Column(part, [value[at] if isinstance(value, list) else None for value in rows])
        for at, part in enumerate(names)
    ]


def add_tag_numbers(
    fields: Sequence[tuple[str, Column]], numbers: dict[str, Vector], count: int, source: Source
) -> None:
    """In metres and radians, or NaN. An unreadable tilt is infinite, since a blank one is 0."""
    for name, column in fields:
        try:
            if len(column.values) not in (1, count):
                raise UserError(f"{column.place}{shown(column.name)} lacks one entry for each tag")
            values = np.resize(tag_quantity(name, column, source), count)
        except UserError as error:
            source.notes.append(f"{error} ({shown(column.name)} is not used)")
            values = np.full(count, np.inf if name in ("roll", "pitch") else np.nan)
        earlier = numbers.get(name, values)  # Each record may spell a field in its own way.
        numbers[name] = np.where(np.isnan(earlier), values, earlier)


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
