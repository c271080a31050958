"""What a filter needs to know about a motion or a measurement."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .gaussian import Matrix, Vector, as_matrix, as_vector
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


class NonAdditiveModel(Model):
    """y = f(x, w), w ~ N(0, covariance)."""

    @abstractmethod
    def evaluate_noisy(self, state: Vector, noise: Vector) -> Vector:
        """f(x, w)."""

    def noise_jacobian(self, state: Vector) -> Matrix | None:
        """∂f/∂w at w = 0, or None to have it found numerically."""
        return None

    def evaluate(self, state: Vector) -> Vector:
        return self.evaluate_noisy(state, np.zeros(len(self.covariance(state))))

    # The noise reaches the result as L Q Lᵀ.
    def linearize(self, state: Vector, state_space: Space, result_space: Space) -> LinearFit:
        value, jacobian, covariance = super().linearize(state, state_space, result_space)
        gain = self.noise_jacobian(state)
        if gain is None:
            gain = _numerical_noise_jacobian(self, state, result_space)
        gain = as_matrix(gain, "model.noise_jacobian", columns=len(covariance))
        return LinearFit(value, jacobian, gain @ covariance @ gain.T)


def _numerical_noise_jacobian(model: NonAdditiveModel, state: Vector, space: Space) -> Matrix:
    value = model.evaluate(state)
    return differentiate(
        lambda noise: space.minus(model.evaluate_noisy(state, noise), value),
        len(model.covariance(state)),
    )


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
    state: ArrayLike,
    state_space: Space | None = None,
    result_space: Space | None = None,
    tolerance: float = 1e-6,
) -> None:
    """Raise ValueError, naming the worst entry, if finite differences contradict the model."""
    state = as_vector(state, "state")
    spaces = (state_space or VectorSpace(), result_space or model.space)
    _compare(
        "jacobian", model.jacobian(state), numerical_jacobian(model, state, *spaces), tolerance
    )
    if isinstance(model, NonAdditiveModel):
        numerical = _numerical_noise_jacobian(model, state, spaces[1])
        _compare("noise_jacobian", model.noise_jacobian(state), numerical, tolerance)


def _compare(name: str, analytic: Matrix | None, numerical: Matrix, tolerance: float) -> None:
    if analytic is None:
        return
    if np.shape(analytic) != numerical.shape:
        raise ValueError(f"{name} must have shape {numerical.shape}, not {np.shape(analytic)}")
    excess = np.abs(analytic - numerical) / (1.0 + np.abs(numerical))
    row, column = np.unravel_index(np.argmax(excess), excess.shape)
    if not excess[row, column] <= tolerance:
        raise ValueError(
            f"{name}[{row}, {column}] is {analytic[row, column]:.6g}, "
            f"but finite differences give {numerical[row, column]:.6g}"
        )
