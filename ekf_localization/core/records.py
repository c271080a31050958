"""What goes into an estimator and what comes out. Stamps are integer nanoseconds."""

from collections.abc import Sequence
from math import nan
from typing import Any, Literal, NamedTuple

from ..filters.gaussian import Matrix
from ..geometry.mount import Mount
from ..geometry.se2 import ORIGIN, Pose, new
from .readings import Echo, RawDetection, Sighting

SECOND = 1_000_000_000

Verdict = Literal[
    "fused",
    "gated",
    "unknown_id",
    "unmatched",  # It has no id, and no landmark is near.
    "ambiguous",  # It has no id, and could be more than one thing.
    "searching",  # There was no pose yet.
    "withheld",  # It fitted, but the robot was lost.
    "new",  # SLAM started a landmark from it.
    "tentative",  # It agrees with a landmark that SLAM has not yet confirmed.
]


class Odometry(NamedTuple):
    stamp: int
    robot_in_odom: Pose


class TurnRate(NamedTuple):
    """One sample of a gyro."""

    stamp: int
    rate: float  # rad/s, anticlockwise about the base's z.


class Detection(NamedTuple):
    """Everything that one sensor saw at one moment."""

    stamp: int
    sightings: Sequence[Sighting]
    sensor_in_base: Pose = ORIGIN
    #: The sensor's place in `landmark_topics`.
    sensor: int = 0
    #: The sensor's height, if its ranges are slant distances and not horizontal ones.
    height: float | None = None
    #: For a sonar, whose one range is to a wall: the full angle of its beam.
    beam_width: float | None = None

    def raw(self) -> RawDetection:
        stamp, sightings, sensor_in_base, sensor, height, width = self
        readings: list[Any] = [s if type(s) is Sighting else Sighting._make(s) for s in sightings]
        if width is not None:
            readings = [Echo(None, each.range or nan, width) for each in readings]
        return new(RawDetection, (stamp, sensor, Mount(sensor_in_base, height), readings))


class Estimate(NamedTuple):
    stamp: int
    robot_in_map: Pose
    covariance: Matrix  # Of x, y and yaw, along the map's axes.
    robot_in_odom: Pose

    @property
    def odom_in_map(self) -> Pose:
        return self.robot_in_map.compose(self.robot_in_odom.inverse())
