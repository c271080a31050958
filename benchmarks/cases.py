"""Every recording that has a true path, with the flags that localize on it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from ekf_localization.filters.gaussian import Matrix
from ekf_localization.io.bags.reader import open_bag
from ekf_localization.offline.truth import TruthLog

from .convert import converted
from .fix_bags import compiegne_bag, compiegne_starts
from .ranging_bags import SONARS, cornell_bag, labyrinth_bag
from .recordings import MRCLAM, READERS, TURTLEBOT_STARTS, Recording
from .runs import Score, score
from .tag_bags import first_true_pose, rendered_bag, tagslam_bag
from .trials import assigned

RENDERED = (
    *("room", "corridor", "floor", "ceiling", "ceiling_tilted", "ramp", "brake"),
    *("skid", "mecanum", "spin", "spin_both"),
)


class Case(NamedTuple):
    bag: Path
    flags: tuple[object, ...]

    def score(self, poses_file: Path) -> Score:
        with open_bag(self.bag) as bag:
            log = TruthLog(bag.topics["/ground_truth"].type_name)
            for record in bag.records(["/ground_truth"]):
                log.add(record.decode(record.data))
        poses, truth = read_poses(poses_file), log.truth()
        poses = poses[truth.covers(poses[:, 0])]
        return score(poses, Recording([], [], None, np.c_[poses[:, 0], truth.at(poses[:, 0])]))


def read_poses(path: Path) -> Matrix:
    return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)


def _on_its_map(bag: Path, start: tuple[float, ...], *flags: object) -> Case:
    return Case(bag, ("--map", bag / "map.yaml", "--initial-pose", *start, *flags))


def _converted(name: str, data: Path, out: Path) -> Case:
    recording = READERS[name](data)
    return _on_its_map(converted(name, recording, out), recording.start)


def _compiegne(settings: tuple[str, ...], data: Path, out: Path) -> Case:
    bag = compiegne_bag(data, out)
    return Case(bag, ("--map", bag / "map.yaml", *compiegne_starts(data)[0], *assigned(*settings)))


def _gazebo(data: Path, out: Path) -> Case:
    bag = data / "bags" / (name := "tb3_gazebo_2025_11_20")
    flags = "--map", bag / "landmarks.yaml", "--initial-pose", *TURTLEBOT_STARTS[name]
    return Case(bag, (*flags, *assigned("odom_topic:=/odom")))


def _tagslam(data: Path, out: Path) -> Case:
    bag, survey = tagslam_bag(data, out), data / "tagslam" / "tagslam.yaml"
    (floor,) = yaml.safe_load(survey.read_text())["bodies"][0].values()
    settings = assigned("landmark_topics:=/left/tags", f"ignored_ids:={floor['ignore_tags']}")
    return Case(bag, ("--map", survey, "--initial-pose", *first_true_pose(bag), *settings))


def rendered(drive: str, settings: tuple[str, ...], data: Path, out: Path) -> Case:
    bag = rendered_bag(data, drive, out)
    return _on_its_map(bag, first_true_pose(bag), *assigned("landmark_topics:=/corners", *settings))


_WITH_SONAR = assigned(f"landmark_topics:=[tags,{','.join(SONARS)}]")
REAL: dict[str, Callable[[Path, Path], Case]] = {
    **{name: partial(_converted, name) for name in (*MRCLAM, "woods", "plaza")},
    "labyrinth": lambda data, out: _on_its_map(*labyrinth_bag(data, out)),
    "compiegne, poles": partial(_compiegne, ()),
    "compiegne, poles and GNSS": partial(_compiegne, ("fix_topics:=/gnss",)),
    "cornell, tags": lambda data, out: _on_its_map(*cornell_bag(data, out)),
    "cornell, tags and sonar": lambda data, out: _on_its_map(*cornell_bag(data, out), *_WITH_SONAR),
    "tagslam": _tagslam,
    "tb3_gazebo": _gazebo,
}
#: Each drive's further settings.
TAG_DRIVES = {name: (name, ()) for name in RENDERED} | {
    "skid, gyro": ("skid", ("imu_topic:=/imu",))
}
