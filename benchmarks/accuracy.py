"""Localization with the shipped defaults, on every public recording."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from .convert import DEFAULT_OUT, converted, parser_with_folders
from .fix_bags import compiegne_bag, compiegne_starts
from .ranging_bags import SONARS, cornell_bag, labyrinth_bag
from .recordings import MRCLAM, READERS, TURTLEBOT_STARTS
from .runs import misled_share, print_table, replay, score
from .trials import assigned, measure, trial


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
        misled = misled_share(run.poses, recording)
        scores.append((*result, misled, without))
        yield name, result.rmse, f"{result.inside:.0%}", f"{misled:.1%}", result.radius, without
        if len(scores) == len(MRCLAM):
            rmse, inside, radius, misled, without = np.mean(scores, axis=0).tolist()
            shares = f"{inside:.0%}", f"{misled:.1%}"
            yield "**MRCLAM mean**", f"**{rmse:.3f}**", *shares, radius, without


def _further_rows(data: Path, out: Path) -> Iterator[Sequence[object]]:
    poles, (truly, by_gnss) = compiegne_bag(data, out), compiegne_starts(data)
    (maze, in_maze), (room, in_room) = cornell_bag(data, out), labyrinth_bag(data, out)
    sonars = assigned(f"landmark_topics:=[tags,{','.join(SONARS)}]")
    for name, bag, flags in (
        ("compiegne, poles only", poles, truly),
        ("The same, from the first GNSS fix", poles, by_gnss),
        ("cornell, tags", maze, ("--initial-pose", *in_maze)),
        ("cornell, tags and sonar", maze, ("--initial-pose", *in_maze, *sonars)),
        ("labyrinth", room, ("--initial-pose", *in_room)),
    ):
        run = trial(bag, "--map", bag / "map.yaml", "--truth", "/ground_truth", *flags)
        scored, seconds = measure(run), np.ptp(run.trajectory.seconds(slice(None)))
        shares = f"{scored.coverage:.0%}", f"{scored.misled / seconds:.1%}"
        yield name, scored.centimetres / 100, *shares, "", ""


def _plaza_with_its_scale(data: Path, out: Path) -> Sequence[object]:
    recording = READERS["plaza"](data)
    bag = converted("plaza", recording, out)
    told = ("--params", Path(__file__).with_name("plaza.yaml"))
    run = replay(
        bag, out / "plaza", "--map", bag / "map.yaml", "--initial-pose", *recording.start, *told
    )
    rmse, inside, radius = score(run.poses, recording)
    misled = f"{misled_share(run.poses, recording):.1%}"
    return "plaza, with `benchmarks/plaza.yaml`", rmse, f"{inside:.0%}", misled, radius, ""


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
            "Coverage",
            "Misled",
            "Radius (m)",
            "RMSE, biases fixed",
        ),
        [
            *_converted_rows(arguments.data, arguments.out),
            _plaza_with_its_scale(arguments.data, arguments.out),
            *_further_rows(arguments.data, arguments.out),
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
