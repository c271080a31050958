"""`calibrate` on every recording with a true path. It never sees that, which only scores replays.

A real recording is calibrated and scored on itself. The rendered drives are calibrated on their
third recording and scored on the other two.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from .cases import REAL, TAG_DRIVES, Case, rendered
from .recordings import MRCLAM
from .runs import command, cost, print_table
from .trials import is_chosen, parser_with_overrides


def _measure(fitted: Case, scored: Sequence[Case], folder: Path) -> tuple[list[float], str]:
    file = folder / "robot.yaml"
    (seconds, _), figures = cost("calibrate", fitted.bag, *fitted.flags, "--out", file), []
    for params in ((), ("--params", file)):
        scores = []
        for case in scored:
            command("replay", case.bag, *case.flags, *params, "--out", folder)
            scores.append(case.score(folder / "poses.csv")[:2])
        figures += np.mean(scores, axis=0).tolist()
    text = file.read_text()
    advice = "biases only" if "keeps the given noises" in text else "yes"
    return [*figures, seconds], advice if "Use this file" in text else "no"


def _rows(data: Path, out: Path, names: Sequence[str]) -> Iterator[Sequence[object]]:
    of_mrclam = []
    for name in filter(lambda each: is_chosen(each, names), (*REAL, *TAG_DRIVES)):
        if name == "tb3_gazebo":  # It drives only 1.3 m, and is refused.
            continue
        if name in REAL:
            scored = [fitted := REAL[name](data, out)]
        else:
            drive, settings = TAG_DRIVES[name]
            fitted, *scored = (rendered(f"{drive}_{each}", settings, data, out) for each in "cab")
        figures, advice = _measure(fitted, scored, out / "calibrated" / name)
        yield _row(name, figures, advice)
        of_mrclam += [figures] * (name in MRCLAM)
    if of_mrclam:
        yield _row("**MRCLAM mean**", np.mean(of_mrclam, axis=0).tolist(), "")


def _row(name: str, figures: Sequence[float], advice: str) -> Sequence[object]:
    given, given_coverage, rmse, coverage, seconds = figures
    return name, given, f"{given_coverage:.0%}", rmse, f"{coverage:.0%}", advice, f"{seconds:.0f}"


def main() -> None:
    arguments = parser_with_overrides(__doc__).parse_args()
    header = (
        "Recording",
        "Defaults (m)",
        "Coverage",
        "Calibrated (m)",
        "Coverage",
        "Advised",
        "CPU (s)",
    )
    print_table(header, _rows(arguments.data, arguments.out, arguments.names))


if __name__ == "__main__":
    main()
