"""Where a tag's centre is in space: on a wall, on the floor or overhead."""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from math import atan2, cos, hypot, isnan, sin, sqrt
from typing import ClassVar

import numpy as np

from ..core.parameters import NEAR_AND_FAR, Group, bias
from ..core.readings import Corners, Located, Reading
from ..filters.gaussian import Matrix, Vector
from ..geometry.mount import Mount
from ..geometry.rotations import about_z, rotation_matrix, tilt
from ..geometry.square import Appearance
from .bearing import Bearing
from .kind import (
    ANGLES,
    TINY,
    Biases,
    Channel,
    Entry,
    Location,
    Measurement,
    Seen,
    Values,
    register,
)
from .range import NEAREST, RANGE, Range
from .range_bearing import Lens

_USUAL_FOCAL_LENGTH = 500.0  # Pixels. A pose does not say what lens it came through.
TREMOR = 0.006  # Radians: vibration, a rolling shutter and what calibration leaves of the lens.
_UNEVEN = 0.04  # Radians, or a share: a floor's slope, and a range's error.
_TILT = "approach tags, and turn with them in view"
_NO_ROTATION = (0.0, 0.0, 0.0, 1.0)
#: Where a measurement's values hold the ray frame's axes, and what follows them.
AXES, SIZE, FOCAL_LENGTH, LENS = slice(-13, -4), -4, -3, slice(-2, None)


class Camera(Group):
    """What a tag's position and its face have in common."""

    is_spatial = True
    #: On a ramp, or nodding under the brakes.
    sway: ClassVar[Mapping[str, float]] = {"mount_roll": 0.07, "mount_pitch": 0.07}

    mount_roll: float = bias(
        "How far a camera leans to its right of what TF says.",
        "rad",
        _TILT,
        sd=0.05,
        most=1.6,
        blunder=1.2,
    )
    mount_pitch: float = bias(
        "How far it looks down from that.", "rad", _TILT, sd=0.05, most=1.6, blunder=1.2
    )

    @staticmethod
    def ray_frames(seen: Seen) -> tuple[Matrix, list[Matrix]]:
        """From the map's axes to each ray frame, and there the axes of yaw, roll and pitch."""
        camera_in_level = tilt(seen.bias["mount_roll"], seen.bias["mount_pitch"])
        camera_in_ray = seen.measured[AXES].T.reshape(-1, 3, 3)
        level_in_ray = camera_in_ray @ camera_in_level.T
        axes = [level_in_ray[:, :, 2], camera_in_ray[:, :, 0], level_in_ray[:, :, 1]]
        return level_in_ray @ about_z(-seen.yaw), axes


