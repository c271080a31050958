"""The one predict and the one update that every filter here runs."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .gaussian import Gaussian, Matrix, as_covariance, as_matrix, as_vector, symmetrized
from .innovation import Innovation
from .model import LinearFit, Model, NonAdditiveModel
from .spaces import Space, VectorSpace
from .transform import Linearization, Transform


class KalmanFilter:
    """A transform and a space. It holds no state: each step returns a new Gaussian."""

    def __init__(self, transform: Transform | None = None, space: Space | None = None) -> None:
        self.transform = transform or Linearization()
        self.space = space or VectorSpace()

    def predict(self, state: Gaussian, model: Model) -> Gaussian:
        """The state after a motion."""
        fit = self._checked_fit(state, model, self.space, len(state.mean))
        return self.propagate(state, fit)

    def update(self, state: Gaussian, model: Model, measurement: ArrayLike) -> Gaussian:
        """The state after a measurement. To gate it first, call `innovate` and then `correct`."""
        return self.correct(state, self.innovate(state, model, measurement))

    def expect(self, state: Gaussian, model: Model) -> Gaussian:
        """The distribution of the model's result."""
        return self.propagate(state, self._checked_fit(state, model, model.space))

    def innovate(self, state: Gaussian, model: Model, measurement: ArrayLike) -> Innovation:
        fit = self._checked_fit(state, model, model.space)
        measurement = as_vector(measurement, "measurement", len(fit.value))
        return Innovation.from_fit(state, fit, model.space.minus(measurement, fit.value))

    # K = P Hᵀ S⁻¹
    @staticmethod
    def gain(state: Gaussian, innovation: Innovation) -> Matrix:
        return innovation.solve(innovation.jacobian.dot(state.covariance)).T

    # x ← f(x),  P ← F P Fᵀ + Q
    @staticmethod
    def propagate(state: Gaussian, fit: LinearFit) -> Gaussian:
        value, jacobian, noise = fit
        covariance = jacobian.dot(state.covariance).dot(jacobian.T)
        covariance += noise
        return Gaussian.unchecked(value, symmetrized(covariance))

    # x ← x ⊞ K ν,  P ← G [(I − K H) P (I − K H)ᵀ + K R Kᵀ] Gᵀ
    # Joseph's form takes out the rounding of A = (I − K H) P, which could make P indefinite.
    # As A − (A Hᵀ − K R) Kᵀ it needs no product of two matrices as large as P.
    def correct(self, state: Gaussian, innovation: Innovation) -> Gaussian:
        with_state = innovation.jacobian.dot(state.covariance)
        gain = innovation.solve(with_state).T
        covariance = state.covariance - gain.dot(with_state)
        rounding = covariance.dot(innovation.jacobian.T)
        rounding -= gain.dot(innovation.noise)
        covariance -= rounding.dot(gain.T)
        mean, covariance = self.space.corrected(
            state.mean, gain.dot(innovation.residual), covariance
        )
        return Gaussian.unchecked(mean, symmetrized(covariance))

    def _checked_fit(
        self, state: Gaussian, model: Model, result_space: Space, size: int | None = None
    ) -> LinearFit:
        errors = len(self.space.minus(state.mean, state.mean))
        as_matrix(state.covariance, "state.covariance", errors, errors)
        value = as_vector(model.evaluate(state.mean), "model.evaluate", size)
        rows = len(result_space.minus(value, value))
        noise_size = None if isinstance(model, NonAdditiveModel) else rows
        as_covariance(model.covariance(state.mean), "model.covariance", noise_size)
        fit = self.transform.fit(model, state, self.space, result_space)
        return LinearFit(
            as_vector(fit.value, "model.evaluate"),
            as_matrix(fit.jacobian, "model.jacobian", rows, errors),
            as_matrix(fit.covariance, "model.covariance", rows, rows),
        )
