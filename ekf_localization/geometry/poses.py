"""SE(2) for many poses at once: rows of x, y and yaw. Yaws are not wrapped."""

import numpy as np

from ..filters.gaussian import Matrix, Vector


def places(poses: Matrix) -> Vector:
    """As complex numbers."""
    return poses[..., 0] + 1j * poses[..., 1]


def from_places(points: Vector, yaws: Vector) -> Matrix:
    return np.stack((points.real, points.imag, yaws), axis=-1)


def compose(b_in_a: Matrix, c_in_b: Matrix) -> Matrix:
    points = places(b_in_a) + np.exp(1j * b_in_a[..., 2]) * places(c_in_b)
    return from_places(points, b_in_a[..., 2] + c_in_b[..., 2])


def between(b_in_a: Matrix, c_in_a: Matrix) -> Matrix:
    points = np.exp(-1j * b_in_a[..., 2]) * (places(c_in_a) - places(b_in_a))
    return from_places(points, c_in_a[..., 2] - b_in_a[..., 2])


def chord(turns: Vector) -> Vector:
    """Of an arc of unit length that sets out along x."""
    return np.sinc(turns / (2 * np.pi)) * np.exp(0.5j * turns)


def exp(arcs: Matrix) -> Matrix:
    return from_places(chord(arcs[..., 2]) * places(arcs), arcs[..., 2])


def log(poses: Matrix) -> Matrix:
    return from_places(places(poses) / chord(poses[..., 2]), poses[..., 2])


def chained(steps: Matrix) -> Matrix:
    """The pose after each step, from the origin."""
    yaws = np.cumsum(steps[:, 2])
    return from_places(np.cumsum(np.exp(1j * (yaws - steps[:, 2])) * places(steps)), yaws)
