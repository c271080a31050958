"""`ekf-localization replay`."""

from __future__ import annotations

import sys
from argparse import Namespace

from ..options import Options
from ..replay import replay
from ..result_bag import RESULT_BAG


def run(arguments: Namespace) -> None:
    options = Options(arguments, "ekf_slam" if arguments.slam else "ekf_localization")
    summary = replay(
        arguments.bag,
        options,
        arguments.truth,
        arguments.out,
        arguments.slam,
        arguments.mcap,
        arguments.smooth,
    )
    for level in ("note", "warning"):
        for message in summary[f"{level}s"]:
            print(f"{level}: {message}", file=sys.stderr)
    counts = summary["counts"]
    unused = counts["sightings"] - counts["fused"] - counts["gated"]
    print(
        f"{summary['poses']} poses; of {counts['sightings']} sightings, {counts['fused']} fused, "
        f"{counts['gated']} gated out as misfits and {unused} other (see sightings.csv)"
    )
    if errors := summary["errors"]:
        print(
            f"position RMSE: {errors['position_rmse']:.3f} m "
            f"(odometry alone: {errors['odometry_position_rmse']:.3f} m)"
        )
    if smoothed := summary.get("smoothed"):
        print(f"smoothed path: {arguments.out / 'smoothed.csv'}")
        if errors := smoothed["errors"]:
            print(f"position RMSE, smoothed: {errors['position_rmse']:.3f} m")
    if arguments.slam:
        print(f"map of {summary['landmarks']} landmarks: {arguments.out / summary['map']}")
    if arguments.mcap:
        print(f"bag for RViz and Foxglove: {arguments.out / RESULT_BAG}")
    print(f"report: {arguments.out / 'report.html'}")
