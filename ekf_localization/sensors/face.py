"""The way that a tag is turned, from the shape that it shows."""

from math import hypot, sqrt

import numpy as np

from ..core.landmark_map import LEAST_UPRIGHT
from ..core.readings import Corners, Located, Reading
from ..filters.gaussian import Matrix, Vector
from ..geometry.mount import Mount
from ..geometry.numbers import Axes, axes_of, euler_axes, functions_for, into
from ..geometry.rotations import about_z
from ..geometry.se2 import wrap
from ..geometry.square import Shape
from .kind import ANGLES, Biases, Channel, Entry, Kind, Seen, Values, register
from .pixels import Pixels
from .tag import FOCAL_LENGTH, Camera, appearance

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
        shape = Shape.of(self._in_ray(seen, self.ray_and_pivots(seen)[0]))
        spin, *rest = _as_found(shape, _inset_gain(seen.measured, seen.bias)).numbers()
        return [functions_for(spin).where(_is_flat(seen.attitudes), spin, seen.measured[0]), *rest]

    columns = ("facing", "yaw", "mount_roll", "mount_pitch", "corner_inset")

    def jacobian(self, seen: Seen) -> list[list[Entry]]:
        ray, pivots = self.ray_and_pivots(seen)
        in_ray, gain = self._in_ray(seen, ray), _inset_gain(seen.measured, seen.bias)
        slopes = Shape.slopes(in_ray, [into(ray, pivot) for pivot in pivots])
        per_pixel = Shape.of(in_ray).squash * _per_pixel(seen.measured)
        by_inset = 0, per_pixel.real, per_pixel.imag, 0, 0
        by_turns = [_as_found(each, gain).numbers() for each in slopes]
        rows = [
            [yaw, -yaw, -roll, -pitch, inset]
            for yaw, roll, pitch, inset in zip(*by_turns, by_inset, strict=True)
        ]
        is_flat = _is_flat(seen.attitudes)
        return [[is_flat * each for each in rows[0]], *rows[1:]]

    def variances(self, distance: Entry, values: Entry = ()) -> list[Entry]:
        edge = self.edge(values[DISTANCE], values)
        xp = functions_for(edge)
        squashed = xp.minimum(xp.hypot(values[1], values[2]), _NARROWEST)
        pixel, angular_size = self.pixel_noise / edge, edge / values[FOCAL_LENGTH]
        spin = (_SPIN_PER_PIXEL * pixel) ** 2
        # Seen aslant it is narrow, and each pixel is a larger share of its width.
        squash = spin * ((1 + squashed) / (1 - squashed)) ** 2 + squashed * _WARP**2
        keystone = (_KEYSTONE_PER_PIXEL * pixel / angular_size) ** 2 + _WARP**2
        return [spin + (_WARP / 4) ** 2, squash, squash, keystone, keystone]

    def is_blind(self, seen: Seen, turn_sd: float) -> list[bool]:
        """A tag turned left is as squashed as one turned right. While the robot may be on either
        side of it, the filter would settle on whichever is nearer, and grow sure.
        """
        _, _, (_, sideways, _) = self._in_ray(seen, self.ray_and_pivots(seen)[0])
        return [False, abs(sideways) < 2 * turn_sd, False, False, False]

    def misfits(self, values: Values, bias: Biases, sd: Biases, tags_in_level: Matrix) -> Vector:
        shape = _as_found(self._shape(values, bias, tags_in_level), _inset_gain(values, bias))
        residuals = np.transpose(shape.numbers()) - values[:5]
        residuals[:, 0] = wrap(residuals[:, 0]) * _is_flat(tags_in_level)
        tilted = max(sd["mount_roll"], sd["mount_pitch"], _JOLT) ** 2
        squash = hypot(values[1], values[2])
        squared_slopes = np.array((1.0, squash, squash, 1.0, 1.0))
        return residuals**2 @ (1 / (self.variances(0.0, values) + tilted * squared_slopes))

    def spun(self, values: Values, bias: Biases, tags_in_level: Matrix) -> Matrix:
        """Each of them turned in its own plane, to be the way up that was seen."""
        return tags_in_level @ about_z(self._shape(values, bias, tags_in_level).spin - values[0])

    @classmethod
    def _shape(cls, values: Values, bias: Biases, tags_in_level: Matrix) -> Shape:
        ray = cls.ray_frame(values, euler_axes(bias["mount_roll"], bias["mount_pitch"]))
        return Shape.of(axes_of(np.array(ray) @ tags_in_level))

    @staticmethod
    def _in_ray(seen: Seen, ray_in_map: Axes) -> Axes:
        """The tag's axes."""
        xp = functions_for(seen.facing)
        c, s = xp.cos(seen.facing), xp.sin(seen.facing)
        return [
            into(ray_in_map, (c * x - s * y, s * x + c * y, z))
            for x, y, z in axes_of(seen.attitudes)
        ]


def _as_found(shape: Shape, inset_gain: Entry) -> Shape:
    return Shape(shape.spin, shape.squash * inset_gain, shape.keystone)


def _inset_gain(values: Entry, bias: Biases) -> Entry:
    return 1.0 + bias["corner_inset"] * _per_pixel(values)


def _per_pixel(values: Entry) -> Entry:
    """The share that inset adds to a squash: it takes as much off a short side as off a long."""
    squash = functions_for(values[1]).hypot(values[1], values[2])
    return 2.0 * (1.0 + squash) / Pixels.edge(values[DISTANCE], values)


def _is_flat(rotations: Matrix) -> Entry:
    """Only then does its spin say anything of the heading. On a wall it may hang any way up."""
    return axes_of(rotations)[2][2] ** 2 > 1 - LEAST_UPRIGHT**2
