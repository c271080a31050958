"""Picking the columns that a map uses, without losing one to a slip in its name."""

from __future__ import annotations

from collections.abc import Sequence
from difflib import SequenceMatcher

from ...errors import UserError
from .headings import ID_NAMES, WALL_COLUMNS, heading
from .source import Column, is_blank, shown

MAX_COLUMNS = 256

# Each may or may not mean the column: a height can be a size, and a heading can be a compass's.
_LOOKALIKES = {
    "z": "height elevation elev altitude alt up",
    "yaw": "heading angle bearing azimuth direction facing orientation rotation rot rz phi psi",
}
_REMARKS = ("note", "notes", "comment", "comments", "description")


def select(given: Sequence[Column], wanted: Sequence[str], notes: list[str]) -> dict[str, Column]:
    check_width(len(given), given[0].place if given else "")
    chosen: dict[str, Column] = {}
    unused = []
    for column in sorted(given, key=_rank):
        name = heading(column.name).column or ""
        if name not in wanted or (name in chosen and _rank(column) > _rank(chosen[name])):
            unused.append(column)
        elif name in chosen:
            raise UserError(
                f"{column.place}{shown(chosen[name].name)} and {shown(column.name)} both give "
                f"{name}; keep one, spelt the same way throughout"
            )
        else:
            chosen[name] = column
    lacking = [name for name in wanted if name not in chosen or None in chosen[name].values]
    for column in unused:
        if all(map(is_blank, column.values)):
            continue
        if meant := _might_be(column, lacking):
            raise UserError(
                f"{column.place}{shown(column.name) if column.name else 'a column with no name'} "
                f"may be meant as {meant}; name it so, or start its name with 'note' to skip it"
            )
        notes.append(f"{column.place}{shown(column.name)} is not used")
    return chosen


def check_width(count: int, where: str) -> None:
    if count > MAX_COLUMNS:
        raise UserError(f"{where}past the limit of {MAX_COLUMNS} columns; delete the unused ones")


def is_near(written: str, name: str) -> bool:
    return SequenceMatcher(None, written, name).ratio() > 0.66


def _rank(column: Column) -> int:
    name = "".join(heading(column.name).words)
    # Beside x and y, px and py are pixels.
    return ID_NAMES.index(name) if name in ID_NAMES else int(name in ("px", "py", "pz"))


def _might_be(column: Column, lacking: Sequence[str]) -> str | None:
    known, _, words = heading(column.name)
    if words and words[0] in _REMARKS:
        return None
    if known in WALL_COLUMNS and "x" not in lacking:
        raise UserError(
            f"{column.place}{shown(column.name)} belongs to a wall; "
            "put walls in a section of their own, in a YAML map"
        )
    written = "".join(words)
    for name in lacking:
        lookalikes = _LOOKALIKES.get(name, "").split()
        is_alike = written in lookalikes or (words[:1] == (name,) and len(words) > 1)
        is_misspelt = is_near(written, name.replace("_", ""))
        if is_alike or is_misspelt:
            return name
    return "id" if "id" in lacking and _could_be_ids(column) and "x" not in lacking else None


def _could_be_ids(column: Column) -> bool:
    """Different in each row, and not measurements."""
    texts = {value for value in column.values if isinstance(value, str)}
    has_fractions = any(
        text.replace(".", "").lstrip("-").isdigit() and "." in text for text in texts
    )
    return len(texts) == len(column.values) > 1 and not has_fractions
