"""Transforms that probe a model at sample points, and so need no Jacobian."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from math import sqrt
from typing import NamedTuple

import numpy as np

from .gaussian import Gaussian, Matrix, Vector, as_matrix, square_root, symmetrized
from .model import LinearFit, Model, NonAdditiveModel
from .spaces import Space
from .transform import Transform

#: Takes rows of points of a standard normal. Gives each result, less the result at zero.
Probe = Callable[[Matrix], Matrix]


class Moments(NamedTuple):
    """result ≈ offset + slope · point + e, e ~ N(0, residual)."""

    offset: Vector
    slope: Matrix
    residual: Matrix


class _Sampling(Transform):
    @abstractmethod
    def _moments(self, probe: Probe, size: int) -> Moments: ...

    def fit(
        self, model: Model, state: Gaussian, state_space: Space, result_space: Space
    ) -> LinearFit:
        root, noise = square_root(state.covariance), model.covariance(state.mean)
        size, centre = len(root), model.evaluate(state.mean)
        noisy = model if isinstance(model, NonAdditiveModel) else None
        noise_root = square_root(noise) if noisy else np.zeros((0, 0))

        # Results are averaged as errors from the centre's, which is what makes angles come right.
        def probe(points: Matrix) -> Matrix:
            states = (state_space.plus(state.mean, error) for error in points[:, :size] @ root.T)
            results = (
                map(noisy.evaluate_noisy, states, points[:, size:] @ noise_root.T)
                if noisy
                else map(model.evaluate, states)
            )
            return np.array([result_space.minus(result, centre) for result in results])

        offset, slope, residual = self._moments(probe, size + len(noise_root))
        by_state, by_noise = np.hsplit(slope, [size])
        jacobian = by_state @ np.linalg.pinv(root, 1e-12)
        residual = residual + (by_noise @ by_noise.T if noisy else noise)
        if (reset := result_space.reset(centre, offset)) is not None:
            jacobian, residual = reset @ jacobian, reset @ residual @ reset.T
        return LinearFit(result_space.plus(centre, offset), jacobian, symmetrized(residual))


class StatisticalLinearization(_Sampling):
    """The least-squares line through the model's values at equally weighted points.

    `points` takes the dimension and gives rows of points. They are shifted and scaled to match
    the Gaussian's mean and covariance. The default is the centre and two points on each axis.
    """

    def __init__(self, points: Callable[[int], Matrix] | None = None) -> None:
        self._points = points or _centre_and_axes

    def _moments(self, probe: Probe, size: int) -> Moments:
        points = as_matrix(self._points(size), "points", columns=size)
        points -= points.mean(axis=0)
        if np.linalg.matrix_rank(points) < size:
            raise ValueError(f"points must span all {size} dimensions; give more of them")
        points = points @ np.linalg.inv(square_root(points.T @ points / len(points))).T
        weights = np.full(len(points), 1 / len(points))
        return _regress(points, probe(points), weights, weights)


class MonteCarlo(StatisticalLinearization):
    """Many random points, the same ones for the same seed. The reference for the others."""

    def __init__(self, samples: int = 10_000, seed: int = 0) -> None:
        if samples < 2:
            raise ValueError(f"samples must be at least 2, not {samples}")
        super().__init__(lambda size: np.random.default_rng(seed).normal(size=(samples, size)))


class Unscented(_Sampling):
    """Scaled sigma points. By default α puts them √3 deviations out, whatever the dimension."""

    def __init__(self, alpha: float | None = None, beta: float = 2.0, kappa: float = 0.0) -> None:
        if alpha is not None and not alpha > 0:
            raise ValueError(f"alpha must be positive, not {alpha}")
        self._alpha, self._beta, self._kappa = alpha, beta, kappa

    # λ = α² (n + κ) − n;  centre: λ / (n + λ) for the mean, plus 1 − α² + β for the covariance
    def _moments(self, probe: Probe, size: int) -> Moments:
        if not size + self._kappa > 0:
            raise ValueError(f"kappa must be above {-size}, not {self._kappa}")
        alpha = self._alpha or sqrt(3 / (size + self._kappa))
        spread = alpha**2 * (size + self._kappa)  # n + λ
        mean_weights = np.full(2 * size + 1, 1 / (2 * spread))
        mean_weights[0] = (spread - size) / spread
        covariance_weights = mean_weights.copy()
        covariance_weights[0] += 1 - alpha**2 + self._beta
        points = sqrt(spread) * _centre_and_axes(size)
        return _regress(points, probe(points), mean_weights, covariance_weights)


class CentralDifference(_Sampling):
    """Stirling's second-order interpolation. A step of √3 matches a Gaussian's kurtosis."""

    def __init__(self, step: float = sqrt(3)) -> None:
        if not step >= 1:
            raise ValueError(f"step must be at least 1, not {step}")
        self._step = step

    def _moments(self, probe: Probe, size: int) -> Moments:
        step = self._step
        ahead, behind = probe(step * np.eye(size)), probe(-step * np.eye(size))
        bend = (ahead + behind) / (2 * step**2)
        slope = (ahead - behind).T / (2 * step)
        return Moments(bend.sum(axis=0), slope, (step**2 - 1) * bend.T @ bend)


def _centre_and_axes(size: int) -> Matrix:
    return np.vstack((np.zeros(size), np.eye(size), -np.eye(size)))


def _regress(
    points: Matrix, results: Matrix, mean_weights: Vector, covariance_weights: Vector
) -> Moments:
    """The points have zero mean and unit covariance, so the slope is the cross-covariance."""
    offset = mean_weights @ results
    slope = ((results - offset).T * covariance_weights) @ points
    misses = results - offset - points @ slope.T
    return Moments(offset, slope, (misses.T * covariance_weights) @ misses)
