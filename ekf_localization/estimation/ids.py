"""Landmark ids are text. Numbers have one spelling, so 7, 7.0 and 007 are the same id."""

from __future__ import annotations

import re

_WHOLE_NUMBER = re.compile(r"\+?(-?)0*([0-9]+)(?:\.0*)?")


def canonical_id(value: object) -> str:
    text = str(value).strip()
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] + number[2] if number else text


UNNAMED = "unnamed_"  # What SLAM puts before the number of a landmark seen without an id.
