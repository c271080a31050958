"""What became of each sighting: all of them to a CSV file, and an even sample for the report."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from typing import IO

from ..estimation.records import Outcome
from .trajectory import seconds_text

_COLUMNS = "stamp,topic,id,range,bearing,verdict,landmark,range_residual,bearing_residual,nis"
_SAMPLE_SIZE = 8000


class SightingLog:
    def __init__(self, file: IO[str], topics: Sequence[str]) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(_COLUMNS.split(","))
        self._topics = [as_text(topic) for topic in topics]
        self.sample: list[Outcome] = []
        self._count, self._stride = 0, 1

    def extend(self, outcomes: Sequence[Outcome]) -> None:
        for outcome in outcomes:
            self._add(outcome)

    def _add(self, outcome: Outcome) -> None:
        name, distance, bearing, _ = outcome.sighting
        self._writer.writerow(
            (
                seconds_text(outcome.stamp),
                self._topics[outcome.sensor],
                as_text(name or ""),
                *map(_number, (distance, bearing)),
                outcome.verdict,
                as_text(outcome.landmark_id or ""),
                *map(_number, (outcome.range_residual, outcome.bearing_residual)),
                _number(outcome.squared_distance),
            )
        )
        if self._count % self._stride == 0:
            self.sample.append(outcome)
            if len(self.sample) == _SAMPLE_SIZE:
                del self.sample[1::2]
                self._stride *= 2
        self._count += 1


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell such as =A1 as a formula; after an apostrophe it is text."""
    return f"'{cell}" if re.match(r"[=+@\t\r]|-(?![0-9]+$)", cell) else cell


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.6g}"
