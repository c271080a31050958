"""CSV, TSV and columns separated by spaces."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from ...errors import UserError
from ..yaml_text import Scalar, check_count
from .decimals import with_decimal_points
from .foreign import FIDUCIAL_SLAM_ROW, adapt_wpilib_table, fiducial_slam_source
from .headings import heading, names_positions
from .selection import check_width
from .source import Column, Source, shown
from .units import doubt_from_remark

MAX_TITLE_LINES = 100

_DELIMITERS = ",;\t| "
_LONGEST_HEADER = 10_000
_NUMBER = re.compile(r"[-+]?[0-9]{1,30}(?:[.,][0-9]{0,30})?(?:[eE][-+]?[0-9]{1,3})?")
_YAML = re.compile(r"{|: +[-\[0-9]")
_FORMULA_GUARD = re.compile(r"^'(?='*[-=+@])")  # As `table_text` writes it.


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
    names = [Scalar.at(name, lines[at].line) for name in _split(lines[at], delimiter)]
    check_width(len(names), f"line {lines[at].line}: ")
    check_count(len(names) * (len(lines) - at))
    for line in lines[:at]:
        if _holds_numbers(line, delimiter) and not line.startswith("#"):
            raise UserError(
                f"line {line.line}: a row of numbers is above the header; "
                "move it below, or start it with '# ' to skip it"
            )
    rows = list(_rows(lines[at + 1 :], delimiter, len(names)))
    columns = [Column(name, [row[index] for row in rows]) for index, name in enumerate(names)]
    source = Source(columns)
    source.doubt = next(filter(None, (doubt_from_remark(t, t.line) for t in lines[:at])), "")
    adapt_wpilib_table(source)
    source.landmarks = with_decimal_points(source.landmarks, delimiter)
    if all(heading(name).column != "x" for name in names):
        source.landmarks, source.walls = [], source.landmarks
    return source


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
    could_be = len(line) < _LONGEST_HEADER and delimiter in line and not _YAML.search(line)
    return could_be and names_positions(_split(line, delimiter))


def _holds_numbers(line: str, delimiter: str) -> bool:
    numbers = filter(_NUMBER.fullmatch, _split(line[:_LONGEST_HEADER], delimiter))
    return len(list(islice(numbers, 2))) == 2


def _split(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("\ufeff").removeprefix("# ").lstrip(" ")
    if delimiter == " ":  # A unit in brackets stays with its name.
        return re.findall(r"\S+(?:\s+[(\[]\S*[)\]])?", line)
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _rows(lines: Sequence[Scalar], delimiter: str, width: int) -> Iterator[list[Scalar]]:
    lines = [line for line in lines if not _is_comment(line, delimiter)]
    spaced = (" ".join(line.split()) if delimiter == " " else line for line in lines)
    reader = csv.reader(
        (line + "\n" for line in spaced), delimiter=delimiter, skipinitialspace=True
    )
    start = 0
    try:
        for cells in reader:
            line, continued = lines[start].line, lines[start + 1 : reader.line_num]
            if any(_holds_numbers(more, delimiter) for more in continued):
                raise csv.Error
            start, cells = reader.line_num, [cell.strip() for cell in cells]
            # With nothing to mark an empty cell, a short row could lack any of them.
            if any(cells[width:]) or (delimiter == " " and 0 < len(cells) < width):
                raise UserError(
                    f"line {line}: {len(cells)} cells under {width} headings; give each column "
                    "one heading and one cell, and quote any cell that holds the separator"
                )
            if any(cells):
                cells = cells[:width] + [""] * (width - len(cells))
                yield [Scalar.at(_FORMULA_GUARD.sub("", cell), line) for cell in cells]
    except csv.Error:
        raise UserError(
            f"line {lines[start].line}: a cell runs on and on; close its quotation mark"
        ) from None


def _is_comment(line: Scalar, delimiter: str) -> bool:
    if not line.lstrip().startswith("#"):
        return False
    if not line.lstrip().startswith("# ") and _holds_numbers(line, delimiter):
        raise UserError(
            f"line {line.line}: {shown(line)} may be a comment or a landmark; "
            "put a space after # to skip it, or quote the id to keep it"
        )
    return True
