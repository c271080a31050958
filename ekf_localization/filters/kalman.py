"""The one predict and the one update that every filter here runs."""

from __future__ import annotations

import numpy as np

from .gaussian import Gaussian, symmetrized
from .innovation import Innovation
from .model import LinearFit
from .spaces import Space, VectorSpace
from .transform import Linearization, Transform


class KalmanFilter:
    """A transform and a space. It holds no state: each step returns a new Gaussian."""

    def __init__(self, transform: Transform | None = None, space: Space | None = None) -> None:
        self.transform = transform or Linearization()
        self.space = space or VectorSpace()

    # x ← f(x),  P ← F P Fᵀ + Q
    @staticmethod
    def propagate(state: Gaussian, fit: LinearFit) -> Gaussian:
        covariance = fit.jacobian @ state.covariance @ fit.jacobian.T + fit.covariance
        return Gaussian.unchecked(fit.value, symmetrized(covariance))

    # K = P Hᵀ S⁻¹,  x ← x ⊞ K ν,  P ← G [(I − K H) P (I − K H)ᵀ + K R Kᵀ] Gᵀ
    # Joseph's form is a sum of squares, so rounding cannot make P indefinite.
    def correct(self, state: Gaussian, innovation: Innovation) -> Gaussian:
        gain = np.linalg.solve(innovation.covariance, innovation.jacobian @ state.covariance).T
        correction = gain @ innovation.residual
        kept = np.eye(len(correction)) - gain @ innovation.jacobian
        covariance = kept @ state.covariance @ kept.T + gain @ innovation.noise @ gain.T
        if (reset := self.space.reset(state.mean, correction)) is not None:
            covariance = reset @ covariance @ reset.T
        return Gaussian.unchecked(self.space.plus(state.mean, correction), symmetrized(covariance))
