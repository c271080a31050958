"""Models that need no subclass."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .gaussian import Matrix, Vector, as_covariance, as_matrix, as_vector
from .model import Model
from .spaces import Space


class LinearModel(Model):
    """y = matrix · x + control_matrix · control + noise_gain · w, w ~ N(0, covariance)."""

    def __init__(
        self,
        matrix: ArrayLike,
        covariance: ArrayLike,
        *,
        control_matrix: ArrayLike | None = None,
        control: ArrayLike | None = None,
        noise_gain: ArrayLike | None = None,
    ) -> None:
        self._matrix = as_matrix(matrix, "matrix")
        rows = len(self._matrix)
        gain = np.eye(rows) if noise_gain is None else as_matrix(noise_gain, "noise_gain", rows)
        self._covariance = gain @ as_covariance(covariance, "covariance", gain.shape[1]) @ gain.T
        self._push = np.zeros(rows)
        if control is not None and control_matrix is not None:
            push = as_matrix(control_matrix, "control_matrix", rows)
            self._push = push @ as_vector(control, "control", push.shape[1])
        elif control is not None or control_matrix is not None:
            raise ValueError("control and control_matrix must be given together")

    def evaluate(self, state: Vector) -> Vector:
        return self._matrix @ as_vector(state, "state", self._matrix.shape[1]) + self._push

    def jacobian(self, state: Vector) -> Matrix:
        return self._matrix

    def covariance(self, state: Vector) -> Matrix:
        return self._covariance


class FunctionModel(Model):
    """y = function(x) + w, w ~ N(0, covariance)."""

    def __init__(
        self,
        function: Callable[[Vector], ArrayLike],
        covariance: ArrayLike,
        *,
        jacobian: Callable[[Vector], ArrayLike] | None = None,
        space: Space | None = None,
    ) -> None:
        self._function, self._jacobian = function, jacobian
        self._covariance = as_covariance(covariance, "covariance")
        self.space = space or self.space

    def evaluate(self, state: Vector) -> Vector:
        return as_vector(self._function(state), "function's result")

    def jacobian(self, state: Vector) -> Matrix | None:
        return None if self._jacobian is None else as_matrix(self._jacobian(state), "jacobian")

    def covariance(self, state: Vector) -> Matrix:
        return self._covariance
