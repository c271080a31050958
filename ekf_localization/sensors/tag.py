"""Where a tag's centre is in space: on a wall, on the floor or overhead."""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from math import atan2, cos, hypot, isnan, sin, sqrt
from typing import ClassVar

from ..core.parameters import NEAR_AND_FAR, Group, bias
from ..core.readings import Corners, Located, Reading
from ..geometry.mount import Mount
from ..geometry.numbers import Axes, Triple, cross, euler_axes, functions_for, into, out_of
from ..geometry.se3 import Quaternion, Transform3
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
_tilt = lru_cache(maxsize=1)(euler_axes)  # All the tags of one detection share it.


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
    def ray_frame(values: Entry, camera: Axes) -> Axes:
        """Its axes, in the frame that the camera's are given in."""
        a, b, c, d, e, f, g, h, i = values[AXES]
        return out_of(camera, (a, b, c)), out_of(camera, (d, e, f)), out_of(camera, (g, h, i))

    @classmethod
    def ray_and_pivots(cls, seen: Seen) -> tuple[Axes, Axes]:
        """In the map: the ray frame, and the axes that yaw, roll and pitch turn about."""
        xp, yaw = functions_for(seen.yaw), seen.yaw
        camera = euler_axes(seen.bias["mount_roll"], seen.bias["mount_pitch"], yaw)
        pivots = (0.0, 0.0, 1.0), camera[0], (-xp.sin(yaw), xp.cos(yaw), 0.0)
        return cls.ray_frame(seen.measured, camera), pivots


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
    readings = (Located, Corners)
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
        x, y, z = into(self.ray_and_pivots(seen)[0], self._offset(seen))
        xp, bias = functions_for(x), seen.bias
        r = xp.sqrt(x * x + y * y + z * z + TINY**2)
        excess = bias["range_offset"] + self._excess(r, seen.measured, bias)
        return [
            self._gain(seen.measured, bias) * r + excess,
            xp.arctan2(y, x),
            xp.arctan2(z, xp.hypot(x, y)),
        ]

    columns: ClassVar[tuple[str, ...]] = (
        *("dx", "dy", "dz", "mount_z", "yaw", "mount_roll", "mount_pitch"),
        *("range_scale", "range_offset", "depth_share", "range_skew"),
    )

    def jacobian(self, seen: Seen) -> list[list[Entry]]:
        (ray, pivots), offset = self.ray_and_pivots(seen), self._offset(seen)
        x, y, z = into(ray, offset)
        flat = x * x + y * y + TINY
        r, gain = (flat + z * z) ** 0.5, self._gain(seen.measured, seen.bias)
        k = (gain + 2.0 * self._excess(r, seen.measured, seen.bias) / r) / r
        m = 1.0 / (flat**0.5 * r * r)

        def chained(*by_q: Entry) -> Values:
            by_offset = out_of(ray, by_q)
            # As the camera turns about an axis, the offset turns the other way: by offset × axis.
            return *by_offset, -by_offset[2], *into(pivots, cross(by_offset, offset))

        of_range = chained(k * x, k * y, k * z)
        of_left = chained(-y / flat, x / flat, 0.0)
        of_up = chained(-m * x * z, -m * y * z, m * flat)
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

    def chord(self, measured: Values, residuals: Sequence[float]) -> list[float]:
        distance, (longer, left, up) = measured[0], residuals
        expected = max(distance - longer, NEAREST)
        along, ratio = distance * cos(left) * cos(up), distance / expected
        across = sin(left) / max(cos(up), TINY), cos(left) * sin(up)
        return [along - expected, ratio * across[0], ratio * across[1]]

    def locate(self, values: Values, bias: Biases, sd: Biases) -> Location:
        offset, distance = self._place(values, bias)
        spread = hypot(*self._along_and_across(values, distance, sd))
        return Location(offset, spread, values[0])

    def clue(self, measurement: Measurement, bias: Biases, sd: Biases) -> dict[str, Values]:
        x, y, z = self._place(measurement.values, bias)[0]
        ahead, rise = max(hypot(x, y), NEAREST), z - bias["mount_z"]
        distance = hypot(ahead, rise)
        along, across = self._along_and_across(measurement.values, distance, sd)
        tilted = rise * max(sd["mount_roll"], sd["mount_pitch"])
        range_sd = hypot(along * ahead / distance, across * rise / distance, tilted)
        bearing_sd = hypot(across, tilted) / ahead
        return {"range": (ahead, range_sd), "bearing": (atan2(y, x), bearing_sd)}

    def rise(self, values: Values, bias: Biases, sd: Biases) -> tuple[float, float]:
        x, y, z = self._place(values, bias)[0]
        tilted = hypot(x * sd["mount_pitch"], y * sd["mount_roll"], hypot(x, y) * _UNEVEN)
        return z, hypot(tilted, sd["mount_z"], z * _UNEVEN)

    def point(self, values: Sequence[float]) -> tuple[float, float]:
        distance, left, up = values[:3]
        ray = cos(left) * cos(up), sin(left) * cos(up), sin(up)
        axes = values[AXES]
        x, y, _ = out_of((axes[:3], axes[3:6], axes[6:]), ray)
        return distance * x, distance * y

    def ray(self, values: Values) -> tuple[float, float]:
        return self.point(values)

    def in_plane(self, values: Sequence[float]) -> dict[str, float]:
        x, y = self.point(values)
        return {"range": hypot(x, y), "bearing": atan2(y, x)}

    def _place(self, values: Values, bias: Biases) -> tuple[Values, float]:
        """The tag in the sensor's level frame, and its distance from the camera."""
        measured = values[0] - self._excess(values[0], values, bias)
        distance = self.unbiased(measured, bias, self.gain(values[-2], values[-1], bias))
        x, y, z = out_of(_tilt(bias["mount_roll"], bias["mount_pitch"]), values[AXES][:3])
        return (distance * x, distance * y, distance * z + bias["mount_z"]), distance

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
    def _offset(seen: Seen) -> Triple:
        return seen.dx, seen.dy, seen.dz - seen.bias["mount_z"]


