"""What every layout is reduced to before it is checked: named columns, still as written."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...core.datum import Datum
from ...geometry.se3 import Transform3


class Column(NamedTuple):
    name: str
    values: Sequence[object]  # None where a record leaves the field out.

    @property
    def place(self) -> str:
        return place([self.name, *self.values[:1]])


class Suspicion(str):
    """A note that the map may have been misread."""


@dataclass
class Source:
    landmarks: list[Column] = field(default_factory=list)
    walls: list[Column] = field(default_factory=list)
    units: list[object] = field(default_factory=list)  # Each statement of the unit of length.
    doubt: str = ""  # Why lengths with no stated unit may not be metres.
    datum: Datum | None = None
    mentions_degrees: bool = False
    #: Our tag's axes in those of the layout, where the layout settles them.
    tag_axes: Transform3 | None = None
    is_order_assumed: bool = False  # Whether quaternions came as bare lists.
    are_heights_assumed: bool = False  # Whether they came third in bare lists.
    is_encoding_guessed: bool = False
    notes: list[str] = field(default_factory=list)  # What was left out or assumed.


def place(values: Iterable[object]) -> str:
    """'line 3: ' for the first value that knows its line."""
    return next((f"line {value.line}: " for value in values if hasattr(value, "line")), "")


def shown(value: object) -> str:
    """Short and on one line, for a message."""
    if isinstance(value, list | dict):
        return "a list or a mapping"
    return "empty" if is_blank(value) else repr(str(value)[:40])


def is_blank(value: object) -> bool:
    return value is None or value == ""
