"""The recordings with sonar and UWB as bags, each with `map.yaml` inside."""

from __future__ import annotations

from collections.abc import Iterator
from math import cos, inf, isnan, pi, sin
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from ekf_localization import Detection, LandmarkMap, Pose, Sighting
from ekf_localization.core.records import SECOND
from ekf_localization.filters.gaussian import Matrix
from ekf_localization.geometry.alignment import rigid_fit
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.bags.writer import write_bag
from ekf_localization.io.files import write_text
from ekf_localization.io.maps import map_text
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.outgoing import ODOMETRY, TRANSFORMS, Outgoing
from ekf_localization.sim.scenario import SONAR

from .convert import converted
from .recordings import EPOCH, Recording, from_velocities

#: Cornell's sonars, in the order of their columns, and which way each looks.
SONARS = {"sonar_right": -pi / 2, "sonar_front": 0.0, "sonar_left": pi / 2}
# None of these was recorded.
_CAMERA_AHEAD, _RIM, _BEAM, _WALL_THICKNESS = 0.13, 0.16, 0.5, 0.1
_TRUTH_AHEAD = 20.0  # Seconds.


def labyrinth_bag(data: Path, out: Path) -> tuple[Path, Pose]:
    """The bag and the true start. The truth has no heading, so only positions can be scored."""
    rows: dict[str, list[list[float]]] = {}
    for line in (data / "labyrinth" / "Data_Indoor_UWB.txt").read_text().splitlines():
        kind, *fields = line.split()
        rows.setdefault(kind, []).append([float(fields[0]) + EPOCH, *map(float, fields[1:])])
    times, left, right, _, half_track, *_ = np.array(rows["odom2diff"]).T
    # A row's speeds are those since the row before.
    speeds, turn_rates = np.roll(((left + right) / 2, (right - left) / (2 * half_track)), -1, 1)
    odometry = from_velocities(times, speeds, turn_rates)
    ranges = [
        Detection(round(seconds * SECOND), [Sighting(f"{anchor:.0f}", distance, None)])
        for seconds, distance, *_, anchor in rows["range2"]
    ]
    anchors = {int(anchor): (x, y) for *_, x, y, anchor in rows["range2"]}
    truth = np.pad(rows["gt2"], ((0, 0), (0, 1)))
    recording = Recording(odometry, ranges, LandmarkMap(anchors, [*anchors.values()]), truth)
    # The first metre of odometry, laid on the truth, gives the heading at the start.
    driven = np.array([each.robot_in_odom[:2] for each in odometry])
    count = np.argmax(np.hypot(*driven.T) > 1.0)
    yaw = rigid_fit(driven[:count], truth[:count, 1:3]).yaw
    return converted("labyrinth", recording, out), recording.start._replace(yaw=yaw)


def cornell_bag(data: Path, out: Path) -> tuple[Path, Pose]:
    """The bag and the true start. Tags are on /tags, and each of `SONARS` is a topic."""
    folder, bag = data / "cornell", out / "bags" / "cornell"
    run = _variable(folder / "run1.mat", "dataStore")
    truth = _variable(folder / "Team3_run1.mat", "truthLog")["truthPose"]
    truth[:, 0] -= _TRUTH_AHEAD
    if not bag.exists():
        offsets = _variable(folder / "sonar_calibration.mat", "SONAR_OFFSET")
        messages = [*_mounts(), *_paths(run, truth), *_tags(run), *_echoes(run, offsets)]
        write_bag(bag, sorted(messages, key=lambda message: message.arrival))
        tags = _variable(folder / "compMap.mat", "beaconLoc")
        walls = [*run["map"][:4], *(face for wall in run["map"][4:] for face in _faces(wall))]
        write_text(bag / "map.yaml", map_text(LandmarkMap(tags[:, 0], tags[:, 1:], walls=walls)))
    _, *start = truth[np.searchsorted(truth[:, 0], run["odometry"][0, 0])].tolist()
    return bag, Pose().compose(Pose(*start))


def _variable(path: Path, name: str) -> Any:
    return loadmat(path, simplify_cells=True, variable_names=[name])[name]


def _stamp(seconds: float) -> int:
    return round((seconds + EPOCH) * SECOND)


def _faces(wall: Matrix) -> list[Matrix]:
    dx, dy = wall[2:] - wall[:2]
    aside = np.tile((-dy, dx), 2) * _WALL_THICKNESS / 2 / np.hypot(dx, dy)
    return [wall + aside, wall - aside]


def _mounts() -> Iterator[Outgoing]:
    mounts = {name: Pose(_RIM * cos(yaw), _RIM * sin(yaw), yaw) for name, yaw in SONARS.items()}
    links = [
        outgoing.stamped_transform(_stamp(0), "base_link", name, Transform3.from_pose(mount))
        for name, mount in (mounts | {"camera": Pose(_CAMERA_AHEAD, 0.0, 0.0)}).items()
    ]
    yield Outgoing(_stamp(0), "/tf_static", TRANSFORMS, {"transforms": links})


def _paths(run: dict[str, Matrix], truth: Matrix) -> Iterator[Outgoing]:
    pose = Pose()
    for seconds, forward, turn in run["odometry"].tolist():
        step = Pose(forward * cos(turn / 2), forward * sin(turn / 2), turn)
        stamp, pose = _stamp(seconds), pose.compose(step)
        yield Outgoing(
            stamp, "/odom", ODOMETRY, outgoing.odometry(stamp, "odom", "base_link", pose)
        )
    for seconds, *true in truth[truth[:, 0] > -1.0].tolist():
        fields = outgoing.odometry(stamp := _stamp(seconds), "map", "base_link", Pose(*true))
        yield Outgoing(stamp, "/ground_truth", ODOMETRY, fields)


def _tags(run: dict[str, Matrix]) -> Iterator[Outgoing]:
    for seconds, tag, right, _, ahead, _ in run["beacon"].tolist():
        seen = {
            "id": int(tag),
            "range": np.hypot(ahead, right),
            "bearing": np.arctan2(-right, ahead),
        }
        fields = {"header": outgoing.header(_stamp(seconds), "camera"), "landmarks": [seen]}
        yield Outgoing(_stamp(seconds), "/tags", "landmark_msgs/msg/LandmarkArray", fields)


def _echoes(run: dict[str, Matrix], offsets: Matrix) -> Iterator[Outgoing]:
    for seconds, *distances in (run["sonar"] - (0.0, *offsets)).tolist():
        for name, distance in zip(SONARS, distances, strict=True):
            fields = {
                "header": outgoing.header(_stamp(seconds), name),
                "range": inf if isnan(distance) else distance,
                "field_of_view": _BEAM,
                "min_range": 0.02,
                "max_range": 4.0,
            }
            yield Outgoing(_stamp(seconds), f"/{name}", SONAR, fields)
