"""What a filter needs to know about a motion or a measurement."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .gaussian import Matrix, Vector
from .spaces import Space, VectorSpace, differentiate


class LinearFit(NamedTuple):
    """y ≈ value ⊞ (jacobian · error + e), e ~ N(0, covariance), for the state mean ⊞ error.

    Every filter reduces a model to this. They differ only in how they find it.
    """

    value: Vector
    jacobian: Matrix
    covariance: Matrix


class Model(ABC):
    """y = f(x) + w, w ~ N(0, covariance)."""

    #: Where a measurement lives. A motion model's result lives in the filter's own space.
    space: Space = VectorSpace()

    @abstractmethod
    def evaluate(self, state: Vector) -> Vector:
        """f(x)."""

    @abstractmethod
    def covariance(self, state: Vector) -> Matrix:
        """The covariance of w."""

    def jacobian(self, state: Vector) -> Matrix | None:
        """∂f/∂x with respect to the state's error, or None to have it found numerically."""
        return None

    def linearize(self, state: Vector, state_space: Space, result_space: Space) -> LinearFit:
        """The first-order expansion. Override it to share work among its three parts."""
        jacobian = self.jacobian(state)
        if jacobian is None:
            jacobian = numerical_jacobian(self, state, state_space, result_space)
        return LinearFit(self.evaluate(state), jacobian, self.covariance(state))


def numerical_jacobian(
    model: Model, state: Vector, state_space: Space, result_space: Space
) -> Matrix:
    value = model.evaluate(state)
    return differentiate(
        lambda error: result_space.minus(model.evaluate(state_space.plus(state, error)), value),
        len(state_space.minus(state, state)),
    )


def check_jacobians(
    model: Model,
    state: Vector,
    state_space: Space | None = None,
    result_space: Space | None = None,
    tolerance: float = 1e-6,
) -> None:
    """Raise ValueError, naming the worst entry, if finite differences contradict the model."""
    state = np.asarray(state, dtype=float)
    spaces = (state_space or VectorSpace(), result_space or model.space)
    analytic = model.linearize(state, *spaces).jacobian
    _compare("jacobian", analytic, numerical_jacobian(model, state, *spaces), tolerance)


def _compare(name: str, analytic: Matrix, numerical: Matrix, tolerance: float) -> None:
    if np.shape(analytic) != numerical.shape:
        raise ValueError(f"{name} must have shape {numerical.shape}, not {np.shape(analytic)}")
    excess = np.abs(analytic - numerical) / (1.0 + np.abs(numerical))
    row, column = np.unravel_index(np.argmax(excess), excess.shape)
    if not excess[row, column] <= tolerance:
        raise ValueError(
            f"{name}[{row}, {column}] is {analytic[row, column]:.6g}, "
            f"but finite differences give {numerical[row, column]:.6g}"
        )
