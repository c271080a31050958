"""`calibrate` on the recordings. It never sees their truth, which only scores the replays."""

from __future__ import annotations

import resource
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .convert import converted, parser_with_folders
from .recordings import MRCLAM, READERS
from .runs import command, print_table, replay, score
from .slam import OTHER_ROBOTS, path_and_map_rmse

_HEADER = (
    "RMSE (m)",
    "Truth in 95% ellipse",
    "Its radius (m)",
    "Second half: defaults",
    "From the first half",
    "Time (s)",
)
_SLAM_HEADER = ("Path, calibrated with the map", "Map", "Path, calibrated with none", "Map")


def _measure(data: Path, out: Path, name: str) -> list[float]:
    recording, folder = READERS[name](data), out / f"calibrated_{name}"
    bag = converted(name, recording, out)
    on_map = ("--map", bag / "map.yaml", "--initial-pose", *recording.start)
    seconds = command("calibrate", bag, *on_map, "--out", whole := folder / "whole.yaml")
    row = [*score(replay(bag, folder, *on_map, "--params", whole).poses, recording)]

    middle = (recording.odometry[0].stamp + recording.odometry[-1].stamp) // 2
    first, second = (
        replace(
            recording,
            odometry=[each for each in recording.odometry if (each.stamp > middle) == is_late],
            detections=[each for each in recording.detections if (each.stamp > middle) == is_late],
        )
        for is_late in (False, True)
    )
    command(
        "calibrate",
        converted(f"{name}_first", first, out),
        *on_map,
        "--out",
        half := folder / "half.yaml",
    )
    late = (
        converted(f"{name}_second", second, out),
        folder,
        "--map",
        bag / "map.yaml",
        "--initial-pose",
        *second.start,
    )
    row += [
        score(replay(*late, *params).poses, recording).rmse for params in ((), ("--params", half))
    ]
    row.append(seconds)

    if name in MRCLAM:
        command("calibrate", bag, *OTHER_ROBOTS, "--out", mapless := folder / "mapless.yaml")
        for params in (whole, mapless):
            row += path_and_map_rmse(
                replay(bag, folder, "--slam", *OTHER_ROBOTS, "--params", params), recording
            )
    return row


def _rows(table: dict[str, list[float]]) -> Iterator[Sequence[object]]:
    for name, (rmse, inside, radius, defaults, calibrated, seconds, *_) in table.items():
        yield name, rmse, f"{inside:.0%}", radius, defaults, calibrated, f"{seconds:.0f}"


def main() -> None:
    arguments, names = parser_with_folders(__doc__).parse_args(), [*MRCLAM, "woods", "plaza"]
    with ThreadPoolExecutor(2) as pool:
        rows = list(pool.map(partial(_measure, arguments.data, arguments.out), names))
    mrclam = dict(zip(MRCLAM, rows, strict=False))
    mrclam["**MRCLAM mean**"] = np.mean(list(mrclam.values()), axis=0).tolist()
    print_table(("Calibrated", *_HEADER), _rows(mrclam | {"woods": rows[-2], "plaza": rows[-1]}))
    print_table(
        ("SLAM, RMSE (m)", *_SLAM_HEADER), ((name, *row[-4:]) for name, row in mrclam.items())
    )
    kilobytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(f"\nMost memory of any command: {kilobytes >> 10} MB")


if __name__ == "__main__":
    main()
