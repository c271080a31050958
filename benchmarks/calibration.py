"""`calibrate` on the recordings. It never sees their truth, which only scores the replays."""

from __future__ import annotations

import resource
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ekf_localization.offline.alignment import aligned_rmse

from .convert import converted, parser_with_folders
from .recordings import MRCLAM, READERS, Recording
from .runs import Run, command, print_table, replay, score
from .slam import OTHER_ROBOTS, built_and_surveyed, path_and_map_rmse

_HEADER = (
    "RMSE (m)",
    "Truth in 95% ellipse",
    "Its radius (m)",
    "Second half: defaults",
    "From the first half",
    "Time (s)",
)
_SLAM_HEADER = ("Path", "Map", "Map, rescaled")


class _Measured(NamedTuple):
    localization: list[float]
    slam: dict[str, tuple[float, float, float]]


def _measure(data: Path, out: Path, name: str) -> _Measured:
    recording, folder = READERS[name](data), out / f"calibrated_{name}"
    bag = converted(name, recording, out)
    survey, start = ("--map", bag / "map.yaml"), ("--initial-pose", *recording.start)
    seconds = command("calibrate", bag, *survey, *start, "--out", whole := folder / "whole.yaml")
    row = [*score(replay(bag, folder, *survey, *start, "--params", whole).poses, recording)]

    first, second = _halves(recording)
    half = folder / "half.yaml"
    command("calibrate", converted(f"{name}_first", first, out), *survey, *start, "--out", half)
    late = converted(f"{name}_second", second, out), folder, "--initial-pose", *second.start
    for params in ((), ("--params", half)):
        row.append(score(replay(*late, *survey, *params).poses, recording).rmse)

    slam = {}
    if name in MRCLAM:
        command("calibrate", bag, *OTHER_ROBOTS, "--out", mapless := folder / "mapless.yaml")
        for label, params in (
            ("Defaults", ()),
            ("Calibrated with the map", ("--params", whole)),
            ("Calibrated with none", ("--params", mapless)),
        ):
            run = replay(bag, folder, "--slam", *OTHER_ROBOTS, *params)
            slam[label] = (*path_and_map_rmse(run, recording), _rescaled_map_rmse(run, recording))
    return _Measured([*row, seconds], slam)


def _halves(recording: Recording) -> list[Recording]:
    middle = (recording.odometry[0].stamp + recording.odometry[-1].stamp) // 2
    return [
        replace(
            recording,
            odometry=[each for each in recording.odometry if (each.stamp > middle) == is_late],
            detections=[each for each in recording.detections if (each.stamp > middle) == is_late],
        )
        for is_late in (False, True)
    ]


def _rescaled_map_rmse(run: Run, recording: Recording) -> float:
    """The error of the map's shape alone."""
    built, surveyed = built_and_surveyed(run, recording)
    return aligned_rmse(built * np.sqrt(surveyed.var(0).sum() / built.var(0).sum()), surveyed)


def _row(name: str, figures: Sequence[float]) -> Sequence[object]:
    rmse, inside, radius, defaults, calibrated, seconds = figures
    return name, rmse, f"{inside:.0%}", radius, defaults, calibrated, f"{seconds:.0f}"


def main() -> None:
    arguments, others = parser_with_folders(__doc__).parse_args(), ("woods", "plaza")
    with ThreadPoolExecutor(2) as pool:
        names = [*MRCLAM, *others]
        measure = partial(_measure, arguments.data, arguments.out)
        results = dict(zip(names, pool.map(measure, names), strict=True))
    mean = np.mean([results[name].localization for name in MRCLAM], axis=0).tolist()
    rows = [_row(name, result.localization) for name, result in results.items()]
    rows.insert(len(MRCLAM), _row("**MRCLAM mean**", mean))
    print_table(("Calibrated", *_HEADER), rows)
    slams = [results[name].slam for name in MRCLAM]
    means = [(label, *np.mean([each[label] for each in slams], 0).tolist()) for label in slams[0]]
    print_table(("SLAM on MRCLAM, mean RMSE (m)", *_SLAM_HEADER), means)
    kilobytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(f"\nMost memory of any command: {kilobytes >> 10} MB")


if __name__ == "__main__":
    main()
