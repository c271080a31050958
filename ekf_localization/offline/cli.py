"""The `ekf-localization` command."""

from __future__ import annotations

import argparse
import gc
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from ..errors import UserError
from ..io.console import ignoring_closed_pipes


@ignoring_closed_pipes()
def main(arguments: Sequence[str] | None = None) -> int:
    parsed = build_parser().parse_args(arguments)
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # BLAS threads only spin on matrices this small.
    gc.set_threshold(20_000)  # Little here makes cycles, and looking for them took 4% of a replay.
    try:
        # Late, so that --help is instant.
        command = import_module(f".commands.{parsed.command}", __package__)
        gc.freeze()  # Or the collector would scan those modules again and again.
        command.run(parsed)
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in ("rosbags", "matplotlib", "tqdm"):
            raise
        install = f"PIP_BREAK_SYSTEM_PACKAGES=1 python3 -m pip install --user {package}"
        if sys.prefix != sys.base_prefix:  # A virtual environment.
            install = f"pip install {package}"
        print(f"error: this command needs {package}: {install}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ekf-localization", description="Landmark localization on bags, with no ROS needed."
    )
    commands = parser.add_subparsers(dest="command", required=True)

    replay = commands.add_parser("replay", help="run a bag through the estimator")
    _add_bag_arguments(replay)
    replay.add_argument("--slam", action="store_true", help="build the map, or extend --map")
    replay.add_argument(
        "--smooth", action="store_true", help="also solve the whole path at once: smoothed.csv"
    )
    replay.add_argument("--truth", metavar="TOPIC", help="ground truth, for scoring only")
    replay.add_argument(
        "--mcap", action="store_true", help="also write result.mcap, for RViz and Foxglove"
    )
    replay.add_argument("--out", metavar="DIR", type=Path, required=True, help="the output folder")

    calibrate = commands.add_parser("calibrate", help="find a robot's parameters from a bag")
    _add_bag_arguments(calibrate)
    calibrate.add_argument(
        "--out",
        metavar="FILE",
        type=Path,
        required=True,
        help="the parameter file; gets a report beside it",
    )

    survey = commands.add_parser("survey", help="build a map from bags, or check and correct one")
    _add_bag_arguments(survey, several=True)
    survey.add_argument(
        "--slam", action="store_true", help="as for replay; it changes nothing here"
    )
    survey.add_argument("--truth", metavar="TOPIC", help="ground truth, for scoring the path only")
    survey.add_argument(
        "--out", metavar="FILE", type=Path, required=True, help="the map; gets a report beside it"
    )

    simulate = commands.add_parser("simulate", help="write a simulated run to a bag")
    simulate.add_argument("--seed", type=int, default=0, help="default 0")
    simulate.add_argument(
        "--drive",
        choices=("differential", "skid", "mecanum"),
        default="differential",
        help="the kind of wheels; default differential",
    )
    simulate.add_argument("--imu", action="store_true", help="add an IMU, on /imu")
    simulate.add_argument("--gnss", action="store_true", help="add a GNSS receiver, on /fix")
    simulate.add_argument("--duration", type=float, default=25.0, help="in seconds; default 25")
    simulate.add_argument(
        "--out", metavar="BAG", type=Path, required=True, help="a new folder; gets map.yaml too"
    )

    check = commands.add_parser("map", help="check, plot or convert a map")
    check.add_argument("file", metavar="FILE", type=Path, help="YAML, JSON, CSV, TSV or SDF")
    check.add_argument(
        "--units",
        choices=("m", "cm", "mm", "in", "ft"),
        help="the unit of length, if the file states none; default m",
    )
    check.add_argument("--plot", metavar="PNG", type=Path, help="draw the map")
    check.add_argument(
        "--out", metavar="FILE", type=Path, help="convert to a parameter file (.yaml), .csv or .tsv"
    )
    return parser


def _add_bag_arguments(parser: argparse.ArgumentParser, several: bool = False) -> None:
    # Before Python 3.14 argparse takes -1e-3 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument(
        "bag",
        metavar="BAG",
        type=Path,
        nargs="+" if several else None,
        help="a rosbag2 folder, or a .mcap, .db3 or .bag file",
    )
    parser.add_argument("--map", metavar="FILE", type=Path, help="the landmark map")
    parser.add_argument(
        "--initial-pose",
        metavar=("X", "Y", "YAW"),
        nargs=3,
        type=float,
        help="the pose at the first odometry message, in metres and radians",
    )
    parser.add_argument(
        "--params",
        metavar="FILE",
        type=Path,
        action="append",
        default=[],
        help="a ROS 2 parameter file; may be repeated",
    )
    parser.add_argument(
        "-p",
        "--param",
        metavar="NAME:=VALUE",
        action="append",
        default=[],
        help="one parameter; may be repeated",
    )
