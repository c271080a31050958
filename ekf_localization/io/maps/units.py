"""The units that a map may be written in."""

from __future__ import annotations

import re
from collections.abc import Iterable
from math import pi

METRES_PER = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
RADIANS_PER = {"rad": 1.0, "deg": pi / 180}

_SPELLINGS = {
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "in": "inch inches",
    "ft": "foot feet",
    "rad": "rads radian radians",
    "deg": "degs degree degrees",
}
UNIT_OF = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}

_MENTION = re.compile(
    r"(?:\bin |\bunits?\b\W{1,4}|[(\[])(mm|cm|ft|km|inch(?:es)?|feet|(?:milli|centi)met\w+)\b",
    re.IGNORECASE,
)


def is_other_than_metres(written: object) -> bool:
    return UNIT_OF.get(str(written)[:20].lower()) in METRES_PER.keys() - {"m"}


def mentions_degrees(text: str) -> bool:
    return bool(re.search(r"\bdeg(rees?)?\b", text, re.IGNORECASE))


def doubt_from_remarks(remarks: Iterable[tuple[int, str]]) -> str:
    """Why a title or comment such as 'all in mm' means that metres cannot be assumed."""
    for line, remark in remarks:
        if mention := _MENTION.search(remark):
            return f"line {line}: it mentions {mention[1]:.20}"
    return ""
