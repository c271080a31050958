"""Rotations as matrices, for work on many vectors at once."""

from functools import lru_cache

import numpy as np

from ..filters.gaussian import Matrix, Vector
from .se3 import Quaternion, normalized


@lru_cache(maxsize=256)
def rotation_matrix(quaternion: Quaternion) -> Matrix:
    """It is shared between callers, so leave it as it is."""
    x, y, z, w = quaternion
    return 2 * np.array(
        (
            (0.5 - y * y - z * z, x * y - z * w, x * z + y * w),
            (x * y + z * w, 0.5 - x * x - z * z, y * z - x * w),
            (x * z - y * w, y * z + x * w, 0.5 - x * x - y * y),
        )
    )


def quaternion_of(rotation: Matrix) -> Quaternion:
    # Each row of 4 q qᵀ is a multiple of q, and the longest is the most exact.
    (a, b, c), (d, e, f), (g, h, i) = rotation.tolist()
    rows = (
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    return normalized(rows[max(range(4), key=lambda at: rows[at][at])])


def about_z(angle: float | Vector) -> Matrix:
    """A stack of them for an array of angles."""
    rotation = np.zeros((*np.shape(angle), 3, 3))
    rotation[..., 0, 0] = rotation[..., 1, 1] = np.cos(angle)
    rotation[..., 1, 0] = sine = np.sin(angle)
    rotation[..., 0, 1], rotation[..., 2, 2] = -sine, 1.0
    return rotation


def facing_x(lean: float | Vector = 0.0) -> Matrix:
    """A tag that faces along x, the right way up. Leaning back by π/2 lays it on the floor."""
    c, s, zero = np.cos(lean), np.sin(lean), np.zeros(np.shape(lean))
    return np.array(((zero, zero + 1, zero), (-s, zero, c), (c, zero, s))).T


UPRIGHT = facing_x()
