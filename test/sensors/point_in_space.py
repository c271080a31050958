"""A kind whose landmarks have a height that SLAM must find."""

from math import atan2, cos, hypot, sin

import numpy as np

from ekf_localization.core.readings import Located
from ekf_localization.sensors.bearing import BEARING
from ekf_localization.sensors.kind import Channel, Kind, Location, register
from ekf_localization.sensors.range import RANGE


@register
class PointInSpace(Kind):
    name = "point_in_space"
    channels = (RANGE, BEARING, Channel("rise", "m", repeat=2))
    locates = True

    def read(self, reading, mount):
        if not isinstance(reading, Located):
            return None
        x, y, z = mount.sensor_in_level.rotate(reading.landmark_in_sensor.translation)
        return hypot(x, y), atan2(y, x), z

    def expect(self, seen):
        return [np.hypot(seen.dx, seen.dy), np.arctan2(seen.dy, seen.dx) - seen.yaw, seen.dz]

    columns = ("dx", "dy", "dz", "yaw")

    def jacobian(self, seen):
        dx, dy, r = seen.dx, seen.dy, np.hypot(seen.dx, seen.dy)
        return [[dx / r, dy / r, 0, 0], [-dy / r**2, dx / r**2, 0, -1], [0, 0, 1, 0]]

    def variances(self, distance, values=()):
        return [0.03**2, 0.02**2, 0.03**2]

    def locate(self, values, bias, sd):
        distance, bearing, rise = values
        return Location((distance * cos(bearing), distance * sin(bearing), rise), 0.1, distance)
