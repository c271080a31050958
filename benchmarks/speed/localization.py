"""A localization step with five sightings: beside the peers, and on a small and a large map."""

from __future__ import annotations

from itertools import islice
from pathlib import Path

from ..peers.filterpy_same_work import SameWorkEkf
from ..peers.filterpy_textbook import TextbookEkf
from ..peers.isam2 import Isam2
from ..runs import print_table
from .ours import PLACED, FilterAlone, localizer
from .race import present, race
from .release import Release
from .tags import tag_localizer
from .workload import drive, field

_STEPS = 4000
_FILTER, _FILTERPY = "Ours, the filter alone", "FilterPy, the same state and models"
_WHOLE, _RELEASE = "Ours, the whole estimator", "The release, the whole estimator"
_TAGS = "Ours, the whole estimator, with tags' corners"


def report(release: Path | None) -> None:
    small, large = field(100), field(100_000)
    steps = list(islice(drive(small), _STEPS))
    contenders = present(
        {
            _FILTER: lambda: FilterAlone(small),
            _FILTERPY: lambda: SameWorkEkf(small),
            _WHOLE: lambda: localizer(small),
            _RELEASE: lambda: Release(release, small, PLACED),
            _TAGS: lambda: tag_localizer(small, steps),
            "FilterPy, the textbook's three states": lambda: TextbookEkf(small),
            "iSAM2, with no covariance": lambda: Isam2(small),
        }
    )
    results = race(contenders, steps)
    print_table(
        ("Localization step", "Mean (ms)", "99th percentile", "RMSE (m)"),
        ((name, *result) for name, result in results.items()),
    )
    pairs = (_FILTER, _FILTERPY), (_WHOLE, _RELEASE), (_TAGS, _WHOLE)
    print_table(
        ("The mean step of", "Over that of", "Ratio"),
        ((a, b, f"{results[a].mean / results[b].mean:.2f}") for a, b in pairs if b in results),
    )
    rows = []
    for label, use_ids in (("With ids", True), ("Without", False)):
        both = {"small": localizer(small, use_ids), "large": localizer(large, use_ids)}
        few, many = (result.mean for result in race(both, steps).values())
        rows.append((label, few, many, f"{many / few:.2f}"))
    print_table(("Mean step (ms)", "100 landmarks", "100,000", "Ratio"), rows)
