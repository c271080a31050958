"""Speed beside FilterPy, iSAM2 and MRPT, all on one thread. A missing one is reported."""

import os

# Before numpy loads, and inherited by every child.
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))

from importlib.util import find_spec
from pathlib import Path

from ..convert import parser_with_folders
from ..peers.accuracy import print_comparison
from . import bags, localization, replay, slam

PARTS = ("localization", "slam", "live", "bags", "replay", "accuracy")


def main() -> None:
    parser = parser_with_folders(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument(
        "--release", type=Path, help="a checkout of an earlier release, to compare with"
    )
    arguments = parser.parse_args()
    if arguments.release and not (arguments.release / "ekf_localization").is_dir():
        parser.error(
            f"{arguments.release} holds no ekf_localization; give the checkout's top folder"
        )
    arguments.out.mkdir(parents=True, exist_ok=True)
    if "localization" in arguments.only:
        localization.report(arguments.release)
    if "slam" in arguments.only:
        slam.report(arguments.out, arguments.release)
    if "live" in arguments.only and find_spec("rclpy"):
        from . import live

        live.report()
    elif "live" in arguments.only:
        print("\nROS 2 is missing, so the live nodes were not timed; source it")
    if "bags" in arguments.only:
        bags.report(arguments.out)
    if "replay" in arguments.only and arguments.data.is_dir() and arguments.release:
        replay.report(arguments.data, arguments.out, arguments.release)
    elif "replay" in arguments.only:
        print("\nThe replay of MRCLAM was not timed; it needs both --data and --release")
    if "accuracy" in arguments.only and arguments.data.is_dir():
        print_comparison(arguments.data, arguments.out)
    elif "accuracy" in arguments.only:
        print("\nThe recordings are missing, so accuracy was not compared; name them with --data")


main()