@register
class Tag(Camera, Range, Lens, Bearing):
    """With q the offset to the tag in the frame of the measured ray, so that nothing is singular
    under or over the camera:

    range = range_scale · lens · |q| + range_offset
    left  = atan2(q_y, q_x)
    up    = asin(q_z / |q|)
    """

    name = "tag_position"
    channels = (RANGE, Channel("left", "rad", 1, ANGLES), Channel("up", "rad", 2, ANGLES))
    measures: ClassVar[Collection[str]] = ("auto",)
    levels = ()
    locates = True
    sway: ClassVar[Mapping[str, float]] = {**Camera.sway, "mount_z": 0.15}

    mount_z: float = bias(
        "How much higher than TF says a camera is above the map's z = 0.",
        "m",
        NEAR_AND_FAR,
        sd=0.1,
        most=10.0,
    )

    def reads(self, reading: Reading) -> bool:
        return isinstance(reading, Located)

    def read(self, reading: Reading, mount: Mount) -> Values | None:
        if not (isinstance(reading, Located | Corners) and self.reads(reading)):
            return None
        seen = appearance(reading, mount)
        return seen and (seen[0].distance, 0.0, 0.0, *seen[1])

    def expect(self, seen: Seen) -> list[Entry]:
        x, y, z = self._offsets(seen, self.ray_frames(seen)[0]).T
        r, bias = np.sqrt(x * x + y * y + z * z), seen.bias
        excess = bias["range_offset"] + self._excess(r, seen.measured, bias)
        return [
            self._gain(seen.measured, bias) * r + excess,
            np.arctan2(y, x),
            np.arctan2(z, np.hypot(x, y)),
        ]

    columns: ClassVar[tuple[str, ...]] = (
        *("dx", "dy", "dz", "mount_z", "yaw", "mount_roll", "mount_pitch"),
        *("range_scale", "range_offset", "depth_share", "range_skew"),
    )

    def jacobian(self, seen: Seen) -> list[list[Entry]]:
        map_in_ray, axes = self.ray_frames(seen)
        x, y, z = self._offsets(seen, map_in_ray).T
        flat = x * x + y * y + TINY
        r, gain, zero = np.sqrt(flat + z * z), self._gain(seen.measured, seen.bias), 0 * x
        up = np.array((-x * z, -y * z, flat)) / (np.sqrt(flat) * r * r)
        slope = gain + 2 * self._excess(r, seen.measured, seen.bias) / r
        by_q = np.array((np.array((x, y, z)) * slope / r, (-y / flat, x / flat, zero), up))
        # As the camera turns about an axis, q turns the other way: ∂q = q × axis.
        turns = np.array(((zero, -z, y), (z, zero, -x), (-y, x, zero))).transpose(2, 0, 1)
        q_by = np.dstack((map_in_ray, -map_in_ray[:, :, 2], turns @ np.dstack(axes)))
        of_range, of_left, of_up = (by_q.transpose(2, 0, 1) @ q_by).transpose(1, 2, 0)
        (angle, shortfall), scale = seen.measured[LENS], seen.bias["range_scale"]
        return [
            [*of_range, gain / scale * r, 1, -scale * r * shortfall, scale * r * angle],
            [*of_left, 0, 0, 0, 0],
            [*of_up, 0, 0, 0, 0],
        ]

    def variances(self, distance: Entry, values: Entry = ()) -> list[Entry]:
        (across,) = Bearing.variances(self, distance)
        # A bearing's noise, as calibrated in the plane, leaves out how the camera nods.
        return [*Range.variances(self, distance), across, across + TREMOR**2]

    def chord(self, measured: Matrix, residuals: Matrix) -> list[Entry]:
        distance, (longer, left, up) = measured[0], residuals
        expected = np.maximum(distance - longer, NEAREST)
        along, ratio = distance * np.cos(left) * np.cos(up), distance / expected
        across = np.sin(left) / np.maximum(np.cos(up), TINY), np.cos(left) * np.sin(up)
        return [along - expected, ratio * across[0], ratio * across[1]]

    def locate(self, values: Values, bias: Biases, sd: Biases) -> Location:
        measured = values[0] - self._excess(values[0], values, bias)
        distance = self.unbiased(measured, bias, self.gain(values[-2], values[-1], bias))
        camera_in_level = tilt(bias["mount_roll"], bias["mount_pitch"])
        x, y, z = camera_in_level.dot(values[AXES][:3]).tolist()
        offset = distance * x, distance * y, distance * z + bias["mount_z"]
        spread = hypot(*self._along_and_across(values, distance, sd))
        return Location(offset, spread, values[0])

    def clue(self, measurement: Measurement, bias: Biases, sd: Biases) -> dict[str, Values]:
        x, y, z = self.locate(measurement.values, bias, sd).coordinates
        ahead, rise = max(hypot(x, y), NEAREST), z - bias["mount_z"]
        distance = hypot(ahead, rise)
        along, across = self._along_and_across(measurement.values, distance, sd)
        tilted = rise * max(sd["mount_roll"], sd["mount_pitch"])
        range_sd = hypot(along * ahead / distance, across * rise / distance, tilted)
        bearing_sd = hypot(across, tilted) / ahead
        return {"range": (ahead, range_sd), "bearing": (atan2(y, x), bearing_sd)}

    def rise(self, values: Values, bias: Biases, sd: Biases) -> tuple[float, float]:
        x, y, z = self.locate(values, bias, sd).coordinates
        tilted = hypot(x * sd["mount_pitch"], y * sd["mount_roll"], hypot(x, y) * _UNEVEN)
        return z, hypot(tilted, sd["mount_z"], z * _UNEVEN)

    def point(self, values: Sequence[float]) -> tuple[float, float]:
        distance, left, up = values[:3]
        ray = cos(left) * cos(up), sin(left) * cos(up), sin(up)
        x, y, _ = np.dot(ray, np.reshape(values[AXES], (3, 3))).tolist()
        return distance * x, distance * y

    def ray(self, values: Values) -> tuple[float, float]:
        return self.point(values)

    def in_plane(self, values: Sequence[float]) -> dict[str, float]:
        x, y = self.point(values)
        return {"range": hypot(x, y), "bearing": atan2(y, x)}

    def _along_and_across(self, values: Values, distance: float, sd: Biases) -> tuple[float, float]:
        """The error of a sighting's place, in metres."""
        along, across, _ = map(sqrt, self.variances(distance, values))
        lens = sd["depth_share"] * values[-1] * distance
        excess = self._excess(distance, values, sd)
        return hypot(along, self.shared_sd(distance, sd), lens, excess), across * distance

    def _excess(self, distance: Entry, values: Entry, bias: Biases) -> Entry:
        """What a range reads long by that grows with its square."""
        return 0.0

    def _gain(self, values: Entry, bias: Biases) -> Entry:
        return bias["range_scale"] * self.gain(values[-2], values[-1], bias)

    @staticmethod
    def _offsets(seen: Seen, map_in_ray: Matrix) -> Matrix:
        offsets = np.array((seen.dx, seen.dy, seen.dz - seen.bias["mount_z"]))
        return np.einsum("nij,jn->ni", map_in_ray, offsets)


