"""Ways to apply a correction to a state that starts with a planar pose.

Errors stay in ordinary coordinates in all of them, so the models' Jacobians serve every filter.
"""

from cmath import rect

import numpy as np

from ..core.layout import POSE, YAW, X, Y
from ..filters import CentralDifference, KalmanFilter, Linearization, Space, Unscented, VectorSpace
from ..filters.gaussian import Matrix, Vector, identity
from ..geometry.se2 import chord_ratio, chord_ratio_slope
from .wheels import SLIP_ANGLE

#: Adds each slot's correction to it, as the textbook does.
ADDITIVE = VectorSpace([YAW])


def along_arc(turn: float) -> complex:
    """The factor by which the exponential map bends a shift x + iy that comes with a turn."""
    return rect(chord_ratio(turn), turn / 2)


def _shift(error: Vector) -> complex:
    return along_arc(error.item(YAW)) * complex(error.item(X), error.item(Y))


def _composed(value: Vector, error: Vector, shift: complex) -> Vector:
    result = ADDITIVE.plus(value, error)
    result[X], result[Y] = value.item(X) + shift.real, value.item(Y) + shift.imag
    return result


class ComposedSpace(Space):
    """A nominal pose with an error in its own frame: pose ∘ exp(error).

    That error is only turned to lie along the map's axes.
    """

    def plus(self, value: Vector, error: Vector) -> Vector:
        return _composed(value, error, _shift(error))

    def minus(self, value: Vector, origin: Vector) -> Vector:
        error = ADDITIVE.minus(value, origin)
        unbent = complex(error[X], error[Y]) / along_arc(error[YAW])
        error[X], error[Y] = unbent.real, unbent.imag
        return error

    def reset(self, value: Vector, correction: Vector) -> Matrix:
        turn, jacobian = correction.item(YAW), identity(len(correction)).copy()
        bend = along_arc(turn)
        by_turn = _shift(correction) * complex(chord_ratio_slope(turn) / chord_ratio(turn), 0.5)
        jacobian[X, POSE] = bend.real, -bend.imag, by_turn.real
        jacobian[Y, POSE] = bend.imag, bend.real, by_turn.imag
        return jacobian


def _shear(shift: complex, size: int) -> Matrix:
    """The rows for x and y of the invariant filter's reset."""
    rows = identity(size)[:YAW].copy()
    rows[X, YAW] = rows[X, SLIP_ANGLE] = -shift.imag
    rows[Y, YAW] = rows[Y, SLIP_ANGLE] = shift.real
    return rows


class InvariantSpace(ComposedSpace):
    """The right-invariant error on SE(2): a rigid motion of the whole estimate in the map.

    That error's covariance is unchanged by a correction. In ordinary coordinates the reset is
    therefore a shear, which moves the lever of the heading's error to the new position.
    The slip angle shares that lever, or the shear would seem to tell the two apart.
    """

    def reset(self, value: Vector, correction: Vector) -> Matrix:
        size = len(correction)
        return np.vstack((_shear(_shift(correction), size), identity(size)[YAW:]))

    def corrected(
        self, value: Vector, correction: Vector, covariance: Matrix
    ) -> tuple[Vector, Matrix]:
        """Only the position's rows and columns change."""
        rows = _shear(shift := _shift(correction), len(correction))
        covariance[:YAW] = rows.dot(covariance)
        covariance[:, :YAW] = covariance.dot(rows.T)
        return _composed(value, correction, shift), covariance


#: What each value of the `filter` parameter stands for.
FILTERS = {
    "ekf": KalmanFilter(Linearization(), ADDITIVE),
    "es_ekf": KalmanFilter(Linearization(), ComposedSpace()),
    "iekf": KalmanFilter(Linearization(), InvariantSpace()),
    "ukf": KalmanFilter(Unscented(), ADDITIVE),
    "cdkf": KalmanFilter(CentralDifference(), ADDITIVE),
}
