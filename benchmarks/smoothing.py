"""`replay --smooth` on every recording with a true path, with the shipped defaults."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from .cases import REAL, TAG_DRIVES, rendered
from .recordings import MRCLAM
from .runs import command, print_table
from .trials import is_chosen, parser_with_overrides


def _rows(data: Path, out: Path, names: Sequence[str]) -> Iterator[Sequence[object]]:
    tags = {name: partial(rendered, f"{d}_a", s) for name, (d, s) in TAG_DRIVES.items()}
    of_mrclam = []
    for name, make in (REAL | tags).items():
        if is_chosen(name, names):
            case, folder = make(data, out), out / "smoothed" / name
            command("replay", case.bag, *case.flags, "--smooth", "--out", folder)
            causal, smoothed = (case.score(folder / f"{f}.csv") for f in ("poses", "smoothed"))
            yield _row(name, figures := (*causal[:2], *smoothed))
            of_mrclam += [figures] * (name in MRCLAM)
    if of_mrclam:
        yield _row("**MRCLAM mean**", np.mean(of_mrclam, axis=0).tolist())


def _row(name: str, figures: Sequence[float]) -> Sequence[object]:
    causal, causal_coverage, rmse, coverage, radius = figures
    return name, causal, f"{causal_coverage:.0%}", rmse, f"{coverage:.0%}", radius


def main() -> None:
    arguments = parser_with_overrides(__doc__).parse_args()
    header = "Recording", "Filter (m)", "Coverage", "Smoothed (m)", "Coverage", "Radius (m)"
    print_table(header, _rows(arguments.data, arguments.out, arguments.names))


if __name__ == "__main__":
    main()
