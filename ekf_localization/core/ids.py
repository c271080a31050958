"""Landmark ids are text. Numbers have one spelling, so 7, 7.0 and 007 are the same id."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import lru_cache

UNNAMED = "unnamed_"  # What SLAM puts before the number of a landmark seen without an id.

_WHOLE_NUMBER = re.compile(r"\+?(-?)0*([0-9]{1,40})(?:\.0*)?")
_FAMILY = r"(?:tag)?((?:standard|circle|custom)?[0-9]{2}h[0-9]{1,2})"
_KIND = r"(?:apriltag|tag|marker|fiducial|aruco|landmark|beacon)"
# Only these prefixes, or a robot's own frame wheel_1 would pass for landmark 1.
_TAG_NAME = re.compile(
    rf"(?:.*/)?(?:(?:april)?{_FAMILY}[ _:-]|((?:{_KIND}[ _:-]?){{1,2}}))([0-9]{{1,40}})",
    re.IGNORECASE,
)
_HEXADECIMAL = re.compile(r"0x[0-9a-f]{1,32}", re.IGNORECASE)
_LONGEST_TAG_NAME = 200


def canonical_id(value: object) -> str:
    text = str(value).strip()
    if text.isdigit() and text[0] != "0":  # Most are, and the pattern costs five times as much.
        return text
    number = len(text) < 100 and _WHOLE_NUMBER.fullmatch(text)
    return number[1] + number[2] if number else text


def is_tag_name(name: str) -> bool:
    """Whether it is a name such as tag36h11:7 or marker_7."""
    return _split(name)[0] not in ("", "0x")


class IdIndex:
    """Finds a landmark under any detector's spelling of its id."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._numbers: dict[str, int] = {}
        self._spellings: defaultdict[str, dict[str, int]] = defaultdict(dict)
        self._prefixes: Counter[str] = Counter()
        for number, name in enumerate(names):
            self.add(name, number)

    def add(self, name: str, number: int) -> None:
        self._numbers[name] = number
        prefix, digits = _split(name)
        if prefix:
            self._spellings[digits][name] = number
            self._prefixes[prefix] += 1

    def remove(self, name: str) -> None:
        del self._numbers[name]
        prefix, digits = _split(name)
        if prefix:
            self._prefixes -= Counter([prefix])
            del self._spellings[digits][name]
            if not self._spellings[digits]:
                del self._spellings[digits]

    def exact(self, name: str) -> int | None:
        return self._numbers.get(name)

    def match(self, name: str) -> int | None:
        """tag36h11:7, marker_7, 0x07 and 7 are one landmark, unless the map tells them apart."""
        if (number := self._numbers.get(name)) is not None:
            return number
        prefix, digits = _split(name)
        spellings = {_split(other)[0]: n for other, n in self._spellings.get(digits, {}).items()}
        if prefix in spellings:
            return spellings[prefix]
        if digits in self._numbers:
            return self._numbers[digits]
        if len(spellings) != 1 or prefix in self._prefixes:
            return None
        ((other, number),) = spellings.items()
        are_families = all(re.fullmatch(_FAMILY, each) for each in (prefix, other))
        return None if are_families else number


@lru_cache(maxsize=4096)
def _split(name: str) -> tuple[str, str]:
    """A tag's kind or family, and its number. Any other name has no prefix."""
    if _HEXADECIMAL.fullmatch(name):  # A prefix like any other, so that the id stays as written.
        return "0x", str(int(name, 16))
    parts = len(name) <= _LONGEST_TAG_NAME and _TAG_NAME.fullmatch(name)
    if not parts:
        return "", name
    return (parts[1] or parts[2]).lower().rstrip(" _:-"), canonical_id(parts[3])
