"""How a square looks from a camera that is turned to face its centre.

Four corners are eight numbers, and so are these: the ray (two), the distance, the spin, the squash
(two) and the keystone (two). Nothing is lost, and a pixel's error reaches each of them almost
alone. The two poses that fit a small square equally well differ only in the keystone's sign.

The ray frame has x along the ray, y to its left and z above it. A direction across the ray is the
complex number y + iz. With n the square's normal, t its part across the ray and c its part
towards the camera:

    spin = arg(X + iY) of its x and y axes,   squash = (t / (1 + c))²,   keystone = t · c
"""

from __future__ import annotations

from cmath import phase
from collections.abc import Iterable, Iterator, Sequence
from math import hypot
from typing import NamedTuple

from .numbers import Axes, Numbers, Triple, cross, functions_for, into

_LEAST_COSINE = 0.05  # Nearer edge-on than this, a square has no shape.


class Shape(NamedTuple):
    spin: Numbers
    squash: Numbers
    keystone: Numbers

    @classmethod
    def of(cls, square_in_ray: Axes) -> Shape:
        x, y, t, c = _across_the_ray(square_in_ray)
        # From behind it cannot be seen, so it is given a squash that no sighting has.
        squash = (t / (1.0 + abs(c))) ** 2 + 10.0 * (c < 0.0)
        return cls(functions_for(c).angle(x + 1j * y + 1e-12), squash, t * c)

    @classmethod
    def slopes(cls, square_in_ray: Axes, pivots: Iterable[Triple]) -> Iterator[Shape]:
        """Per radian that the square turns about each of these axes, given in the ray frame."""
        x, y, t, c = _across_the_ray(square_in_ray)
        depths = (square_in_ray[0][0] + 1j * square_in_ray[1][0]) / (x + 1j * y + 1e-12)
        k = 1.0 / (1.0 + abs(c))
        for about_ray, left, up in pivots:
            about = left + 1j * up
            dt, dc = 1j * (about_ray * t + about * c), -(about.conjugate() * t).imag
            spin, squash = about_ray - (about * depths).real, 2.0 * t * (dt - t * dc * k) * k * k
            yield cls(spin, squash, dt * c + t * dc)

    def numbers(self) -> list[Numbers]:
        spin, squash, keystone = self
        return [spin, squash.real, squash.imag, keystone.real, keystone.imag]


class Appearance(NamedTuple):
    #: The ray frame's.
    axes: Axes
    distance: float
    shape: Shape | None

    @classmethod
    def of_pose(cls, centre: Triple, square: Axes | None) -> Appearance:
        axes, distance = ray_axes(centre), hypot(*centre)
        if square is None:
            return cls(axes, distance, None)
        x, y, z = [into(axes, axis) for axis in square]
        if not abs(z[0]) > _LEAST_COSINE:
            return cls(axes, distance, None)
        if z[0] > 0:  # Some detectors point z into the face, and y down.
            y, z = [-each for each in y], [-each for each in z]
        return cls(axes, distance, Shape.of((x, y, z)))

    @classmethod
    def of_corners(cls, rays: Sequence[Triple], size: float) -> Appearance | None:
        """From the top left, clockwise. None unless they are a square's, seen from the front."""
        top_left, top_right, bottom_right, bottom_left = rays
        # The planes of the two diagonals meet in the ray to the centre.
        centre = cross(cross(top_left, bottom_right), cross(top_right, bottom_left))
        if not hypot(*centre) > 1e-12:
            return None
        axes, corners = ray_axes(centre), []
        for ray in rays:
            depth, left, up = into(axes, ray)
            if not depth > 0:
                return None
            corners.append(complex(left, up) / depth)
        if not (corners[1] * corners[3].conjugate()).real < 0:
            return None
        (rise, rise_lean), (fall, fall_lean) = _diagonal(*corners[1::2]), _diagonal(*corners[::2])
        x, y = rise - fall, rise + fall
        similar, opposite = (x + 1j * y) / 2, (x - 1j * y) / 2
        if not abs(opposite) < abs(similar):
            return None
        # However it is turned, one direction in the square is not foreshortened.
        angular_size = abs(similar) + abs(opposite)
        keystone = 2 * (rise_lean * rise + fall_lean * fall) / angular_size**2
        shape = Shape(phase(similar), -opposite * similar / abs(similar) ** 2, keystone)
        return cls(axes, size / angular_size, shape)


def ray_axes(ray: Triple) -> Axes:
    """The least turn that takes x to the ray. It is smooth straight up and straight down."""
    length = hypot(*ray)
    x, y, z = ray[0] / length, ray[1] / length, ray[2] / length
    if x < 1e-9 - 1:
        return (-1.0, 0.0, 0.0), (0.0, -1.0, 0.0), (0.0, 0.0, 1.0)
    k = 1.0 / (1.0 + x)
    return (x, y, z), (-y, 1.0 - k * y * y, -k * y * z), (-z, -k * y * z, 1.0 - k * z * z)


def _across_the_ray(square_in_ray: Axes) -> tuple[Numbers, ...]:
    x, y, normal = square_in_ray
    return x[1] + 1j * x[2], y[1] + 1j * y[2], normal[1] + 1j * normal[2], -normal[0]


def _diagonal(end: complex, other: complex) -> tuple[complex, float]:
    """Half of it as it would look with no perspective, and how much farther off that end is."""
    near, far = abs(end), abs(other)
    return 2 * near * far * (end - other) / (near + far) ** 2, (far - near) / (near + far)
