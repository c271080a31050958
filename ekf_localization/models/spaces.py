"""Ways to apply a correction to a state that starts with a planar pose.

Errors stay in ordinary coordinates in all of them, so the models' Jacobians serve every filter.
"""

from __future__ import annotations

from math import cos, sin

import numpy as np

from ..filters import Space, VectorSpace
from ..filters.gaussian import Matrix, Vector
from .se2 import chord_ratio, chord_ratio_slope, wrap
from .state import SLIP_ANGLE, YAW, X, Y

#: Adds each slot's correction to it, as the textbook does.
ADDITIVE = VectorSpace([YAW])


def along_arc(turn: float) -> Matrix:
    """V, with which the exponential map bends a shift that comes with a turn."""
    c, s = chord_ratio(turn) * cos(turn / 2), chord_ratio(turn) * sin(turn / 2)
    return np.array(((c, -s), (s, c)))


class ComposedSpace(Space):
    """A nominal pose with an error in its own frame: pose ∘ exp(error).

    That error is only turned to lie along the map's axes.
    """

    def plus(self, value: Vector, error: Vector) -> Vector:
        result = value + error
        result[:YAW] = value[:YAW] + along_arc(error[YAW]) @ error[:YAW]
        result[YAW] = wrap(result[YAW])
        return result

    def minus(self, value: Vector, origin: Vector) -> Vector:
        error = ADDITIVE.minus(value, origin)
        error[:YAW] = np.linalg.solve(along_arc(error[YAW]), error[:YAW])
        return error

    def reset(self, value: Vector, correction: Vector) -> Matrix:
        turn, jacobian = correction[YAW], np.eye(len(correction))
        jacobian[:YAW, :YAW] = along_arc(turn)
        dx, dy = along_arc(turn) @ correction[:YAW]
        stretch = chord_ratio_slope(turn) / chord_ratio(turn)
        jacobian[X, YAW], jacobian[Y, YAW] = stretch * dx - dy / 2, stretch * dy + dx / 2
        return jacobian


class InvariantSpace(ComposedSpace):
    """The right-invariant error on SE(2): a rigid motion of the whole estimate in the map.

    That error's covariance is unchanged by a correction. In ordinary coordinates the reset is
    therefore a shear, which moves the lever of the heading's error to the new position.
    The slip angle shares that lever, or the shear would seem to tell the two apart.
    """

    def reset(self, value: Vector, correction: Vector) -> Matrix:
        dx, dy = along_arc(correction[YAW]) @ correction[:YAW]
        jacobian = np.eye(len(correction))
        jacobian[X, YAW], jacobian[Y, YAW] = -dy, dx
        jacobian[X, SLIP_ANGLE], jacobian[Y, SLIP_ANGLE] = -dy, dx
        return jacobian
