"""Ids from a file that does not say which code page it is in."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ...errors import UserError
from .source import place, shown

# Western words have an accented letter here and there. Other scripts, read as if they were
# Western, give symbols and long runs of such letters.
_GARBLED = re.compile(
    r"[^\x00-\x7fÀ-ÖØ-öø-ÿŒœŠšŽžŸ]|[^\x00-\x7f]{3}|^[^A-Za-z]*[^\x00-\x7f][^A-Za-z]*$"
)


def check_guessed_ids(ids: Iterable[object], notes: list[str]) -> None:
    accented = [name for name in ids if not str(name).isascii()]
    for name in accented:
        if _GARBLED.search(str(name)):
            raise UserError(
                f"{place([name])}the id {shown(name)} is in an unknown code page; "
                "save the file as UTF-8"
            )
    if accented:
        notes.append(
            f"{place(accented)}the file is not UTF-8, so ids such as {shown(accented[0])} "
            "were read as Windows-1252"
        )
