"""Finding the landmarks and the walls in YAML, JSON or a node's parameters."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ...core.datum import Datum, DatumSettings
from ...errors import UserError
from .flat_names import with_sections
from .foreign import adapt_wpilib_document
from .headings import COVARIANCE_COLUMNS, KINDS, heading
from .outlines import holds_many, holds_positions, is_parallel, is_position
from .selection import is_near
from .shapes import bare_lengths, section_columns
from .source import Column, Source, Suspicion, place, shown
from .tag_layouts import tag_records
from .units import is_other_than_metres

FORMAT_VERSION = 1

_LANDMARK_SECTIONS = (*KINDS, *(f"{kind}s" for kind in KINDS))
_UNITS = ("unit", "units", "length_unit", "length_units")
_ABOUT = (*_UNITS, "format_version", "correlations_file", "frame", "frame_id", "description")


def document_source(document: Any) -> Source:
    source = Source()
    entries = list(_entries(document, source)) if isinstance(document, dict) else []
    walls = [entry for entry in entries if entry[0].lower() == "walls"]
    landmarks = [entry for entry in entries if _is_landmarks(*entry)]
    others = [entry for entry in entries if not _is_section(*entry)]
    source.datum = _datum(dict(others), source.notes)
    if not landmarks and (records := tag_records(dict(others), source)) is not None:
        landmarks, others = [("landmarks", records)], []
    if not landmarks and (unnamed := _unnamed_section(document, source)) is not None:
        landmarks, others = [("landmarks", unnamed)], []  # All of it is read, or refused.
    if not landmarks and not walls:
        raise UserError("it has no landmarks section; give one with the lists id, x and y")
    for name, value in others:
        _check_outside_the_map(name, value, source)
    if landmarks and walls and not source.units:
        _check_both_have_units(landmarks[0], walls[0])
    source.landmarks = _columns(landmarks, source, is_walls=False)
    source.walls = _columns(walls, source, is_walls=True)
    adapt_wpilib_document(source)
    return source


def _datum(entries: dict[str, Any], notes: list[str]) -> Datum | None:
    """Other programs use the word too, so one that is not ours is only noted."""
    given: dict[str, Any] = {}
    for name, value in entries.items():
        if name.lower() == "datum" and isinstance(value, dict):
            given |= {f"datum.{key}".lower(): each for key, each in value.items()}
        elif name.lower().startswith("datum."):
            given[name.lower()] = value
    needed, optional = {"datum.latitude", "datum.longitude"}, {"datum.yaw", "datum.altitude"}
    with suppress(UserError, ValueError, TypeError):
        if given.keys() <= optional or given.keys() - optional == needed:
            return DatumSettings({name: float(value) for name, value in given.items()}).given()
    form = "latitude and longitude in degrees, and any yaw in radians"
    notes.append(Suspicion(f"its datum is not used; give {form}"))
    return None


def _check_both_have_units(*sections: tuple[str, Any]) -> None:
    """One section's unit would be taken for the whole map's."""
    stated = [
        value
        for _, section in sections
        if isinstance(section, dict)
        for name, value in section.items()
        if name.lower() in _UNITS
    ]
    if len(stated) == 1 and is_other_than_metres(stated[0]):
        raise UserError(
            f"{place(stated)}only one of landmarks and walls is said to be in {stated[0]}; "
            "give the unit once, outside both sections"
        )


def _check_outside_the_map(name: str, value: Any, source: Source) -> None:
    where = place([name])
    if name.lower() in _UNITS and is_other_than_metres(value):
        source.doubt = f"{where}it mentions {value}"
    # Other spellings of id, such as names, are common among other nodes' parameters.
    is_column = name.lower() == "id" or heading(name).column in ("z", "yaw", *COVARIANCE_COLUMNS)
    if is_column and isinstance(value, list):
        raise UserError(f"{where}{name} is outside the landmarks section; indent it like x and y")
    if holds_positions(value) or is_position(value):
        for section in ("landmarks", "walls"):
            if is_near(name[:40].lower(), section):
                raise UserError(
                    f"{where}{shown(name)} may be meant as {section}; "
                    f"name it {section}, or something unlike that to skip it"
                )
        source.notes.append(f"{where}{shown(name)} is not used")


def _entries(mapping: dict[str, Any], source: Source) -> Iterator[tuple[str, Any]]:
    """Every key at any depth outside the sections. Units on the way to a section apply to it."""
    has_section = False
    for name, value in with_sections(mapping).items():
        is_open = isinstance(value, dict) and not _is_section(name, value)
        inner = list(_entries(value, source)) if is_open else []
        wraps_a_section = any(_is_section(*entry) for entry in inner)
        has_section = has_section or wraps_a_section or _is_section(name, value)
        yield from inner if wraps_a_section else [(name, value), *inner]
    if has_section:
        _without_about(mapping, source)


def _is_section(name: str, value: Any) -> bool:
    return name.lower() == "walls" or _is_landmarks(name, value)


def _is_landmarks(name: str, value: Any) -> bool:
    name = name.lower()
    is_alike = name in _LANDMARK_SECTIONS and holds_many(value) and holds_positions(value)
    return name == "landmarks" or is_alike


def _unnamed_section(document: Any, source: Source) -> Any:
    """The whole document, or what its only key holds, if that is a collection of positions."""
    while isinstance(document, dict):
        rest = _without_about(document, source)
        document = {name: value for name, value in rest.items() if not _is_walls(name)}
        if len(document) != 1 or not holds_many(inner := next(iter(document.values()))):
            break
        # Parameters are mostly settings, and some of those are short lists of numbers.
        is_settings = "ros__parameters" in document and isinstance(inner, dict)
        if is_settings and not all(is_position(v) for n, v in inner.items() if not _is_walls(n)):
            return inner if is_parallel(inner) else None
        document = inner
    return document if holds_positions(document) else None


def _is_walls(name: str) -> bool:
    return bool(re.match(r"walls([._/]|$)", name, re.IGNORECASE))


def _columns(sections: list[tuple[str, Any]], source: Source, is_walls: bool) -> list[Column]:
    for name, section in sections[1:]:
        if section != sections[0][1]:
            raise UserError(
                f"{place([name])}{shown(name)} is a second such section, after "
                f"{place([sections[0][0]]).rstrip(': ')}; join them or keep one"
            )
    if not sections:
        return []
    section = sections[0][1]
    if isinstance(section, dict):
        section = _without_about(section, source)
    source.are_heights_assumed |= not is_walls and 3 in bare_lengths(section)
    return section_columns(section, is_walls)


def _without_about(mapping: dict[str, Any], source: Source) -> dict[str, Any]:
    """Takes out, and heeds, what is said about the map as a whole."""
    about = {n: v for n, v in mapping.items() if n.lower() in _ABOUT and not is_position(v)}
    source.units += [value for name, value in about.items() if name.lower() in _UNITS]
    if str(version := mapping.get("format_version", FORMAT_VERSION)) != str(FORMAT_VERSION):
        raise UserError(
            f"{place([version])}its format_version is not {FORMAT_VERSION}, the newest that this "
            "release reads; upgrade ekf_localization"
        )
    return {name: value for name, value in mapping.items() if name not in about}
