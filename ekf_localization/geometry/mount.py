"""Where a sensor sits on the robot, and how its own axes lie against a level frame there."""

from __future__ import annotations

from math import atan2, cos, hypot, nan, sin
from typing import NamedTuple

from .se2 import ORIGIN, Pose, wrap
from .se3 import Point, Transform3, yaw_quaternion


class Mount(NamedTuple):
    level_in_base: Pose = ORIGIN
    #: Above the base's origin. None where it is not known, as if level with every landmark.
    height: float | None = None
    sensor_in_level: Transform3 = Transform3()
    #: An optical frame has y down and looks along z. Any other looks along x.
    is_optical: bool = False

    @classmethod
    def of(cls, sensor_in_base: Transform3) -> Mount:
        is_optical = abs(sensor_in_base.rotate((0.0, 1.0, 0.0))[2]) > 0.5
        ahead = sensor_in_base.rotate((0.0, 0.0, 1.0) if is_optical else (1.0, 0.0, 0.0))
        (x, y, height), yaw = sensor_in_base.translation, atan2(ahead[1], ahead[0])
        base_in_level = Transform3(rotation=yaw_quaternion(-yaw))
        tilt = base_in_level.compose(Transform3(rotation=sensor_in_base.rotation))
        return cls(Pose(x, y, yaw), height, tilt, is_optical)

    def tilted(self, roll: float, pitch: float) -> Mount:
        """On a base that leans by these angles. The level frame keeps its heading."""
        (x, y, yaw), leaning = self.level_in_base, Transform3.from_euler((0, 0, 0), roll, pitch, 0)
        upright = Transform3((x, y, self.height or 0.0), yaw_quaternion(yaw))
        (x, y, height), rotation = leaning.compose(upright).compose(self.sensor_in_level)
        tilt = Transform3(rotation=yaw_quaternion(-yaw)).compose(Transform3(rotation=rotation))
        return Mount(Pose(x, y, yaw), height, tilt, self.is_optical)

    def point_at(self, distance: float, bearing: float) -> Point:
        """The point, in the sensor's axes, that a planar range and bearing stand for."""
        if not (distance > 0 and abs(bearing) < 1e3):
            return nan, nan, nan
        ahead, left = distance * cos(bearing), distance * sin(bearing)
        return (-left, 0.0, ahead) if self.is_optical else (ahead, left, 0.0)

    def range_and_bearing(self, point_in_sensor: Point) -> tuple[float, float]:
        """Both in the horizontal plane, from the level frame."""
        x, y, _ = self.sensor_in_level.rotate(point_in_sensor)
        return (hypot(x, y), wrap(atan2(y, x))) if x or y else (nan, nan)
