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
from typing import Any, NamedTuple

import numpy as np

from ..filters.gaussian import Matrix, Vector

#: A number, or an array with one for each square.
Numbers = Any
_LEAST_COSINE = 0.05  # Nearer edge-on than this, a square has no shape.


class Shape(NamedTuple):
    spin: Numbers
    squash: Numbers
    keystone: Numbers

    @classmethod
    def of(cls, square_in_ray: Matrix) -> Shape:
        """From one rotation matrix, or from a stack of them."""
        x, y, t, c = _across_the_ray(square_in_ray)
        # From behind it cannot be seen, so it is given a squash that no sighting has.
        squash = (t / (1 + np.abs(c))) ** 2 + 10 * (c < 0)
        return cls(np.angle(x + 1j * y + 1e-12), squash, t * c)

    @classmethod
    def slopes(cls, square_in_ray: Matrix, axis: Matrix) -> Shape:
        """Per radian that the square turns about `axis`, which is in the ray frame."""
        x, y, t, c = _across_the_ray(square_in_ray)
        about_ray, about = axis[..., 0], axis[..., 1] + 1j * axis[..., 2]
        dt, dc = 1j * (about_ray * t + about * c), -(about.conj() * t).imag
        depths = square_in_ray[..., 0, 0] + 1j * square_in_ray[..., 0, 1]
        spin = about_ray - (about * depths / (x + 1j * y + 1e-12)).real
        squash = 2 * t * (dt - t * dc / (1 + np.abs(c))) / (1 + np.abs(c)) ** 2
        return cls(spin, squash, dt * c + t * dc)

    def numbers(self) -> list[Numbers]:
        spin, squash, keystone = self
        return [spin, squash.real, squash.imag, keystone.real, keystone.imag]


class Appearance(NamedTuple):
    #: Its rows are the ray frame's axes.
    axes: Matrix
    distance: float
    shape: Shape | None

    @classmethod
    def of_pose(cls, centre: Vector, rotation: Matrix | None) -> Appearance:
        distance = float(np.sqrt(centre.dot(centre)))
        axes = ray_axes(centre / distance)
        if rotation is None or not abs((square_in_ray := axes.dot(rotation))[0, 2]) > _LEAST_COSINE:
            return cls(axes, distance, None)
        if square_in_ray[0, 2] > 0:  # Some detectors point z into the face, and y down.
            square_in_ray *= (1.0, -1.0, -1.0)
        return cls(axes, distance, Shape.of(square_in_ray))

    @classmethod
    def of_corners(cls, rays: Matrix, size: float) -> Appearance | None:
        """From the top left, clockwise. None unless they are a square's, seen from the front."""
        top_left, top_right, bottom_right, bottom_left = rays
        # The planes of the two diagonals meet in the ray to the centre.
        falling = np.linalg.det((top_left, top_right, bottom_left)) * bottom_right
        centre = falling + np.linalg.det((top_right, bottom_right, bottom_left)) * top_left
        if not (length := float(np.sqrt(centre.dot(centre)))) > 1e-12:
            return None
        depths, left, up = (axes := ray_axes(centre / length)).dot(rays.T)
        if not depths.min() > 0:
            return None
        corners = ((left + 1j * up) / depths).tolist()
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


def ray_axes(ray: Vector) -> Matrix:
    """The least turn that takes x to the ray. It is smooth straight up and straight down."""
    x, y, z = ray.tolist()
    if x < 1e-9 - 1:
        return np.diag((-1.0, -1.0, 1.0))
    k = 1 / (1 + x)
    return np.array(((x, y, z), (-y, 1 - k * y * y, -k * y * z), (-z, -k * y * z, 1 - k * z * z)))


def _across_the_ray(square_in_ray: Matrix) -> tuple[Numbers, ...]:
    across = square_in_ray[..., 1, :] + 1j * square_in_ray[..., 2, :]
    return across[..., 0], across[..., 1], across[..., 2], -square_in_ray[..., 0, 2]


def _diagonal(end: complex, other: complex) -> tuple[complex, float]:
    """Half of it as it would look with no perspective, and how much farther off that end is."""
    near, far = abs(end), abs(other)
    return 2 * near * far * (end - other) / (near + far) ** 2, (far - near) / (near + far)
