"""The way that a surveyed tag faces, from a detector that works in the plane."""

from math import isnan, pi

import numpy as np

from ..core.landmark_map import LEAST_UPRIGHT, LandmarkMap
from ..core.parameters import noise
from ..core.readings import Located, Reading, Sighting
from ..filters.gaussian import Matrix, Vector
from ..geometry.mount import Mount
from ..geometry.se2 import Pose, wrap
from .kind import (
    ANGLES,
    Biases,
    Channel,
    Entry,
    Kind,
    Measurement,
    Reference,
    Seen,
    Values,
    register,
)

#: A flip counts for this squared distance, which is one sighting in four, and for one more at each
#: so many radians between the two poses: the more they differ, the better a detector tells them.
_FLIP, _DISTINCT = 2.0, 0.5


@register
class Orientation(Kind):
    """yaw of the tag = facing − yaw

    It is fused apart from the tag's position, so that a flip costs only the orientation.
    """

    name = "orientation"
    channels = (Channel("yaw", "rad", within=ANGLES),)
    measures = ("auto", "pose")
    is_companion = True

    yaw_noise: float = noise(0.15, "Error in a tag's orientation.", "rad", least=1e-4)

    def read(self, reading: Reading, mount: Mount) -> Values | None:
        match reading:
            case Sighting():
                yaw, bearing = reading.yaw, reading.bearing
                return None if yaw is None or bearing is None else (yaw, bearing)
            case Located(_, tag):
                # A tag's normal is its z axis. Detectors differ on the sign, but we see the front.
                x, y, z = normal = tag.rotate((0.0, 0.0, 1.0))
                is_away = sum(a * b for a, b in zip(normal, tag.translation, strict=True)) > 0
                upright, yaw = mount.range_and_bearing((-x, -y, -z) if is_away else normal)
                _, bearing = mount.range_and_bearing(tag.translation)
                return (yaw, bearing) if upright > LEAST_UPRIGHT else None
        return None

    def expect(self, seen: Seen) -> list[Entry]:
        return [seen.facing - seen.yaw]

    columns = ("facing", "yaw")

    def jacobian(self, seen: Seen) -> list[list[Entry]]:
        return [[1, -1]]

    def variances(self, distance: Entry, values: Entry = ()) -> list[Entry]:
        return [self.yaw_noise**2]

    def references(
        self, measurement: Measurement, survey: LandmarkMap, sensor_in_map: Pose
    ) -> list[Reference]:
        """A flat tag has a second pose that fits its corners: mirrored about the line of sight."""
        index = survey.find(measurement.id or "")
        if index is None or isnan(facing := survey.yaws.item(index)):
            return []
        (yaw, bearing), expected = measurement.values, facing - sensor_in_map.yaw
        mirrored = 2 * (bearing + pi) - yaw
        if abs(wrap(yaw - expected)) > abs(wrap(mirrored - expected)) + self.yaw_noise:
            return []
        return [Reference(survey.ids[index], (0.0, 0.0, 0.0, facing))]

    def misfits(self, values: Values, bias: Biases, sd: Biases, tags_in_level: Matrix) -> Vector:
        (yaw, bearing), facings = values, np.arctan2(tags_in_level[:, 1, 2], tags_in_level[:, 0, 2])
        mirrored = 2 * (bearing + pi) - yaw
        direct, flipped = wrap(facings - [[yaw], [mirrored]]) / self.yaw_noise
        return np.minimum(direct**2, flipped**2 + _FLIP + (wrap(mirrored - yaw) / _DISTINCT) ** 2)
