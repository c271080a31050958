"""Localization with the shipped defaults, on every public recording."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from .convert import DEFAULT_OUT, converted, parser_with_folders
from .recordings import MRCLAM, READERS, TURTLEBOT_STARTS
from .runs import print_table, replay, score


def _converted_rows(data: Path, out: Path) -> Iterator[Sequence[object]]:
    scores = []
    for name in (*MRCLAM, "woods", "plaza"):
        recording = READERS[name](data)
        bag = converted(name, recording, out)
        start = ("--initial-pose", *recording.start)
        run = replay(bag, out / name, "--map", bag / "map.yaml", *start)
        fixed = replay(
            bag,
            out / f"fixed_{name}",
            "--map",
            bag / "map.yaml",
            *start,
            "-p",
            "learn_biases:=false",
        )
        result, without = score(run.poses, recording), score(fixed.poses, recording).rmse
        scores.append((*result, without))
        speed = np.ptp(run.poses[:, 0]) / run.seconds
        yield name, result.rmse, f"{result.inside:.0%}", result.radius, without, f"{speed:.0f}"
        if len(scores) == len(MRCLAM):
            rmse, inside, radius, without = np.mean(scores, axis=0).tolist()
            yield "**MRCLAM mean**", f"**{rmse:.3f}**", f"{inside:.0%}", radius, without, ""


def _plaza_with_its_scale(data: Path, out: Path) -> Sequence[object]:
    recording = READERS["plaza"](data)
    bag = converted("plaza", recording, out)
    told = ("--params", Path(__file__).with_name("plaza.yaml"))
    run = replay(
        bag, out / "plaza", "--map", bag / "map.yaml", "--initial-pose", *recording.start, *told
    )
    rmse, inside, radius = score(run.poses, recording)
    return "plaza, with `benchmarks/plaza.yaml`", rmse, f"{inside:.0%}", radius, "", ""


def _pillars_from_the_scan(data: Path, out: Path) -> Iterator[Sequence[object]]:
    bag = data / "bags" / "tb3_gazebo_2025_11_20"
    params = DEFAULT_OUT.parents[1] / "config" / "turtlebot3.yaml"
    summary = replay(bag, out / "tb3_scan", "--params", params, "--truth", "/ground_truth").summary
    counts = summary["counts"]
    yield (
        f"{bag.name}, `/scan` alone",
        counts["fused"],
        counts["gated"],
        summary["errors"]["position_rmse"],
    )


def _turtlebot_rows(data: Path, out: Path) -> Iterator[Sequence[object]]:
    for name, start in TURTLEBOT_STARTS.items():
        bag = data / "bags" / name
        truth = ("--truth", "/ground_truth") if "gazebo" in name else ()
        options = ("--map", bag / "landmarks.yaml", "--initial-pose", *start, *truth)
        summary = replay(bag, out / name, *options).summary
        rmse = summary["errors"]["position_rmse"] if truth else "no truth"
        yield name, summary["counts"]["fused"], summary["counts"]["gated"], rmse


def main() -> None:
    arguments = parser_with_folders(__doc__).parse_args()
    print_table(
        (
            "Recording",
            "RMSE (m)",
            "Truth in 95% ellipse",
            "Its radius (m)",
            "RMSE, biases fixed",
            "× real time",
        ),
        [
            *_converted_rows(arguments.data, arguments.out),
            _plaza_with_its_scale(arguments.data, arguments.out),
        ],
    )
    print_table(
        ("TurtleBot3 bag", "Fused", "Gated", "RMSE (m)"),
        [
            *_turtlebot_rows(arguments.data, arguments.out),
            *_pillars_from_the_scan(arguments.data, arguments.out),
        ],
    )


if __name__ == "__main__":
    main()
