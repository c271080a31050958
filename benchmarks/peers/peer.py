"""What every peer takes and gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from importlib import import_module
from time import process_time
from types import ModuleType
from typing import NamedTuple, Protocol

from ekf_localization import Detection, LandmarkMap, Odometry, Pose

#: Of the start pose on a known map, in metres and radians. It is our localizer's default.
START_SD = 0.25


class PeerMissing(Exception):
    """A peer is not installed. The message says how to install it."""


class Input(Protocol):
    """Odometry, counted from the start, and a detection of the same moment, which may be empty."""

    @property
    def odometry(self) -> Odometry: ...
    @property
    def detection(self) -> Detection: ...


class Track(NamedTuple):
    poses: list[Pose]  # Each from its own step and those before.
    seconds: list[float]
    built_map: LandmarkMap | None


class Peer(ABC):
    """Takes ranges and bearings with ids, from one sensor at the robot's origin."""

    @abstractmethod
    def step(self, odometry: Odometry, detection: Detection) -> Pose:
        """Move, then fuse. Returns the robot in the map."""

    def timed_step(self, odometry: Odometry, detection: Detection) -> tuple[Pose, float]:
        started = process_time()
        robot_in_map = self.step(odometry, detection)
        return robot_in_map, process_time() - started

    def built_map(self) -> LandmarkMap | None:
        """None unless it does SLAM."""
        return None

    def follow(self, steps: Iterable[Input]) -> Track:
        timed = [self.timed_step(step.odometry, step.detection) for step in steps]
        return Track([pose for pose, _ in timed], [took for _, took in timed], self.built_map())


def imported(module: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise PeerMissing(f"{error}; run `pip install {package}`") from error


def positions_by_id(landmark_map: LandmarkMap) -> dict[str | None, list[float]]:
    return dict(zip(landmark_map.ids, landmark_map.positions[:, :2].tolist(), strict=True))
