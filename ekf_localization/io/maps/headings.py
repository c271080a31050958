"""What the name of a column means, however it is spelt: `X`, `pos_x_mm`, `Easting (m)`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from .units import UNIT_OF

COVARIANCE_COLUMNS = ("var_x", "cov_xy", "var_y")
WALL_COLUMNS = ("x1", "y1", "x2", "y2")
QUATERNION_COLUMNS = ("qx", "qy", "qz", "qw")
POSE_COLUMNS = ("x", "y", "z", *QUATERNION_COLUMNS)
TAG_COLUMNS = (*QUATERNION_COLUMNS, "roll", "pitch", "size")
KINDS = (
    "landmark",
    "tag",
    "apriltag",
    "aruco",
    "marker",
    "fiducial",
    "beacon",
    "anchor",
    "reflector",
    "pole",
    "obstacle",
)
PLACES = (
    "position",
    "pos",
    "translation",
    "location",
    "point",
    "coordinate",
    "coordinates",
    "coord",
    "coords",
)

_FILLERS = {*KINDS, *(f"{kind}s" for kind in KINDS), *PLACES, "pose", "map", "world", "wall"}
# Where a file has several names for a column, such as id and name, the earliest wins.
ID_NAMES = ("id", "ids", "key", "number", "no", "nr", "name", "names", "label", "frame", "frameid")
_SPELLINGS = {
    "id": " ".join(ID_NAMES),
    "x": "x xs px east easting",
    "y": "y ys py north northing",
    "z": "z zs pz",
    "yaw": "yaw yaws theta orientationyaw rotationyaw",
    "x1": "x1 startx xstart",
    "y1": "y1 starty ystart",
    "x2": "x2 endx xend",
    "y2": "y2 endy yend",
    **{name: name.replace("_", "") for name in COVARIANCE_COLUMNS},
}
_COLUMN_OF = {word: name for name, words in _SPELLINGS.items() for word in words.split()}
_BRACKETED = re.compile(r"(.*?)[(\[]([^(\[]*)[)\]]\s*")


class Heading(NamedTuple):
    column: str | None  # None for one that a map has no use for.
    unit: str | None  # As written, if it is not a known one.
    words: tuple[str, ...]


@lru_cache(maxsize=1024)
def heading(text: str) -> Heading:
    text = unicodedata.normalize("NFKC", text[:80]).replace("°", " deg")
    bracketed = _BRACKETED.fullmatch(text)
    words = words_of(bracketed[1] if bracketed else text)
    unit = None
    if bracketed:
        written = bracketed[2].strip().lower().removeprefix("in ")
        unit = _unit(written) or written or None
    elif len(words) > 1 and (unit := _unit(words[-1])):
        words = words[:-2] if words[-2] == "in" else words[:-1]
    telling = tuple(word for word in words if word not in _FILLERS)
    if not telling and words and words[-1] in (*KINDS, "point"):
        telling = ("label",)
    return Heading(_COLUMN_OF.get("".join(telling)), unit, telling)


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:80]).lower())


def names_positions(names: Iterable[str]) -> bool:
    """Whether these are the headings of landmarks or of walls."""
    columns = {heading(name).column for name in names}
    return columns >= {"x", "y"} or columns >= set(WALL_COLUMNS)


def _unit(word: str) -> str | None:
    return UNIT_OF.get(word.removesuffix("2").removesuffix("^"))  # Variances are in its square.