def is_oriented(reading: Located) -> bool:
    rotation = reading.landmark_in_sensor.rotation
    return rotation != _NO_ROTATION and not isnan(rotation[0])


@lru_cache(maxsize=1)  # Both a tag's position and its face ask.
def appearance(reading: Located | Corners, mount: Mount) -> tuple[Appearance, Values] | None:
    """In the sensor's level frame, with the values that end a measurement's."""
    sensor_in_level = rotation_matrix(mount.sensor_in_level.rotation)
    if isinstance(reading, Corners):
        size, focal_length = reading.size, reading.focal_length
        if not size * focal_length > 0:
            return None
        seen = Appearance.of_corners(np.dot(reading.rays, sensor_in_level.T), size)
    else:
        seen = _of_pose(reading, sensor_in_level)
        size, focal_length = reading.size, _USUAL_FOCAL_LENGTH
    if seen is None or reading.id is None or mount.height is None:
        return None
    x, y, _ = seen.axes[0].tolist()
    angle = Lens.angle(atan2(y, x)) * (x * x + y * y)
    return seen, (*seen.axes.ravel().tolist(), size, focal_length, angle, 1.0 - cos(angle))


def _of_pose(reading: Located, sensor_in_level: Matrix) -> Appearance | None:
    translation, rotation = reading.landmark_in_sensor
    if not NEAREST <= hypot(*translation) < 1e8:
        return None
    centre: Vector = sensor_in_level.dot(translation)
    if not is_oriented(reading):
        # With no height either, the detector works in a plane, and its landmarks are no tags.
        return Appearance.of_pose(centre, None) if abs(centre[2]) > 1e-9 else None
    return Appearance.of_pose(centre, sensor_in_level.dot(rotation_matrix(rotation)))
