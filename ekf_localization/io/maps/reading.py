"""Reading a map from a file of any layout, or from a node's parameters."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from ...core.landmark_map import LandmarkMap
from ...errors import UserError
from ..files import GUESSED_ENCODING, naming, read_text_and_encoding
from ..yaml_text import parse_yaml
from .columns import map_from_source
from .documents import document_source
from .sdf import sdf_source
from .source import Source
from .tables import MAX_TITLE_LINES, table_source
from .units import doubt_from_remarks, mentions_degrees

_PREFIXES = ("landmarks.", "walls.")
_DOCUMENT_START = re.compile(r"^ {0,80}([\[{]|- |[^#\n,;\t]{1,80}: {0,80}(\[|\{|$))", re.MULTILINE)


def read_map(path: str | Path, units: str | None = None) -> LandmarkMap:
    """Raises UserError, naming the file, the place and the fix.

    `units` is the unit of length for a file that does not state its own.
    """
    return read_map_with_notes(path, units)[0]


def read_map_with_notes(path: str | Path, units: str | None) -> tuple[LandmarkMap, list[str]]:
    """The map, and what was left out or assumed."""
    path = Path(path).expanduser()
    with naming(path):
        text, encoding = read_text_and_encoding(path)
        suffix = path.suffix.lower()
        if suffix in (".sdf", ".world"):
            if units not in (None, "m"):
                raise UserError("SDF is always in metres; leave out --units")
            source = sdf_source(text)
        else:
            source = _source(unicodedata.normalize("NFC", text), suffix)
            source.is_encoding_guessed = encoding == GUESSED_ENCODING
        source.units += [units] if units else []
        return map_from_source(source), source.notes


def split_off_map(parameters: Mapping[str, object]) -> tuple[dict[str, object], dict[str, object]]:
    """The settings, and the parameters that describe a map."""
    of_map = {name: value for name, value in parameters.items() if name.startswith(_PREFIXES)}
    return {name: value for name, value in parameters.items() if name not in of_map}, of_map


def map_from_parameters(parameters: Mapping[str, object]) -> LandmarkMap | None:
    sections: dict[str, dict[str, object]] = {}
    for name, value in parameters.items():
        section, _, column = name.partition(".")
        sections.setdefault(section, {})[column] = (
            list(value) if isinstance(value, tuple) else value
        )
    return map_from_source(document_source(sections)) if sections else None


def _source(text: str, suffix: str) -> Source:
    if not text.strip():
        raise UserError("it is empty, so it has no landmarks; check the path")
    if suffix == ".json":
        text = re.sub(r"(?m)^[ \t]*//", "#", text)  # Editors allow these comments.
    if suffix not in (".yaml", ".yml", ".json"):
        if table := table_source(text):
            table.mentions_degrees = mentions_degrees(text)
            return table
        if not _DOCUMENT_START.search(text):
            raise UserError(
                "line 1: no header names the columns x and y, so their order is unknown; "
                "start the table with one such as id,x,y, for lengths in a flat frame"
            )
    source = document_source(parse_yaml(text))
    if "ros__parameters" not in text:  # There, a comment may be about any setting.
        lines = text.split("\n", MAX_TITLE_LINES)[:MAX_TITLE_LINES]
        comments = (line.partition("#")[2] for line in lines)
        source.doubt = doubt_from_remarks(enumerate(comments, 1)) or source.doubt
        source.mentions_degrees = mentions_degrees(text)
    return source
