"""GNSS: a car among poles, and a Husky across gaps in its fixes.

python -m benchmarks.fixes compiegne "husky, gyro" robot_localization
"""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator, Sequence

from .fix_bags import compiegne_bag
from .husky import FIX, IMU, Husky
from .runs import print_table
from .trials import HEADER, assigned, is_chosen, measure, parser_with_overrides, trial

#: Whether the map is given, and the settings.
_COMPIEGNE = {
    "no map": (False, "fix_topics:=/gnss"),
    "poles": (True, "fix_topics:=/gnss"),
    "poles, no heading": (True, "fix_topics:=/gnss_position"),
}
_GYRO, _KNOWN_BIAS = f"imu_topic:={IMU}", "odometry.gyro_bias_sd:=0.0005"
_OURS = {
    "wheels": (),
    "gyro": (_GYRO,),
    "gyro, bias known": (_GYRO, _KNOWN_BIAS),
    "gyro, tuned": (
        *(_GYRO, _KNOWN_BIAS, "set_initial_pose:=true", "initial_pose.yaw_sd:=0.1"),
        *("odometry.forward_noise:=0.5", "odometry.lateral_noise:=0.5"),
    ),
}
#: Whether it has the gyro, and its process noises.
_THEIRS = {
    "wheels, tuned": (False, {"x": 0.5, "y": 0.5, "yaw": 1e-5}),
    "gyro": (True, {}),
    "gyro, tuned": (True, {"x": 0.5, "y": 0.5, "yaw": 1e-5}),
}


def drives(arguments: Namespace) -> Iterator[Sequence[object]]:
    for case, (has_map, *settings) in _COMPIEGNE.items():
        if is_chosen(name := f"compiegne, {case}", arguments.names):
            bag = compiegne_bag(arguments.data, arguments.out)
            flags = (
                assigned(*settings, *arguments.overrides) + ["--map", bag / "map.yaml"] * has_map
            )
            yield name, *measure(trial(bag, "--truth", "/ground_truth", *flags)).cells()


def whole_bags(arguments: Namespace) -> Iterator[Sequence[object]]:
    for bag, fixes in (("husky.bag", [f"fix_topics:={FIX}"]), ("jackal.bag", [])):
        if is_chosen(bag, arguments.names):
            flags = assigned(_GYRO, *fixes, *arguments.overrides)
            run = trial(arguments.data / "husky" / bag, *flags)
            counts = run.estimator.events.counts
            yield bag, len(run.trajectory), counts["fused"], counts["gated"], run.estimator.state


def gaps(arguments: Namespace) -> Iterator[Sequence[object]]:
    husky = Husky(arguments.data, arguments.out)
    for case, settings in _OURS.items():
        if is_chosen(name := f"husky, {case}", arguments.names):
            yield name, *husky.ours(*settings, *arguments.overrides).cells()
    for case, (has_gyro, noises) in _THEIRS.items():
        if is_chosen(name := f"robot_localization, {case}", arguments.names):
            try:
                yield name, *husky.theirs(has_gyro, **noises).cells()
            except (ImportError, LookupError):
                yield name, "needs a sourced ROS 2 with robot_localization"


def main() -> None:
    arguments = parser_with_overrides(__doc__).parse_args()
    print_table(("Drive", *HEADER), drives(arguments))
    print_table(("Bag", "Poses", "Fused", "Gated", "Last state"), whole_bags(arguments))
    errors = "RMSE (m)", "At the gaps' ends", "Worst", "Coverage"
    print_table(("Across gaps", *errors), gaps(arguments))


if __name__ == "__main__":
    main()
