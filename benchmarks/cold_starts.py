"""The node started at many moments of each drive, with no initial pose and the shipped defaults.

python -m benchmarks.cold_starts skid "mrclam*"
"""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator, Sequence
from itertools import count
from multiprocessing import Pool

import numpy as np

from .cases import REAL, TAG_DRIVES, Case, rendered
from .runs import print_table
from .tag_bags import TRUTH
from .trials import Measures, assigned, is_chosen, measure, parser_with_overrides, trial

_LASTING = 40.0  # Seconds of each start. The search goes on checking a new pose for about 30.
_APART_IF_REAL, _APART_IF_RENDERED = 40.0, 8.0
_HEADER = ("Starts", "Found a pose", "Median RMSE (cm)", "Relocalized", "Misled", "Longest (s)")


def _starts(case: Case, apart: float, overrides: Sequence[str]) -> Iterator[tuple[Measures, bool]]:
    """Each one's measures, and whether it went back on its first pose."""
    flags = list(case.flags)
    del flags[(at := flags.index("--initial-pose")) : at + 4]
    flags += ["--truth", TRUTH, *assigned(*overrides)]
    for after in count(0.0, apart):
        if not (run := trial(case.bag, *flags, after=after, lasting=_LASTING)).began:
            return
        yield measure(run), run.estimator.events.counts["relocalized"] > 0


def _row(job: tuple[str, Sequence[Case], float, Sequence[str]]) -> Sequence[object]:
    name, cases, apart, overrides = job
    starts = [each for case in cases for each in _starts(case, apart, overrides)]
    found = [each for each, _ in starts if np.isfinite(each.centimetres)]
    median = f"{np.median([each.centimetres for each in found]):.1f}" if found else ""
    misled = [each.misled for each in found if each.misled]
    longest = f"{max(misled):.1f}" if misled else ""
    relocalized = sum(went_back for _, went_back in starts)
    return name, len(starts), len(found), median, relocalized, len(misled), longest


def _jobs(arguments: Namespace) -> Iterator[tuple[str, Sequence[Case], float, Sequence[str]]]:
    folders = arguments.data, arguments.out
    for name, make in REAL.items():
        if is_chosen(name, arguments.names):
            yield name, [make(*folders)], _APART_IF_REAL, arguments.overrides
    for name, (drive, settings) in TAG_DRIVES.items():
        if is_chosen(name, arguments.names):
            cases = [rendered(f"{drive}_{letter}", settings, *folders) for letter in "ab"]
            yield name, cases, _APART_IF_RENDERED, arguments.overrides


def main() -> None:
    arguments = parser_with_overrides(__doc__).parse_args()
    with Pool() as pool:
        print_table(("Cold starts", *_HEADER), pool.imap(_row, _jobs(arguments)))


if __name__ == "__main__":
    main()
