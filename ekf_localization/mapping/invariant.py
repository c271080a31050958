"""How the invariant filter carries a correction over to the map."""

import numpy as np
from numpy.typing import NDArray

from ..core.layout import YAW, Layout, X, Y
from ..filters.gaussian import Matrix, Vector, identity, matrix_of
from ..motion.spaces import along_arc
from ..motion.wheels import DISTANCE_SCALE, SLIP_ANGLE


def sources_and_levers(robot: Vector, robot_moved: Vector, layout: Layout) -> tuple[Matrix, Matrix]:
    """Sightings cannot tell a turned or a rescaled world from the true one.

    Both changes act through levers that end at the estimate. If the levers stayed behind when
    it moved, later updates would seem to measure the map's heading and its scale.
    """
    (sources, levers), turning, scaling = np.zeros((2, 2, len(robot_moved))), 0, 1
    sources[turning, YAW] = sources[turning, SLIP_ANGLE] = 1.0  # Their sum is the course.
    levers[turning, X], levers[turning, Y] = -robot_moved[Y], robot_moved[X]
    sources[scaling, DISTANCE_SCALE] = 1.0 / robot[DISTANCE_SCALE]
    levers[scaling, X], levers[scaling, Y] = robot_moved[X], robot_moved[Y]
    biases = layout.slots
    levers[scaling, biases] = layout.scale_powers * robot_moved[biases]
    return sources, levers


def invariant_moves(
    correction: Vector, turn: float, is_position: NDArray[np.bool_] | None
) -> tuple[Vector, Matrix, list[Vector]]:
    """Every position moves as `InvariantSpace` moves the robot. The moves' levers, for turning
    and for scaling, follow as weights and the vectors that they are of.

    `is_position` tells which pairs of entries are an x and a y, unless all are.
    """
    moved = _times(correction, bend := along_arc(turn))
    if is_position is None:
        weights = matrix_of((-bend.imag, bend.real, bend.real, bend.imag), 2)
        return moved, weights, [correction, _times(correction, 1j)]
    # A height and a facing do not turn about the origin, and only the height scales.
    turned = _times(moved, 1j) * np.repeat(is_position, 2)
    moved = np.where(np.repeat(is_position, 2), moved, correction)
    scaled = moved.copy()
    scaled[1::2] *= is_position
    return moved, identity(2), [turned, scaled]


def _times(points: Vector, factor: complex) -> Vector:
    """x₁, y₁, x₂, …, each point turned and stretched as a complex number."""
    return (points.view(complex) * factor).view(float)
