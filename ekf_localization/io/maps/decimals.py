"""Decimal commas in a table, told apart from marks that group thousands."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...errors import UserError
from ..yaml_text import Scalar
from .headings import heading
from .source import Column, shown

_MIGHT_BE_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_WHOLE_NUMBER = re.compile(r"[0-9]+,00?")  # An id in a column that is formatted with decimals.


def with_decimal_points(columns: Sequence[Column], delimiter: str) -> list[Column]:
    is_numeric = [heading(column.name).column not in (None, "id") for column in columns]
    cells = [
        cell
        for column, wanted in zip(columns, is_numeric, strict=True)
        for cell in (column.values if wanted else ())
        if isinstance(cell, Scalar)
    ]
    with_point = [cell for cell in cells if "." in cell]
    with_comma = [cell for cell in cells if "," in cell]
    if with_point and with_comma:
        odd, usual = (marked[0] for marked in sorted((with_comma, with_point), key=len))
        raise UserError(
            f"line {odd.line}: {shown(odd)} is in a table that mixes points and commas (see "
            f"{shown(usual)} on line {usual.line}); use one decimal mark, and none for thousands"
        )
    # Spreadsheets separate with semicolons where the decimal mark is a comma.
    unexpected = with_point if delimiter == ";" else with_comma
    if unexpected and all(map(_MIGHT_BE_THOUSANDS.fullmatch, unexpected)):
        raise UserError(
            f"line {unexpected[0].line}: the mark in {shown(unexpected[0])} may be a decimal one "
            "or group thousands; add a final 0 if it is decimal, or else delete such marks"
        )
    if not with_comma:
        return list(columns)
    return [
        column._replace(values=list(map(_pointed, column.values)))
        if wanted or all(_WHOLE_NUMBER.fullmatch(str(cell)) for cell in column.values)
        else column
        for column, wanted in zip(columns, is_numeric, strict=True)
    ]


def _pointed(cell: object) -> object:
    return Scalar.at(cell.replace(",", "."), cell.line) if isinstance(cell, Scalar) else cell
