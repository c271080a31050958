"""A spreadsheet would run a cell such as =A1 as a formula. After an apostrophe it is text."""

from __future__ import annotations

import re

# Text that already starts with apostrophes gets one more, so that it too reads back as it was.
_FORMULA = re.compile(r"(?!-[0-9]+\Z)'*[-=+@\t\r]")


def guarded(cell: str) -> str:
    return f"'{cell}" if _FORMULA.match(cell) else cell


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
