"""The way that a tag is turned, from the shape that it shows."""

from math import hypot, sqrt

import numpy as np

from ..core.landmark_map import LEAST_UPRIGHT
from ..core.readings import Corners, Located, Reading
from ..filters.gaussian import Matrix, Vector
from ..geometry.mount import Mount
from ..geometry.rotations import about_z, tilt
from ..geometry.se2 import wrap
from ..geometry.square import Shape
from .kind import ANGLES, Biases, Channel, Entry, Kind, Seen, Values, register
from .pixels import Pixels
from .tag import AXES, FOCAL_LENGTH, Camera, appearance

#: Radians. No tag is flat, nor hung at quite the lean that the map gives it.
_WARP = 0.012
_JOLT = 0.02  # Radians. Between two looks, a robot turns and tilts by this much unnoticed.
_NARROWEST = 0.7  # The squash at 80° from head-on, where detectors give up.
DISTANCE = 5  # Where the values hold it.
#: In pixels of the tag's edge, what one pixel in each corner does to its spin or its squash,
#: and in those times its angular size, to its keystone.
_SPIN_PER_PIXEL, _KEYSTONE_PER_PIXEL = sqrt(0.5), sqrt(8.0)


@register
class Face(Pixels, Camera, Kind):
    """The shape of the map's tag, reprojected into the frame of the measured ray.

    A pose is turned back into the shape that it was solved from, which its mirror image shares.
    So a flip does no harm, and an orientation counts for little head-on and far away.
    """

    name = "face"
    channels = (
        Channel("spin", "rad", 3, ANGLES),
        *(Channel("squash +", "", 4), Channel("squash ×", "", 5)),
        *(Channel("keystone left", "", 6), Channel("keystone up", "", 7)),
    )
    measures = ("auto", "pose")
    is_companion = True

    def read(self, reading: Reading, mount: Mount) -> Values | None:
        seen = appearance(reading, mount) if isinstance(reading, Located | Corners) else None
        if seen is None or seen[0].shape is None:
            return None
        return *map(float, seen[0].shape.numbers()), seen[0].distance, *seen[1]

    def expect(self, seen: Seen) -> list[Entry]:
        shape = Shape.of(self._in_ray(seen, self.ray_frames(seen)[0]))
        spin, *rest = _as_found(shape, seen.measured, seen.bias).numbers()
        return [np.where(_is_flat(seen.attitudes), spin, seen.measured[0]), *rest]

    columns = ("facing", "yaw", "mount_roll", "mount_pitch", "corner_inset")

    def jacobian(self, seen: Seen) -> list[list[Entry]]:
        map_in_ray, axes = self.ray_frames(seen)
        in_ray = self._in_ray(seen, map_in_ray)
        slopes = Shape.slopes(in_ray, np.array(axes))
        rows = _as_found(slopes, seen.measured, seen.bias).numbers()
        rows[0] = rows[0] * _is_flat(seen.attitudes)
        per_pixel = Shape.of(in_ray).squash * _per_pixel(seen.measured)
        by_inset = 0, per_pixel.real, per_pixel.imag, 0, 0
        return [
            [yaw, -yaw, -roll, -pitch, inset]
            for (yaw, roll, pitch), inset in zip(rows, by_inset, strict=True)
        ]

    def variances(self, distance: Entry, values: Entry = ()) -> list[Entry]:
        edge = self.edge(values[DISTANCE], values)
        squashed = np.minimum(np.hypot(values[1], values[2]), _NARROWEST)
        pixel, angular_size = self.pixel_noise / edge, edge / values[FOCAL_LENGTH]
        spin = (_SPIN_PER_PIXEL * pixel) ** 2
        # Seen aslant it is narrow, and each pixel is a larger share of its width.
        squash = spin * ((1 + squashed) / (1 - squashed)) ** 2 + squashed * _WARP**2
        keystone = (_KEYSTONE_PER_PIXEL * pixel / angular_size) ** 2 + _WARP**2
        return [spin + (_WARP / 4) ** 2, squash, squash, keystone, keystone]

    def is_blind(self, seen: Seen, turn_sds: Vector) -> list[Entry]:
        """A tag turned left is as squashed as one turned right. While the robot may be on either
        side of it, the filter would settle on whichever is nearer, and grow sure.
        """
        sideways = self._in_ray(seen, self.ray_frames(seen)[0])[:, 1, 2]
        return [False, np.abs(sideways) < 2 * turn_sds, False, False, False]

    def misfits(self, values: Values, bias: Biases, sd: Biases, tags_in_level: Matrix) -> Vector:
        shape = _as_found(self._shape(values, bias, tags_in_level), values, bias)
        residuals = np.transpose(shape.numbers()) - values[:5]
        residuals[:, 0] = wrap(residuals[:, 0]) * _is_flat(tags_in_level)
        tilted = max(sd["mount_roll"], sd["mount_pitch"], _JOLT) ** 2
        squash = hypot(values[1], values[2])
        squared_slopes = np.array((1.0, squash, squash, 1.0, 1.0))
        return residuals**2 @ (1 / (self.variances(0.0, values) + tilted * squared_slopes))

    def spun(self, values: Values, bias: Biases, tags_in_level: Matrix) -> Matrix:
        """Each of them turned in its own plane, to be the way up that was seen."""
        return tags_in_level @ about_z(self._shape(values, bias, tags_in_level).spin - values[0])

    @staticmethod
    def _shape(values: Values, bias: Biases, tags_in_level: Matrix) -> Shape:
        camera_in_level = tilt(bias["mount_roll"], bias["mount_pitch"])
        return Shape.of(np.reshape(values[AXES], (3, 3)) @ camera_in_level.T @ tags_in_level)

    @staticmethod
    def _in_ray(seen: Seen, map_in_ray: Matrix) -> Matrix:
        return map_in_ray @ about_z(seen.facing) @ np.array(seen.attitudes)


def _as_found(shape: Shape, values: Entry, bias: Biases) -> Shape:
    return shape._replace(squash=shape.squash * (1 + bias["corner_inset"] * _per_pixel(values)))


def _per_pixel(values: Entry) -> Entry:
    """The share that inset adds to a squash: it takes as much off a short side as off a long."""
    return 2 * (1 + np.hypot(values[1], values[2])) / Pixels.edge(values[DISTANCE], values)


def _is_flat(rotations: Entry) -> Entry:
    """Only then does its spin say anything of the heading. On a wall it may hang any way up."""
    return np.asarray(rotations)[:, 2, 2] ** 2 > 1 - LEAST_UPRIGHT**2
