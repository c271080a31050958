"""The rendered skid-steer, for us and for robot_localization. Needs a ROS 2 that has it.

python -m benchmarks.skid [--search]
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import atan2
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ekf_localization import Pose
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.fields import PLANAR_COVARIANCE
from ekf_localization.io.messages.outgoing import IMU, ODOMETRY, TRANSFORMS, Outgoing

from .convert import parser_with_folders
from .peers.robot_localization import diagonal, filtered, fused
from .runs import print_table
from .tag_bags import LATENCY, TRUTH, first_true_pose, rendered_bag, rendered_drive, stamp_at
from .trials import HEADER, Measures, assigned, combined, measure, trial


class Tuning(NamedTuple):
    """The peer's: a tag's deviations, the process's variances, and the gate in deviations."""

    range_per_metre: float
    bearing: float
    yaw: float
    position_process: float
    yaw_process: float
    gate: float


#: By whether it has the gyro: what `--search` ends on.
_BEST = {
    False: Tuning(0.02, 0.0033, 0.011, 3.3e-5, 3.3e-3, 15.0),
    True: Tuning(0.02, 0.0033, 0.011, 3.7e-6, 1.2e-6, 15.0),
}


def _with_covariance(fields: dict[str, Any], planar: np.ndarray) -> None:
    covariance = np.zeros(36)
    covariance[list(PLANAR_COVARIANCE)] = planar.ravel()
    fields["covariance"] = covariance.tolist()


def _motion(drive: dict[str, Any]) -> Iterator[Outgoing]:
    link = outgoing.stamped_transform(0, "base_link", "imu_link", Transform3())
    yield Outgoing(stamp_at(0), "/tf_static", TRANSFORMS, {"transforms": [link]})
    for seconds, rate in drive["gyro"].tolist():
        fields = outgoing.imu(outgoing.header(stamp_at(seconds), "imu_link"), (0.0, 0.0, rate))
        fields["angular_velocity_covariance"] = [1e-5, 0.0, 0.0, 0.0, 1e-5, 0.0, 0.0, 0.0, 1e-5]
        yield Outgoing(stamp_at(seconds), "/imu", IMU, fields)
    for (then, *before), (seconds, *pose) in pairwise(drive["odometry"].tolist()):
        twist = Pose(*before).between(Pose(*pose)).log().scaled(1 / (seconds - then))
        fields = outgoing.odometry(stamp_at(seconds), "odom", "base_link", Pose(*pose), twist)
        _with_covariance(fields["twist"], 1e-4 * np.eye(3))
        yield Outgoing(stamp_at(seconds), "/odom", ODOMETRY, fields)


def _poses_from_tags(drive: dict[str, Any], tuning: Tuning) -> Iterator[Outgoing]:
    """It takes only the robot's pose. With the whole covariance, a poor yaw spoils nothing else."""
    mount = Rotation.from_quat(drive["mount"][3:])
    for seconds, tag, seen in zip(drive["t"], drive["ids"], drive["pose"], strict=True):
        mapped, offset = drive["map"][tag], mount.apply(seen[:3])
        normal_in_base = (mount * Rotation.from_rotvec(seen[3:])).apply((0, 0, 1))
        normal_in_map = Rotation.from_quat(mapped[3:]).apply((0, 0, 1))
        yaw = atan2(*normal_in_map[1::-1]) - atan2(*normal_in_base[1::-1])
        east, north = Pose(0.0, 0.0, yaw).apply(*(offset + drive["mount"][:3])[:2])
        robot_in_map = Pose().compose(Pose(mapped[0] - east, mapped[1] - north, yaw))
        errors = np.array(
            [
                tuning.range_per_metre * np.array((east, north, 0.0)),
                tuning.bearing * np.array((-north, east, 0.0)),
                tuning.yaw * np.array((north, -east, 1.0)),
            ]
        )
        fields = outgoing.odometry(stamp_at(seconds), "odom", "", robot_in_map)
        _with_covariance(fields["pose"], errors.T @ errors)
        yield Outgoing(stamp_at(seconds) + LATENCY, "/tags", ODOMETRY, fields)


class Race:
    def __init__(self, data: Path, out: Path, has_gyro: bool) -> None:
        self._has_gyro, self._drives, self._ours = has_gyro, [], []
        settings = assigned("landmark_topics:=/poses", *["imu_topic:=/imu"] * has_gyro)
        for name in ("skid_a", "skid_b"):
            bag = rendered_bag(data, name, out)
            flags = "--map", bag / "map.yaml", "--initial-pose", *first_true_pose(bag)
            self._ours.append(trial(bag, *flags, "--truth", TRUTH, *settings))
            self._drives.append(rendered_drive(data, name))

    def ours(self) -> Measures:
        return combined(map(measure, self._ours))

    def theirs(self, tuning: Tuning) -> Measures:
        return combined(
            measure(run._replace(trajectory=filtered(*self._inputs(drive, tuning))))
            for run, drive in zip(self._ours, self._drives, strict=True)
        )

    def search(self, best: Tuning) -> Tuning:
        """Each setting in turn is tripled, or cut to a third, for as long as the RMSE falls."""
        least = self.theirs(best).centimetres
        for name in Tuning._fields:
            for factor in (3.0, 1 / 3):
                start = best
                while True:
                    tried = best._replace(**{name: getattr(best, name) * factor})
                    if (error := self.theirs(tried).centimetres) > 0.99 * least:
                        break
                    best, least = tried, error
                    print(f"{least:.2f} cm with {best}", flush=True)
                if best is not start:
                    break
        return best

    def _inputs(self, drive: dict[str, Any], tuning: Tuning) -> tuple[dict, list[Outgoing]]:
        _, x, y, yaw = drive["truth"][0].tolist()
        xy = tuning.position_process
        parameters = {
            "two_d_mode": True,
            "smooth_lagged_data": True,
            "history_length": 1.0,
            "initial_state": [x, y, 0.0, 0.0, 0.0, yaw, *[0.0] * 9],
            "initial_estimate_covariance": diagonal(1e-3),
            "process_noise_covariance": diagonal(0.5, x=xy, y=xy, yaw=tuning.yaw_process),
            "odom0": "/odom",
            "odom0_config": fused("vx", "vy", *["vyaw"] * (not self._has_gyro)),
            "odom1": "/tags",
            "odom1_config": fused("x", "y", "yaw"),
            "odom1_pose_rejection_threshold": tuning.gate,
        }
        if self._has_gyro:
            parameters |= {"imu0": "/imu", "imu0_config": fused("vyaw")}
        parameters |= {f"{name}_queue_size": 50 for name in ("odom0", "odom1", "imu0")}
        messages = [*_motion(drive), *_poses_from_tags(drive, tuning)]
        messages = [each for each in messages if self._has_gyro or each.topic != "/imu"]
        return parameters, sorted(messages, key=lambda each: each.arrival)


def _rows(data: Path, out: Path, searches: bool) -> Iterator[Sequence[object]]:
    for has_gyro, tuning in _BEST.items():
        race, suffix = Race(data, out, has_gyro), ", with the gyro" * has_gyro
        yield f"ekf_localization{suffix}", *race.ours().cells()[:4]
        tuning = race.search(tuning) if searches else tuning
        yield f"robot_localization{suffix}", *race.theirs(tuning).cells()[:4]


def main() -> None:
    parser = parser_with_folders(__doc__)
    parser.add_argument("--search", action="store_true", help="tune the peer further")
    arguments = parser.parse_args()
    print_table(("Skid-steer", *HEADER[:4]), _rows(arguments.data, arguments.out, arguments.search))


if __name__ == "__main__":
    main()
