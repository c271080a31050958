"""A localization step with five sightings: beside the peers, and on a small and a large map."""

from __future__ import annotations

from itertools import islice

from ..peers.filterpy_same_work import SameWorkEkf
from ..peers.filterpy_textbook import TextbookEkf
from ..peers.isam2 import Isam2
from ..runs import print_table
from .ours import FilterAlone, localizer
from .race import present, race
from .workload import drive, field

_STEPS = 4000


def report() -> None:
    small, large = field(100), field(100_000)
    steps = list(islice(drive(small), _STEPS))
    contenders = present(
        {
            "Ours, the filter alone": lambda: FilterAlone(small),
            "Ours, the whole estimator": lambda: localizer(small),
            "FilterPy, the same state and models": lambda: SameWorkEkf(small),
            "FilterPy, the textbook's three states": lambda: TextbookEkf(small),
            "iSAM2, with no covariance": lambda: Isam2(small),
        }
    )
    print_table(
        ("Localization step", "Mean (ms)", "99th percentile", "RMSE (m)"),
        ((name, *result) for name, result in race(contenders, steps).items()),
    )
    rows = []
    for label, use_ids in (("With ids", True), ("Without", False)):
        both = {"small": localizer(small, use_ids), "large": localizer(large, use_ids)}
        few, many = (result.mean for result in race(both, steps).values())
        rows.append((label, few, many, f"{many / few:.2f}"))
    print_table(("Mean step (ms)", "100 landmarks", "100,000", "Ratio"), rows)
