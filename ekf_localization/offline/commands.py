"""What each subcommand does and prints."""

from __future__ import annotations

import sys
from argparse import Namespace

from ..errors import UserError
from ..io.bag_writer import write_bag
from ..io.files import write_text
from ..io.maps import map_text
from ..sim.messages import TRUTH_TOPIC, bag_messages
from ..sim.scenario import Scenario
from .calibrate import calibrate_bag, report_path
from .calibration_file import advice, verdict
from .map_command import check_map
from .options import Options
from .replay import replay as replay_bag

_LONGEST_SIMULATION = 86_400.0


def replay(arguments: Namespace) -> None:
    options = Options(arguments, "ekf_slam" if arguments.slam else "ekf_localization")
    summary = replay_bag(arguments.bag, options, arguments.truth, arguments.out, arguments.slam)
    for level in ("note", "warning"):
        for message in summary[f"{level}s"]:
            print(f"{level}: {message}", file=sys.stderr)
    counts = summary["counts"]
    print(
        f"{summary['poses']} poses; of {counts['sightings']} sightings, "
        f"{counts['fused']} fused and {counts['gated']} gated"
    )
    if errors := summary["errors"]:
        print(
            f"position RMSE: {errors['position_rmse']:.3f} m "
            f"(odometry alone: {errors['odometry_position_rmse']:.3f} m)"
        )
    if arguments.slam:
        print(f"map of {summary['landmarks']} landmarks: {arguments.out / summary['map']}")
    print(f"report: {arguments.out / 'report.html'}")


def map_file(arguments: Namespace) -> None:
    check_map(arguments.file, arguments.units, arguments.plot, arguments.out)


def calibrate(arguments: Namespace) -> None:
    result = calibrate_bag(arguments.bag, Options(arguments, "ekf_localization"), arguments.out)
    print("\n".join(verdict(result) + advice(result)))
    print(f"parameters: {arguments.out}\nreport: {report_path(arguments.out)}")


def simulate(arguments: Namespace) -> None:
    if arguments.seed < 0 or not 0 < arguments.duration <= _LONGEST_SIMULATION:
        raise UserError(
            f"give a --seed of 0 or more, and a --duration of up to {_LONGEST_SIMULATION:g} seconds"
        )
    scenario, bag = Scenario(arguments.seed, arguments.duration), arguments.out
    write_bag(bag, bag_messages(scenario))
    map_path = bag / "map.yaml" if bag.is_dir() else bag.with_suffix(".map.yaml")
    write_text(map_path, map_text(scenario.landmarks))
    start = "{:.3f} {:.3f} {:.3f}".format(*scenario.start)
    print(
        f"wrote {bag}. Replay it with:\n  ekf-localization replay {bag} --map {map_path} "
        f"--initial-pose {start} --truth /{TRUTH_TOPIC} --out out/replay"
    )
