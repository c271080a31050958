"""YAML and JSON with every scalar left as written.

YAML's own typing reads 010 as eight, 1e-3 as text and `no` as false. Only the caller knows
whether a value is an id or a coordinate, so it decides.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import yaml

from ..errors import UserError

MAX_DEPTH = 32
MAX_VALUES = 3_000_000  # With aliases expanded.

_CHARACTERS_PER_VALUE = 64  # Or aliases could repeat a long text without limit.
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class Scalar(str):
    """Text that knows where it was written."""

    __slots__ = ("is_quoted", "line")
    line: int
    is_quoted: bool

    @classmethod
    def at(cls, text: str, line: int, is_quoted: bool = False) -> Scalar:
        scalar = cls(text)
        scalar.line, scalar.is_quoted = line, is_quoted
        return scalar


def parse_yaml(text: str) -> Any:
    """Nested dicts and lists of `Scalar`, or None for an empty document."""
    check_count(text.count(",") + text.count("- "))  # At once, where parsing would take seconds.
    try:
        return _Builder(yaml.parse(text, Loader=_LOADER)).document()
    except yaml.MarkedYAMLError as error:
        mark: Any = error.problem_mark
        line = mark.line + 1 if mark else 1
        raise UserError(
            f"line {line}: not valid YAML ({error.problem}); "
            "check its brackets, and indent with spaces"
        ) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise UserError(f"not valid YAML ({str(error).splitlines()[0]}); retype it") from None


def check_count(values: int, where: str = "") -> None:
    if values > MAX_VALUES:
        raise UserError(
            f"{where}past the limit of {MAX_VALUES:,} values, counting what aliases expand to; "
            "make it smaller"
        )


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # Value, size and height.
        self._size = 0
        self._deepest = 0

    def document(self) -> Any:
        documents = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                first = next(self._events)
                documents.append((self._value(first, 0), first.start_mark.line + 1))
        filled = [(value, line) for value, line in documents if value != ""]
        if len(filled) > 1:
            raise UserError(f"line {filled[1][1]}: a second document starts; keep only one")
        return filled[0][0] if filled else None

    def _value(self, event: Any, depth: int) -> Any:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise UserError(f"line {line}: *{event.anchor} has no anchor above it; add one")
            value, size, height = self._anchors[event.anchor]
            self._count(size, depth + height, line)
            return value
        size_before, deepest_before = self._size, self._deepest
        self._deepest = 0
        self._count(1, depth, line)
        if isinstance(event, yaml.ScalarEvent):
            value = Scalar.at(event.value, line, bool(event.style))
            self._size += len(value) // _CHARACTERS_PER_VALUE
        elif isinstance(event, yaml.SequenceStartEvent):
            value = list(self._items(depth + 1))
        else:
            value = self._mapping(list(self._items(depth + 1)), line)
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - size_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _items(self, depth: int) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield self._value(event, depth)

    @staticmethod
    def _mapping(items: list[Any], line: int) -> dict[Scalar, Any]:
        mapping: dict[Scalar, Any] = {}
        merged: dict[Scalar, Any] = {}
        for key, value in zip(items[::2], items[1::2], strict=True):
            if not isinstance(key, Scalar):
                raise UserError(f"line {line}: a key is a list or a mapping; use a name")
            if key in mapping:
                raise UserError(f"line {key.line}: {key} is given twice; keep one")
            parents = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(parent, dict) for parent in parents):
                for parent in reversed(parents):
                    merged |= parent
            else:
                mapping[key] = value
        return merged | mapping

    def _count(self, size: int, depth: int, line: int) -> None:
        self._size += size
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise UserError(f"line {line}: nested past the limit of {MAX_DEPTH} levels; flatten it")
        if self._size > MAX_VALUES:
            check_count(self._size, f"line {line}: ")
