"""The cells of a table's lines."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from ...errors import UserError
from ..spreadsheets import unguarded
from ..yaml_text import Scalar
from .source import shown

LONGEST_HEADER = 10_000

_NUMBER = re.compile(r"[-+]?[0-9]{1,30}(?:[.,][0-9]{0,30})?(?:[eE][-+]?[0-9]{1,3})?")


def holds_numbers(line: str, delimiter: str) -> bool:
    numbers = filter(_NUMBER.fullmatch, split_line(line[:LONGEST_HEADER], delimiter))
    return len(list(islice(numbers, 2))) == 2


def split_line(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("\ufeff").removeprefix("# ").lstrip(" ")
    if delimiter == " ":  # A unit in brackets stays with its name.
        return re.findall(r"\S+(?:\s+[(\[]\S*[)\]])?", line)
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def read_rows(lines: Sequence[Scalar], delimiter: str, width: int) -> Iterator[list[Scalar]]:
    lines = [line for line in lines if not _is_comment(line, delimiter)]
    spaced = (" ".join(line.split()) if delimiter == " " else line for line in lines)
    reader = csv.reader(
        (line + "\n" for line in spaced), delimiter=delimiter, skipinitialspace=True
    )
    start = 0
    try:
        for cells in reader:
            line = lines[start].line
            continued = lines[start + 1 : reader.line_num]
            if any(holds_numbers(more, delimiter) for more in continued):
                raise csv.Error
            start = reader.line_num
            cells = [cell.strip() for cell in cells]
            # With nothing to mark an empty cell, a short row could lack any of them.
            if any(cells[width:]) or (delimiter == " " and 0 < len(cells) < width):
                raise UserError(
                    f"line {line}: {len(cells)} cells under {width} headings; give each column "
                    "one heading and one cell, and quote any cell that holds the separator"
                )
            if any(cells):
                cells = cells[:width] + [""] * (width - len(cells))
                yield [Scalar.at(unguarded(cell), line) for cell in cells]
    except csv.Error:
        raise UserError(
            f"line {lines[start].line}: a cell runs on into the next rows; close its quotation mark"
        ) from None


def _is_comment(line: Scalar, delimiter: str) -> bool:
    if not line.lstrip().startswith("#"):
        return False
    if not line.lstrip().startswith("# ") and holds_numbers(line, delimiter):
        raise UserError(
            f"line {line.line}: {shown(line)} may be a comment or a landmark; "
            "put a space after # to skip it, or quote the id to keep it"
        )
    return True