def is_oriented(reading: Located) -> bool:
    rotation = reading.landmark_in_sensor.rotation
    return rotation != _NO_ROTATION and not isnan(rotation[0])


@lru_cache(maxsize=1)  # Both a tag's position and its face ask.
def appearance(reading: Located | Corners, mount: Mount) -> tuple[Appearance, Values] | None:
    """In the sensor's level frame, with the values that end a measurement's."""
    sensor_in_level = _axes(mount.sensor_in_level.rotation)
    if isinstance(reading, Corners):
        size, focal_length = reading.size, reading.focal_length
        if not size * focal_length > 0:
            return None
        seen = Appearance.of_corners([out_of(sensor_in_level, ray) for ray in reading.rays], size)
    else:
        seen = _of_pose(reading, sensor_in_level)
        size, focal_length = reading.size, _USUAL_FOCAL_LENGTH
    if seen is None or reading.id is None or mount.height is None:
        return None
    (x, y, z), left, up = seen.axes
    angle = Lens.angle(atan2(y, x)) * (x * x + y * y)
    return seen, (x, y, z, *left, *up, size, focal_length, angle, 1.0 - cos(angle))


def _of_pose(reading: Located, sensor_in_level: Axes) -> Appearance | None:
    translation, rotation = reading.landmark_in_sensor
    if not NEAREST <= hypot(*translation) < 1e8:
        return None
    centre = out_of(sensor_in_level, translation)
    if not is_oriented(reading):
        # With no height either, the detector works in a plane, and its landmarks are no tags.
        return Appearance.of_pose(centre, None) if abs(centre[2]) > 1e-9 else None
    return Appearance.of_pose(centre, [out_of(sensor_in_level, axis) for axis in _axes(rotation)])


@lru_cache(maxsize=16)  # A mount's recurs.
def _axes(rotation: Quaternion) -> Axes:
    rotate = Transform3(rotation=rotation).rotate
    return rotate((1.0, 0.0, 0.0)), rotate((0.0, 1.0, 0.0)), rotate((0.0, 0.0, 1.0))
