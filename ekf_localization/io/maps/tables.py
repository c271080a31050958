"""CSV, TSV and columns separated by spaces."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...errors import UserError
from ..yaml_text import Scalar, check_count
from .decimals import with_decimal_points
from .foreign import FIDUCIAL_SLAM_ROW, adapt_wpilib_table, fiducial_slam_source
from .headings import heading, names_positions
from .rows import LONGEST_HEADER, holds_numbers, read_rows, split_line
from .selection import check_width
from .source import Column, Source, shown
from .units import METRES_PER, UNIT_OF, doubt_from_remarks

MAX_TITLE_LINES = 100

_DELIMITERS = ",;\t| "
_SUMMARIES = ("total", "totals", "grand total", "sum", "average", "mean")
_NO_BRACKETS = str.maketrans("", "", "()[]")
_YAML = re.compile(r"{|: +[-\[0-9]")


def table_source(text: str) -> Source | None:
    """None if the text has no header that names positions, and no layout that needs none."""
    check_count(text.count("\n"))
    lines = [
        Scalar.at(line, number)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(_DELIMITERS)
    ]
    if (header := _find_header(lines)) is None:
        lines = [line for line in lines if not line.lstrip().startswith("#")]
        is_fiducial_slam = lines and FIDUCIAL_SLAM_ROW.fullmatch(lines[0])
        return fiducial_slam_source(lines) if is_fiducial_slam else None
    at, delimiter = header
    names = [Scalar.at(name, lines[at].line) for name in split_line(lines[at], delimiter)]
    check_width(len(names), f"line {lines[at].line}: ")
    check_count(len(names) * (len(lines) - at))
    for line in lines[:at]:
        if holds_numbers(line, delimiter) and not line.startswith("#"):
            raise UserError(
                f"line {line.line}: a row of numbers is above the header; "
                "move it below, or start it with '# ' to skip it"
            )
    body = lines[at + 1 :]
    if body and (renamed := _with_units(names, body[0], delimiter)):
        names, body = renamed, body[1:]
    rows = list(read_rows(body, delimiter, len(names)))
    _check_no_summary(names, rows)
    columns = [Column(name, [row[index] for row in rows]) for index, name in enumerate(names)]
    source = Source(columns)
    source.doubt = doubt_from_remarks((title.line, title) for title in lines[:at])
    adapt_wpilib_table(source)
    source.landmarks = with_decimal_points(source.landmarks, delimiter)
    if all(heading(name).column != "x" for name in names):
        source.landmarks, source.walls = [], source.landmarks
    return source


def _with_units(names: Sequence[Scalar], line: Scalar, delimiter: str) -> list[Scalar] | None:
    """The names with their units, if this line is a row of units."""
    written = line[:LONGEST_HEADER].translate(_NO_BRACKETS).lstrip("#")
    cells = [cell.strip("-–") for cell in split_line(written, delimiter)]
    if delimiter == " " and len(cells) == len(names) - 1 and heading(names[0]).column == "id":
        cells.insert(0, "")
    units = {
        name: heading(f"x ({cell})").unit for name, cell in zip(names, cells, strict=False) if cell
    }
    # A row of dashes alone gives no unit.
    if any(cells) and not names_positions(
        name for name, unit in units.items() if unit in METRES_PER
    ):
        return None
    renamed = []
    for name in names:
        column, own, _ = heading(name)
        unit = units.get(name)
        if own in UNIT_OF and unit not in (None, own):
            raise UserError(f"line {line.line}: {shown(name)} is said to be in {unit}; keep one")
        is_wanted = unit and not own and column != "id" and (column or unit in UNIT_OF)
        renamed.append(Scalar.at(f"{name} ({unit})", name.line) if is_wanted else name)
    return renamed


def _check_no_summary(names: Sequence[str], rows: Sequence[Sequence[Scalar]]) -> None:
    labelling = {0} | {at for at, name in enumerate(names) if heading(name).column == "id"}
    for cell in (row[at] for row in rows[1:] for at in labelling):
        if cell.lower().rstrip(":") in _SUMMARIES:
            raise UserError(
                f"line {cell.line}: {shown(cell)} looks like a summary of the rows above; "
                "delete the row, or give the landmark another id"
            )


def _find_header(lines: Sequence[Scalar]) -> tuple[int, str] | None:
    """Its index and delimiter. A title can mention x and y, so the last before the data wins."""
    for delimiters in (_DELIMITERS.strip(" "), " "):
        found = None
        for index, line in enumerate(lines[: MAX_TITLE_LINES + 1]):
            is_comment = line.startswith("#")
            if found and is_comment and not lines[found[0]].startswith("#"):
                continue
            if delimiter := next((mark for mark in delimiters if _is_header(line, mark)), None):
                found = index, delimiter
            elif found and not is_comment:
                break
        if found:
            return found
    return None


def _is_header(line: str, delimiter: str) -> bool:
    could_be = len(line) < LONGEST_HEADER and delimiter in line and not _YAML.search(line)
    return could_be and names_positions(split_line(line, delimiter))
